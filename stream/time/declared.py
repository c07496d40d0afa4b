"""Events that operators declare: campaigns, closures and maintenance windows."""

import hashlib
from collections.abc import Iterable
from datetime import date, datetime, timedelta
from fnmatch import fnmatchcase
from functools import lru_cache
from math import isfinite

import numpy as np
from msgspec import Struct, json

from .localtime import from_datetime, to_instant
from .units import SECOND

MOST_EVENTS = 5000
_LONGEST_NAME = 200
_YEARS = range(1970, 2200)
_EPOCH = datetime.fromisoformat("1970-01-01")


class DeclaredEvent(Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    """A span of time that is unlike the usual. Times without an offset are the monitor's."""

    name: str
    start: str
    """A date, or a date and time."""
    end: str | None = None
    """The last date, or the time at which it is over. By default the end of the first day."""
    keys: str = "*"
    """A key, or a pattern such as `ATM-*`."""
    size: float | None = None
    """The expected factor on the usual: 1.4 is 40% more."""
    silence: bool = False
    """A maintenance window: nothing in it is judged or learned."""

    def __post_init__(self) -> None:
        if not 0 < len(self.name.strip()) <= _LONGEST_NAME or not self.name.isprintable():
            raise ValueError(f"an event needs a name of 1 to {_LONGEST_NAME} printable characters")
        if not self.keys:
            raise ValueError(f"event {self.name!r}: keys is empty; * stands for all")
        if self.size is not None and not (isfinite(self.size) and 0 <= self.size <= 1000):
            raise ValueError(f"event {self.name!r}: size is a factor from 0 to 1000, such as 1.4")
        if self.size is not None and self.silence:
            raise ValueError(f"event {self.name!r}: one that silences has no size")
        start, end = self.moments()
        if (start.tzinfo is None) == (end.tzinfo is None) and end <= start:
            raise ValueError(f"event {self.name!r} ends before it starts")
        if (start.tzinfo is None) != (end.tzinfo is None):
            raise ValueError(f"event {self.name!r}: give both times an offset, or neither")

    def moments(self) -> tuple[datetime, datetime]:
        start = self._moment(self.start)
        if self.end is None:
            return start, start.replace(hour=0, minute=0, second=0, microsecond=0) + timedelta(1)
        return start, self._moment(self.end) + timedelta(_is_date(self.end))

    def applies_to(self, key: str) -> bool:
        return key == self.keys or fnmatchcase(key, self.keys)

    def _moment(self, text: str) -> datetime:
        try:
            if (moment := datetime.fromisoformat(text)).year in _YEARS:
                return moment
        except ValueError:
            pass
        raise ValueError(
            f"event {self.name!r}: {text!r} is not a time such as 2025-11-28 or 2025-11-28T18:00"
        )


@lru_cache(maxsize=16_384)
def span_of(event: DeclaredEvent, zone: str) -> tuple[int, int]:
    """The instants at which it starts, and is over."""
    start, end = event.moments()
    if start.tzinfo is not None:
        return from_datetime(start), from_datetime(end)
    walls = np.array([round((wall - _EPOCH).total_seconds()) * SECOND for wall in (start, end)])
    first, last = to_instant(walls, zone).tolist()
    return first, last


def digest(events: Iterable[DeclaredEvent]) -> str:
    """The same for the same events in any order, and empty for none."""
    texts = sorted(map(json.encode, events))
    return hashlib.blake2b(b"".join(texts), digest_size=8).hexdigest() if texts else ""


def _is_date(text: str) -> bool:
    try:
        date.fromisoformat(text)
    except ValueError:
        return False
    return True
