"""How large errors really are, by scan, width, time of day and weekday."""

from typing import Any

import numpy as np

from .. import parameters as p
from ..curves import Array, CurveSpec, Day, quotient
from ..grid import grid_of
from .scan import Scan


class Factors:
    """Running means of ratios, each of which starts at 1 with the weight of some days."""

    def __init__(self, shape: tuple[int, ...], prior_days: float, memory_days: float) -> None:
        self.values: Array = np.ones(shape, np.float32)
        self._days: Array = np.zeros(shape, np.float16)
        self._prior_days, self._memory_days = prior_days, memory_days

    def learn_one(self, ratio: Array, weight: Array, at: Any = ...) -> None:
        """`ratio` is what was found, over what these factors led one to expect."""
        self._days[at] = days = np.minimum(self._days[at] + weight, self._memory_days)
        step = weight * (ratio - 1) / (days + self._prior_days)
        self.values[at] = (self.values[at] * np.maximum(1 + step, 0.3)).clip(1e-3, 1e6)


class Scales:
    """Factors on the model's variance, which keep the mean of the clipped z² at 1 everywhere.

    They hold what the model has no term for: a rush hour that wanders, a batch job that starts
    some minutes early or late, a weekend that depends on the weather.
    """

    def __init__(self, spec: CurveSpec, keys: int) -> None:
        self._season, grid = spec.season, grid_of(spec)
        lead = keys, 2, len(grid.widths)
        self._overall = Factors((*lead, 1), 1, p.ERROR_MEMORY)
        self._by_time = Factors((*lead, grid.cells), p.SCALE_PRIOR, p.SCALE_MEMORY)
        self._by_weekday = Factors((*lead, spec.season), p.SCALE_PRIOR / 2, p.SCALE_MEMORY / 7)

    def on(self, day: Day) -> Array:
        """(keys, scans, widths, cells)"""
        weekday = self._by_weekday.values[..., day.index % self._season, None]
        # A factor that is low by chance costs false alarms, so only half of a fall is believed.
        local = self._by_time.values * weekday
        return self._overall.values * np.maximum(local, np.sqrt(local))

    def learn_one(self, scan: Scan) -> None:
        clipped, above_floor = scan.judged.clip(-p.CLIP, p.CLIP), np.square(scan.deviation)
        np.square(clipped, out=clipped)
        # Where the floor sets the deviation, z says nothing of the factors.
        np.divide(scan.variance, above_floor, out=above_floor)
        above_floor *= scan.fresh[:, None, None].astype(above_floor.dtype)
        squares, free = (
            np.add.reduceat(x, scan.windows.firsts, axis=-1) / scan.windows.counts
            for x in (clipped, above_floor)
        )
        squares, free = np.array([squares, free]) * scan.band.whole
        day_squares, day_free = (x.mean(axis=-1, keepdims=True) for x in (squares, free))
        level, share = (day_squares + 1e-3) / (day_free + 1e-3), np.minimum(4 * day_free, 1)
        self._overall.learn_one(level, share)
        self._by_weekday.learn_one(
            level, share, np.s_[..., scan.band.day.index % self._season, None]
        )
        self._by_time.learn_one(
            quotient(squares, free * np.maximum(level, 1), 1.0).clip(max=10 * p.CLIP**2), free
        )
