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
from ..functional.process import Conditioning, SpanMeans
from ..grid import Windows, grid_of, windows_of
from ..measures import Readings
from ..pooling import cumulative
from .band import CONDITIONAL, Band
from .latest import condition_on_latest
from .silence import silences

Spans = tuple[tuple[int, int], ...]

_SINGLE_UP_TO = 1e10
"""Of a bin's size. Below it, a window's variance is far from overflowing in single precision."""
_COSTLY = ("_totals", "expected", "variance", "deviation", "z", "peaks", "silence", "roughness")
"""What one scan takes over from another. All have keys first."""
_UNCONDITIONAL = ("_totals", "noise", "fresh", "events", "due", "lulls", "silence", "limits")
"""What does not depend on which bins are `known`."""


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

    A day has 18,000 windows, so they are judged in single precision, which moves z by at most
    some thousandths: no deviation is less than `RESOLUTION` of its total.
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

    def take(self, key: int) -> "Scan":
        """Just one key, with what is already worked out of it."""
        band, readings = self.band.take(key), self.readings.take(key)
        own = Scan(band, readings, self.explained, self.known, self.windows)
        vars(own).update({n: x[key : key + 1] for n, x in vars(self).items() if n in _COSTLY})
        return own

    def knowing(self, known: int) -> "Scan":
        """With another `known`, and what is already worked out that does not depend on it."""
        other = Scan(self.band, self.readings, self.explained, known, self.windows)
        vars(other).update({n: x for n, x in vars(self).items() if n in _UNCONDITIONAL})
        return other

    def only(self, kept: Mask) -> "Scan":
        """With just the bins `kept` (keys, bins). Keys that lose none are not scanned again."""
        if not len(keys := np.flatnonzero(~kept.all(axis=1))):
            return self
        readings, alike = self.readings.only(kept), (self.explained, self.known, self.windows)
        whole = Scan(self.band, readings, *alike)
        if 2 * len(keys) < len(kept):
            changed = Scan(self.band.take(keys), readings.take(keys), *alike)
            for name in _COSTLY:
                vars(whole)[name] = merged = getattr(self, name).copy()
                merged[keys] = getattr(changed, name)
        return whole

    @cached_property
    def noise(self) -> Array:
        """(keys, bins)"""
        return self.band.expectation.noise(self.readings.weight, self.readings.events)

    @property
    def weight(self) -> Array:
        """(keys, 1, widths, steps), as are the next three."""
        return self._totals[:, :1]

    @property
    def total(self) -> Array:
        return self._totals[:, 1:2]

    @property
    def size(self) -> Array:
        return self._totals[:, 2:3]

    @property
    def window_noise(self) -> Array:
        return self._totals[:, 3:4]

    @cached_property
    def fresh(self) -> Mask:
        """(keys, steps) those that brought something to judge."""
        return self.weight[:, 0, 0] > 0

    @cached_property
    def fit(self) -> Conditioning:
        if self.known is None:
            return self.band.expectation.condition(self.readings, self.noise)
        known = np.arange(self.grid.bins) < self.known
        return self.band.expectation.condition(self.readings.only(known), self.noise * known)

    @cached_property
    def course(self) -> Array:
        """(keys, cells) the mean of the process, given all that is known."""
        return self.fit.mean()

    @cached_property
    def expected(self) -> Array:
        forecast = self._totals[:, 4:]
        expected = np.repeat(forecast, 2, axis=1)
        revised = expected[:, CONDITIONAL:]
        revised += self.size * self._conditional[0][:, None]
        if self.band.expectation.statistic.proportional and revised.min() < 0:
            np.maximum(revised, 0, out=revised, where=forecast >= 0)
        return expected

    @cached_property
    def variance(self) -> Array:
        """Before the floor."""
        variance = np.stack([self.windows.by_span(self._terms[:, 1]), self._conditional[1]], 1)
        variance *= np.square(self.size)
        variance += self.window_noise
        variance[:, CONDITIONAL:] *= self.windows.by_span(self._terms[:, 3:])
        variance *= self.windows.by_cell(self.band.scales, variance.dtype)
        return variance

    @cached_property
    def deviation(self) -> Array:
        floored = np.maximum(self.variance, self.band.expectation.floor(self.size))
        return np.sqrt(floored, out=floored)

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
        return self.windows.by_cell(self.band.limits, np.float32)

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
    def _totals(self) -> Array:
        """(keys, 5, widths, steps) of weight, what was observed, size, noise and forecast."""
        expectation, bins = self.band.expectation, np.s_[:, self.windows.bins]
        weight, noise = self.readings.weight[bins], self.noise[bins]
        observed, size, forecast = (
            weight * x[bins] for x in (self.readings.rate, expectation.size, expectation.rate)
        )
        largest = max(size.max(), observed.max(), -observed.min(), noise.max() ** 0.5)
        by_bin = np.stack([weight, observed, size, noise, forecast], axis=1)
        return self.windows.totals(by_bin, np.float32 if largest < _SINGLE_UP_TO else float)

    @cached_property
    def _conditional(self) -> tuple[Array, Array]:
        """(keys, widths, steps) μ and v of the conditional scan."""
        means, variances = (self.windows.by_span(self._terms[:, n]) for n in (0, 2))
        if self.known != 0:
            own = self.band.expectation, self.readings, self.noise, self.windows, self.known
            condition_on_latest(means, variances, *own)
        return means, variances

    @cached_property
    def process(self) -> Array:
        """(keys, 4, spans) μ; v for each scan; and a factor on the conditional variance.

        That factor is the posterior scale of a Student-t process (Shah, Wilson and Ghahramani
        2014): a day that has been noisy so far will go on being so. Noise also follows the level.
        """
        grid, windows, expectation = self.grid, self.windows, self.band.expectation
        planned = grid.in_cells(expectation.size * (self.band.day.exposure + 1e-3))
        if self.known == 0:
            prior = SpanMeans(windows.spans, planned, expectation.kernel()).variance
            terms = [0 * prior, prior, prior, 1 + 0 * prior]
        else:
            means = SpanMeans(windows.spans, planned, self.fit.kernel)
            mean, explained = self.fit.ahead(means)
            squares, freedom = p.TURBULENCE_HOURS * grid.cells / 24 + cumulative(self._innovations)
            factor = np.maximum(squares / freedom, 1)[:, windows.spans.starts]
            if expectation.statistic.proportional:
                factor *= np.maximum(
                    1 + mean * np.sign(expectation.rate.sum(axis=1, keepdims=True)), 0.1
                )
            terms = [mean, means.variance, np.maximum(means.variance - explained, 0), factor]
        return np.stack(terms, axis=1)

    @cached_property
    def _terms(self) -> Array:
        return self.process.astype(self._totals.dtype)

    @cached_property
    def _innovations(self) -> Array:
        """(2, keys, cells) each one's clipped square, and how far it is free to vary, 0 to 1."""
        fit = self.fit
        floored = np.maximum(1 - self.grid.in_cells(self.noise) * fit.precision**2, 0)
        free = (fit.loading > 0) * (1 - floored * fit.diagonal**2)
        return np.array([np.minimum(fit.innovations**2, p.CLIP**2), free])
