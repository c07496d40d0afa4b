"""Changes of routine: other hours, a new closing day, another level, and the way back.

An unusual day is a *precedent* for the next day and for the same weekday next week. A day that
follows a precedent is no news. Once it has been followed often enough the models adopt it, and
the routine that it replaced becomes a precedent in turn, so that a return is no news either.
"""

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
from scipy.ndimage import uniform_filter1d

from .. import parameters as p
from ..curves import Array, Day, quotient
from ..forecasting.change import Change
from .band import Band
from .scan import Scan


@dataclass(frozen=True, eq=False)
class Routine:
    kind: Literal["daily", "weekly", "former"]
    values: Change
    arrivals: Change
    weekdays: frozenset[int]
    last: int
    """The index of the day on which it was last seen."""
    seen: int = 1
    """How many times running."""
    excuses: bool = True
    """False for what looks like a fault, which pages again until it has been seen twice."""

    def band(self, usual: Band) -> Band:
        """Wider, since it rests on a day or two."""
        expectation = replace(usual.expectation, rate=self.values.apply(usual.expectation.rate))
        changed = replace(usual, expectation=expectation, due=self.arrivals.apply(usual.due))
        return changed.widened(p.PRECEDENT_LEEWAY)

    def followed_by(self, later: "Routine") -> "Routine":
        def blend(old: Change, new: Change) -> Change:
            return Change(new.before, (old.apply(new.before) + new.after) / 2, new.proportional)

        values, arrivals = blend(self.values, later.values), blend(self.arrivals, later.arrivals)
        return replace(
            self,
            values=values,
            arrivals=arrivals,
            last=later.last,
            seen=self.seen + 1,
            excuses=True,
        )

    def resembles(self, later: "Routine") -> bool:
        """Whether the two depart alike: the cosine of their departures is over a half."""
        for old, new in ((self.values, later.values), (self.arrivals, later.arrivals)):
            a, b = old.apply(new.before) - new.before, new.after - new.before
            if a @ b > np.sqrt((a @ a) * (b @ b)) / 2:
                return True
        return False

    def undone(self, index: int) -> "Routine":
        return Routine(
            "former", self.values.reversed(), self.arrivals.reversed(), self.weekdays, index
        )


@dataclass(frozen=True, eq=False)
class Routines:
    """One key's precedents. A healthy key has none."""

    season: int
    known: tuple[Routine, ...] = ()
    unsettled: int = 0
    """The days running that were mostly spent in episodes."""
    last_ordinary: int = 0

    def excusing(self, day: Day) -> list[Routine]:
        def holds(routine: Routine) -> bool:
            return routine.excuses and (routine.kind != "weekly" or self._is_due(routine, day))

        weekday = day.index % self.season
        return [one for one in self.known if weekday in one.weekdays and holds(one)]

    def after_ordinary(self, day: Day, forecast: Array) -> "Routines":
        """A day that rests where a daily precedent departs has no say on it."""

        def stands(one: Routine) -> bool:
            if one.kind == "daily":
                where = np.abs(one.values.after - one.values.before)
                return bool(2 * where @ np.abs(forecast) < where @ np.abs(one.values.before))
            return one.kind == "former" or day.index % self.season not in one.weekdays

        known = tuple(one for one in self._current(day) if stands(one))
        return Routines(self.season, known, 0, day.index)

    def after_unusual(
        self, day: Day, today: Routine, followed: Routine | None, *, unsettled: bool, empty: bool
    ) -> tuple["Routines", Routine | None]:
        """With `today` in mind; and the routine to adopt, if one is now established."""
        weekday, known = day.index % self.season, self._current(day)
        streak = self.unsettled + 1 if unsettled and not empty else 0
        formers = [one for one in known if one.kind == "former" and one is not followed]
        weeks = [one for one in known if one.kind == "weekly" and weekday not in one.weekdays]
        daily, weekly = today, replace(today, kind="weekly", weekdays=frozenset({weekday}))
        for one in known:
            if one.kind == "daily" and one.resembles(today):
                daily = one.followed_by(today)
            elif one.kind == "weekly" and self._is_due(one, day) and one.resembles(today):
                weekly = one.followed_by(today)
        adopted = None
        if followed is not None and followed.kind == "former":
            adopted = followed
        elif not empty and (daily.seen >= p.ADOPT_DAYS or streak == p.ADOPT_DAYS):
            adopted, weeks = daily, []
        elif followed is not None and followed.kind == "weekly":
            adopted = weekly
        if adopted is not None:
            kept = (*weeks, *formers[-2:], adopted.undone(day.index))
        else:
            # A key that has gone is never normal on all days, though it may rest on one.
            kept = (
                *weeks,
                *formers,
                *([] if empty else [daily]),
                *([weekly] if self.season > 1 else []),
            )
        return replace(self, known=kept, unsettled=streak), adopted

    def _is_due(self, weekly: Routine, day: Day) -> bool:
        """A week on, and with an ordinary day between: one long outage is no weekly habit."""
        return (day.index - weekly.last) % self.season == 0 and self.last_ordinary > weekly.last

    def _current(self, day: Day) -> list[Routine]:
        life = {"daily": self.season, "weekly": 2 * self.season, "former": p.FORMER_DAYS}
        return [one for one in self.known if day.index - one.last <= life[one.kind]]


