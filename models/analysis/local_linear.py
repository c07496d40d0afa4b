"""Local-linear smoothers of a mean and of a covariance (Alva, Romo and Ruiz 2009, 2.1).

A weighted least-squares fit to every observation equals the fit to their averages at each grid
point, weighted by how many there are. So these smoothers take averages and counts, which can be
kept up online.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..curves import Array


@dataclass(frozen=True, eq=False)
class Average:
    """Sums on a grid, (points,) or (points, points), and how many terms each holds."""

    total: Array
    count: Array

    @classmethod
    def of(cls, curves: Array) -> "Average":
        """Of (n, points) curves, NaN where missing."""
        return cls(np.nansum(curves, axis=0), np.isfinite(curves).sum(axis=0, dtype=float))

    @classmethod
    def of_products(cls, first: Array, second: Array) -> "Average":
        """Of G_i(s, t) = first_i(s) second_i(t), from two (n, points) arrays."""
        seen, also_seen = np.isfinite(first), np.isfinite(second)
        total = np.where(seen, first, 0).T @ np.where(also_seen, second, 0)
        return cls(total, seen.T.astype(float) @ also_seen.astype(float))

    @property
    def value(self) -> Array:
        """0 where there are no terms."""
        return self.total / np.maximum(self.count, 1)

    def off_diagonal(self) -> "Average":
        """Without j1 = j2, where the noise of single returns adds to the covariance."""
        keep = 1 - np.eye(len(self.total))
        return Average(self.total * keep, self.count * keep)


def epanechnikov(x: Array) -> Array:
    """κ(x) = 0.75 (1 − x²) on [−1, 1]."""
    return 0.75 * np.maximum(1 - x**2, 0)


def smooth_mean(average: Average, bandwidth: float) -> Array:
    """(points,) α̂₀(t) of (6). The bandwidth is a share of the whole period."""
    k0, k1, k2 = _kernel_moments(len(average.total), bandwidth)
    s0, s1, s2 = k0 @ average.count, k1 @ average.count, k2 @ average.count
    intercept = _first_row_of_inverse([[s0, s1], [s1, s2]])
    return intercept[0] * (k0 @ average.total) + intercept[1] * (k1 @ average.total)


class SurfaceSmoother:
    """α̂₀(s, t) of (7), with κ₂ the product of two Epanechnikov kernels.

    It is linear in the averages, so one smoother serves every bootstrap sample.
    """

    def __init__(self, count: Array, bandwidth: float) -> None:
        k = _kernel_moments(len(count), bandwidth)
        powers = [(0, 0), (1, 0), (0, 1)]
        normal = [[k[a + c] @ count @ k[b + d].T for c, d in powers] for a, b in powers]
        self._intercept = _first_row_of_inverse(normal)
        self._count, self._k0, self._k1 = count, k[0], k[1]

    def __call__(self, values: Array) -> Array:
        """(points, points) the smooth of a surface of averages."""
        total = values * self._count
        level, slope = self._k0 @ total, self._k1 @ total
        return (
            self._intercept[0] * (level @ self._k0.T)
            + self._intercept[1] * (slope @ self._k0.T)
            + self._intercept[2] * (level @ self._k1.T)
        )


def smooth_surface(average: Average, bandwidth: float) -> Array:
    return SurfaceSmoother(average.count, bandwidth)(average.value)


def _kernel_moments(points: int, bandwidth: float) -> list[Array]:
    """κ(x) xᵖ for p = 0, 1, 2, where x[t, j] = (t_j − t) / bandwidth."""
    if not bandwidth > 0:
        raise ValueError(f"a bandwidth must be above 0, not {bandwidth}")
    grid = np.arange(points) / points
    x = (grid - grid[:, None]) / bandwidth
    return [epanechnikov(x) * x**power for power in range(3)]


def _first_row_of_inverse(normal: Sequence[Sequence[Array]]) -> Array:
    """(terms, ...) what turns the right-hand side of each point's normal equations into α̂₀."""
    matrices = np.moveaxis(np.array(normal), (0, 1), (-2, -1))
    # A window with too few points to fix a slope gets a local constant, and an empty one 0.
    unit = np.eye(len(normal))
    weight = matrices[..., :1, :1]
    matrices = matrices + 1e-9 * weight * np.diag(1 - unit[0]) + (weight == 0) * unit
    return np.moveaxis(np.linalg.solve(matrices, unit[0]), -1, 0)
