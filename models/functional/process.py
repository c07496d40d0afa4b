"""A Gaussian process on cells, observed with noise and conditioned in time order."""

from functools import cached_property

import numpy as np

from ..curves import Array, quotient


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
        # The cells after the last that says something, as the rest of an open day, take no part.
        self._told = told = int(np.flatnonzero(self.loading.any(axis=0)).max(initial=0)) + 1
        covariance = kernel[:, :told, :told] * self.loading[:, :told, None]
        covariance *= self.loading[:, None, :told]
        # The jitter keeps it positive definite where the process dwarfs the noise.
        diagonal = np.einsum("kii->ki", covariance)
        diagonal += 1 + 1e-10 * diagonal
        self._root = np.linalg.cholesky(covariance)
        self._inverse = _inverses(self._root)
        self.innovations: Array = errors * self.precision
        """(keys, cells)"""
        self.innovations[:, :told] = np.vecdot(self._inverse, self.innovations[:, None, :told])

    @cached_property
    def root(self) -> Array:
        """(keys, cells, cells) L."""
        return self._whole(self._root)

    @cached_property
    def whitening(self) -> Array:
        """(keys, cells, cells) L⁻¹."""
        return self._whole(self._inverse)

    @cached_property
    def gains(self) -> Array:
        """(keys, cells, cells) G."""
        return (self.whitening * self.loading[:, None]) @ self.kernel

    @property
    def diagonal(self) -> Array:
        """(keys, cells) of L⁻¹."""
        diagonal = np.ones_like(self.loading)
        diagonal[:, : self._told] = np.einsum("kii->ki", self._inverse)
        return diagonal

    def mean(self, innovations: Array | None = None) -> Array:
        """(keys, cells) E f given all the cells; or as it would be with other innovations."""
        innovations = self.innovations if innovations is None else innovations
        told = np.s_[:, None, : self._told]
        weights = innovations[told] @ self._inverse * self.loading[told]
        return (weights @ self.kernel[:, : self._told])[:, 0]

    def ahead(self, means: "SpanMeans", known: Array) -> tuple[Array, Array]:
        """Of some `means` of f, each given only the first cells, which are `known` (spans, cells).

        Returns their expectations, and the variances that this explains; both (keys, spans).
        """
        told = np.s_[..., : self._told]
        loading = quotient(self.loading, means.weights)[told]
        gains = means.covariances[told] @ (self._inverse * loading[:, None]).mT
        gains *= known[told]
        expected = (gains @ self.innovations[told][..., None])[..., 0]
        return expected * means.scale, np.vecdot(gains, gains) * means.scale**2

    def _whole(self, factor: Array) -> Array:
        keys, cells = self.loading.shape
        if self._told == cells:
            return factor
        whole = np.tile(np.eye(cells), (keys, 1, 1))
        whole[:, : self._told, : self._told] = factor
        return whole


class SpanMeans:
    """The means of f ~ N(0, `kernel`) over `spans` (spans, cells), with `weights` (keys, cells)."""

    def __init__(self, spans: Array, weights: Array, kernel: Array) -> None:
        self.weights = weights
        self.scale: Array = quotient(1.0, weights @ spans.T)
        weighted = kernel * weights[:, None]
        weighted *= weights[..., None]
        self.covariances: Array = spans @ weighted
        """(keys, spans, cells) of each span's weighted total with each cell's."""
        self.variance: Array = np.vecdot(self.covariances, spans) * self.scale**2
        """(keys, spans)"""


def _inverses(roots: Array) -> Array:
    """Key by key: numpy has no triangular inverse, and its general one is four times as slow."""
    from scipy.linalg.lapack import dtrtri  # pyright: ignore[reportAttributeAccessIssue]

    return np.array([dtrtri(lower.T, lower=0)[0].T for lower in roots])
