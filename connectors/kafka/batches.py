"""Kafka's record batches, unpacked with numpy for kafka-python.

Nine tenths of that library's time goes into reading varints and building three objects for each
record. Here it still fetches, checks CRCs, decompresses and drops aborted transactions, but sees
each batch as one record, whose value is a `UnpackedBatch`. The layout is that of "Record Batch" in
Kafka's documentation; older formats pass through the library as usual.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from kafka.consumer.fetcher import Fetcher
from kafka.record.default_records import DefaultRecord, DefaultRecordBatch
from kafka.record.util import decode_varint

from ..messages.joined import Integers, Joined
from ..messages.records import Headers, Records


@dataclass(frozen=True, slots=True)
class UnpackedBatch:
    """One batch's records, decompressed."""

    data: bytes | memoryview
    count: int
    base_offset: int
    base_time_ms: int
    has_own_times: bool
    """False if the broker stamped the whole batch as it arrived."""
    wanted_from: int
    """A fetch returns whole batches, also when it asked for an offset in the middle of one."""

    def __len__(self) -> int:
        return len(self.data)


def keep_batches_packed(consumer: Any) -> None:
    consumer._fetcher.PartitionRecords = _partition_records


def _partition_records(offset: int, address: Any, batches: Any, **options: Any) -> Any:
    return Fetcher.PartitionRecords(offset, address, _Batches(batches, offset), **options)


@dataclass(frozen=True)
class _Batches:
    batches: Any
    wanted_from: int

    def next_batch(self) -> Any:
        batch = self.batches.next_batch()
        if isinstance(batch, DefaultRecordBatch) and not batch.is_control_batch:
            return _WholeBatch(batch, self.wanted_from)
        return batch


class _WholeBatch:
    def __init__(self, batch: Any, wanted_from: int) -> None:
        self._batch = batch
        self._wanted_from = wanted_from

    def __getattr__(self, name: str) -> Any:
        return getattr(self._batch, name)

    def __iter__(self) -> Iterator[Any]:
        batch = iter(self._batch)  # Decompresses.
        has_own_times = batch.timestamp_type == batch.CREATE_TIME
        packed = UnpackedBatch(
            memoryview(batch._buffer)[batch._pos :],
            batch.records_count,
            batch.base_offset,
            batch.first_timestamp if has_own_times else batch.max_timestamp,
            has_own_times,
            self._wanted_from,
        )
        yield DefaultRecord(len(packed), batch.last_offset, 0, 0, None, packed, [])


def unpack(partition: str, batches: Sequence[UnpackedBatch]) -> Records:
    data = b"".join(batch.data for batch in batches)
    counts = [batch.count for batch in batches]

    def each_record(name: str) -> Integers:
        return np.repeat(np.array([getattr(batch, name) for batch in batches], np.int64), counts)

    fields = _Fields(data, _record_starts(data, sum(counts)))
    fields.varint()  # The length.
    fields.at += 1  # Attributes, which are unused.
    time_deltas = fields.varint()
    offsets = each_record("base_offset") + fields.varint()
    wanted = slice(int(np.searchsorted(offsets, batches[0].wanted_from)), None)
    fields.at = fields.at[wanted]
    keys, values = fields.span(), fields.span()
    return Records(
        partition,
        offsets[wanted],
        Joined.cut_from(data, *values),
        keys=lambda: Joined.cut_from(data, *keys),
        timestamps_ms=lambda: (
            each_record("base_time_ms") + each_record("has_own_times") * time_deltas
        )[wanted].tolist(),
        headers=lambda row: _headers(data, int(fields.at[row])),
    )


def _record_starts(data: bytes, count: int) -> Integers:
    """The one step that cannot be done for all records at once: each length leads to the next."""
    starts, at = [0] * count, 0
    for row in range(count):
        starts[row] = at
        low = data[at]
        if low < 128:
            at += 1 + (low >> 1)
        elif (high := data[at + 1]) < 128:
            at += (low >> 1) + 64 * high - 62  # Two bytes, less the first one's top bit.
        else:
            length, at = decode_varint(data, at)
            at += length
    if at != len(data):
        raise ValueError("a record batch is not as long as its records")
    return np.array(starts, np.int64)


class _Fields:
    """Reads the same field of every record, and moves on to the next."""

    def __init__(self, data: bytes, at: Integers) -> None:
        self._bytes = np.frombuffer(data, np.uint8)
        self.at = at

    def varint(self) -> Integers:
        byte = self._bytes.take(self.at, mode="clip")
        number, self.at = (byte & 127).astype(np.int64), self.at + 1
        for shift in range(7, 64, 7):
            if not (going := byte > 127).any():
                break
            byte = self._bytes.take(self.at, mode="clip") * going
            number |= (byte & 127).astype(np.int64) << shift
            self.at += going
        return (number >> 1) ^ -(number & 1)

    def span(self) -> tuple[Integers, Integers]:
        """Where a run of bytes starts, and its length: -1 for null."""
        lengths = self.varint()
        starts, self.at = self.at, self.at + np.maximum(lengths, 0)
        return starts, lengths


def _headers(data: bytes, at: int) -> Headers:
    count, at = decode_varint(data, at)
    parts: list[bytes | None] = []
    for _ in range(2 * count):
        length, at = decode_varint(data, at)
        parts.append(data[at : at + length] if length >= 0 else None)
        at += max(length, 0)
    names = ((name or b"").decode(errors="replace") for name in parts[::2])
    return list(zip(names, parts[1::2], strict=True))
