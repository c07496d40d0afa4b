"""The concurrent AR(1) model Vᵢ(t) = β₀(t) + β₁(t) Vᵢ₋₁(t) + εᵢ(t) (Fei 2023, 2.3 to 2.5).

Curves are sampled at the middles of equal bins of [0, 1], so an integral is a mean.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike

from ..curves import Array
from ..functional.basis import midpoints
from .penalised import cubic_splines
from .samples import as_curves

BETA_SPLINES = 12
PENALTIES = np.logspace(-4, 2, 13)
MIDDLE_PENALTY = 0.1


@dataclass(frozen=True, eq=False)
class ConcurrentModel:
    intercept: Array
    """(points,) β₀(t)."""
    slope: Array
    """(points,) β₁(t)."""

    def predict(self, previous: ArrayLike) -> Array:
        """(..., points) the curves that follow these: (4)."""
        return self.intercept + self.slope * np.asarray(previous, float)

    def forecast(self, last: ArrayLike, steps: int) -> Array:
        """(steps, points) V̂ₙ₊₁ to V̂ₙ₊ₘ, each from the one before. The paper's loop stops at m."""
        curves = [np.asarray(last, float)]
        for _ in range(steps):
            curves.append(self.predict(curves[-1]))
        return np.array(curves)[1:]


@dataclass(frozen=True, eq=False)
class PermutationTest:
    observed: Array
    """(points,) F(t) of (8)."""
    permuted: Array
    """(permutations, points) F(t) with the curves paired at random."""

    def pointwise_critical_value(self, level: float = 0.05) -> Array:
        """(points,) c(t)."""
        return np.quantile(self.permuted, 1 - level, axis=0, method="higher")

    def maximum_critical_value(self, level: float = 0.05) -> float:
        """c, which the whole of F(t) stays under with probability 1 − `level`."""
        return float(np.quantile(self.permuted.max(axis=1), 1 - level, method="higher"))

    @property
    def pointwise_p_values(self) -> Array:
        return (1 + (self.permuted >= self.observed).sum(axis=0)) / (1 + len(self.permuted))

    @property
    def p_value(self) -> float:
        """Of the largest F(t)."""
        as_large = self.permuted.max(axis=1) >= self.observed.max()
        return float((1 + as_large.sum()) / (1 + len(as_large)))


def pair_sums(x: Array, y: Array) -> Array:
    """(5, points) n, Σx, Σx², Σy and Σxy over (n, points) pairs: all that a fit needs."""
    return np.array([np.ones_like(x), x, x * x, y, x * y]).sum(axis=1)


def solve(sums: Array, penalties: tuple[float, float], size: int) -> ConcurrentModel:
    """Minimise LMSSE(β) = ∫ r'r + Σⱼ λⱼ ∫ (D²βⱼ)²: (7).

    β₁ has no unit, so λ₁ is the second penalty times the mean square of the curves. That makes
    the fit the same whether volatility is a fraction or a percentage.
    """
    n, x, xx, y, xy = sums
    unit = np.sqrt(xx.mean() / n.mean()) or 1.0
    theta, roughness = _design(len(n), size), cubic_splines(size).roughness

    def gram(weight: Array) -> Array:
        return theta.T * weight @ theta / len(n)

    normal = np.block(
        [
            [gram(n) + penalties[0] * roughness, gram(x / unit)],
            [gram(x / unit), gram(xx / unit**2) + penalties[1] * roughness],
        ]
    )
    # Curves that never vary cannot tell intercept from slope: this settles it for the intercept.
    normal += np.diag(np.repeat([1e-14, 1e-9], size)) * n.mean()
    right = np.concatenate([y / unit @ theta, xy / unit**2 @ theta]) / len(n)
    intercept, slope = np.linalg.solve(normal, right).reshape(2, size) @ theta.T
    return ConcurrentModel(unit * intercept, slope)


def fit_concurrent(curves: ArrayLike, penalty: float) -> ConcurrentModel:
    """Fit the model to (n, points) smooth consecutive curves, with λ₀ = λ₁ = `penalty`."""
    return _fit(*_pairs(curves), penalty)


def choose_penalty(curves: ArrayLike) -> float:
    """The λ that best predicts each curve from a fit to all the other pairs."""
    x, y = _pairs(curves)
    sums = pair_sums(x, y)

    def error(penalty: float) -> float:
        others = (sums - pair_sums(x[[i]], y[[i]]) for i in range(len(x)))
        models = (solve(rest, (penalty, penalty), BETA_SPLINES) for rest in others)
        return sum(((y[i] - model.predict(x[i])) ** 2).mean() for i, model in enumerate(models))

    return float(min(PENALTIES, key=error))


def f_statistic(responses: Array, fitted: Array) -> Array:
    """(points,) F(t) = Var V̂(t) / mean (Vᵢ(t) − V̂ᵢ(t))²: (8)."""
    error = ((responses - fitted) ** 2).mean(axis=0)
    return np.divide(fitted.var(axis=0, ddof=1), error, out=np.zeros_like(error), where=error > 0)


def permutation_f_test(
    curves: ArrayLike, penalty: float = MIDDLE_PENALTY, permutations: int = 999, seed: int = 0
) -> PermutationTest:
    """Test that a curve says nothing of the next, by refitting to the months in random order.

    Shuffling the responses alone would often pair a month with itself, as each is both a
    response and a covariate, and one crash paired with itself makes a huge F. The test is
    exact for a penalty fixed beforehand; one from `choose_penalty` would favour the true order.
    """
    if permutations < 1:
        raise ValueError(f"permutations must be at least 1, not {permutations}")
    series, random = as_curves(curves), np.random.default_rng(seed)

    def statistic(ordered: Array) -> Array:
        x, y = _pairs(ordered)
        return f_statistic(y, _fit(x, y, penalty).predict(x))

    permuted = [statistic(random.permutation(series)) for _ in range(permutations)]
    return PermutationTest(statistic(series), np.array(permuted))


def _fit(x: Array, y: Array, penalty: float) -> ConcurrentModel:
    if not penalty > 0:
        raise ValueError(f"the penalty must be above 0, not {penalty}")
    return solve(pair_sums(x, y), (penalty, penalty), BETA_SPLINES)


def _pairs(curves: ArrayLike) -> tuple[Array, Array]:
    series = as_curves(curves, least=5)
    if np.isnan(series).any():
        raise ValueError("the curves have gaps; smooth them first")
    return series[:-1], series[1:]


@lru_cache(maxsize=16)
def _design(points: int, size: int) -> Array:
    return cubic_splines(size).at(midpoints(points))
