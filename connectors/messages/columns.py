"""Columns of decoded values, of any mix of types, as arrays.

Each function first tries the one type that a clean column has, in C. What a value becomes never
depends on its neighbours, or curves would depend on how records fell into polls.
"""

import re
import struct
from collections import defaultdict
from collections.abc import Sequence
from datetime import date, time
from hashlib import blake2b
from itertools import count
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from ...stream.time.units import SECOND, Times
from ..parsing.arrays import Column, distinct, from_numpy, from_texts
from ..parsing.numbers import parse_numbers
from ..parsing.stamps import parse_stamps
from .sequences import Instants, Texts

UNPRINTABLE = re.compile(r"[\x00-\x1f\ud800-\udfff]")
_SMALL_NUMBER = re.compile(r"[\s']*0*\d{1,7}([.,]\d+)?[\s']*")


def text_of(value: Any) -> str:
    """A value as a CSV file would hold it. An object or a list has no text."""
    if isinstance(value, str):
        return value
    if value is None or isinstance(value, dict | list):
        return ""
    if isinstance(value, bool):
        return "true" if value else "false"
    if isinstance(value, float) and value.is_integer() and abs(value) < 2**63:
        return str(int(value))
    if isinstance(value, date | time):
        return value.isoformat()
    if isinstance(value, bytes):
        text = value.decode(errors="surrogateescape")
        return value.hex() if UNPRINTABLE.search(text) else text
    return str(value)


def factorize(values: Sequence[Any]) -> tuple[list[str], NDArray[np.int32]]:
    """The distinct texts, and each row's index among them."""
    if isinstance(values, Texts):
        texts, codes = distinct(values.arrow)
        return texts.to_pylist(), codes
    try:
        found, codes = _encode(values)
        # A dict takes true for 1 and false for 0.
        if (0 in found or 1 in found) and bool in set(map(type, values)):
            raise TypeError
    except TypeError:
        found, codes = _encode(list(map(text_of, values)))
    if set(map(type, found)) <= {str}:
        return list(found), codes
    merged, renumbered = _encode(list(map(text_of, found)))
    return list(merged), renumbered[codes]


def _encode(values: Sequence[Any]) -> tuple[dict[Any, int], NDArray[np.int32]]:
    numbering: dict[Any, int] = defaultdict(count().__next__)
    return numbering, np.fromiter(map(numbering.__getitem__, values), np.int32, len(values))


def read_times(values: Sequence[Any], zone: str) -> Times:
    if isinstance(values, Instants):
        kind = pa.timestamp("us", values.epoch.tzinfo and "UTC")
        return parse_stamps(from_numpy(values.microseconds).cast(kind), zone).time
    if (whole := _all_of_type("q", values)) is None:
        column = _texts(values)
    elif (times := _epoch_times(whole)) is not None:
        return times
    else:
        column = from_numpy(whole)
    stamps = parse_stamps(column, zone)
    if stamps.form != "Excel serials":
        return stamps.time
    # In a message, 44287 is an amount or an id, even when it comes alone.
    texts = ["" if _SMALL_NUMBER.fullmatch(text) else text for text in map(text_of, values)]
    return parse_stamps(texts, zone).time


def _epoch_times(whole: Times) -> Times | None:
    """If all are in one unit and between 2001 and 2096, where no other spelling looks alike."""
    least, most = (int(whole.min()), int(whole.max())) if len(whole) else (0, 0)
    for per_second in (1, 10**3, 10**6, 10**9):
        if least >= 10**9 * per_second and most < 4 * 10**9 * per_second:
            return whole // 1000 if per_second > SECOND else whole * (SECOND // per_second)
    return None


def read_numbers(values: Sequence[Any]) -> NDArray[np.float64]:
    """Not finite where there is no number. True and false are 1 and 0."""
    if (numbers := _all_of_type("d", values)) is not None:
        return numbers
    if not isinstance(values, Texts) and bool in set(map(type, values)):
        values = [int(value) if isinstance(value, bool) else value for value in values]
    return parse_numbers(_texts(values)).value


def hash_ids(values: Sequence[Any]) -> NDArray[np.int64]:
    """The same in every process, and 0 where there is no id."""
    if isinstance(values, Texts):
        texts = values.arrow.cast(pa.binary()).to_pylist()
    else:
        texts = [text.encode(errors="surrogatepass") for text in map(text_of, values)]
    blank, digests = blake2b(digest_size=8), []
    for text in texts:
        digest = blank.copy()  # It takes half as long as a new one.
        digest.update(text)
        digests.append(digest.digest())
    hashes = np.frombuffer(b"".join(digests), "<i8")
    return np.where(hashes == np.frombuffer(blank.digest(), "<i8"), 0, hashes)


def _all_of_type(code: str, values: Sequence[Any]) -> NDArray[Any] | None:
    """`code` names one type to both struct and numpy."""
    if isinstance(values, Texts):
        return None
    try:
        return np.frombuffer(struct.pack(f"{len(values)}{code}", *values), np.dtype(code))
    except (struct.error, OverflowError):
        return None


def _texts(values: Sequence[Any]) -> Column:
    if isinstance(values, Texts):
        return values.arrow
    try:
        return from_texts(values)
    except TypeError:
        return from_texts(list(map(text_of, values)))
