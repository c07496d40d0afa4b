"""Match the names that the user gave to a file's columns, and find the time if none was given."""

import difflib
import re
import unicodedata
from collections.abc import Collection, Sequence
from dataclasses import replace
from enum import Enum, auto

import numpy as np
import pyarrow as pa

from ...stream.errors import InputError
from ...stream.ingest.events import Fields
from ...stream.time.units import DAY
from ..parsing.arrays import Column, as_text, matches, select
from ..parsing.stamps import parse_stamps
from .tables import Table

_TIME_NAME = re.compile(
    r"time|date|stamp|epoch|datum|zeit|fecha|hora|heure|czas|tijd|created|"
    r"(^|[^a-z])(ts|t|dt|at|day|when|data|tag|jour|dia|month|period)($|[^a-z])"
)
_CLOCK_NAME = re.compile(r"(time|hour)(ofday)?|clock|hhmm(ss)?|(uhr)?zeit|h?ora|heure|hr|tijd")
_DURATION_NAME = re.compile(r"(?i)duration|elapsed|length|wait|dauer")
_PLAINEST_NAMES = {"time", "timestamp", "datetime", "eventtime", "ts", "date"}
_CLOCK = (
    r"(?i)^\s*\d\d?(:\d\d(:\d\d([.,]\d+)?)?|h\d\d| ?[ap]m)"
    r"(\W*[ap]\.?m\.?)? ?(z|[-+][\d:]+|[a-z]{3,4})?\s*$"
)
_EPOCHS = (10 * 365 * DAY, 70 * 365 * DAY)


class _Kind(Enum):
    MOMENT = auto()
    DATE = auto()
    CLOCK = auto()
    OTHER_NUMBER = auto()
    """No time by itself, though it may be a clock without colons."""
    UNNAMED_NUMBER = auto()
    """Could be an epoch or a serial, in a file without a header."""


def plain_name(name: str) -> str:
    folded = unicodedata.normalize("NFKC", name).casefold()
    return re.sub(r"[\W_]+", "", folded) or folded.strip()


def is_time_name(name: str) -> bool:
    return len(name) < 64 and bool(
        _TIME_NAME.search(re.sub("(?<=[a-z])(?=[A-Z])", " ", name).lower())
    )


def resolve(fields: Fields, table: Table, time_format: str | None) -> Fields:
    """The same fields, under the table's own names."""
    found = replace(
        fields,
        time=tuple(_column(name, table, "--time") for name in fields.time),
        key=tuple(_column(name, table, "--key") for name in fields.key),
        value=fields.value and _column(fields.value, table, "--value"),
        event_id=fields.event_id and _column(fields.event_id, table, "--event-id"),
        where={_column(name, table, "--where"): kept for name, kept in fields.where.items()},
        success={_column(name, table, "--success"): good for name, good in fields.success.items()},
        of=fields.of and _column(fields.of, table, "--of"),
        by=tuple(_column(name, table, "--by") for name in fields.by),
    )
    if found.time:
        return found
    return replace(found, time=_find_time(table, found.named(), time_format))


def _column(name: str, table: Table, flag: str) -> str:
    if name in table.names:
        return name
    for simplify in (lambda text: text.strip().casefold(), plain_name):
        alike = [each for each in table.names if simplify(each) == simplify(name)]
        if len(alike) == 1:
            return alike[0]
    if name.isdecimal() and 0 < int(name) <= len(table.names):
        return table.names[int(name) - 1]
    by_plain = {plain_name(each): each for each in table.names}
    close = difflib.get_close_matches(plain_name(name), by_plain, 1)
    close = close or [each for each in by_plain if plain_name(name) in each]
    hint = f" Did you mean {by_plain[close[0]]!r}?" if close else ""
    raise InputError(f"{table.name} has no column {name!r} for {flag}.{hint} {_overview(table)}")


def _overview(table: Table) -> str:
    return f"Its columns are {_listed(table.names)} (read as {table.description})."


