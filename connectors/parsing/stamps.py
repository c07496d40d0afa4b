"""Times in the spellings that people use, a column at a time.

>>> parse_stamps(["2021-04-01T09:16Z", "1 Apr 2021 9:16 AM", "1617268560000"]).time.tolist()
[1617268560000000, 1617268560000000, 1617268560000000]
"""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from ...stream.errors import ConfigError
from ...stream.time.localtime import to_instant
from ...stream.time.units import DAY, HOUR, MINUTE, SECOND, Times
from .ambiguity import Hints
from .arrays import (
    Column,
    as_text,
    distinct,
    from_numpy,
    from_texts,
    literal,
    matches,
    pc,
    select,
    tidy,
    to_mask,
    to_numpy,
)
from .dates import EXCEL_EPOCH, EXCEL_SERIALS, read_date, read_zone

UNREADABLE = np.iinfo(np.int64).min
_EARLIEST, _LATEST = -25_569 * DAY, 84_006 * DAY  # The ends of 1899 and 2199.
_LONGEST = 100

_NUMBER = r"^(\d{1,19}([.,]\d+)?|\d\.\d{9,}[eE]\+?\d\d?)$"
_CLOCK = (
    r"^(?P<date>|.*?[^\d])(?P<hour>\d\d?):(?P<minute>\d\d?)"
    r"(?::(?P<second>\d\d?)(?:[.,:](?P<fraction>\d+))?)?"
    r" *(?:(?P<half>[aApP])\.? ?[mM]\b\.?|Uhr|h\b)?(?P<rest>.*)$"
)
# Clocks without colons, and what they become.
_RESPELLINGS = (
    (r"^(\d{8}|\d{4}-\d\d-\d\d)[Tt _-](\d\d)[.-]?(\d\d)[.-]?(\d\d)(\D|$)", r"\1 \2:\3:\4\5"),
    (r"^(\d{8}|\d{4}-\d\d-\d\d)[Tt _-](\d\d)(\d\d)($|[^\d:])", r"\1 \2:\3\4"),
    (r"^(\d{8}|\d{4}-\d\d-\d\d)[Tt ](\d\d)($|[Z+-])", r"\1 \2:00\3"),
    (r"^([^:]{6,} \d\d?)\.(\d\d)\.(\d\d)($|[^\d:])", r"\1:\2:\3\4"),
    (r"^([^:]{6,} \d\d?)[.h](\d\d)($| )", r"\1:\2\3"),
    (r"^([^:]{6,} \d\d?) ?([aApP]\.?[mM]\b)", r"\1:00 \2"),
    (r"^(\d{4}[-/]\d\d[-/]\d\d)(Z|[+-]\d\d:\d\d)$", r"\1 00:00\2"),
)


@dataclass(frozen=True, eq=False)
class Stamps:
    time: Times
    """`UNREADABLE` where there is no time between 1900 and 2200."""
    form: str
    """The commonest spelling, for a person."""
    local: bool
    """Whether any stamp carried no zone."""
    hints: Hints | None = None
    """What each stamp shows about the order of day and month."""

    @property
    def readable(self) -> NDArray[np.bool_]:
        return self.time != UNREADABLE


def parse_stamps(
    values: Column | Sequence[str],
    zone: str = "UTC",
    *,
    date_order: str | None = None,
    time_format: str | None = None,
) -> Stamps:
    """Read texts, or an Arrow column of any type. No value makes this raise.

    `zone` is for stamps that carry none. Without a `date_order` ("dmy" or "mdy"), a date such as
    3/4/2021 or 13/4/2021 is unreadable, since the order is never guessed row by row.
    """
    column: Column = values if isinstance(values, pa.Array) else from_texts(values)
    if pa.types.is_timestamp(column.type) or pa.types.is_date(column.type):
        return _typed(column, zone, "typed timestamps")
    if time_format:
        return _by_pattern(pc.utf8_trim_whitespace(as_text(column)), time_format, zone)
    if column.type == pa.int64() and not column.null_count:
        return _numeric(to_numpy(column, np.int64), np.zeros(len(column)), zone)
    texts = as_text(column)
    return _uniform(texts, zone) or _mixed(texts, zone, date_order)


def _uniform(texts: Column, zone: str) -> Stamps | None:
    """The fast path: a column that Arrow can cast whole."""
    for kind in (pa.timestamp(unit, tz) for unit in ("us", "ns") for tz in (None, "UTC")):
        if (typed := _cast(texts, kind)) is not None:
            return _typed(typed, zone, "ISO 8601")
    if (whole := _cast(texts, pa.int64())) is not None:
        return _numeric(to_numpy(whole, np.int64), np.zeros(len(texts)), zone)
    return None


