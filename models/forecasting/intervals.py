"""The 90% pointwise interval, at any width from a bin to the day."""

from functools import lru_cache

import numpy as np
from scipy.special import ndtri

from .. import parameters as p
from ..curves import Array, CurveSpec, Indices, Mask, quotient
from ..functional.process import CellRuns, SpanMeans
from ..grid import grid_of
from ..measures import Readings
from ..pooling import pool
from .expectation import Expectation

_TAIL = (1 - p.COVERAGE) / 2
NORMAL_MULTIPLIER = -float(ndtri(_TAIL))
_SENSITIVITY = 0.17
"""How much of a normal tail is lost for each unit by which the log of its 95% point grows."""


class SpanTotals:
    """The distribution of the totals of equal spans, under an expectation and some weights."""

    def __init__(self, expectation: Expectation, weight: Array, events: Array) -> None:
        self.expectation, self._kernel = expectation, expectation.kernel()
        noise = expectation.noise(weight, events)
        self._by_bin = np.array(
            [weight * expectation.rate, weight * expectation.size, noise, weight]
        )

    def moments(self, parts: int) -> tuple[Array, Array, Array, Array]:
        """(keys, parts) their means, standard deviations, weights and sizes."""
        spec = self.expectation.spec
        expected, size, noise, weight = pool(self._by_bin, parts)
        spans, span_of = _spans(spec, parts)
        means = SpanMeans(spans, grid_of(spec).in_cells(self._by_bin[1]), self._kernel)
        variance = size**2 * means.variance[:, span_of] + noise
        return expected, np.sqrt(np.maximum(variance, self.expectation.floor(size))), weight, size


class Intervals:
    """So many of the error model's deviations on each side, as its recent misses call for.

    The multipliers follow the adaptive conformal rule of Gibbs and Candès (2021), log q ←
    log q + gain·(misses − 5%), for bins, hours and whole days. Other widths lie between.
    """

    def __init__(self, spec: CurveSpec, keys: int) -> None:
        self._parts = tuple(sorted({1, min(24, spec.bins), spec.bins}))
        self._multipliers: Array = np.full((keys, 2, len(self._parts)), NORMAL_MULTIPLIER)
        self._days: Indices = np.zeros(keys, np.intp)

    def totals(self, expectation: Expectation, weight: Array, events: Array, parts: int) -> Array:
        """(3, keys, parts) the expected totals of equal spans, and their lower and upper bounds."""
        expected, deviation, pooled, _ = SpanTotals(expectation, weight, events).moments(parts)
        z = (self._multipliers @ _between(self._parts, parts) * [-1, 1]).T[..., None]
        return np.array([expected, *expectation.statistic.bound(z, expected, deviation, pooled)])

    def learn_one(self, expectation: Expectation, readings: Readings, trusted: Mask) -> None:
        """Anomalies are misses too, so they use up part of the 10%. Their size widens nothing."""
        weight, statistic = readings.weight * trusted, expectation.statistic
        withheld = 1 - quotient(weight.sum(axis=1), readings.weight.sum(axis=1), 1.0)
        totals = SpanTotals(expectation, weight, readings.events)
        self._days = self._days + weight.any(axis=1)
        gain = 1 / (np.minimum(self._days + 10, p.ERROR_MEMORY) * _SENSITIVITY)
        for at, parts in enumerate(self._parts):
            expected, deviation, pooled, size = totals.moments(parts)
            ends = np.array([pool(weight * readings.rate, parts), 0 * expected])
            z, empty = statistic.standardise(ends, expected, deviation, pooled)
            below, above = self._multipliers[:, :, at, None].swapaxes(0, 1)
            # Where an empty span is inside, the upper bound has both tails.
            spare = _TAIL * ((empty >= -below) & (expected > 0))
            misses = np.array([(z < -below) + spare, (z > above) - spare]) - _TAIL
            # Hours when a shop is shut are inside any interval.
            active = (size > 0) & ((2 * np.abs(expected) > size) | (not statistic.proportional))
            misses = np.vecdot(misses + np.minimum(withheld / 2, 2 * _TAIL)[:, None], active)
            # A whole day is one trial, and so gets a smaller step.
            step = gain * misses / np.maximum(active.sum(axis=1), 3)
            self._multipliers[..., at] *= np.exp(step.T)
        self._multipliers = self._multipliers.clip(NORMAL_MULTIPLIER / 2, 3 * NORMAL_MULTIPLIER)


@lru_cache(maxsize=64)
def _between(known: tuple[int, ...], parts: int) -> Array:
    return np.array([np.interp(np.log(parts), np.log(known), row) for row in np.eye(len(known))])


@lru_cache(maxsize=64)
def _spans(spec: CurveSpec, parts: int) -> tuple[CellRuns, Indices]:
    """The distinct runs of cells that the parts lie on, and each part's."""
    grid, edges = grid_of(spec), np.arange(parts + 1) * spec.bins // parts
    cells = grid.cell_of_bin[np.array([edges[:-1], np.maximum(edges[1:] - 1, edges[:-1])])]
    (firsts, lasts), span_of = np.unique(cells, axis=1, return_inverse=True)
    return CellRuns(grid.cells, firsts, lasts + 1), span_of.ravel()
