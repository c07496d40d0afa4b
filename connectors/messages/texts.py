"""Columns of decoded text, moved into Arrow while their strings are still in the cache."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import msgspec
import numpy as np
import pyarrow as pa

from ..parsing.arrays import Column, from_texts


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


def packed(values: list[Any]) -> Sequence[Any]:
    """As `Texts`, if all are text that UTF-8 can hold."""
    if not values or not isinstance(values[0], str):
        return values
    try:
        # The first raises on a lone surrogate, which `from_texts` would replace.
        return Texts(_of_one_width(values) or from_texts(values))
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


def _of_one_width(values: list[Any]) -> Column | None:
    """Stamps and codes, without the call for each that `from_texts` makes.

    MessagePack writes a text's length before it. So if the first one's header comes again at
    each multiple of its size, all are texts of that length.
    """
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
