"""What the forecasters that map yesterday's curve to today's have in common."""

from abc import ABC, abstractmethod
from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from ..curves import Array, CurveSpec, Day
from ..functional.basis import Basis

Step = Callable[[Array], Array]
# Further ahead a stable model has settled on its mean, and an unstable one would overflow.
MOST_STEPS = 28


class Succession:
    """Counts days, leaving out the weekdays never seen: on an exchange, Monday follows Friday."""

    def __init__(self, season: int) -> None:
        self.weekdays = np.zeros(season, bool)
        self.last: int | None = None

    def learn_one(self, index: int) -> None:
        self.weekdays[index % len(self.weekdays)] = True
        self.last = index

    def steps_to(self, index: int) -> int:
        """1 for the day that follows the last one, and 0 while there is no last one."""
        if self.last is None:
            return 0
        between = np.arange(self.last + 1, index)
        return 1 + int(self.weekdays[between % len(self.weekdays)].sum())


class LagOneForecaster(ABC):
    """Iterates a one-day step from the last curve, on coefficients in a basis."""

    def __init__(self, spec: CurveSpec, basis: Basis) -> None:
        self.basis = basis
        self._days = Succession(spec.season)
        self._last = np.zeros(basis.size)
        self._frozen = False

    def learn_one(self, day: Day, rate: ArrayLike) -> None:
        today = self.basis.coefficients(rate)
        if np.isnan(today).any():
            return
        if not self._frozen:
            self._learn(self._last if self._days.steps_to(day.index) == 1 else None, today)
        self._days.learn_one(day.index)
        self._last = today

    def freeze(self) -> None:
        """Keep the step as it is now. Later days only move the curve that it starts from."""
        self._frozen = True

    def forecast(self, day: Day) -> Array | None:
        steps = min(self._days.steps_to(day.index), MOST_STEPS)
        step = self._step() if steps else None
        if step is None:
            return None
        curve = self._last
        for _ in range(steps):
            curve = step(curve)
        return self.basis.evaluate(curve)

    @abstractmethod
    def _learn(self, yesterday: Array | None, today: Array) -> None:
        """`yesterday` is None on the first day and after a gap."""

    @abstractmethod
    def _step(self) -> Step | None:
        """From one day's coefficients to the next's; None while too little is known."""
