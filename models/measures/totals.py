"""Measures whose bins add up: counts and sums."""

import numpy as np

from ..curves import Array
from .base import Readings, Statistic


class Count(Statistic):
    """Poisson noise, Var = dispersion·mean. The ⅔ power takes out its skew (Anscombe 1953)."""

    counts_events = True
    power = 2 / 3

    def noise(self, rate: Array, weight: Array, events: Array) -> Array:
        return weight * np.abs(rate)

    def quantum(self, readings: Readings) -> Array:
        """Ready-made totals may add up fractions; only whole ones are sure to count events."""
        total = np.vecdot(readings.rate, readings.weight)
        whole = (total != 0) & (np.abs(total - total.round()) < 1e-6)
        return 1.0 * (whole | (not self.spec.precounted))


class Sum(Statistic):
    """Compound Poisson noise, skewed as a gamma's: the cube root of Wilson and Hilferty (1931)."""

    power = 1 / 3
    offset = 2.0
    heavy_tailed = True

    def noise(self, rate: Array, weight: Array, events: Array) -> Array:
        return weight * np.abs(rate)

    def quantum(self, readings: Readings) -> Array:
        events = (readings.events * (readings.weight > 0)).sum(axis=-1)
        return np.vecdot(np.abs(readings.rate), readings.weight) / np.maximum(events, 1)
