"""All that is fixed before a period begins: the forecast, its errors' sizes, and the limits."""

from dataclasses import dataclass, replace

import numpy as np

from .. import parameters as p
from ..curves import Array, Day, Mask
from ..forecasting.expectation import Expectation
from ..grid import Grid, grid_of
from ..pooling import cumulative
from ..stacks import Stacked

MIDNIGHT, CONDITIONAL = range(2)
"""The two scans."""


@dataclass(frozen=True, eq=False)
class Band(Stacked):
    day: Day
    expectation: Expectation
    scales: Array
    """(keys, scans, widths, cells) the variance of errors, over that which the model gives."""
    limits: Array
    """(keys, sides, scans, widths, cells) in standard deviations: below, then above."""
    other_limits: Array
    """(keys, 2) for silence, and for the day's shape."""
    due: Array
    """(keys, bins) the rate of events."""
    lull: Array
    """(keys,) the evidence of a silence that runs on from the day before."""
    min_effect: float
    recalled: Array | None = None
    """(keys, bins) the rates of a presumed holiday, as it was kept before; NaN if it is new."""

    @property
    def whole(self) -> Mask:
        """(keys, 1, widths, cells) by where they end, the windows that cut no daily spike."""
        return ~cutting(grid_of(self.expectation.spec), self.expectation.wandering)[:, None]

    def widened(self, factor: float) -> "Band":
        return replace(self, limits=factor * self.limits, other_limits=factor * self.other_limits)


def stakes(expectation: Expectation) -> Array:
    """(keys, widths, cells) at most 1, and less in quiet hours, when a fault costs little."""
    grid = grid_of(expectation.spec)
    if not expectation.spec.additive:
        return np.ones((len(expectation.rate), len(grid.widths), grid.cells))
    running, ends = cumulative(expectation.size), grid.cell_edges[1:]
    starts = np.maximum(ends - np.maximum(grid.widths[:, None], np.diff(grid.cell_edges)), 0)
    size = (running[:, None, ends] - running[:, starts]) / (ends - starts)
    return np.minimum(size * grid.bins / running[:, -1:, None], 1) ** p.STAKES


def cutting(grid: Grid, cells: Mask) -> Mask:
    """(keys, widths, cells) by where they end: the windows with an edge in one of some cells."""
    ends = np.array([grid.cell_edges[:-1] + 1, grid.cell_edges[1:]])[:, None]
    starts = ends - grid.widths[:, None]
    begins_inside = cells[:, grid.cell_of_bin[starts.clip(0)]] & (starts > 0)
    return cells[:, None] | begins_inside.any(axis=1)
