"""Declared events from an iCalendar file (RFC 5545), with its recurrences written out."""

import re
from datetime import date, datetime, timedelta
from itertools import islice, takewhile
from typing import Any

import icalendar
import recurring_ical_events

from ...stream.errors import ConfigError
from ...stream.time.declared import MOST_EVENTS, DeclaredEvent

YEARS_AHEAD = 2
"""How far a rule that never ends is followed."""


def read_events(
    text: str,
    origin: str,
    today: date,
    *,
    keys: str = "*",
    size: float | None = None,
    silence: bool = False,
) -> list[DeclaredEvent]:
    """`origin` names the text in errors. An entry's own X-DAYCURVE- properties win."""
    if not text.lstrip("\ufeff \t\r\n").upper().startswith("BEGIN:VCALENDAR"):
        raise ConfigError(f"{origin} is not iCalendar: it does not begin with BEGIN:VCALENDAR")
    horizon = date(today.year + YEARS_AHEAD + 1, 1, 1)
    try:
        entries = [
            entry
            for calendar in icalendar.Calendar.from_ical(_trimmed(text), multiple=True)
            for entry in _occurrences(calendar, horizon)
        ]
        if not entries and "END:VCALENDAR" not in text.upper():
            raise ValueError("it is cut short")
        if len(entries) > MOST_EVENTS:
            raise ValueError(f"it has over {MOST_EVENTS:,} events")
        held = (entry for entry in entries if str(entry.get("STATUS")).upper() != "CANCELLED")
        return [_declared(entry, keys, size, silence) for entry in held]
    except (ValueError, LookupError, TypeError, AttributeError, OverflowError) as error:
        raise ConfigError(f"{origin} cannot be used: {str(error)[:300]}") from None


def _trimmed(text: str) -> str:
    """Spaces at a line's end count only where the next line continues it."""
    unfolded = re.sub(r"\r?\n[ \t]", "", text.lstrip("\ufeff \t\r\n"))
    return "\n".join(line.rstrip() for line in unfolded.split("\n"))


def _occurrences(calendar: Any, horizon: date) -> list[Any]:
    for entry in calendar.walk("VEVENT"):
        if "DTSTART" not in entry:
            raise ValueError(f"event {_name(entry)!r} has no DTSTART")
        zone = entry["DTSTART"].params.get("TZID")
        if zone and isinstance(entry.start, datetime) and entry.start.tzinfo is None:
            raise ValueError(f"event {_name(entry)!r} has the unknown time zone {zone!r}")
        if "SECONDLY" in (rule := str(entry.get("RRULE")).upper()) or "MINUTELY" in rule:
            raise ValueError(f"event {_name(entry)!r} recurs more often than hourly")
    every: Any = recurring_ical_events.of(calendar).all()
    within = takewhile(lambda entry: _date(entry.start) < horizon, every)
    return list(islice(within, MOST_EVENTS + 1))


def _declared(entry: Any, keys: str, size: float | None, silence: bool) -> DeclaredEvent:
    start, end = entry.start, entry.end
    if not isinstance(start, datetime):
        end = max(start, _date(end) - timedelta(1))  # iCalendar's end is the day after the last
    elif end <= start:
        raise ValueError(f"event {_name(entry)!r} at {start} has no length; give it a DTEND")
    silence = str(entry.get("X-DAYCURVE-SILENCE", silence)).upper() == "TRUE"
    given = entry.get("X-DAYCURVE-SIZE", None if silence else size)
    return DeclaredEvent(
        name=_name(entry),
        start=start.isoformat(),
        end=end.isoformat(),
        keys=str(entry.get("X-DAYCURVE-KEYS", keys)),
        size=None if given is None else float(str(given)),
        silence=silence,
    )


def _name(entry: Any) -> str:
    words = "".join(c if c.isprintable() else " " for c in str(entry.get("SUMMARY", ""))).split()
    return " ".join(words)[:200] or "event"


def _date(moment: date) -> date:
    return moment.date() if isinstance(moment, datetime) else moment
