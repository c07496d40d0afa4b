"""The fully functional linear model Y(t) = ∫ X(s) β(s, t) ds + ε(t) (Kosiorowski 2014, 2.2)."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ..curves import Array
from ..functional.basis import Basis, bspline
from .samples import as_curves

PREDICTOR_SPLINES = 8


@dataclass(frozen=True, eq=False)
class Regression:
    kernel: Array
    """(points, points) β(s, t) of (14), where s, the row, is the predictor's time."""
    fitted: Array
    """(n, points)"""
    residuals: Array
    """(n, points) ε̂ᵢ(t) of (16)."""

    @property
    def r_squared(self) -> Array:
        """(points,) R²(t) = Var E[Y(t) | X] / Var Y(t): (17). Its mean is the global measure."""
        explained, total = self.fitted.var(axis=0), (self.fitted + self.residuals).var(axis=0)
        return np.divide(explained, total, out=np.zeros_like(total), where=total > 0)


def least_squares_operator(covariance: Array, cross: Array, eta: Basis, theta: Basis) -> Array:
    """(L, L) β in the basis θ, from the normal equations of (15) with β(·, t) in the span of η.

    `covariance` is Cov(X, X) and `cross` is Cov(X, Y), both of coefficients in θ.
    """
    onto_eta = theta.functions.T @ eta.functions / theta.bins
    inverse = np.linalg.pinv(onto_eta.T @ covariance @ onto_eta, rtol=1e-10, hermitian=True)
    b = inverse @ onto_eta.T @ cross
    return onto_eta @ b


def fully_functional(
    predictors: ArrayLike,
    responses: ArrayLike,
    predictor_splines: int = PREDICTOR_SPLINES,
    response_splines: int = PREDICTOR_SPLINES,
) -> Regression:
    """Regress (n, points) curves on (n, points) others, both smoothed and centred.

    The sizes are K and L of (14). For a series, pass `curves[:-1]` and `curves[1:]`.
    """
    first, second = as_curves(predictors, predictor_splines + 2), as_curves(responses)
    if first.shape != second.shape:
        raise ValueError(f"predictors are {first.shape}, but responses are {second.shape}")
    eta, theta = (bspline(first.shape[1], size) for size in (predictor_splines, response_splines))
    x, y = theta.coefficients(first), theta.coefficients(second)
    x_centred, y_centred = x - x.mean(axis=0), y - y.mean(axis=0)
    operator = least_squares_operator(x_centred.T @ x_centred, x_centred.T @ y_centred, eta, theta)
    fitted = y.mean(axis=0) + x_centred @ operator
    return Regression(theta.surface(operator), theta.evaluate(fitted), theta.evaluate(y - fitted))