def _listed(names: Sequence[str]) -> str:
    return ", ".join(repr(name[:40]) for name in names[:30]) + (", ..." if names[30:] else "")


def _find_time(table: Table, taken: Collection[str], time_format: str | None) -> tuple[str, ...]:
    free = {name: column for name, column in table.sample.columns.items() if name not in taken}
    kinds = {name: _kind(name, _filled(column), time_format) for name, column in free.items()}
    moments, dates, clocks, small, numbers = (
        [name for name in kinds if kinds[name] == kind] for kind in _Kind
    )
    if not moments and not dates:
        dates = numbers
    pairs = [(date, clock) for date in dates for clock in clocks]
    pairs += [(date, name) for date in dates for name in small if _names_a_clock(name, date)]
    choices = [(name,) for name in moments] + pairs or [(name,) for name in dates]
    plainest = [choice for choice in choices if all(map(_is_plainest, choice))]
    if moments and not pairs and not plainest:
        # Beside "date", a lone "loaded_at" is no clear choice, unless it falls on those dates.
        rivals = (name for name in dates if _is_plainest(name))
        choices += [(name,) for name in rivals if not _same_days(free[name], free[moments[0]])]
    # A column that is named for time and holds none is read, to show what is wrong with it.
    choices = plainest or choices or [(name,) for name in free if _is_plainest(name)][:1]
    if len(choices) == 1:
        return choices[0]
    if choices:
        listed = _listed([",".join(choice) for choice in choices])
        raise InputError(f"{table.name} has several times: {listed}. Choose one with --time.")
    raise InputError(
        f"Found no column of times in {table.name}. Name it with --time, and an unusual spelling "
        f"with --time-format. {_overview(table)}"
    )


def _is_plainest(name: str) -> bool:
    return plain_name(name) in _PLAINEST_NAMES


def _names_a_clock(name: str, date: str) -> bool:
    """Such as hour, or sale_time beside sale_date; but not wait_time."""
    stem = re.sub("date|day", "", plain_name(date))
    return bool(_CLOCK_NAME.fullmatch(plain_name(name).removeprefix(stem)))


def _same_days(dates: Column, moments: Column) -> bool:
    days = [parse_stamps(moments, date_order=order).time // DAY for order in ("dmy", "mdy")]
    own = [parse_stamps(dates, date_order=order).time // DAY for order in ("dmy", "mdy")]
    return any(np.mean((a == b) & (a > 0)) >= 0.5 for a in days for b in own)


def _filled(column: Column) -> Column:
    return select(column, matches(as_text(column), r"\S"))


def _kind(name: str, column: Column, time_format: str | None) -> _Kind | None:
    texts = as_text(column)
    if not matches(texts, r"\d").any():
        return None
    if pa.types.is_time(column.type) or matches(texts, _CLOCK).mean() > 0.5:
        return None if _DURATION_NAME.search(name) else _Kind.CLOCK
    stamps = parse_stamps(column, date_order="dmy", time_format=time_format)
    is_number = matches(texts, r"^\s*\d+([.,]\d+)?\s*$").mean() > 0.5
    readable = stamps.readable if stamps.hints is None else stamps.readable | (stamps.hints > 0)
    # As a clock, 91600 is a quarter past nine.
    clock_like = _CLOCK_NAME.search(name.lower()) and matches(texts, r"^\d{1,6}$").all()
    if readable.mean() < 0.5 or (clock_like and "date" not in name.lower()):
        return _Kind.OTHER_NUMBER if is_number else None
    if is_number and not is_time_name(name) and not time_format:
        times = stamps.time[readable]
        plausible = times.min() > _EPOCHS[0] and times.max() < _EPOCHS[1]
        # Any amount from 10,000 up could be a spreadsheet's date, and any id an epoch.
        return _Kind.UNNAMED_NUMBER if plausible and name.isdigit() else None
    has_clock = np.any(stamps.time[stamps.readable] % DAY) or matches(texts, r"[1-9]\d?:\d\d").any()
    return _Kind.MOMENT if has_clock else _Kind.DATE
