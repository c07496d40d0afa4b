"""The scans of a curve against its band.

Every trailing window is judged twice. The *midnight* scan compares it with the forecast, and sees
a slow fade or a day that is off from the start. The *conditional* scan compares it with what
should have come next, given the day up to the window's start, and sees a sudden fall on a good
day. Taking the worst of all windows approximates Willsky and Jones's (1976) test for a jump.

A window with a total size A and noise N, over which the process f has mean μ and variance v, has

    expected = forecast + A·μ        variance = scale·(A²·v + N)
"""

from functools import cached_property

import numpy as np

from .. import parameters as p
from ..curves import Array, Indices, Mask, quotient
from ..forecasting.arrivals import events_of
from ..functional.process import Conditioning, averaging, variance_of
from ..grid import Windows, grid_of, windows_of
from ..measures import Readings
from ..pooling import cumulative
from .band import CONDITIONAL, Band
from .silence import silences

Spans = tuple[tuple[int, int], ...]


def inside(spans: Spans, bins: int) -> Mask:
    """(bins,)"""
    found = np.zeros(bins, bool)
    for start, stop in spans:
        found[start:stop] = True
    return found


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
        windows: Windows | None = None,
    ) -> None:
        expectation = band.expectation
        self.grid, self.windows = grid_of(expectation.spec), windows or windows_of(expectation.spec)
        if explained:
            readings = readings.only(~inside(explained, self.grid.bins))
        self.band, self.readings, self.explained, self.known = band, readings, explained, known
        weight = readings.weight
        self.noise: Array = expectation.noises(weight, readings.events).sum(axis=1)
        """(keys, bins)"""
        weighted = (weight * x for x in (readings.rate, expectation.rate, expectation.size))
        totals = self.windows.totals(np.array([weight, *weighted, self.noise]))[:, :, None]
        self.weight, self.total, self._forecast, self.size, self.window_noise = totals
        """(keys, 1, widths, steps)"""
        self.fresh: Mask = self.weight[:, 0, 0] > 0
        """(keys, steps) those that brought something to judge."""

    @cached_property
    def fit(self) -> Conditioning:
        if self.known is None:
            return self.band.expectation.condition(self.readings, self.noise)
        known = np.arange(self.grid.bins) < self.known
        return self.band.expectation.condition(self.readings.only(known), self.noise * known)

    @cached_property
    def expected(self) -> Array:
        expected = np.repeat(self._forecast, 2, axis=1)
        revised = expected[:, CONDITIONAL:]
        revised += self.size * self._process[:, :1]
        if self.band.expectation.statistic.proportional:
            np.maximum(revised, 0, out=revised, where=self._forecast >= 0)
        return expected

    @cached_property
    def variance(self) -> Array:
        """Before the floor."""
        variance = np.square(self.size) * self._process[:, 1:3] + self.window_noise
        variance[:, CONDITIONAL:] *= self._process[:, 3:]
        scales = self.windows.from_usual @ self.band.scales
        return variance * scales.take(self.windows.last_cell, axis=-1)

    @cached_property
    def deviation(self) -> Array:
        return np.sqrt(np.maximum(self.variance, self.band.expectation.floor(self.size)))

    @cached_property
    def z(self) -> Array:
        statistic = self.band.expectation.statistic
        return statistic.standardise(self.total, self.expected, self.deviation, self.weight)

    @cached_property
    def judged(self) -> Array:
        """z, and 0 at the steps that brought nothing."""
        return self.z if self.fresh.all() else self.z * self.fresh[:, None, None]

    @cached_property
    def peaks(self) -> Array:
        """(keys, sides, scans, widths, cells) the furthest z below and above, in each cell."""
        low, high = (
            x.reduceat(self.judged, self.windows.firsts, axis=-1) for x in (np.minimum, np.maximum)
        )
        return np.stack([-low, high], axis=1)

    @cached_property
    def limits(self) -> Array:
        """(keys, sides, scans, widths, steps)"""
        return (self.windows.from_usual @ self.band.limits).take(self.windows.last_cell, axis=-1)

    @cached_property
    def excess(self) -> Array:
        """The distance from what was expected, where ±1 is the band's edge."""
        excess = self.judged / np.where(self.z < 0, self.limits[:, 0], self.limits[:, 1])
        if not self.band.min_effect:
            return excess
        least = self.band.min_effect * np.abs(self.expected)
        effect = quotient(np.abs(self.total - self.expected), least, np.inf)
        return excess.clip(-effect, effect)

    @cached_property
    def distance(self) -> Array:
        """(keys, steps) the worst of all the tests, where 1 is the limit."""
        silent = self.silence / self.band.other_limits[:, :1]
        return np.maximum(np.abs(self.excess).max(axis=(1, 2)), silent)

    def worst(self) -> Array:
        """(keys,) the greatest `distance`, for less work."""
        if self.band.min_effect:
            return self.distance.max(axis=1)
        windows = (self.peaks / self.band.limits[..., self.windows.cells]).max(axis=(1, 2, 3, 4))
        return np.maximum(windows, self.silence.max(axis=1) / self.band.other_limits[:, 0])

    def bounds(self, which: int) -> Array:
        """(sides, keys, widths, steps) the edges of one scan's band, as totals."""
        expected, signs = self.expected[:, which], np.array([-1, 1]).reshape(2, 1, 1, 1)
        z = signs * self.limits[:, :, which].swapaxes(0, 1)
        edges = self.band.expectation.statistic.bound(
            z, expected, self.deviation[:, which], self.weight[:, 0]
        )
        return expected + signs * np.maximum(
            signs * (edges - expected), self.band.min_effect * np.abs(expected)
        )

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
        return silences(self.grid, self.windows.ends, self.events, self.due, band.lull, opening)

    @cached_property
    def silence(self) -> Array:
        """(keys, steps) as a z-score, √(2·evidence)."""
        return np.sqrt(2 * np.maximum(self.lulls[0], 0))

    @cached_property
    def roughness(self) -> Array:
        """(keys,) the χ² of the day's innovations, as a z-score (Wilson and Hilferty 1931)."""
        squares, freedom = self._innovations.sum(axis=-1)
        freedom = np.maximum(freedom, 1)
        return (np.cbrt(squares / freedom) - 1 + 2 / (9 * freedom)) * np.sqrt(4.5 * freedom)

    @cached_property
    def _process(self) -> Array:
        """(keys, 4, widths, steps) μ; v for each scan; and a factor on the conditional variance.

        That factor is the posterior scale of a Student-t process (Shah, Wilson and Ghahramani
        2014): a day that has been noisy so far will go on being so. Noise also follows the level.
        """
        grid, windows, expectation = self.grid, self.windows, self.band.expectation
        planned = grid.in_cells(expectation.size * (self.band.day.exposure + 1e-6))
        means = averaging(windows.spans, planned)
        if self.known == 0:
            prior = variance_of(means, expectation.kernel())
            terms = [0 * prior, prior, prior, 1 + 0 * prior]
        else:
            prior = variance_of(means, self.fit.kernel)
            mean, explained = self.fit.ahead(means, windows.span_starts)
            squares, freedom = p.TURBULENCE_HOURS * grid.cells / 24 + cumulative(self._innovations)
            factor = np.maximum(squares / freedom, 1)[:, windows.span_starts]
            if expectation.statistic.proportional:
                factor *= np.maximum(
                    1 + mean * np.sign(expectation.rate.sum(axis=1, keepdims=True)), 0.1
                )
            terms = [mean, prior, np.maximum(prior - explained, 0), factor]
        return np.stack(terms, axis=1).take(windows.span_of, axis=-1)

    @cached_property
    def _innovations(self) -> Array:
        """(2, keys, cells) each one's clipped square, and how far it is free to vary, 0 to 1."""
        fit = self.fit
        floored = np.maximum(1 - self.grid.in_cells(self.noise) * fit.precision**2, 0)
        free = (fit.loading > 0) * (1 - floored * np.einsum("kii->ki", fit.whitening) ** 2)
        return np.array([np.minimum(fit.innovations**2, p.CLIP**2), free])