def routine_of(scan: Scan, *, excuses: bool) -> Routine:
    """How one key's closed day departed from its band."""
    band, readings = scan.band, scan.readings
    expectation, spec = band.expectation, band.expectation.spec
    rate, due = expectation.rate[0], band.due[0]
    proportional = expectation.statistic.proportional
    noise = np.maximum(scan.noise[0], expectation.floor(readings.weight * expectation.size)[0] / 8)
    values = _smoothed(
        rate, expectation.size[0], readings.rate[0], readings.weight[0], noise, proportional
    )
    size = due + p.SIZE_FLOOR * due.mean() + p.SMALLEST
    watched = readings.watched[0]
    arrivals = _smoothed(
        due, size, quotient(scan.events[0], watched), watched, watched * size, True
    )
    # What is due is a cautious figure, so only a fall of most of it means anything.
    arrivals = np.where(arrivals < due / 2, arrivals, due)
    return Routine(
        "daily",
        Change(rate, values, proportional),
        Change(due, arrivals, True),
        frozenset(range(spec.season)),
        band.day.index,
        excuses=excuses,
    )


def _smoothed(
    expected: Array, size: Array, rate: Array, weight: Array, noise: Array, proportional: bool
) -> Array:
    """(bins,) the observed rate, smoothed at each bin as widely as narrower windows agree with.

    This is Lepski's (1991) choice of bandwidth: sharp edges stay sharp, and noise goes.
    """
    by_bin = np.array([weight * (rate - expected), weight * size, noise])
    relative, agreed = np.zeros_like(expected), np.ones(len(expected), bool)
    low, high = np.full_like(expected, -np.inf), np.full_like(expected, np.inf)
    width = 1
    while width <= max(len(expected) // 4, 1):
        error, total, variance = uniform_filter1d(by_bin, width, mode="constant") * width
        total = np.where(total > 1e-9 * total.max(), total, 0)
        estimate, doubt = (
            quotient(error, total),
            quotient(2.5 * np.sqrt(variance.clip(0)), total, np.inf),
        )
        low, high = np.maximum(low, estimate - doubt), np.minimum(high, estimate + doubt)
        agreed &= low <= high
        relative = np.where(agreed, estimate, relative)
        width = 2 * width + 1
    smoothed = expected + size * relative
    if not proportional:
        return smoothed
    empty = (
        (uniform_filter1d(1.0 * (rate != 0), len(rate) // 24 + 1) < 1e-9)
        & (weight > 0)
        & (relative < -0.8)
    )
    return np.where(empty, 0.0, np.where(rate >= 0, smoothed.clip(0), smoothed))
