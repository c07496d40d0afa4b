"""The moving functional median of Kosiorowski (2014)."""

import numpy as np
from numpy.typing import ArrayLike

from ..curves import Array
from .basis import Basis
from .depth import Ties, fraiman_muniz

MEDIAN_TO_DEVIATION = 1.4826
"""A normal variable's standard deviation, over its median absolute one."""
# Smoothed curves change order so slowly that more points give the same ranking.
_POINTS_PER_FUNCTION = 2


def deepest(curves: ArrayLike, *, ties: Ties = "mid-rank") -> Array:
    """(points,) the Fraiman-Muniz median of (n, points); the mean of those that tie for it."""
    sample = np.asarray(curves, dtype=float)
    return sample[_is_deepest(sample, ties)].mean(axis=0)


def pointwise_median(sample: Array, axis: int) -> Array:
    """The median along an axis, skipping NaN; NaN where there is no value.

    Of a sample of curves, this is the curve of the greatest Fraiman-Muniz depth among all
    functions, where `deepest` chooses among those of the sample.

    >>> pointwise_median(np.array([[1.0, np.nan], [2.0, 5.0], [90.0, 7.0]]), axis=0)
    array([2., 6.])
    """
    ranked, size = np.sort(sample, axis=axis), sample.shape[axis]
    if not np.isnan(ranked.take(-1, axis)).any():
        return (ranked.take((size - 1) // 2, axis) + ranked.take(size // 2, axis)) / 2
    count = (~np.isnan(sample)).sum(axis=axis, keepdims=True)
    middle = np.concatenate([np.maximum(count - 1, 0) // 2, count // 2], axis=axis)
    return np.take_along_axis(ranked, middle, axis=axis).mean(axis=axis)


class MovingMedian:
    """The deepest of the last `window` smoothed curves.

    With `season` 7, each weekday has a window of its own.
    """

    def __init__(
        self, basis: Basis, window: int = 28, season: int = 1, ties: Ties = "mid-rank"
    ) -> None:
        if window < 1 or season < 1:
            raise ValueError(f"window and season must be at least 1, got {window} and {season}")
        self.basis = basis
        self.ties: Ties = ties
        self._seen = [0] * season
        self._coefficients = np.zeros((season, window, basis.size))

    def learn_one(self, index: int, curve: ArrayLike) -> None:
        """`curve` is (bins,), NaN where missing. One with no value at all is ignored."""
        coefficients = self.basis.coefficients(curve)
        if not np.isnan(coefficients).any():
            self.learn_coefficients(index, coefficients)

    def learn_coefficients(self, index: int, coefficients: Array) -> None:
        """The same, for a curve that is already smoothed."""
        season, window, _ = self._coefficients.shape
        phase = index % season
        self._coefficients[phase, self._seen[phase] % window] = coefficients
        self._seen[phase] += 1

    def median(self, index: int = 0) -> Array | None:
        """(bins,) for the weekday of day `index`; None until one such day is learned."""
        phase = index % len(self._seen)
        held = self._coefficients[phase, : self._seen[phase]]
        if not len(held):
            return None
        step = max(1, self.basis.bins // (_POINTS_PER_FUNCTION * self.basis.size))
        sampled = held @ self.basis.functions[step // 2 :: step].T
        return self.basis.evaluate(held[_is_deepest(sampled, self.ties)].mean(axis=0))


def _is_deepest(sample: Array, ties: Ties) -> np.ndarray:
    depths = fraiman_muniz(sample, ties=ties)
    most = np.fmax.reduce(depths, initial=-np.inf)
    if most < 0:
        raise ValueError("a median needs at least one curve with a value")
    return depths >= most - 1e-12
