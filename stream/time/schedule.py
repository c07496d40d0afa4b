"""Periods and their bins on the local wall clock.

A period's *axis* is its daily sessions laid end to end, in microseconds; without trading hours
a session is the whole day. Bins cut the axis into equal parts. A *wall* time is what the local
clock shows, counted from 1970 as if it were UTC.
"""

import re
from dataclasses import dataclass
from datetime import date, timedelta
from functools import lru_cache, partial
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from ...models.curves import Array, Day
from .calendars import Calendar
from .localtime import from_datetime, to_instant, to_wall
from .units import DAY, HOUR, MINUTE, Times

Period = Literal["day", "week", "month"]
_EPOCH = date(1970, 1, 1)
_THURSDAY = 3  # 1970 began on one; adding it makes Mondays the multiples of 7


def parse_hours(text: str | None) -> tuple[int, int]:
    """A session's opening time and length. One that closes before it opens runs overnight."""
    if text is None:
        return 0, DAY
    match = re.fullmatch(r"(\d\d?):([0-5]\d)\s*[-–]\s*(\d\d?):([0-5]\d)", text.strip())
    if match:
        opens, closes = (int(match[i]) * HOUR + int(match[i + 1]) * MINUTE for i in (1, 3))
        if opens < DAY and closes <= DAY:
            return opens, (closes - opens) % DAY or DAY
    raise ValueError(f"hours must look like 09:30-16:00, not {text!r}")


@dataclass(frozen=True, eq=False)
class Places:
    """Where each of some stamps falls."""

    period: Times
    start: Times
    """On the period's axis."""
    stop: Times
    """The end of the span that the stamp stands for, cut off at the session's close."""
    inside: NDArray[np.bool_]
    """False outside trading hours."""

    def take(self, rows: NDArray[np.bool_]) -> "Places":
        return Places(self.period[rows], self.start[rows], self.stop[rows], self.inside[rows])


