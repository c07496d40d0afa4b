"""Intraday volatility, extracted by FPCA and forecast by FAR(1) (Alva, Romo and Ruiz 2009).

Curves are sampled at the middles of equal steps of [0, 1], so an integral is a mean.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ..curves import Array
from ..functional.fpca import principal_axes
from .local_linear import Average, smooth_mean, smooth_surface
from .samples import as_series, observed

EXPLAINED_SHARE = 0.9
MOST_COMPONENTS = 8
FEWEST_DAYS = 10
_FOLDS = 5


@dataclass(frozen=True)
class Bandwidths:
    """As shares of the trading day."""

    mean: float
    """b_V of (6)."""
    surface: float
    """h_V of (7), for the covariance and the cross-covariance."""


@dataclass(frozen=True, eq=False)
class VolatilityModel:
    """Vᵢ(t) = μ(t) + ∫ β(s, t) (Vᵢ₋₁(s) − μ(s)) ds + ηᵢ(t): equation (10)."""

    mean: Array
    """(points,) μ_V."""
    covariance: Array
    """(points, points) cov(V(s), V(t))."""
    cross_covariance: Array
    """(points, points) cov(Vᵢ₋₁(s), Vᵢ(t))."""
    eigenvalues: Array
    """(K,) λₖ."""
    eigenfunctions: Array
    """(K, points) φₖ."""
    bandwidths: Bandwidths

    @classmethod
    def from_moments(
        cls,
        mean: Array,
        covariance: Array,
        cross_covariance: Array,
        bandwidths: Bandwidths,
        components: int | None = None,
    ) -> "VolatilityModel":
        """Solve (5). By default K is the fewest components that hold 90% of the variance."""
        values, vectors = principal_axes(covariance / len(mean))
        if components is None:
            enough = np.searchsorted(values.cumsum(), EXPLAINED_SHARE * values.sum()) + 1
            components = min(int(enough), MOST_COMPONENTS)
        # A smoothed covariance need not be positive definite, and a flat one is all rounding.
        floor = 1e-9 * values[0] + 1e-20 * (mean**2).mean()
        kept = min(components, int((values > floor).sum()))
        phi = vectors[:, :kept].T * np.sqrt(len(mean))
        return cls(mean, covariance, cross_covariance, values[:kept], phi, bandwidths)

    def scores(self, returns: ArrayLike) -> Array:
        """(..., K) ξᵢₖ of (8), with the step width that it omits. A missing return adds nothing."""
        deviations = np.nan_to_num(np.asarray(returns, float) - self.mean)
        return deviations @ self.eigenfunctions.T / len(self.mean)

    def volatility(self, returns: ArrayLike) -> Array:
        """(..., points) V̂ᵢ = μ + Σ ξᵢₖ φₖ: (9)."""
        return self.mean + self.scores(returns) @ self.eigenfunctions

    @property
    def gamma(self) -> Array:
        """(K, K) γₖₘ = ∬ φₖ(s) cov(Vᵢ₋₁(s), Vᵢ(t)) φₘ(t): (12)."""
        phi = self.eigenfunctions
        return phi @ self.cross_covariance @ phi.T / len(self.mean) ** 2

    @property
    def kernel(self) -> Array:
        """(points, points) β(s, t) = Σ γₖₘ / λₖ φₖ(s) φₘ(t): (13). The row, s, is yesterday."""
        phi = self.eigenfunctions
        return phi.T @ (self.gamma / self.eigenvalues[:, None]) @ phi

    @property
    def r_squared(self) -> float:
        """Σ γₖₘ² / λₖ over Σ λₖ: (15), with the square that it omits and the predictor's λ."""
        explained = (self.gamma**2 / self.eigenvalues[:, None]).sum()
        return float(explained / self.eigenvalues.sum()) if len(self.eigenvalues) else 0.0

    def forecast(self, returns: ArrayLike) -> Array:
        """(..., points) the next day's volatility, μ + Σ ξᵢₖ γₖₘ / λₖ φₘ: (18)."""
        next_scores = self.scores(returns) / self.eigenvalues @ self.gamma
        return self.mean + next_scores @ self.eigenfunctions


def absolute_returns(prices: ArrayLike) -> Array:
    """(days, J) prices to (days, J − 1) values of |log p(tⱼ) / p(tⱼ₋₁)|: (1)."""
    series = as_series(prices)
    if (series <= 0).any():
        raise ValueError("prices must be above 0")
    return np.abs(np.diff(np.log(series), axis=1))


def fit_volatility(
    returns: ArrayLike, components: int | None = None, bandwidths: Bandwidths | None = None
) -> VolatilityModel:
    """Fit (days, points) absolute returns of consecutive trading days, NaN where missing."""
    if components is not None and components < 1:
        raise ValueError(f"components must be at least 1, got {components}")
    y = as_series(returns, FEWEST_DAYS)
    bandwidths = bandwidths or choose_bandwidths(y)
    mean = smooth_mean(Average.of(y), bandwidths.mean)
    centred = y - mean
    same_day = Average.of_products(centred, centred).off_diagonal()
    next_day = Average.of_products(centred[:-1], centred[1:])
    covariance, cross = (smooth_surface(raw, bandwidths.surface) for raw in (same_day, next_day))
    return VolatilityModel.from_moments(mean, covariance, cross, bandwidths, components)


def choose_bandwidths(returns: ArrayLike) -> Bandwidths:
    """Those whose smooths best predict the days left out, by five-fold cross-validation."""
    y = as_series(returns, FEWEST_DAYS)
    y = y[observed(y)]
    folds = [np.arange(len(y)) % _FOLDS == fold for fold in range(_FOLDS)]
    step = 1 / y.shape[1]
    candidates = np.geomspace(2.5 * step, max(0.4, 3 * step), 7)

    means = [(Average.of(y[~out]), Average.of(y[out])) for out in folds]
    mean = _best(candidates, means, smooth_mean)
    centred = y - smooth_mean(Average.of(y), mean)

    def products(days: np.ndarray) -> Average:
        return Average.of_products(centred[days], centred[days]).off_diagonal()

    surfaces = [(products(~out), products(out)) for out in folds]
    return Bandwidths(mean, _best(candidates, surfaces, smooth_surface))


def _best(
    candidates: Array,
    folds: list[tuple[Average, Average]],
    smoother: Callable[[Average, float], Array],
) -> float:
    def error(bandwidth: float) -> float:
        return sum(
            (left_out.count * (left_out.value - smoother(kept, bandwidth)) ** 2).sum()
            for kept, left_out in folds
        )

    return float(min(candidates, key=error))
