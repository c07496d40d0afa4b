"""Measures whose bins each hold a level: means and volatility."""

import numpy as np

from ..curves import Array
from .base import Statistic


class MeanLevel(Statistic):
    """Var = dispersion / events. A change adds to the level, which may lie anywhere."""

    proportional = False
    interval_scale = True
    offset = 2.0
    heavy_tailed = True

    def noise(self, rate: Array, weight: Array, events: Array) -> Array:
        # However thinly one event is spread over bins, it is no noisier than one event.
        return weight / np.maximum(events, 1 / self.spec.grain)


class Volatility(Statistic):
    """Absolute returns, whose deviation is in proportion to their mean."""

    power = 1 / 3
    limits = (0.0, np.inf)

    def noise(self, rate: Array, weight: Array, events: Array) -> Array:
        return weight * self.spec.grain * self.size(rate) ** 2
