"""The bands of one period, and the scans of a curve against them.

Every trailing window is judged twice. The *midnight* scan compares it with the forecast, and sees
a slow fade or a day that is off from the start. The *conditional* scan compares it with what
should have come next, given the day up to the window's start, and sees a sudden fall on a good
day. Taking the worst of all windows approximates Willsky and Jones's (1976) test for a jump.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from .. import parameters as p
from ..curves import Array, Day, Indices, Mask, quotient
from ..forecasting.arrivals import events_of
from ..forecasting.expectation import Expectation
from ..functional.process import Conditioning, variance_of_means
from ..grid import Grid, grid_of
from ..measures import Readings
from ..pooling import cumulative
from ..stacks import Stacked
from .silence import silences

MIDNIGHT, CONDITIONAL = range(2)
Spans = tuple[tuple[int, int], ...]


def inside(spans: Spans, bins: int) -> Mask:
    """(bins,)"""
    found = np.zeros(bins, bool)
    for start, stop in spans:
        found[start:stop] = True
    return found


@dataclass(frozen=True, eq=False)
class Band(Stacked):
    """All that is fixed before a period begins, for several keys."""

    day: Day
    expectation: Expectation
    scales: Array
    """(keys, scans, widths, cells) the variance of errors, over that which the model gives."""
    limits: Array
    """(keys, sides, scans, widths, 1 or cells) in standard deviations: below, then above."""
    other_limits: Array
    """(keys, 2) for silence, and for the day's shape."""
    due: Array
    """(keys, bins) the rate of events."""
    lull: Array
    """(keys,) the evidence of a silence that runs on from the day before."""
    min_effect: float
    ceiling: float
    """No limit is higher."""

    def widened(self, factor: float) -> "Band":
        return replace(
            self,
            limits=factor * self.limits,
            other_limits=factor * self.other_limits,
            ceiling=factor * self.ceiling,
        )


