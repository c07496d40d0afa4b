"""Spikes that come nearly every day at about the same time, as a batch job's do."""

import numpy as np

from .. import parameters as p
from ..curves import Array, CurveSpec, Mask, quotient
from ..grid import grid_of
from ..measures import Readings, statistic_of

_WEEK = 7


class Batches:
    """The cells in which such a spike wanders, from where the forecast has lately missed one.

    A batch that starts some minutes early or late is far outside any band for those minutes. So
    its cells say nothing of the day's level, and windows that could cut it in two are not judged.
    Those that hold it wherever it falls still see it go missing.
    """

    def __init__(self, spec: CurveSpec, keys: int) -> None:
        self._spec = spec
        self._spikes: Mask = np.zeros((keys, 4 * _WEEK, grid_of(spec).cells), bool)

    def cells(self) -> Mask:
        """(keys, cells) those that have held a spike, at or next to where most days have."""
        near = self._spikes[:, -2 * _WEEK :].copy()
        near[..., 1:] |= self._spikes[:, -2 * _WEEK :, :-1]
        near[..., :-1] |= self._spikes[:, -2 * _WEEK :, 1:]
        most = (near[:, -_WEEK:].sum(axis=1) >= p.ADOPT_DAYS) | (near.sum(axis=1) > _WEEK)
        return most & self._spikes.any(axis=1)

    def learn_one(self, rate: Array, readings: Readings, quantum: Array) -> None:
        """`rate` is the forecast, (keys, bins)."""
        grid, weight = grid_of(self._spec), readings.weight
        observed, expected, seen = grid.in_steps(
            np.array([weight * readings.rate, weight * rate, weight])
        )
        errors, days = np.abs(observed - expected), np.arange(len(rate))
        usual = np.sort(errors, axis=1)[days, -1 - (seen > 0).sum(axis=1) // 10]
        spikes = errors > p.SPIKE * np.maximum(usual, quantum)[:, None]
        if statistic_of(self._spec).proportional:
            # The counting noise of a punctual spike is no wandering.
            spikes &= 4 * errors > np.abs(expected)
        today = np.logical_or.reduceat(
            spikes, np.searchsorted(grid.ends, grid.cell_edges[:-1], "right"), axis=1
        )
        later = np.concatenate([self._spikes[:, 1:], today[:, None]], axis=1)
        self._spikes = np.where(seen.any(axis=1)[:, None, None], later, self._spikes)


def steadied(values: Array, profile: Array, seen: Mask, wandering: Mask) -> Array:
    """A day's blocks, with a batch that wanders between two of them shared out much as usual.

    Otherwise each block would hold all of it or none, and neither their medians nor their robust
    means would add up to the batch. `wandering` is (keys, bins), and the others (keys, blocks).
    """
    blocks, bins = values.shape[1], wandering.shape[1]
    edges = np.arange(1, blocks) * bins // blocks
    across = wandering[:, edges - 1] & wandering[:, edges] & seen[:, :-1] & seen[:, 1:]
    values, sizes = values.copy(), np.abs(profile)
    for first in np.flatnonzero(across.any(axis=0)):
        pair = np.s_[across[:, first], first : first + 2]
        shares = quotient(sizes[pair], sizes[pair].sum(axis=1, keepdims=True), 0.5)
        usual = shares * values[pair].sum(axis=1, keepdims=True)
        values[pair] = usual + p.BATCH_TIMING * (values[pair] - usual)
    return values
