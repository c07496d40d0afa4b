"""Many byte strings in one buffer.

A poll's worth of small Python objects does not fit in the processor's cache, and every pass over
them then waits for memory. So objects are made `STRIDE` at a time, and only buffers are kept.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from ..arrays import Column, from_numpy, pc

STRIDE = 1000
LINE_FEED = ord("\n")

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
            data = b"\n".join([*values, b""])
        except TypeError:
            null[:] = [value is None for value in values]
            values = [value or b"" for value in values]
            data = b"\n".join([*values, b""])
        return cls.of_lines(data, null) or cls(
            np.frombuffer(data, np.uint8), _edges(np.fromiter(map(len, values), np.int64)), null
        )

    @classmethod
    def of_lines(cls, lines: bytes, null: NDArray[np.bool_]) -> "Joined | None":
        """None unless there is one line for each row."""
        data = np.frombuffer(lines, np.uint8)
        [ends] = (data == LINE_FEED).nonzero()
        return cls(data, np.concatenate([[0], ends + 1]), null) if len(ends) == len(null) else None

    @classmethod
    def cut_from(cls, data: bytes, starts: Integers, lengths: Integers) -> "Joined":
        """Rising spans of `data`, none of which reaches its end. A length of -1 is null."""
        edges = _edges(lengths.clip(0))
        bounds = np.column_stack([starts, starts + np.diff(edges)]).ravel()
        if not len(bounds):
            return cls.of([])
        # To Arrow, the spans and the gaps between them are the items of one array.
        buffers = [None, pa.py_buffer(bounds), pa.py_buffer(data)]
        items = pa.Array.from_buffers(pa.large_binary(), len(bounds) - 1, buffers)
        spans = items.take(from_numpy(np.arange(0, len(bounds), 2)))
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


@dataclass(frozen=True, eq=False)
class Texts(Sequence[str]):
    """A column that holds nothing but text."""

    encoded: Joined

    def __len__(self) -> int:
        return len(self.encoded)

    def __getitem__(self, row: Any) -> Any:
        return self.encoded[row].decode()

    def __iter__(self) -> Iterator[str]:
        return iter(self.encoded.data.tobytes().decode().split("\n")[:-1])

    def to_arrow(self) -> Column:
        edges, data = self.encoded.edges.astype(np.int32), self.encoded.data
        buffers = [None, pa.py_buffer(edges), pa.py_buffer(data)]
        lines = pa.Array.from_buffers(pa.binary(), len(self), buffers)
        return pc.binary_slice(lines, 0, -1).view(pa.string())


def packed(values: list[Any]) -> Sequence[Any]:
    """As `Texts`, if each is one line of text."""
    try:
        lines = ("\n".join(values) + "\n").encode()
    except (TypeError, UnicodeEncodeError):
        return values
    encoded = Joined.of_lines(lines, np.zeros(len(values), np.bool_))
    return values if encoded is None else Texts(encoded)


def chained(columns: Sequence[Sequence[Any]]) -> Sequence[Any]:
    """One column from its successive parts."""
    texts = [column.encoded for column in columns if isinstance(column, Texts)]
    if texts and len(texts) == len(columns):
        return Texts(Joined.concatenate(texts))
    whole: list[Any] = []
    for column in columns:
        whole += column
    return whole


def _edges(lengths: Integers) -> Integers:
    return np.concatenate([[0], np.cumsum(lengths + 1)])
