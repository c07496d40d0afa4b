"""How a key's days depart from their forecasts.

    observed − expected = size·f + noise

f is a Gaussian process: a level for the whole day, a slow and a fast exponential memory, and the
leading principal components of past error curves. The noise is the measure's own, and a part in
proportion to size. Each of the six has a variance.
"""

from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np

from .. import parameters as p
from ..curves import Array, CurveSpec, Mask
from ..functional.process import Conditioning
from ..grid import grid_of
from ..measures import Readings, Statistic, statistic_of
from ..stacks import Stacked

LEVEL, SLOW, FAST, COMPONENTS, PROPORTIONAL, SAMPLING = range(6)


@dataclass(frozen=True, eq=False)
class Expectation(Stacked):
    """The distribution of one period of several keys, as forecast."""

    spec: CurveSpec
    rate: Array
    """(keys, bins)"""
    variances: Array
    """(keys, 6)"""
    components: Array
    """(keys, components, cells) each scaled by its standard deviation."""
    quantum: Array
    """(keys,) what one event adds to a total."""
    unit: Array
    """(keys,) the usual size, for a measure whose errors do not follow its level."""
    movement: Array
    """(keys,) how far the rate usually moves from one day to the next."""
    wandering: Mask
    """(keys, cells) those in which a daily batch may fall."""
    dated: Array | None = None
    """(keys, cells, cells) what doubt about the calendar adds to the covariance of f."""
    factor: Array | float = 1.0
    """(keys,) the calendar's part in the day's level."""

    @cached_property
    def statistic(self) -> Statistic:
        return statistic_of(self.spec)

    @cached_property
    def size(self) -> Array:
        """(keys, bins)"""
        size = self.statistic.size(self.rate)
        return (
            np.where(self.unit[:, None] > 0, self.unit[:, None], size)
            if self.statistic.interval_scale
            else size
        )

    @property
    def wandering_bins(self) -> Mask:
        """(keys, bins) those of the cells that are `wandering`."""
        return self.wandering[:, grid_of(self.spec).cell_of_bin]

    def kernel(self) -> Array:
        """(keys, cells, cells) the covariance of f."""
        kernels = correlations(self.spec)
        stationary = self.variances[:, :COMPONENTS] @ kernels.reshape(len(kernels), -1)
        scaled = self.components * self.variances[:, COMPONENTS, None, None]
        kernel = scaled.mT @ self.components
        kernel += stationary.reshape(kernel.shape)
        kernel += 0 if self.dated is None else self.dated
        return kernel

    def noises(self, weight: Array, events: Array) -> Array:
        """(keys, 2, bins) the variance that each kind of noise gives a bin's total."""
        return np.stack(self._noises(weight, events), axis=1)

    def noise(self, weight: Array, events: Array) -> Array:
        """(keys, bins) that of both kinds."""
        return np.add(*self._noises(weight, events))

    def _noises(self, weight: Array, events: Array) -> tuple[Array, Array]:
        proportional, sampling = self.variances[:, PROPORTIONAL:, None].swapaxes(0, 1)
        return (
            weight * self.size**2 * (self.spec.grain * proportional),
            self.statistic.noise(self.rate, weight, events) * sampling,
        )

    def floor(self, size: Array) -> Array:
        """(keys, ...) the least variance of a total: half an event, or a sliver of its size."""
        share, least = self._floor.astype(size.dtype).reshape(2, -1, *[1] * (size.ndim - 1))
        return np.square(share * size) + least

    @cached_property
    def _floor(self) -> Array:
        share = p.LEAST_OF_MOVEMENT * self.movement / self.size.mean(axis=1)
        return np.array([np.maximum(p.RESOLUTION, share), (self.quantum / 2) ** 2 + p.SMALLEST**2])

    def condition(self, readings: Readings, noise: Array | None = None) -> Conditioning:
        """`noise` (keys, bins) saves working it out again."""
        if noise is None:
            noise = self.noise(readings.weight, readings.events)
        return Conditioning(self.kernel(), *self.evidence(readings, noise))

    def evidence(self, readings: Readings, noise: Array, cell: int | None = None) -> Array:
        """(3, keys, cells) the loading, noise and error of every cell, or of one."""
        grid = grid_of(self.spec)
        first, stop = (0, grid.cells) if cell is None else (cell, cell + 1)
        edges = grid.cell_edges[first : stop + 1]
        bins = np.s_[:, edges[0] : edges[-1]]
        weight, rate, size = readings.weight[bins], self.rate[bins], self.size[bins]
        # An hour in which nothing was expected says nothing of the day's level.
        loading = np.abs(rate) if self.statistic.proportional else size
        by_bin = weight * size, weight * loading, weight * (readings.rate[bins] - rate), noise[bins]
        size, loading, errors, variance = (
            np.add.reduceat(x, edges[:-1] - edges[0], axis=1) for x in by_bin
        )
        loading *= ~self.wandering[:, first:stop]
        return np.array([loading, np.maximum(variance, self.floor(size)), errors])


@cache
def correlations(spec: CurveSpec) -> Array:
    """(3, cells, cells) the correlations of the level, the slow part and the fast part."""
    hours = 24 * grid_of(spec).times
    lag = np.abs(hours[:, None] - hours)
    slow = np.sqrt(3) * lag / p.SLOW_HOURS
    return np.array([1 + 0 * lag, (1 + slow) * np.exp(-slow), np.exp(-lag / p.FAST_HOURS)])