class Schedule:
    def __init__(
        self,
        zone: str = "UTC",
        period: Period = "day",
        bins: int = 1024,
        hours: str | None = None,
        holidays: tuple[str, ...] = (),
    ) -> None:
        self.zone, self.period, self.bins = zone, period, bins
        self.opens, self.session = parse_hours(hours)
        self._calendar = Calendar(holidays, zone)
        self._follows_exchange = hours is not None and self._calendar.has_sessions
        self.day = lru_cache(maxsize=512)(self._day)
        self.start = lru_cache(maxsize=512)(partial(self.bin_start, index=0))
        self.length = lru_cache(maxsize=512)(self._length)
        self.edges = lru_cache(maxsize=512)(self._edges)

    def place(self, instants: Times, resolution: int = 0) -> Places:
        since_open = to_wall(instants, self.zone) - self.opens
        days = since_open // DAY
        start = since_open - days * DAY
        stop = start + resolution if resolution else start
        if self.session < DAY:
            # A span that begins before the open and reaches past it belongs to that session.
            early = (start >= self.session) & (stop > DAY)
            days, start, stop = days + early, np.where(early, 0, start), stop - early * DAY
        closes = self._closes(days)
        inside, stop = start < closes, np.minimum(stop, closes)
        period = self._period_of(days)
        if self.period != "day":
            before = (days - self._first_day(period)) * self.session
            start, stop = start + before, stop + before
        return Places(period, start, stop, inside)

    def sessions(self, period: Times) -> Times:
        """The number of days in each period."""
        return self._first_day(period + 1) - self._first_day(period)

    def _length(self, period: int) -> int:
        return int(self.sessions(np.array([period]))[0]) * self.session

    def period_at(self, instant: int) -> int:
        """The period that began last, at or before the instant."""
        return int(self.place(np.array([instant])).period[0])

    def period_on(self, day: date) -> int:
        return int(self._period_of(np.array([(day - _EPOCH).days]))[0])

    def date(self, period: int) -> date:
        return _EPOCH + timedelta(days=int(self._first_day(np.array([period]))[0]))

    def end(self, period: int) -> int:
        return int(self.edges(period)[-1])

    def bin_start(self, period: int, index: int) -> int:
        """When a bin begins, or the period's end for the one past the last."""
        if index >= self.bins:
            return self.end(period)
        day, since_open = divmod(-(-index * self.length(period) // self.bins), self.session)
        wall = (self._first_day(np.array([period])) + day) * DAY + self.opens + since_open
        return int(to_instant(wall, self.zone)[0])

    def edge_at(self, period: int, instant: int) -> int:
        """How many of the period's bins are over at the instant."""
        return int(np.searchsorted(self.edges(period)[1:], instant, side="right"))

    def round_down(self, instant: int, step: int) -> int:
        """The last whole step on the local clock, at or before the instant."""
        if not step:
            return instant
        return instant - int(to_wall(np.array([instant]), self.zone)[0]) % step

    def round_up(self, instant: int, step: int) -> int:
        return self.round_down(instant + step - 1, step) if step else instant

    def _edges(self, period: int) -> Times:
        """(bins + 1,) the instant after which no event can fall before each bin edge."""
        instants = to_instant(self._walls(period), self.zone, last=True)
        instants[-1] = to_instant(self._walls(period)[-1:], self.zone)[0]
        # The edges in a skipped hour all pass with the first real one after it.
        return np.minimum.accumulate(instants[::-1])[::-1]

    def _day(self, period: int) -> Day:
        exposure = self.exposure(period, self.start(period) - DAY, self.end(period) + DAY)
        exposure.flags.writeable = False
        if self.period != "day":
            return Day(period, exposure)
        day = self.date(period)
        return Day(period, exposure, self._calendar.is_holiday(day), self._calendar.facts(day))

    def exposure(self, period: int, start: int, end: int) -> Array:
        """(bins,) how much of the time from `start` to `end` falls in each bin, in bins."""
        start, end = max(start, self.start(period) - DAY), min(end, self.end(period) + DAY)
        if start >= end:
            return np.zeros(self.bins)
        # Offsets change on whole quarter hours, so each piece is unbroken on the wall clock.
        quarters = np.arange(start - start % _QUARTER + _QUARTER, end, _QUARTER)
        cuts = np.concatenate([[start], quarters, [end]])
        days, begins = np.divmod(to_wall(cuts[:-1], self.zone) - self.opens, DAY)
        # A piece may reach past the next opening time, so it is offered to that day as well.
        days, begins = np.append(days, days + 1), np.append(begins, begins - DAY)
        before = (days - self._first_day(np.array([period]))) * self.session
        first, last = (
            before + np.clip(since_open, 0, self._closes(days))
            for since_open in (begins, begins + np.tile(np.diff(cuts), 2))
        )
        edges = np.arange(self.bins + 1) * self.length(period) // self.bins
        return np.diff(_area_below(edges, first) - _area_below(edges, last)) / np.diff(edges)

    def _walls(self, period: int) -> Times:
        """(bins + 1,) the wall time of each bin edge; the last is the final session's close."""
        positions = -(-np.arange(self.bins + 1) * self.length(period) // self.bins)
        days = np.maximum(positions - 1, 0) // self.session
        first = self._first_day(np.array([period]))
        return (first + days) * DAY + self.opens + positions - days * self.session

    def _closes(self, days: Times) -> Times | int:
        """How long each day's session is."""
        if not self._follows_exchange:
            return self.session
        distinct, index = np.unique(days, return_inverse=True)
        return np.array([self._close(int(day)) for day in distinct], np.int64)[index]

    def _close(self, day: int) -> int:
        # An exchange names an overnight session after the date on which it closes.
        named = _EPOCH + timedelta(days=day + (self.opens + self.session > DAY))
        if self._calendar.is_shut(named):
            return 0
        if (early := self._calendar.early_close(named)) is None:
            return self.session
        wall = int(to_wall(np.array([from_datetime(early)]), self.zone)[0])
        return min(max(wall - day * DAY - self.opens, 0), self.session)

    def _period_of(self, days: Times) -> Times:
        if self.period == "month":
            return days.astype("datetime64[D]").astype("datetime64[M]").astype(np.int64)
        return days + _THURSDAY if self.period == "day" else (days + _THURSDAY) // 7

    def _first_day(self, period: Times) -> Times:
        if self.period == "month":
            return period.astype("datetime64[M]").astype("datetime64[D]").astype(np.int64)
        return (period if self.period == "day" else period * 7) - _THURSDAY


_QUARTER = 15 * MINUTE


def _area_below(edges: Times, points: Times) -> Times:
    """Σ max(edge − point, 0) over the points, for each edge."""
    points = np.sort(points)
    passed = np.searchsorted(points, edges)
    return passed * edges - np.concatenate([[0], np.cumsum(points)])[passed]
