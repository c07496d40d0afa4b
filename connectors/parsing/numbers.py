"""Amounts as people write them, a column at a time.

>>> parse_numbers(["1.234,50 €", "(7,25)", "12-"], decimal="comma").value.tolist()
[1234.5, -7.25, -12.0]
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from .ambiguity import Hint, Hints
from .arrays import (
    Column,
    as_text,
    distinct,
    from_texts,
    matches,
    pc,
    select,
    tidy,
    to_mask,
    to_numpy,
)

_MISSING = r"(?i)^(|na|n/a|n\.a\.|#n/a|<na>|nan|null|none|nil|\\N|\?|\.|\p{Sc}? ?[-–—]+ ?\p{Sc}?)$"
_CURRENCY = (
    r"(?:[A-Z]{0,3}\p{Sc}|[A-Z]{3}|kr\.?|zł|K(?:č|c\pM)|Ft|lei|Fr\.|Rs\.?|Rp|RM|R|руб\.?|円|元)"
)
# Each leaves a plainer spelling of the same number.
_RESPELLINGS = (
    ("(?i)^true$", "1"),
    ("(?i)^false$", "0"),
    (r"[−–]", "-"),
    (rf"^([-+(]?) ?{_CURRENCY} ?", r"\1"),
    (rf" ?{_CURRENCY}([-)]?)$", r"\1"),
    (r"^(\d[\d. ]*),-+$", r"\1"),
    (r"^\( ?-?(.*?) ?\)$", r"-\1"),
    (r"^([^-+].*?) ?-$", r"-\1"),
    (r"^([-+]) ", r"\1"),
    ("’", "'"),
)
_FRACTION_SHOWS_POINT = r"\.(\d\d?|\d{4,})$|^-?(0|\d{4,})\."


def _grammar(mark: str, group: str) -> str:
    grouped = rf"[1-9]\d{{0,2}}([{group} ']\d{{3}})+|[1-9]\d?([{group}]\d\d)+[{group}]\d{{3}}"
    return rf"^[-+]?((\d+|{grouped})([{mark}]\d*)?|[{mark}]\d+)([eE][-+]?\d{{1,3}})?$"


@dataclass(frozen=True, eq=False)
class Numbers:
    value: NDArray[np.float64]
    """Not finite where the value is missing or unreadable."""
    missing: NDArray[np.bool_]
    """Empty, or marked as not available."""
    hints: Hints | None = None
    """What each value shows about the decimal mark."""


def parse_numbers(
    values: Column | Sequence[str], *, decimal: str = "point", na_values: Sequence[str] = ()
) -> Numbers:
    """Read texts, or an Arrow column of any type. No value makes this raise."""
    column: Column = values if isinstance(values, pa.Array) else from_texts(values)
    if pa.types.is_integer(column.type) or pa.types.is_floating(column.type):
        numbers = _typed(column)
    elif pa.types.is_decimal(column.type):
        numbers = _typed(column.cast(pa.string()))  # The direct cast is off by a last digit.
    else:
        texts = as_text(column)
        numbers = (decimal == "point" and _plain(texts)) or _written(texts, decimal, na_values)
    if not na_values:
        return numbers
    markers = from_texts(na_values)
    marked = np.isin(numbers.value, _written(markers, decimal, ()).value)
    return Numbers(np.where(marked, np.nan, numbers.value), numbers.missing | marked, numbers.hints)


def _typed(column: Column) -> Numbers:
    if column.type == pa.float32():
        column = column.cast(pa.string())  # So that 0.1 stays 0.1.
    value = to_numpy(column.cast(pa.float64(), safe=False), np.float64)
    if column.null_count:
        value = np.where(to_mask(column.is_valid()), value, np.nan)
    return Numbers(value, np.isnan(value))


def _plain(texts: Column) -> Numbers | None:
    """The fast path: a column that Arrow can cast whole, and whose points are surely decimal."""
    try:
        texts[:64].cast(pa.float64())  # A cast that fails is slow, so let it fail on little.
        numbers = _typed(texts)
    except pa.ArrowInvalid:
        return None
    if matches(texts[:1024], _FRACTION_SHOWS_POINT).any():
        fractional = numbers.value != np.floor(numbers.value)
        fractional[:1024] |= matches(texts[:1024], _FRACTION_SHOWS_POINT)
        return Numbers(numbers.value, numbers.missing, fractional.view(np.int8))
    return None if pc.any(pc.match_substring(texts, ".")).as_py() else numbers


def _written(column: Column, decimal: str, na_values: Sequence[str]) -> Numbers:
    texts, rows = distinct(column)
    texts = tidy(texts)
    missing = matches(texts, _MISSING)
    if na_values:
        missing = missing | to_mask(pc.is_in(texts, from_texts(na_values)))
    if not matches(texts, r"^(-?[\d.,]*\d)?$").all():
        for pattern, replacement in _RESPELLINGS:
            texts = pc.replace_substring_regex(texts, pattern, replacement)
    point = matches(texts, _grammar(".", ",")) & ~missing
    comma = matches(texts, _grammar(",", ".")) & ~missing
    hints = np.select(
        [
            point & ~comma,
            comma & ~point,
            point & matches(texts, ","),
            point & matches(texts, r"\."),
        ],
        [Hint.FIRST, Hint.SECOND, Hint.EITHER, Hint.USUALLY_FIRST],
    ).astype(np.int8)
    readable, group = (point, ",") if decimal == "point" else (comma, ".")
    digits = pc.replace_substring_regex(select(texts, readable), f"[{group} '+]", "")
    value = np.full(len(texts), np.nan)
    value[readable] = _typed(pc.replace_substring(digits, ",", ".")).value
    return Numbers(value[rows], missing[rows], hints[rows])
