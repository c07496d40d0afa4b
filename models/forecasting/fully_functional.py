"""Today's curve regressed on yesterday's (Kosiorowski 2014, 2.2)."""

from ..analysis.regression import PREDICTOR_SPLINES, least_squares_operator
from ..curves import Array, CurveSpec
from ..functional.basis import Basis, bspline
from ..functional.moments import CoMoment
from .lag_one import LagOneForecaster, Step


class FullyFunctional(LagOneForecaster):
    """Yᵢ(t) = ∫ Yᵢ₋₁(s) β(s, t) ds + εᵢ(t) on centred curves, by least squares: (13) to (15).

    β has K = `predictor_splines` functions in s, and those of `basis` in t.
    """

    def __init__(
        self,
        spec: CurveSpec,
        predictor_splines: int = PREDICTOR_SPLINES,
        forgetting: float = 0.0,
        basis: Basis | None = None,
    ) -> None:
        super().__init__(spec, basis or bspline(spec.bins))
        self._eta = bspline(spec.bins, predictor_splines)
        self._predictors = CoMoment(self.basis.size, forgetting)
        self._pairs = CoMoment(self.basis.size, forgetting)

    def _learn(self, yesterday: Array | None, today: Array) -> None:
        if yesterday is not None:
            self._predictors.learn_one(yesterday, yesterday)
            self._pairs.learn_one(yesterday, today)

    def _step(self) -> Step:
        pairs = self._pairs
        # With few more pairs than unknowns, least squares fits the noise.
        if pairs.weight < 2 * self._eta.size:
            return lambda curve: pairs.mean_y if pairs.weight else curve
        beta = least_squares_operator(
            self._predictors.covariance, pairs.covariance, self._eta, self.basis
        )
        return lambda curve: pairs.mean_y + (curve - pairs.mean_x) @ beta
