"""A Gaussian process on cells, observed with noise and conditioned in time order."""

from functools import cached_property

import numpy as np

from ..curves import Array, Mask, quotient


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
        self.root, self.whitening = _factors(covariance, np.asarray(self.loading.any(axis=0)))
        """(keys, cells, cells) L and L⁻¹."""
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

    def ahead(self, means: "SpanMeans", known: Array) -> tuple[Array, Array]:
        """Of some `means` of f, each given only the first cells, which are `known` (spans, cells).

        Returns their expectations, and the variances that this explains; both (keys, spans).
        """
        gains = means.spans @ (self.gains * means.weights[:, None]).mT
        gains *= known
        expected = (gains @ self.innovations[..., None])[..., 0]
        return expected * means.scale, np.vecdot(gains, gains) * means.scale**2


class SpanMeans:
    """The means of f over some `spans` (spans, cells), with `weights` (keys, cells)."""

    def __init__(self, spans: Array, weights: Array) -> None:
        self.spans, self.weights = spans, weights
        self.scale: Array = quotient(1.0, weights @ spans.T)

    def variance(self, kernel: Array) -> Array:
        """(keys, spans)"""
        weighted = kernel * self.weights[:, None]
        weighted *= self.weights[..., None]
        return np.vecdot(self.spans @ weighted, self.spans) * self.scale**2


def _factors(covariance: Array, telling: Mask) -> tuple[Array, Array]:
    """Its Cholesky root, and the inverse of that. After the last `telling` cell both are I.

    Key by key: numpy has no triangular inverse, and its general one is four times as slow.
    """
    from scipy.linalg.lapack import dtrtri  # pyright: ignore[reportAttributeAccessIssue]

    cells = np.flatnonzero(telling).max(initial=0) + 1
    root = np.tile(np.eye(len(telling)), (len(covariance), 1, 1))
    inverse = root.copy()
    root[:, :cells, :cells] = roots = np.linalg.cholesky(covariance[:, :cells, :cells])
    for own, lower in zip(inverse, roots, strict=True):
        own[:cells, :cells] = dtrtri(lower.T, lower=0)[0].T
    return root, inverse
