"""A Gaussian process on cells, observed with noise and conditioned in time order."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ..curves import Array, Indices, quotient

_FAINT = 1e-50
"""A loading that says nothing, and can still be divided by."""


@dataclass(frozen=True, eq=False)
class Belief:
    """Of the process f, given the cells before one. Arrays are (keys, cells)."""

    cell: int
    mean: Array
    covariance: Array
    """With f in that cell."""

    def mean_given(self, loading: Array, noise: Array, errors: Array) -> Array:
        """Given that cell too: one step of a Kalman filter. Its figures are (keys, 1)."""
        mean, variance = self.mean[:, self.cell, None], self.covariance[:, self.cell, None]
        gain = loading / (loading**2 * np.maximum(variance, 0) + noise)
        return self.mean + self.covariance * (gain * (errors - loading * mean))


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
        self._faint = np.maximum(self.loading, _FAINT)
        covariance = kernel * self._faint[:, None]
        covariance *= self._faint[..., None]
        # The jitter keeps it positive definite where the process dwarfs the noise.
        diagonal = np.einsum("kii->ki", covariance)
        diagonal += 1 + 1e-10 * diagonal
        self.root: Array = _cholesky(covariance)
        """(keys, cells, cells) L."""
        self.innovations: Array = _solved(self.root, errors * self.precision)
        """(keys, cells)"""

    @cached_property
    def whitening(self) -> Array:
        """(keys, cells, cells) L⁻¹."""
        inverse, invert = self.root.copy(), _linalg().lapack.dtrtri
        for upper in inverse.mT:
            invert(upper, overwrite_c=True)
        return inverse

    @cached_property
    def gains(self) -> Array:
        """(keys, cells, cells) G."""
        return (self.whitening * self.loading[:, None]) @ self.kernel

    @property
    def diagonal(self) -> Array:
        """(keys, cells) of L⁻¹."""
        return 1 / np.einsum("kii->ki", self.root)

    def mean(self, innovations: Array | None = None) -> Array:
        """(keys, cells) E f given all the cells; or as it would be with other innovations."""
        innovations = self.innovations if innovations is None else innovations
        weights = _solved(self.root, innovations, transposed=True) * self.loading
        return (weights[:, None] @ self.kernel)[:, 0]

    def before(self, cell: int) -> Belief:
        known = np.arange(self.loading.shape[1]) < cell
        gains = self.root[:, cell] / self._faint[:, cell, None]
        covariance = self.kernel[:, cell] - self.mean(gains * known)
        return Belief(cell, self.mean(self.innovations * known), covariance)

    def ahead(self, means: "SpanMeans") -> tuple[Array, Array]:
        """Of some `means` of f, each given only the cells before its span.

        Returns their expectations, and the variances that this explains; both (keys, spans).
        Neither takes an inverse, since Gᵢⱼ = Lⱼᵢ / aⱼ wherever i < j.
        """
        spans, before = means.spans, means.spans.before
        gains = self.root * (means.weights / self._faint)[..., None]
        np.einsum("kii->ki", gains)[:] = 0
        running = before @ gains
        known = running * before
        expected = (before * self.innovations[:, None]) @ running.mT
        squares, products = before @ np.square(running).mT, known @ running.mT
        explained = spans.across(squares) - 2 * spans.across(products)
        return spans.across(expected) * means.scale, explained * means.scale**2


class CellRuns:
    """Spans of cells, each from a start to before a stop.

    They are many and their edges few, so a total is the difference of those up to two edges.
    """

    def __init__(self, cells: int, starts: Indices, stops: Indices) -> None:
        edges, at = np.unique([starts, stops], return_inverse=True)
        first, last = at.reshape(2, -1)
        self.starts, self._codes = starts, starts * (cells + 1) + stops
        self.before: Array = 1.0 * (np.arange(cells) < edges[:, None])
        """(edges, cells) 1 for the cells before each."""
        self.cells: Array = self.before[last] - self.before[first]
        """(spans, cells) 1 for those of each."""
        self._corners = np.array([first, last])[:, None] * len(edges) + [first, last]
        self._pairs: Indices | None = None
        """Each span's pairs of cells in turn, where the spans are so short that they are few."""
        if (pairs := (stops - starts) ** 2).sum() <= cells**2:
            self._pairs = np.flatnonzero(self.cells[:, None] * self.cells[..., None]) % cells**2
            self._first_pairs = pairs.cumsum() - pairs

    def among(self, others: "CellRuns") -> Indices:
        """(spans,) where each is among some others, which are in order and have them all."""
        return np.searchsorted(others._codes, self._codes)

    def across(self, table: Array) -> Array:
        """(keys, edges, edges) to (keys, spans): in the start's row, the rise up to the stop."""
        at_edges = table.reshape(len(table), -1).take(self._corners[0], axis=1)
        return at_edges[:, 1] - at_edges[:, 0]

    def within(self, table: Array) -> Array:
        """(keys, cells, cells) to (keys, spans): the total over all pairs of a span's cells."""
        if self._pairs is not None:
            pairs = table.reshape(len(table), -1).take(self._pairs, axis=1)
            return np.add.reduceat(pairs, self._first_pairs, axis=1)
        running = self.before @ table @ self.before.T
        corners = running.reshape(len(table), -1).take(self._corners, axis=1)
        return corners[:, 1, 1] + corners[:, 0, 0] - corners[:, 0, 1] - corners[:, 1, 0]


class SpanMeans:
    """The means of f ~ N(0, `kernel`) over some spans, with `weights` (keys, cells)."""

    def __init__(self, spans: CellRuns, weights: Array, kernel: Array) -> None:
        self.spans, self.weights = spans, weights
        self.scale: Array = quotient(1.0, weights @ spans.cells.T)
        weighted = kernel * weights[:, None]
        weighted *= weights[..., None]
        self.variance: Array = np.maximum(spans.within(weighted), 0) * self.scale**2
        """(keys, spans)"""


def _cholesky(covariances: Array) -> Array:
    """In place and key by key, which takes half of numpy's time."""
    factorise = _linalg().lapack.dpotrf
    if any(factorise(one, lower=True, overwrite_a=True)[1] for one in covariances.mT):
        raise np.linalg.LinAlgError("the covariance of a day's errors is not positive definite")
    return covariances.mT


def _solved(roots: Array, vectors: Array, *, transposed: bool = False) -> Array:
    """L⁻¹v, or L′⁻¹v."""
    solve = _linalg().blas.dtrsv
    pairs = zip(roots, vectors, strict=True)
    return np.array([solve(root, v, lower=True, trans=transposed) for root, v in pairs])


def _linalg() -> Any:
    """It takes a while to import, which a command that judges nothing is spared."""
    import scipy.linalg

    return scipy.linalg
