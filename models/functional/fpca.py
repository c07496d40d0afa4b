"""Functional principal components, updated one curve at a time."""

import numpy as np
from numpy.typing import ArrayLike

from ..curves import Array
from .basis import Basis
from .moments import Moments


def principal_axes(covariance: Array, previous: Array | None = None) -> tuple[Array, Array]:
    """Eigenvalues (size,), largest first, and eigenvectors as columns (size, size).

    An eigenvector's sign is arbitrary. Each takes that of the `previous` axis nearest to it,
    which also holds when two swap ranks; without any, its largest entry is positive.
    """
    values, vectors = np.linalg.eigh(covariance)
    values, vectors = np.maximum(values[::-1], 0.0), vectors[:, ::-1]
    overlap = vectors if previous is None else previous.T @ vectors
    nearest = overlap[np.abs(overlap).argmax(axis=0), np.arange(len(values))]
    return values, vectors * np.where(nearest < 0, -1.0, 1.0)


class FPCA:
    """The spectral decomposition Σ λⱼ φⱼ ⊗ φⱼ of the covariance of the smoothed curves.

    It is exact after every curve, at a cost that depends on the basis alone.
    """

    def __init__(self, basis: Basis, components: int = 4, forgetting: float = 0.0) -> None:
        if components < 1:
            raise ValueError(f"components must be at least 1, got {components}")
        self.basis = basis
        self.moments = Moments(basis.size, forgetting)
        kept = min(components, basis.size)
        self.eigenvalues: Array = np.zeros(kept)
        """(components,)"""
        self.axes: Array = np.eye(basis.size, kept)
        """(size, components) the eigenfunctions' coefficients."""

    @classmethod
    def of(cls, basis: Basis, moments: Moments) -> "FPCA":
        """The decomposition of moments that were kept elsewhere."""
        fpca = cls(basis)
        fpca.moments = moments
        fpca._decompose(None)
        return fpca

    def learn_one(self, curve: ArrayLike, *, follows: bool = True) -> None:
        """`curve` is (bins,), NaN where missing. One with no value at all is ignored."""
        coefficients = self.basis.coefficients(curve)
        if np.isnan(coefficients).any():
            return
        self.moments.learn_one(coefficients, follows=follows)
        self._decompose(self.axes if self.moments.count > 2 else None)

    def _decompose(self, previous: Array | None) -> None:
        values, vectors = principal_axes(self.moments.covariance, previous)
        kept = len(self.eigenvalues)
        self.eigenvalues, self.axes = values[:kept].copy(), vectors[:, :kept].copy()

    @property
    def mean(self) -> Array:
        """(bins,)"""
        return self.basis.evaluate(self.moments.mean)

    @property
    def components(self) -> Array:
        """(components, bins) the eigenfunctions, each with mean square 1."""
        return self.basis.evaluate(self.axes.T)

    @property
    def shares(self) -> Array:
        """(components,) the share of all variance that each explains."""
        total = np.trace(self.moments.covariance)
        return self.eigenvalues / total if total > 0 else np.zeros_like(self.eigenvalues)

    def scores(self, curves: ArrayLike) -> Array:
        """(..., bins) to (..., components): ⟨x − μ, φⱼ⟩."""
        return (self.basis.coefficients(curves) - self.moments.mean) @ self.axes

    def reconstruct(self, scores: ArrayLike) -> Array:
        """(..., components) to (..., bins): μ + Σ scoreⱼ φⱼ."""
        return self.basis.evaluate(self.moments.mean + np.asarray(scores) @ self.axes.T)
