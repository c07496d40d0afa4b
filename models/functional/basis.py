"""Orthonormal bases of L²[0, 1], sampled at the middle of each bin."""

from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike

from ..curves import Array
from ..state import Shared

DEFAULT_SIZE = 32
# A missing bin counts this much, at a value interpolated across the gap. Plain least squares
# is singular where a gap swallows a spline, and swings wildly where it nearly does.
_GAP_WEIGHT = 0.01


class Basis(Shared):
    """Least-squares smoothing, C = (B'B)⁻¹B'X (Laukaitis and Račkauskas 2002, section 3.1).

    The functions are orthonormalised under ⟨x, y⟩ = mean(x·y), so the inner product of two
    curves is the dot product of their coefficients.

    >>> bspline(1024).smooth(np.full(1024, 3.0)).round(6)[:3]
    array([3., 3., 3.])
    """

    def __init__(self, design: Array) -> None:
        """`design` is (bins, size): any independent functions that span the space."""
        self.bins, self.size = design.shape
        q, r = np.linalg.qr(design)
        self.functions: Array = q * np.where(np.diag(r) < 0, -1, 1) * np.sqrt(self.bins)
        """(bins, size)"""
        self.functions.flags.writeable = False

    def coefficients(self, curves: ArrayLike) -> Array:
        """(..., bins) to (..., size). NaN bins are left out; a curve of only NaN gives NaN."""
        values = np.asarray(curves, dtype=float)
        if values.shape[-1:] != (self.bins,):
            raise ValueError(f"expected curves of {self.bins} bins, got shape {values.shape}")
        rows = values.reshape(-1, self.bins)
        fitted = rows @ self.functions / self.bins
        for row in np.flatnonzero(np.isnan(fitted[:, 0])):
            fitted[row] = self._fit_with_gaps(rows[row])
        return fitted.reshape(*values.shape[:-1], self.size)

    def evaluate(self, coefficients: ArrayLike) -> Array:
        """(..., size) to (..., bins)."""
        return np.asarray(coefficients, dtype=float) @ self.functions.T

    def smooth(self, curves: ArrayLike) -> Array:
        """(..., bins) the nearest curves in the basis, with their gaps bridged."""
        return self.evaluate(self.coefficients(curves))

    def surface(self, matrix: Array) -> Array:
        """(bins, bins) the function of two times whose coefficients are `matrix` (size, size)."""
        return self.functions @ matrix @ self.functions.T

    def _fit_with_gaps(self, values: Array) -> Array:
        missing = np.isnan(values)
        if missing.all():
            return np.full(self.size, np.nan)
        absent = self.functions[missing]
        gram = self.bins * np.eye(self.size) - (1 - _GAP_WEIGHT) * absent.T @ absent
        weighted = bridge_gaps(values) * np.where(missing, _GAP_WEIGHT, 1.0)
        return np.linalg.solve(gram, weighted @ self.functions)


@lru_cache(maxsize=32)
def bspline(bins: int, size: int = DEFAULT_SIZE) -> Basis:
    """Cubic B-splines on equally spaced knots. With no more bins than `size`, the bins."""
    if _is_saturated(bins, size):
        return Basis(np.eye(bins))
    degree = min(3, size - 1)
    knots = np.pad(np.linspace(0, 1, size - degree + 1), degree, mode="edge")
    # Cox and de Boor's recursion. scipy has it too, in a package that takes 20 MB to import.
    past = midpoints(bins)[:, None] - knots
    splines = ((past[:, :-1] >= 0) & (past[:, 1:] < 0)).astype(np.float64)
    for order in range(1, degree + 1):
        width = knots[order:] - knots[:-order]
        rise = past[:, :-order] / np.where(width > 0, width, np.inf)
        splines = (rise * splines)[:, :-1] + ((1 - rise) * splines)[:, 1:]
    return Basis(splines)


@lru_cache(maxsize=32)
def fourier(bins: int, size: int = DEFAULT_SIZE) -> Basis:
    """1, sin 2πt, cos 2πt, sin 4πt and so on. With no more bins than `size`, the bins."""
    if _is_saturated(bins, size):
        return Basis(np.eye(bins))
    order = np.arange(size)
    angles = 2 * np.pi * np.outer(midpoints(bins), (order + 1) // 2)
    return Basis(np.where(order % 2, np.sin(angles), np.cos(angles)))


@lru_cache(maxsize=32)
def midpoints(bins: int) -> Array:
    """(bins,) the middle of each bin, with the period as [0, 1]. Shared, and so read-only."""
    middles = (np.arange(bins) + 0.5) / bins
    middles.flags.writeable = False
    return middles


def bridge_gaps(values: Array) -> Array:
    """(n,) with straight lines across runs of NaN, level at the ends. Needs one value."""
    seen = np.flatnonzero(~np.isnan(values))
    if len(seen) == len(values):
        return values
    return np.interp(np.arange(len(values)), seen, values[seen])


def _is_saturated(bins: int, size: int) -> bool:
    if bins < 1 or size < 1:
        raise ValueError(f"a basis needs at least one bin and one function, got {bins} and {size}")
    return bins <= size
