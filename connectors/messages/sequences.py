"""Columns of decoded values. Texts and times are kept in arrays, and the rest in lists."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import Any

import msgspec
import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from ...stream.time.units import Times
from ..parsing.arrays import Column, from_numpy, from_texts
from ..parsing.stamps import UNREADABLE
from .joined import Integers


@dataclass(frozen=True, eq=False)
class Texts(Sequence[str]):
    """A column that holds nothing but text."""

    arrow: Column

    def __len__(self) -> int:
        return len(self.arrow)

    def __getitem__(self, row: Any) -> Any:
        return self.arrow[row].as_py()

    def __iter__(self) -> Iterator[str]:
        return iter(self.arrow.to_pylist())


@dataclass(frozen=True, eq=False)
class Instants(Sequence[datetime | None]):
    """A column that holds nothing but times and None."""

    microseconds: Times
    """`UNREADABLE` for None."""
    epoch: datetime
    """The start of 1970; without a zone for wall times."""

    def __len__(self) -> int:
        return len(self.microseconds)

    def __getitem__(self, row: Any) -> Any:
        count = int(self.microseconds[row])
        return None if count == UNREADABLE else self.epoch + timedelta(microseconds=count)


def packed(values: list[Any]) -> Sequence[Any]:
    """As `Texts`, if all are text that UTF-8 can hold."""
    if not values or not isinstance(values[0], str):
        return values
    try:
        return Texts(_of_one_width(values) or from_texts(values, errors="strict"))
    except (TypeError, UnicodeEncodeError, OverflowError, RecursionError):
        return values


def chained(columns: Sequence[Sequence[Any]]) -> Sequence[Any]:
    """One column from its successive parts."""
    arrays = [column.arrow for column in columns if isinstance(column, Texts)]
    if arrays and len(arrays) == len(columns):
        return Texts(pa.concat_arrays(arrays))
    whole: list[Any] = []
    for column in columns:
        whole += column
    return whole


def taken(column: Sequence[Any], rows: Integers) -> Sequence[Any]:
    if isinstance(column, Texts):
        return Texts(column.arrow.take(from_numpy(rows)))
    if isinstance(column, Instants):
        return Instants(column.microseconds[rows], column.epoch)
    return list(map(column.__getitem__, rows.tolist()))


def interleaved(pieces: Sequence[tuple[Integers, Sequence[Any]]], size: int) -> Sequence[Any]:
    """One column from the values of some rising rows each. It is None in any other row."""
    pieces = [(rows, column) for rows, column in pieces if is_present(column).any()]
    columns = [column for _, column in pieces]
    if len(columns) == 1 and len(columns[0]) == size:
        return columns[0]
    order = np.full(size, -1)
    order[np.concatenate([order[:0], *(rows for rows, _ in pieces)])] = np.arange(
        sum(map(len, columns))
    )
    timed = [column for column in columns if isinstance(column, Instants)]
    if len(timed) == len(columns) and len({column.epoch for column in timed}) == 1:
        counts = np.concatenate([*(column.microseconds for column in timed), [UNREADABLE]])
        return Instants(counts[order], timed[0].epoch)
    return taken(chained([*columns, [None]] if -1 in order else columns), order)


def is_present(column: Sequence[Any]) -> NDArray[np.bool_]:
    if isinstance(column, Texts):
        return np.ones(len(column), np.bool_)
    if isinstance(column, Instants):
        return column.microseconds != UNREADABLE
    if not (absent := column.count(None)) or absent == len(column):
        return np.full(len(column), not absent)
    return np.array([value is not None for value in column], np.bool_)


def _of_one_width(values: list[Any]) -> Column | None:
    """Stamps and codes, without the passes over their bytes that `from_texts` makes.

    MessagePack writes a text's length before it. So if the first one's header comes again at
    each multiple of its size, all are texts of that length.
    """
    if len({*map(len, values[:16])}) > 1:
        return None
    items, count, width = msgspec.msgpack.encode(values), len(values), len(values[0].encode())
    size = len(msgspec.msgpack.encode(values[0]))
    start = 1 if count < 16 else 3 if count < 2**16 else 5  # The list's own header.
    if len(items) != start + count * size or not width:
        return None
    headers = np.frombuffer(items, np.uint8, offset=start).reshape(count, size)[:, :-width]
    if (headers != headers[0]).any():
        return None
    data = np.ndarray(count, f"V{width}", items, start + size - width, (size,)).tobytes()
    edges = np.arange(0, len(data) + 1, width, dtype=np.int32)
    return pa.Array.from_buffers(
        pa.string(), count, [None, pa.py_buffer(edges), pa.py_buffer(data)]
    )