def _cast(texts: Column, kind: Any) -> Column | None:
    try:
        texts[:4].cast(kind)  # A cast that fails is slow, so let it fail on little.
        return texts.cast(kind)
    except pa.ArrowInvalid:
        return None


def _typed(column: Column, zone: str, form: str) -> Stamps:
    if pa.types.is_date(column.type):
        column = column.cast(pa.timestamp("ms"), safe=False)
    time = to_numpy(column, np.int64)
    if column.type.unit == "ns":
        time = time // 1000
    elif scale := {"s": SECOND, "ms": 1000}.get(column.type.unit):
        time = np.clip(time, -(2**62) // scale, 2**62 // scale) * scale
    if column.null_count:
        time = np.where(to_mask(column.is_valid()), time, UNREADABLE)
    local = column.type.tz is None
    return Stamps(_instants(time, zone if local else "UTC"), form, local)


def _instants(wall: Times, zone: str) -> Times:
    if not len(wall) or (wall.min() >= _EARLIEST and wall.max() < _LATEST):
        return wall if zone == "UTC" else to_instant(wall, zone)
    good = (wall >= _EARLIEST) & (wall < _LATEST)
    time = np.full(len(wall), UNREADABLE)
    time[good] = to_instant(wall[good], zone)
    return time


def _mixed(column: Column, zone: str, order: str | None) -> Stamps:
    texts, rows = distinct(column)
    texts = tidy(texts)
    numeric = matches(texts, _NUMBER)
    written = ~numeric & (to_numpy(pc.binary_length(texts), np.int32) <= _LONGEST)
    numbers = _numeric(*_split_numbers(select(texts, numeric)), zone)
    words = _written(select(texts, written), zone, order)
    time, hints = np.full(len(texts), UNREADABLE), np.zeros(len(texts), np.int8)
    time[numeric], time[written] = numbers.time, words.time
    hints[written] = 0 if words.hints is None else words.hints
    main = numbers if numeric.sum() > written.sum() else words
    if main is words:  # Among written times, 44287 is more likely an amount that slipped.
        time[numeric & ~matches(texts, r"^(\d{8}|\d\.\d+[eE])")] = UNREADABLE
    return Stamps(time[rows], main.form, numbers.local or words.local, hints[rows])


def _split_numbers(texts: Column) -> tuple[Times, NDArray[np.float64]]:
    """Whole parts and fractions; a float alone would lose the last digits of nanoseconds."""
    texts = pc.replace_substring(texts, ",", ".")
    rough = np.minimum(to_numpy(texts.cast(pa.float64()), np.float64), 9e18)
    whole, fraction = rough.astype(np.int64), rough % 1
    exact = matches(texts, r"^\d+$") & (rough < 9e18)
    whole[exact] = to_numpy(select(texts, exact).cast(pa.int64()), np.int64)
    return whole, fraction


def _numeric(whole: Times, fraction: NDArray[np.float64], zone: str) -> Stamps:
    """Since 1973, the size of a number tells its unit."""
    serial = (whole >= EXCEL_SERIALS[0]) & (whole < EXCEL_SERIALS[1])
    if serial.sum() > 0.8 * np.count_nonzero(whole > 0):
        wall = (np.where(serial, whole, 0) + EXCEL_EPOCH) * DAY + time_of_day(fraction)
        return Stamps(_instants(np.where(serial, wall, UNREADABLE), zone), "Excel serials", True)
    time, forms = np.full(len(whole), UNREADABLE), {"numbers": 0}
    for unit, nanos in (("s", 10**9), ("ms", 10**6), ("µs", 10**3), ("ns", 1)):
        rows = (whole >= 10**17 // nanos) & (whole < _LATEST * 1000 // nanos)
        if count := int(np.count_nonzero(rows)):
            part = np.rint(fraction[rows] * (nanos // 1000)).astype(np.int64)
            time[rows], forms[f"epoch {unit}"] = whole[rows] * nanos // 1000 + part, count
    local = False
    for digits in (8, 12, 14, 17):
        scale = 10 ** (digits - 4)
        rows = np.flatnonzero((whole >= 1900 * scale) & (whole < 2100 * scale))
        if len(rows):
            time[rows] = _instants(_packed(whole[rows] * 10 ** (17 - digits)), zone)
            forms["YYYYMMDDhhmmssfff"[:digits]], local = len(rows) + 1, True
    return Stamps(time, max(forms, key=forms.__getitem__), local)


def time_of_day(fraction: NDArray[np.float64]) -> Times:
    """A spreadsheet's fraction of a day, rounded so that 09:16 is not 09:15:59.9."""
    step = SECOND if np.allclose(fraction, fraction.round(7), rtol=0, atol=1e-10) else 1000
    return np.rint(fraction * (DAY // step)).astype(np.int64) * step


def _packed(digits: Times) -> Times:
    """The wall time of YYYYMMDDhhmmssfff."""
    dates, rows = np.unique(digits // 10**9, return_inverse=True)
    days = _midnights([read_date(str(date)).day_first for date in dates])[rows]
    clock = (digits // 10**7 % 100, digits // 10**5 % 100, digits // 1000 % 100)
    return _wall(days, *clock, digits % 1000 * 1000)


def _midnights(days: Sequence[int | None]) -> Times:
    return np.array([UNREADABLE if day is None else day * DAY for day in days], np.int64)


def _wall(midnight: Times, hour: Times, minute: Times, second: Times, micros: Times) -> Times:
    # A leap second stays in its minute, and 24:00 is the next midnight.
    clock = hour * HOUR + minute * MINUTE + np.minimum(second, 59) * SECOND + micros
    good = (midnight != UNREADABLE) & (clock <= DAY) & (minute < 60) & (second <= 60)
    return np.where(good, midnight + clock, UNREADABLE)


def _written(texts: Column, zone: str, order: str | None) -> Stamps:
    """Take the clock out with a pattern, and read each distinct remainder once."""
    if not matches(texts, r"[ T]\d\d?:\d\d:\d\d").all():
        for pattern, replacement in _RESPELLINGS:
            texts = pc.replace_substring_regex(texts, pattern, replacement)
    parts = pc.extract_regex(texts, _CLOCK)
    date, hour, minute, second, fraction, half, rest = parts.flatten()
    around = pc.binary_join_element_wise(date, rest, literal("\n"))
    frames, rows = distinct(pc.coalesce(around, texts))
    sides = [_sides(frame) for frame in frames.to_pylist()]
    dates = [read_date(date) for date, _ in sides]
    micros = pc.utf8_rpad(pc.utf8_slice_codeunits(as_text(fraction), 0, 6), 6, "0")
    wall = _wall(
        _midnights([date.day(order) for date in dates])[rows],
        _hours(_integers(hour), as_text(half)),
        *map(_integers, (minute, second, micros)),
    )
    zones = [read_zone(text, zone) for _, text in sides]
    hints = np.array([date.hint for date in dates], np.int8)[rows]
    time = _in_zones(wall, zones, rows)
    example = select(texts, (time != UNREADABLE) | (hints > 0))[:1].to_pylist()
    local = any(not text for (_, text), day in zip(sides, dates, strict=True) if day.day("dmy"))
    return Stamps(time, f"written like {''.join(example)}", local or bool(hints.any()), hints)


def _sides(frame: str) -> tuple[str, str]:
    """The date and the zone, from what stood before and after the clock."""
    before, _, after = frame.partition("\n")
    if not before.strip():
        return after, ""
    if late_year := re.fullmatch(r"(.*) (\d{4})", after):  # Thu Apr 1 09:16:00 UTC 2021
        return f"{before} {late_year[2]}", late_year[1].strip()
    if late_year := re.fullmatch(r"\d{4}", after):
        return f"{before} {after}", ""
    return before, after.strip()


def _integers(digits: Column) -> Times:
    return to_numpy(pc.utf8_lpad(as_text(digits), 1, "0").cast(pa.int64()), np.int64)


def _hours(hour: Times, half: Column) -> Times:
    morning, afternoon = matches(half, "[aA]"), matches(half, "[pP]")
    hour = np.where(morning & (hour > 12), 99, hour)
    return hour - 12 * (morning & (hour == 12)) + 12 * (afternoon & (hour < 12))


def _in_zones(wall: Times, zones: Sequence[int | str | None], index: NDArray[np.int32]) -> Times:
    time = np.full(len(wall), UNREADABLE)
    for zone in set(zones) - {None}:
        rows = np.array([each == zone for each in zones])[index] & (wall != UNREADABLE)
        if isinstance(zone, int):
            time[rows] = _instants(wall[rows] - zone, "UTC")
        else:
            time[rows] = _instants(wall[rows], str(zone))
    return time


def _by_pattern(texts: Column, pattern: str, zone: str) -> Stamps:
    import pandas as pd

    if pattern == "%s":
        numeric, time = matches(texts, r"^-?\d{1,11}(\.\d+)?$"), np.full(len(texts), UNREADABLE)
        seconds = to_numpy(select(texts, numeric).cast(pa.float64()), np.float64)
        time[numeric] = np.rint(seconds * SECOND)
        return _typed(from_numpy(time).cast(pa.timestamp("us", "UTC")), zone, "epoch s")
    aware = "%z" in pattern.lower()
    try:
        moments = pd.to_datetime(texts.to_pandas(), format=pattern, errors="coerce", utc=aware)
    except (ValueError, re.error) as error:
        raise ConfigError(f"--time-format {pattern!r} is no strptime pattern: {error}") from error
    return _typed(pa.array(moments), zone, pattern)
