"""Where kafka-python is made to hand over whole batches, which reaches into its internals.

It still fetches and drops aborted transactions, but sees each batch as one record, whose value is
a `WholeBatch`. The hook is tried on a sample at start, and left out if the library has changed.
"""

import logging
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

from kafka.record import MemoryRecords, MemoryRecordsBuilder
from kafka.record.default_records import DefaultRecord
from kafka.structs import TopicPartition

from ...stream.ingest.events import Reason
from ..messages.records import UnreadableError
from .batches import WholeBatch, unpack
from .client import partition_name
from .compression import TooLargeError, decompress

log = logging.getLogger(__name__)


@dataclass
class FetchHook:
    batch_bytes: int
    """The most that a batch may unpack to. A partition's share of a poll ends once it has that."""
    corrupt: dict[str, str] = field(default_factory=dict)
    """The partitions that stopped before a batch with a wrong checksum, and which one."""

    def install(self, consumer: Any) -> None:
        try:
            fetcher = consumer._fetcher
            if "PartitionRecords" not in fetcher._parse_fetched_data.__code__.co_names:
                raise LookupError("its fetcher no longer builds PartitionRecords")
            fetcher.PartitionRecords = _ending_on_error(fetcher.PartitionRecords)
            _try_out(hooked := self.around(fetcher.PartitionRecords))
            fetcher.PartitionRecords = hooked
        except Exception as error:
            log.warning(
                "This kafka-python is not as expected inside (%r), so its public API reads the "
                "records: more slowly, and with no bound on what a batch unpacks to",
                error,
            )

    def around(self, partition_records: Any) -> Any:
        def hooked(offset: int, address: Any, batches: Any, *more: Any, **options: Any) -> Any:
            checked = options.get("check_crcs", True)
            whole = _Batches(self, partition_name(*address), batches, offset, checked)
            return partition_records(offset, address, whole, *more, **options)

        return hooked


def _ending_on_error(partition_records: Any) -> Any:
    """After an error, 3.0.12 asks the same spent generator for records in an endless loop."""

    class Ending(partition_records):
        def take(self, n: int | None = None) -> list[Any]:
            try:
                return super().take(n)
            except Exception:
                self.drain()
                raise

    return Ending


def _try_out(hooked: Any) -> None:
    builder = MemoryRecordsBuilder(magic=2, compression_type=1, batch_size=2**20)
    for number in range(3):
        builder.append(1000 + number, b"key", b"%d" % number * 100, [("header", b"value")])
    builder.close()
    part = hooked(1, TopicPartition("sample", 0), MemoryRecords(bytes(builder.buffer())))
    [run] = unpack("sample:0", [record.value for record in part.take()])
    found = run.offsets.tolist(), list(run.values), run.timestamps_ms and run.timestamps_ms()
    if found != ([1, 2], [b"1" * 100, b"2" * 100], [1001, 1002]) or part.next_fetch_offset != 3:
        raise ValueError("a sample batch is misread")


@dataclass
class _Batches:
    """Stands in for one partition's fetched batches. Those not handed on are fetched again."""

    hook: FetchHook
    partition: str
    batches: Any
    wanted_from: int
    checks_crcs: bool
    unpacked_bytes: int = 0

    def next_batch(self) -> Any:
        batch = self.batches.next_batch() if self.unpacked_bytes < self.hook.batch_bytes else None
        if batch is None or batch.magic < 2:
            return batch
        if self.checks_crcs and not batch.validate_crc():
            self.hook.corrupt[self.partition] = (
                f"the batch at offset {batch.base_offset} fails its checksum"
            )
            return None
        return _AsOneRecord(batch, self)

    def whole(self, batch: Any) -> WholeBatch:
        limit, data = self.hook.batch_bytes, memoryview(batch._buffer)[batch._pos :]
        try:
            data = decompress(batch.compression_type, data, limit)
            self.unpacked_bytes += len(data)
        except TooLargeError:
            data = UnreadableError(Reason.TOO_LARGE, f"unpacks to more than batch_bytes = {limit}")
            self.unpacked_bytes += limit
        except Exception as error:  # Each codec has its own.
            data = UnreadableError(Reason.MALFORMED, f"cannot be decompressed: {error}")
        has_own_times = batch.timestamp_type == batch.CREATE_TIME
        return WholeBatch(
            data,
            batch.records_count,
            batch.base_offset,
            batch.last_offset,
            batch.first_timestamp if has_own_times else batch.max_timestamp,
            has_own_times,
            self.wanted_from,
        )


class _AsOneRecord:
    def __init__(self, batch: Any, batches: _Batches) -> None:
        self._batch, self._batches = batch, batches
        # Compaction may leave a marker's batch without the marker, which the library would read.
        self.is_control_batch = batch.is_control_batch and batch.records_count > 0

    def __getattr__(self, name: str) -> Any:
        return getattr(self._batch, name)

    def validate_crc(self) -> bool:
        """That is done."""
        return True

    def __next__(self) -> Any:
        return next(self._batch)

    def __iter__(self) -> Iterator[Any]:
        if self._batch.records_count > 0:
            whole = self._batches.whole(self._batch)
            yield DefaultRecord(len(whole), whole.last_offset, 0, 0, None, whole, [])
