"""A Gaussian process on cells, observed with noise and conditioned in time order."""

from functools import cached_property

import numpy as np

from ..curves import Array, Indices, quotient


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

    def ahead(self, means: Array, starts: Indices) -> tuple[Array, Array]:
        """Of some `means` of f (keys, spans, cells), each given only the cells before its start.

        Returns their expectations, and the variances that this explains; both (keys, spans).
        """
        gains = (means @ self.gains.mT) * (np.arange(means.shape[2]) < starts[:, None])
        return np.vecdot(gains, self.innovations[:, None]), np.vecdot(gains, gains)


def averaging(spans: Array, weights: Array) -> Array:
    """(keys, spans, cells) takes the mean over each of `spans`, with `weights` (keys, cells)."""
    return spans * quotient(1.0, weights @ spans.T)[..., None] * weights[:, None]


def variance_of(means: Array, kernel: Array) -> Array:
    """(keys, spans) of some `means` of f."""
    return np.vecdot(means @ kernel, means)


def _invert_lower(roots: Array) -> Array:
    """Key by key: numpy has no triangular inverse, and its general one is four times as slow."""
    from scipy.linalg.lapack import dtrtri  # pyright: ignore[reportAttributeAccessIssue]

    return np.array([dtrtri(root.T, lower=0)[0].T for root in roots])
