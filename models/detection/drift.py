"""Lasting changes of level that stay inside the band, by Page and Hinkley's test on daily levels.

A good forecast follows a drift within days, and its errors then vanish. So this test takes the
levels themselves, less their weekday's part.
"""

import math
from collections import deque
from dataclasses import dataclass
from statistics import median

from river.stats import RollingQuantile

from .. import parameters as p
from ..functional.median import MEDIAN_TO_DEVIATION
from ..imports import deferring_scipy_stats

with deferring_scipy_stats():
    from river.drift import PageHinkley

_WEEK, _WEEKS_KEPT = 7, 8


@dataclass(frozen=True)
class Drift:
    change: float
    margin: float
    """The change that would have been none."""
    is_news: bool


class DriftDetector:
    """One key's. Levels are logarithms where `proportional`, and else in the unit of the values."""

    def __init__(self, season: int, false_alarm_rate: float, proportional: bool) -> None:
        self._proportional = proportional
        # Siegmund's (1985) run length of a two-sided CUSUM, solved for its threshold.
        threshold = max(math.log(4 / (p.DRIFT_SHARE * false_alarm_rate)) / 1.5 - 1.17, 1.0)
        self._test = PageHinkley(min_instances=1, delta=0.75, threshold=threshold, alpha=1.0)
        self._weekdays: list[list[float]] = [[] for _ in range(season)]
        """Each one's latest levels, less those of their weeks. Their median is its part."""
        self._steps = RollingQuantile(0.5, p.FORMER_DAYS)
        """How far a day is from the week before last: noise and wander together."""
        self._step_count = 0
        self._week: deque[float] = deque(maxlen=season)
        self._levels: deque[float] = deque(maxlen=4 * _WEEK)
        """The latest, less their weekday's part."""
        self._origin: float | None = None
        """The level since the last change."""
        self._former, self._former_days = 0.0, 0
        """The level before it, and the days for which going back there is no news."""
        self.alarmed = False
        """The test has passed its threshold since the last change."""
        self._known = [0, 0]
        """The days for which a further fall, or rise, is no news."""

    def check(self, weekday: int, level: float) -> Drift | None:
        """The change that this day's level would confirm."""
        if not self.alarmed or not self._weekdays[weekday] or self._origin is None:
            return None
        levels = [*self._levels, level - median(self._weekdays[weekday])]
        now, margin = median(levels[-p.ADOPT_DAYS :]), max(self._least, 1.2 * self._deviation)
        if abs(change := now - self._origin) <= margin:
            return None
        way_back = (
            math.copysign(1, change) * (self._former - self._origin) if self._former_days else 0
        )
        returned = way_back > 0 and abs(change) < way_back + margin
        # Totals that grow steadily are business as usual.
        steady = (
            self._proportional and change > 0 and now - median(levels[-22:-15] or levels) <= margin
        )
        return Drift(change, margin, not (returned or steady or self._known[change > 0]))

    def learn_one(self, weekday: int, level: float) -> None:
        self._known = [max(days - 1, 0) for days in self._known]
        self._former_days = max(self._former_days - 1, 0)
        if drift := self.check(weekday, level):
            self._leave((self._origin or 0.0) + drift.change)
            self._known[drift.change > 0] = p.FORMER_DAYS
        self._week.append(level)
        if len(self._week) == len(self._weekdays):
            own = self._weekdays[weekday]
            own[:] = [*own, level - median(self._week)][-_WEEKS_KEPT:]
            self._follow(level - median(own), informed=len(own) > 1)

    def told(self, side: int) -> None:
        """An episode has reported a good part of a day on this side."""
        self._known[side > 0] = max(self._known[side > 0], 2 * p.ADOPT_DAYS)

    def restart(self) -> None:
        """After a change that the models have adopted."""
        self._levels.clear()
        self._week.clear()
        self._leave(None)

    def _leave(self, origin: float | None) -> None:
        # A change that is adopted may have been confirmed here a day or two before.
        if self._origin is not None and self._former_days < p.FORMER_DAYS - p.ADOPT_DAYS:
            self._former, self._former_days = self._origin, p.FORMER_DAYS
        self._origin, self.alarmed = origin, False

    def _follow(self, level: float, *, informed: bool) -> None:
        self._levels.append(level)
        levels = list(self._levels)
        if len(levels) <= _WEEK:
            return
        if informed:
            self._steps.update(abs(level - median(levels[-2 * _WEEK : -_WEEK])))
            self._step_count += 1
        self._origin = median(levels) if self._origin is None else self._origin
        if self._step_count >= _WEEK:
            # Clipped, since one or two wild days are an incident and not a drift.
            self._test.update(min(max((level - self._origin) / self._deviation, -3), 3))
            near = abs(median(levels[-p.ADOPT_DAYS :]) - self._origin) < self._deviation / 2
            self.alarmed = self._test.drift_detected or (self.alarmed and not near)

    @property
    def _least(self) -> float:
        return p.LEAST_DRIFT if self._proportional else 10 * p.RESOLUTION * abs(self._origin or 0.0)

    @property
    def _deviation(self) -> float:
        typical = MEDIAN_TO_DEVIATION * (self._steps.get() or 0.0) * (1 + 4 / self._step_count)
        return max(typical, self._least / 5, p.SMALLEST)
