"""The 90% pointwise interval, at any width from a bin to the day."""

import numpy as np

from .. import parameters as p
from ..curves import Array, CurveSpec, Indices, Mask, quotient
from ..functional.process import variance_of_means
from ..grid import grid_of
from ..measures import Readings
from ..pooling import pool
from .expectation import Expectation

_NORMAL = 1.645
_SENSITIVITY = 0.17
"""How much of a normal tail is lost for each unit by which the log of its 95% point grows."""


class Intervals:
    """So many of the error model's deviations on each side, as its recent misses call for.

    The multipliers follow the adaptive conformal rule of Gibbs and Candès (2021), log q ←
    log q + gain·(misses − 5%), for bins, hours and whole days. Other widths lie between.
    """

    def __init__(self, spec: CurveSpec, keys: int) -> None:
        self._parts = sorted({1, min(24, spec.bins), spec.bins})
        self._multipliers: Array = np.full((keys, 2, len(self._parts)), _NORMAL)
        self._days: Indices = np.zeros(keys, np.intp)

    def multipliers(self, parts: int) -> Array:
        """(sides, keys, 1)"""
        shares = [
            np.interp(np.log(parts), np.log(self._parts), row) for row in np.eye(len(self._parts))
        ]
        return (self._multipliers @ shares).T[..., None]

    def totals(self, expectation: Expectation, weight: Array, events: Array, parts: int) -> Array:
        """(3, keys, parts) the expected totals of equal spans, and their lower and upper bounds."""
        expected, deviation, pooled = _moments(expectation, weight, events, parts)
        below, above = self.multipliers(parts)
        bounds = (
            expectation.statistic.bound(z, expected, deviation, pooled) for z in (-below, above)
        )
        return np.array([expected, *bounds])

    def learn_one(self, expectation: Expectation, readings: Readings, trusted: Mask) -> None:
        """Anomalies are misses too, so they use up part of the 10%. Their size widens nothing."""
        weight, tail = readings.weight * trusted, (1 - p.COVERAGE) / 2
        withheld = 1 - quotient(weight.sum(axis=1), readings.weight.sum(axis=1), 1.0)
        self._days = self._days + weight.any(axis=1)
        for at, parts in enumerate(self._parts):
            expected, lower, upper = self.totals(expectation, weight, readings.events, parts)
            total, size = pool(np.array([weight * readings.rate, weight * expectation.size]), parts)
            # Hours when a shop is shut are inside any interval.
            active = (size > 0) & (
                (np.abs(expected) > size / 2) | (not expectation.statistic.proportional)
            )
            below, above = (
                quotient((x * active).sum(axis=1), active.sum(axis=1))
                for x in (total < lower, total > upper)
            )
            # Where the lower bound is zero it excludes nothing, and the upper has both tails.
            spare = tail * quotient(
                (active & (lower <= 0) & (expected > 0)).sum(axis=1), active.sum(axis=1)
            )
            misses = (
                np.stack([below - tail + spare, above - tail - spare], axis=1)
                + np.minimum(withheld[:, None] / 2, 2 * tail)
            ) * active.any(axis=1, keepdims=True)
            gain = 1 / (
                (self._days + 10).clip(max=p.ERROR_MEMORY) * _SENSITIVITY * (3 if parts == 1 else 1)
            )
            self._multipliers[..., at] *= np.exp(gain[:, None] * misses)
        self._multipliers = self._multipliers.clip(_NORMAL / 2, 3 * _NORMAL)


def _moments(
    expectation: Expectation, weight: Array, events: Array, parts: int
) -> tuple[Array, Array, Array]:
    """(keys, parts) the expected totals, their standard deviations, and their weights."""
    grid = grid_of(expectation.spec)
    noise = expectation.noises(weight, events).sum(axis=1)
    expected, size, noise, pooled = pool(
        np.array([weight * expectation.rate, weight * expectation.size, noise, weight]), parts
    )
    edges = np.arange(parts + 1) * grid.bins / parts
    starts = grid.cell_of_bin[edges[:-1].astype(np.intp)]
    stops = (
        grid.cell_of_bin[np.maximum(edges[1:].astype(np.intp) - 1, edges[:-1].astype(np.intp))] + 1
    )
    process = variance_of_means(
        expectation.kernel(), grid.in_cells(weight * expectation.size), starts, stops
    )
    variance = np.maximum(size**2 * process + noise, expectation.floor(size))
    return expected, np.sqrt(variance), pooled