class Scan:
    """Readings against their band. Arrays are (keys, scans, widths, steps) unless they say else.

    Spans of bins that are `explained`, by episodes that have ended, are not judged again. The
    conditional scan goes only by the bins before `known`, so that a departure is not absorbed
    while it lasts.
    """

    def __init__(
        self,
        band: Band,
        readings: Readings,
        explained: Spans = (),
        known: int | None = None,
        width: int | None = None,
    ) -> None:
        if explained:
            readings = readings.only(~inside(explained, band.expectation.spec.bins))
        self.band, self.readings, self.explained, self.known = band, readings, explained, known
        expectation, weight = band.expectation, readings.weight
        self.grid: Grid = grid_of(expectation.spec, width)
        self.noise: Array = expectation.noises(weight, readings.events).sum(axis=1)
        """(keys, bins)"""
        by_bin = [
            weight,
            weight * readings.rate,
            weight * expectation.rate,
            weight * expectation.size,
            self.noise,
        ]
        windows = self.grid.in_windows(np.array(by_bin))[:, :, None]
        self.weight, self.total, self._forecast, self.size, self.window_noise = windows
        """(keys, 1, widths, steps)"""

    @cached_property
    def fit(self) -> Conditioning:
        known = np.arange(self.grid.bins) < (self.grid.bins if self.known is None else self.known)
        return self.band.expectation.condition(self.readings.only(known), self.noise * known)

    @cached_property
    def _process(self) -> tuple[Array, Array, Array]:
        """The mean and the variance of f over each window, and the day's turbulence before it."""
        grid, expectation = self.grid, self.band.expectation
        planned = grid.in_cells(expectation.size * (self.band.day.exposure + 1e-6))
        cells = np.arange(grid.cells)
        stops = np.minimum(cells + grid.spans[:, None], grid.cells)
        starts = np.vstack([0 * stops + cells, 0 * cells])
        prior = variance_of_means(self.fit.kernel, planned, starts, np.vstack([stops, cells + 1]))
        mean, explained = self.fit.ahead(planned, grid.spans)
        flat = np.arange(len(grid.spans))[:, None] * grid.cells + grid.first_cell
        from_midnight = np.where(grid.starts > 0, flat, stops.size + grid.last_cell)
        variance = prior.reshape(len(prior), -1).take(from_midnight, axis=1)
        mean, explained = (x.reshape(len(x), -1).take(flat, axis=1) for x in (mean, explained))
        return (
            mean,
            np.stack([variance, (variance - explained).clip(0)], axis=1),
            self._turbulence(),
        )

    def _turbulence(self) -> Array:
        """(keys, widths, steps) a day that has been noisy so far will go on being so.

        It is the posterior scale of a Student-t process (Shah, Wilson and Ghahramani 2014).
        """
        squares = np.minimum(self.fit.innovations**2, p.CLIP**2)
        prior = p.TURBULENCE_HOURS * self.grid.cells / 24
        scale = (prior + cumulative(squares)) / (prior + cumulative(self._informative))
        return scale.clip(1).take(self.grid.first_cell, axis=1)

    @cached_property
    def _informative(self) -> Array:
        """(keys, cells) from 0 to 1: how far each innovation is free to vary."""
        fit = self.fit
        floored = (1 - self.grid.in_cells(self.noise) * fit.precision**2).clip(0)
        return (fit.loading > 0) * (1 - floored * np.einsum("kii->ki", fit.whitening) ** 2)

    @cached_property
    def expected(self) -> Array:
        revised = self._forecast + self.size * self._process[0][:, None]
        if self.band.expectation.statistic.proportional:
            revised = np.where(self._forecast >= 0, revised.clip(0), revised)
        return np.concatenate([self._forecast, revised], axis=1)

    @cached_property
    def variance(self) -> Array:
        """Before the floor."""
        _, process, turbulence = self._process
        variance = self.size**2 * process + self.window_noise
        variance[:, CONDITIONAL] *= turbulence
        if self.band.expectation.statistic.proportional:
            level = 1 + quotient(np.diff(np.abs(self.expected), axis=1), self.size)
            variance[:, CONDITIONAL:] *= level.clip(0.1)
        return variance * (self.grid.from_usual @ self.band.scales).take(
            self.grid.last_cell, axis=-1
        )

    @cached_property
    def deviation(self) -> Array:
        return np.sqrt(np.maximum(self.variance, self.band.expectation.floor(self.size)))

    @cached_property
    def z(self) -> Array:
        statistic = self.band.expectation.statistic
        return statistic.standardise(self.total, self.expected, self.deviation, self.weight)

    @cached_property
    def limits(self) -> Array:
        """(keys, sides, scans, widths, steps)"""
        limits = self.grid.from_usual @ self.band.limits
        if limits.shape[-1] == 1:
            limits = np.minimum(limits / self._stakes[:, None, None], self.band.ceiling)
        return limits.take(self.grid.last_cell, axis=-1)

    @cached_property
    def stakes(self) -> Array:
        """(keys, widths, steps) at most 1, and less in quiet hours, when a fault costs little."""
        return self._stakes.take(self.grid.last_cell, axis=-1)

    @cached_property
    def _stakes(self) -> Array:
        grid, expectation = self.grid, self.band.expectation
        running = cumulative(
            expectation.size if expectation.spec.additive else 1 + 0 * expectation.size
        )
        ends = grid.cell_edges[1:]
        starts = np.maximum(ends - np.maximum(grid.widths[:, None], np.diff(grid.cell_edges)), 0)
        size = (running[:, None, ends] - running[:, starts]) / (ends - starts)
        return np.minimum(size * grid.bins / running[:, -1:, None], 1) ** p.STAKES

    @cached_property
    def fresh(self) -> Mask:
        """(keys, steps) those that brought something to judge."""
        return self.grid.in_steps(self.readings.weight) > 0

    @cached_property
    def excess(self) -> Array:
        """The distance from what was expected, where ±1 is the band's edge."""
        excess = self.z / np.where(self.z < 0, self.limits[:, 0], self.limits[:, 1])
        if self.band.min_effect:
            effect = quotient(
                np.abs(self.total - self.expected),
                self.band.min_effect * np.abs(self.expected),
                np.inf,
            )
            excess = excess.clip(-effect, effect)
        return excess * self.fresh[:, None, None]

    def bounds(self) -> Array:
        """(sides, keys, scans, widths, steps) the band's edges, as totals."""
        statistic, edges = self.band.expectation.statistic, []
        for side, sign in enumerate((-1, 1)):
            edge = statistic.bound(
                sign * self.limits[:, side], self.expected, self.deviation, self.weight
            )
            least = self.band.min_effect * np.abs(self.expected)
            edges.append(self.expected + sign * np.maximum(sign * (edge - self.expected), least))
        return np.array(edges)

    @cached_property
    def events(self) -> Array:
        """(keys, bins)"""
        expectation = self.band.expectation
        return events_of(expectation.spec, self.readings, expectation.quantum)

    @cached_property
    def due(self) -> Array:
        """(keys, bins) the events that should have been seen."""
        return self.band.due * self.readings.watched

    @cached_property
    def lulls(self) -> tuple[Array, Indices]:
        """(keys, steps) the evidence of a silence, and the bin at which it began."""
        band = self.band
        # What is open round the clock is open on a holiday too. A shop may stay shut.
        opening = 1.0 * (band.due.min(axis=1) > 0) if band.day.holiday else None
        return silences(self.grid, self.events, self.due, band.lull, opening)

    @cached_property
    def silence(self) -> Array:
        """(keys, steps) as a z-score, √(2·evidence)."""
        return np.sqrt(2 * self.lulls[0].clip(0))

    @cached_property
    def distance(self) -> Array:
        """(keys, steps) the worst of all the tests, where 1 is the limit."""
        silent = self.silence / self.band.other_limits[:, :1]
        return np.maximum(np.abs(self.excess).max(axis=(1, 2)), silent)

    @cached_property
    def roughness(self) -> Array:
        """(keys,) the χ² of the day's innovations, as a z-score (Wilson and Hilferty 1931)."""
        freedom = np.maximum(self._informative.sum(axis=1), 1)
        squares = np.minimum(self.fit.innovations**2, p.CLIP**2).sum(axis=1)
        return (np.cbrt(squares / freedom) - 1 + 2 / (9 * freedom)) * np.sqrt(4.5 * freedom)
