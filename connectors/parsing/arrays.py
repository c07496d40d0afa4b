"""Between Arrow and numpy by way of their buffers.

pyarrow's own conversions (`array`, `scalar`, `to_numpy`) import pandas, which takes as long as
reading two million rows.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute
from numpy.typing import NDArray

Column = Any
"""A `pyarrow.Array`."""
pc: Any = pyarrow.compute
"""Its functions are made at import, where a type checker cannot see them."""


def to_numpy(column: Column, dtype: type[np.generic]) -> NDArray[Any]:
    """A read-only view of a column whose items are as wide as `dtype`. Nulls hold anything."""
    if not len(column):
        return np.empty(0, dtype)
    return np.frombuffer(column.buffers()[1], dtype, column.offset + len(column))[column.offset :]


def to_mask(column: Column) -> NDArray[np.bool_]:
    """A boolean column, with null as false."""
    if column.null_count:
        column = pc.and_kleene(column, column.is_valid())
    return to_numpy(column.cast(pa.uint8()), np.bool_)


def from_numpy(values: NDArray[Any]) -> Column:
    if values.dtype == np.bool_:
        return from_numpy(values.view(np.uint8)).cast(pa.bool_())
    buffers = [None, pa.py_buffer(np.ascontiguousarray(values))]
    return pa.Array.from_buffers(pa.from_numpy_dtype(values.dtype), len(values), buffers)


def from_texts(texts: Sequence[str], errors: str = "replace") -> Column:
    """`errors` is for lone surrogates, as in `str.encode`.

    >>> from_texts(["é", "", "\\ud800"]).to_pylist(), from_texts(["a\\0", "b"]).to_pylist()
    (['é', '', '?'], ['a\\x00', 'b'])
    """
    # Finding a mark after each text is twice as fast as asking each for its length.
    marked = "\0".join([*texts, ""]).encode(errors=errors)
    [marks] = (np.frombuffer(marked, np.uint8) == 0).nonzero()
    if len(marks) == len(texts):
        data, ends = marked.translate(None, b"\0"), marks - np.arange(len(texts))
    else:
        parts = [text.encode(errors=errors) for text in texts]
        data, ends = b"".join(parts), np.cumsum([*map(len, parts)])
    buffers = [None, pa.py_buffer(np.append(0, ends).astype(np.int32)), pa.py_buffer(data)]
    return pa.Array.from_buffers(pa.string(), len(texts), buffers)


def literal(text: str) -> Any:
    return from_texts([text])[0]


def as_text(column: Column) -> Column:
    """Any column as strings, with null as the empty one."""
    if pa.types.is_dictionary(column.type):
        column = column.dictionary_decode()
    if pa.types.is_floating(column.type):
        # Whole numbers that a null turned into floats, which Arrow would write as 1e+10.
        values = to_numpy(column.cast(pa.float64()), np.float64)
        whole = (np.abs(values) < 2**63) & (np.floor(values) == values)
        digits = from_numpy(np.where(whole, values, 0).astype(np.int64)).cast(pa.string())
        usable = whole & to_mask(column.is_valid())
        column = pc.if_else(from_numpy(usable), digits, column.cast(pa.string()))
    try:
        column = column.cast(pa.string())
    except (pa.ArrowInvalid, pa.ArrowNotImplementedError):
        column = from_texts(["" if item is None else str(item) for item in column.to_pylist()])
    return pc.coalesce(column, literal("")) if column.null_count else column


def distinct(column: Column) -> tuple[Column, NDArray[np.int32]]:
    """A column's distinct texts, and the index among them of each row."""
    if not pa.types.is_dictionary(column.type) or column.null_count:
        column = (as_text(column) if column.null_count else column).dictionary_encode()
    return as_text(column.dictionary), to_numpy(column.indices.cast(pa.int32()), np.int32)


def tidy(texts: Column) -> Column:
    """With full-width digits as plain ones, single spaces, and no padding or leading apostrophe."""
    spaced = pc.replace_substring_regex(pc.utf8_normalize(texts, "NFKC"), r"[\s\p{Z}]+", " ")
    return pc.utf8_trim(spaced, " '")


def matches(texts: Column, pattern: str) -> NDArray[np.bool_]:
    return to_mask(pc.match_substring_regex(texts, pattern))


def select(column: Column, rows: NDArray[np.bool_]) -> Column:
    return column if rows.all() else column.filter(from_numpy(rows))
