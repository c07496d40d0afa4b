"""How large errors really are, by scan, width, time of day and weekday."""

import numpy as np

from .. import parameters as p
from ..curves import Array, CurveSpec, Day, quotient
from ..grid import grid_of
from .band import Scan


class Scales:
    """Factors on the model's variance, which keep the mean of z² at 1 everywhere.

    They hold what the model has no term for: a rush hour that wanders, a batch job that starts
    some minutes early or late, a weekend that depends on the weather. Each is a running mean of
    clipped z². The factors by time and by weekday start with a prior, as they have few days each.
    """

    def __init__(self, spec: CurveSpec, keys: int) -> None:
        self._spec, grid = spec, grid_of(spec)
        shapes = [(keys, 2, len(grid.widths), n) for n in (1, grid.cells, spec.season)]
        self._factors: list[Array] = [np.ones(shape) for shape in shapes]
        self._days: list[Array] = [np.zeros(shape) for shape in shapes]

    def on(self, day: Day) -> Array:
        """(keys, scans, widths, cells)"""
        overall, by_time, by_weekday = self._factors
        return overall * by_time * by_weekday[..., day.index % self._spec.season, None]

    def learn_one(self, scan: Scan, weight: Array) -> None:
        """`weight` is (keys,)."""
        grid, weekday = scan.grid, scan.band.day.index % self._spec.season
        # Where the floor sets the deviation, z says nothing of the factors.
        free = (
            scan.variance
            / scan.deviation**2
            * scan.fresh[:, None, None]
            * weight[:, None, None, None]
        )
        firsts = np.searchsorted(grid.last_cell, np.arange(grid.cells))
        steps = np.diff(firsts, append=len(grid.ends))
        squares = np.minimum(scan.z**2, p.CLIP**2) * (
            scan.fresh[:, None, None] * weight[:, None, None, None]
        )
        squares, free = (np.add.reduceat(x, firsts, axis=-1) / steps for x in (squares, free))
        day_squares, day_free = (x.mean(axis=-1, keepdims=True) for x in (squares, free))
        level = (day_squares + 1e-3) / (day_free + 1e-3)
        share = np.minimum(4 * day_free, 1)
        self._move(0, (...,), level, share, 1, p.ERROR_MEMORY)
        self._move(
            1,
            (...,),
            quotient(squares, free * np.maximum(level, 1), 1.0),
            free,
            p.SCALE_PRIOR,
            p.SCALE_MEMORY,
        )
        self._move(
            2, np.s_[..., weekday, None], level, share, p.SCALE_PRIOR / 2, p.SCALE_MEMORY / 7
        )

    def _move(
        self, which: int, at: tuple, ratio: Array, weight: Array, prior: float, memory: float
    ) -> None:
        days = self._days[which]
        days[at] = np.minimum(days[at] + weight, memory)
        step = weight * (ratio - 1) / (days[at] + prior)
        self._factors[which][at] = (self._factors[which][at] * (1 + step).clip(0.3, 10)).clip(
            1e-3, 1e6
        )
