"""Kafka's record batches, unpacked with numpy for kafka-python.

Nine tenths of that library's time goes into reading varints and building three objects for each
record. The layout is that of "Record Batch" in Kafka's documentation; older formats pass through
the library as usual.
"""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...stream.ingest.events import Reason
from ..messages.joined import Integers, Joined
from ..messages.records import Headers, Records, UnreadableError


@dataclass(frozen=True, slots=True)
class WholeBatch:
    data: Any
    """Its records, decompressed; or the UnreadableError that says why there are none."""
    count: int
    base_offset: int
    last_offset: int
    base_time_ms: int
    has_own_times: bool
    """False if the broker stamped the whole batch as it arrived."""
    wanted_from: int
    """A fetch returns whole batches, also when it asked for an offset in the middle of one."""

    def __len__(self) -> int:
        return 0 if isinstance(self.data, UnreadableError) else len(self.data)


def unpack(partition: str, batches: Sequence[WholeBatch]) -> list[Records]:
    """One run, unless a batch cannot be read. That one is set aside whole, and blocks no other."""
    fault = next((each.data for each in batches if isinstance(each.data, UnreadableError)), None)
    if fault is None:
        try:
            return [_records(partition, batches)]
        except (ValueError, IndexError):
            fault = UnreadableError(Reason.MALFORMED, "is not laid out as Kafka's records are")
    if len(batches) > 1:
        return [run for batch in batches for run in unpack(partition, [batch])]
    [batch] = batches
    what = f"the batch of {batch.count:,} records from offset {batch.base_offset} {fault.detail}"
    return [Records.unreadable(partition, batch.last_offset, UnreadableError(fault.reason, what))]


def _records(partition: str, batches: Sequence[WholeBatch]) -> Records:
    data = b"".join(batch.data for batch in batches)
    counts = [batch.count for batch in batches]

    def each_record(name: str) -> Integers:
        return np.repeat(np.array([getattr(batch, name) for batch in batches], np.int64), counts)

    fields = _Fields(data, _record_starts(data, sum(counts)))
    ends = fields.varint()
    ends += fields.at
    fields.at += 1  # Attributes, which are unused.
    time_deltas = fields.varint()
    offsets = each_record("base_offset") + fields.varint()
    wanted = slice(int(np.searchsorted(offsets, batches[0].wanted_from)), None)
    fields.at = fields.at[wanted]
    keys, values = fields.span(), fields.span()
    # Arrow would read past the data, unchecked.
    if (fields.at >= ends[wanted]).any():
        raise ValueError("a key or value is longer than its record")
    return Records(
        partition,
        offsets[wanted],
        Joined.cut_from(data, *values),
        keys=lambda: Joined.cut_from(data, *keys),
        timestamps_ms=lambda: (
            each_record("base_time_ms") + each_record("has_own_times") * time_deltas
        )[wanted].tolist(),
        headers=lambda row: _headers(data, int(fields.at[row]), int(ends[wanted][row])),
        may_have_header=data.__contains__,
    )


def _record_starts(data: bytes, count: int) -> Integers:
    """The one step that cannot be done for all records at once: each length leads to the next."""
    if count > len(data):
        raise ValueError("a record batch is shorter than its records")
    starts, at = [0] * count, 0
    for row in range(count):
        starts[row] = at
        low = data[at]
        if low < 128:
            at += 1 + (low >> 1)
        elif (high := data[at + 1]) < 128:
            at += (low >> 1) + 64 * high - 62  # Two bytes, less the first one's top bit.
        else:
            length, at = _varint(data, at)
            at += max(length, 0)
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
        starts, self.at = self.at, self.at + lengths.clip(0, len(self._bytes))
        return starts, lengths


def _varint(data: bytes, at: int) -> tuple[int, int]:
    """The number, and where it ends."""
    number = 0
    for size, byte in enumerate(data[at : at + 10]):
        number |= (byte & 127) << 7 * size
        if byte < 128:
            return (number >> 1) ^ -(number & 1), at + size + 1
    raise ValueError("a number does not end")


def _headers(data: bytes, at: int, end: int) -> Headers:
    """As many as can be read."""
    parts: list[bytes | None] = []
    with suppress(ValueError):
        _, at = _varint(data, at)
        while at < end:
            length, at = _varint(data, at)
            parts.append(data[at : at + length] if length >= 0 else None)
            at += max(length, 0)
    names = ((name or b"").decode(errors="replace") for name in parts[::2])
    return list(zip(names, parts[1::2], strict=False))
