"""A Gaussian process on cells, observed with noise and conditioned in time order."""

from functools import cached_property

import numpy as np

from ..curves import Array, Indices, quotient
from ..pooling import cumulative


class Conditioning:
    """What errors r = a·f + ε, cell by cell, say of the process f ~ N(0, K) behind them.

    With Cov r = LL′, the innovations e = L⁻¹r are independent, and each depends on the cells up
    to its own. With G = L⁻¹·diag(a)·K, the first c cells give

        E f = Σ_{i<c} eᵢGᵢ        Cov f = K − Σ_{i<c} Gᵢ′Gᵢ

    as a Kalman filter would (Yao, Müller and Wang 2005). A cell with a = 0 says nothing.
    """

    def __init__(self, kernel: Array, loading: Array, noise: Array, errors: Array) -> None:
        """`kernel` is (keys, cells, cells). `noise`, Var ε, and the others are (keys, cells)."""
        self.kernel = kernel
        self.precision: Array = quotient(1.0, np.sqrt(noise)) * (loading > 0)
        """(keys, cells) what the errors are multiplied by, so that their noise has variance 1."""
        self.loading: Array = loading * self.precision
        self._loaded = self.loading[:, :, None] * kernel
        covariance = self._loaded * self.loading[:, None]
        # The jitter keeps it positive definite where the process dwarfs the noise.
        diagonal = np.einsum("kii->ki", covariance)
        diagonal += 1 + 1e-10 * diagonal
        self.root: Array = np.linalg.cholesky(covariance)
        """(keys, cells, cells) L."""
        self.whitening: Array = _invert_lower(self.root)
        """(keys, cells, cells) L⁻¹."""
        self.innovations: Array = np.vecdot(self.whitening, (errors * self.precision)[:, None])
        """(keys, cells)"""

    @cached_property
    def gains(self) -> Array:
        """(keys, cells, cells) G."""
        return self.whitening @ self._loaded

    def mean(self, innovations: Array | None = None) -> Array:
        """(keys, cells) E f given all the cells; or as it would be with other innovations."""
        innovations = self.innovations if innovations is None else innovations
        return (innovations[:, None] @ self.whitening @ self._loaded)[:, 0]

    def ahead(self, weights: Array, spans: Indices) -> tuple[Array, Array]:
        """Of the mean of f over each span from each cell on, given only the cells before it.

        Returns its expectation, and the variance that this explains; each (keys, spans, cells).
        """
        cells = weights.shape[1]
        lengths, back = np.unique(spans, return_inverse=True)
        stops = np.minimum(np.arange(cells) + lengths[:, None], cells)
        running, totals = cumulative(self.gains * weights[:, None]), cumulative(weights)
        earlier = np.arange(cells)[:, None, None] < np.arange(cells)
        sums = (running.take(stops, axis=2) - running[:, :, None, :-1]) * earlier
        size = totals.take(stops, axis=1) - totals[:, None, :-1]
        mean = quotient(np.einsum("ki,kisc->ksc", self.innovations, sums), size)
        explained = quotient(np.einsum("kisc,kisc->ksc", sums, sums), size**2)
        return mean[:, back], explained[:, back]


def variance_of_means(kernel: Array, weights: Array, starts: Indices, stops: Indices) -> Array:
    """(keys, ...) the variance of the weighted mean of f over the cells `starts` … `stops` − 1."""
    area = cumulative(cumulative(kernel * weights[:, :, None] * weights[:, None]).mT)
    block = area[:, stops, stops] - 2 * area[:, starts, stops] + area[:, starts, starts]
    totals = cumulative(weights)
    return quotient(block.clip(0), (totals[:, stops] - totals[:, starts]) ** 2)


def _invert_lower(roots: Array) -> Array:
    """Key by key: numpy has no triangular inverse, and its general one is four times as slow."""
    from scipy.linalg.lapack import dtrtri  # pyright: ignore[reportAttributeAccessIssue]

    return np.array([dtrtri(root.T, lower=0)[0].T for root in roots])
