"""The yardsticks: last week's day, the mean curve, and moving medians."""

import numpy as np
from numpy.typing import ArrayLike

from ..curves import Array, CurveSpec, Day
from ..functional.basis import bridge_gaps, bspline
from ..functional.median import MovingMedian


class LastWeek:
    """Each bin as it last was on the same weekday; in the first week, as it last was."""

    def __init__(self, spec: CurveSpec) -> None:
        self._weekdays = np.full((spec.season, spec.bins), np.nan)
        self._latest = np.full(spec.bins, np.nan)

    def learn_one(self, day: Day, rate: ArrayLike) -> None:
        rate = np.asarray(rate, dtype=float)
        for held in (self._weekdays[day.index % len(self._weekdays)], self._latest):
            np.copyto(held, rate, where=~np.isnan(rate))

    def forecast(self, day: Day) -> Array | None:
        if np.isnan(self._latest).all():
            return None
        weekday = self._weekdays[day.index % len(self._weekdays)]
        return bridge_gaps(np.where(np.isnan(weekday), self._latest, weekday))


class Mean:
    """The mean of all the smoothed curves so far."""

    def __init__(self, spec: CurveSpec, forgetting: float = 0.0) -> None:
        self._basis = bspline(spec.bins)
        self._keep = 1 - forgetting
        self._total = np.zeros(self._basis.size)
        self._weight = 0.0

    def learn_one(self, day: Day, rate: ArrayLike) -> None:
        coefficients = self._basis.coefficients(rate)
        if not np.isnan(coefficients).any():
            self._total = self._keep * self._total + coefficients
            self._weight = self._keep * self._weight + 1

    def forecast(self, day: Day) -> Array | None:
        return self._basis.evaluate(self._total / self._weight) if self._weight else None


class Median:
    """The Fraiman-Muniz median of the last `window` days (Kosiorowski 2014)."""

    def __init__(self, spec: CurveSpec, window: int = 28) -> None:
        self._days = MovingMedian(bspline(spec.bins), window)

    def learn_one(self, day: Day, rate: ArrayLike) -> None:
        self._days.learn_one(day.index, rate)

    def forecast(self, day: Day) -> Array | None:
        return self._days.median()


class WeekdayMedian:
    """The median of the last `window` same weekdays; in the first week, of the days so far."""

    def __init__(self, spec: CurveSpec, window: int = 8) -> None:
        self._weekdays = MovingMedian(bspline(spec.bins), window, spec.season)
        self._days = MovingMedian(bspline(spec.bins), spec.season)

    def learn_one(self, day: Day, rate: ArrayLike) -> None:
        self._weekdays.learn_one(day.index, rate)
        self._days.learn_one(day.index, rate)

    def forecast(self, day: Day) -> Array | None:
        median = self._weekdays.median(day.index)
        return self._days.median() if median is None else median
