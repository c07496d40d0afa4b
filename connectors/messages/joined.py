"""Many byte strings in one buffer.

A poll's worth of small Python objects does not fit in the processor's cache, and every pass over
them then waits for memory. So objects are made `STRIDE` at a time, and only buffers are kept.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from ..parsing.arrays import Column, from_numpy, pc, to_mask

STRIDE = 4000
LINE_FEED = ord("\n")
_MOST_HEADS = 32

Integers = NDArray[np.int64]


@dataclass(frozen=True, eq=False)
class Joined(Sequence[bytes | None]):
    """
    >>> list(Joined.of([b"one", None, b"", b"two\\nlines"])[1:])
    [None, b'', b'two\\nlines']
    """

    data: NDArray[np.uint8]
    """Each value, followed by a line feed."""
    edges: Integers
    """(rows + 1,) where each value starts, and where the data ends."""
    null: NDArray[np.bool_]

    @classmethod
    def of(cls, values: Sequence[Any]) -> "Joined":
        if isinstance(values, Joined):
            return values
        null = np.zeros(len(values), np.bool_)
        try:
            lines = b"\n".join([*values, b""])
        except TypeError:
            null[:] = [value is None for value in values]
            values = [value or b"" for value in values]
            lines = b"\n".join([*values, b""])
        data = np.frombuffer(lines, np.uint8)
        [feeds] = (data == LINE_FEED).nonzero()
        if len(feeds) == len(values):
            return cls(data, np.concatenate([[0], feeds + 1]), null)
        return cls(data, _edges(np.fromiter(map(len, values), np.int64)), null)

    @classmethod
    def cut_from(cls, data: Any, starts: Integers, lengths: Integers) -> "Joined":
        """Rising spans of `data`, none of which reaches its end. A length of -1 is null."""
        edges = _edges(lengths.clip(0))
        if not len(starts):
            return cls.of([])
        spans = spans_of(data, starts, starts + np.diff(edges))
        joined = np.frombuffer(spans.buffers()[2], np.uint8, edges[-1])
        joined[edges[1:] - 1] = LINE_FEED
        return cls(joined, edges, lengths < 0)

    @classmethod
    def concatenate(cls, parts: Sequence["Joined"]) -> "Joined":
        if len(parts) == 1:
            return parts[0]
        bases = np.cumsum([0, *(len(part.data) for part in parts)])
        starts = [part.edges[:-1] + base for part, base in zip(parts, bases, strict=False)]
        return cls(
            np.concatenate([part.data for part in parts]),
            np.concatenate([*starts, bases[-1:]]),
            np.concatenate([part.null for part in parts]),
        )

    def spans(self, rows: Integers) -> tuple[Integers, Integers]:
        """Where these values start and end in `data`."""
        return self.edges[rows], self.edges[rows + 1] - 1

    def by_head(
        self, rows: Integers, head_of: Callable[[int], bytes | None]
    ) -> Iterator[tuple[bytes, Integers]]:
        """Groups of the rows whose values start alike, as those of one schema do.

        `head_of` gives the bytes that a row's group starts with, or None to leave the row out. Each
        group takes a pass over all, so rows that are left after `_MOST_HEADS` are left out too.
        """
        buffers = [None, pa.py_buffer(self.edges), pa.py_buffer(self.data)]
        values = pa.Array.from_buffers(pa.large_binary(), len(self), buffers)
        lengths = np.diff(self.edges) - 1
        for _ in range(_MOST_HEADS):
            if not len(rows):
                return
            if (head := head_of(int(rows[0]))) is None:
                rows = rows[1:]
                continue
            alike = (to_mask(pc.starts_with(values, head)) & (lengths >= len(head)))[rows]
            yield head, rows[alike]
            rows = rows[~alike]

    def __len__(self) -> int:
        return len(self.null)

    def __getitem__(self, rows: Any) -> Any:
        """A value, or a run of them."""
        at = range(len(self))[rows]
        if isinstance(at, range):
            edges = self.edges[at.start : at.start + len(at) + 1]
            return Joined(self.data[edges[0] : edges[-1]], edges - edges[0], self.null[rows])
        return None if self.null[at] else bytes(self.data[self.edges[at] : self.edges[at + 1] - 1])

    def __iter__(self) -> Iterator[bytes | None]:
        data, spans = self.data.tobytes(), pairwise(self.edges.tolist())
        for (start, stop), null in zip(spans, self.null.tolist(), strict=True):
            yield None if null else data[start : stop - 1]


def spans_of(data: Any, starts: Integers, ends: Integers) -> Column:
    """A copy of one or more rising spans, which must lie within the data: Arrow does not check."""
    bounds = np.column_stack([starts, ends]).ravel()
    # To Arrow, the spans and the gaps between them are the items of one array.
    buffers = [None, pa.py_buffer(bounds), pa.py_buffer(data)]
    items = pa.Array.from_buffers(pa.large_binary(), len(bounds) - 1, buffers)
    return items.take(from_numpy(np.arange(0, len(bounds), 2)))


def _edges(lengths: Integers) -> Integers:
    return np.concatenate([[0], np.cumsum(lengths + 1)])
