"""The penalised concurrent AR(1) of Fei (2023), online."""

import numpy as np

from ..analysis.concurrent import ConcurrentModel, pair_sums, solve
from ..curves import Array, CurveSpec
from ..functional.basis import DEFAULT_SIZE, bspline
from .lag_one import LagOneForecaster, Step

_FEWEST_PAIRS = 4


class ConcurrentAR(LagOneForecaster):
    """Vᵢ(t) = β₀(t) + β₁(t) Vᵢ₋₁(t) + εᵢ(t): equation (4), fitted by (7).

    `penalties` are λ₀ and λ₁. The intercept carries the shape of the period, which may be sharp,
    so by default it is penalised far less than the slope.
    """

    def __init__(
        self,
        spec: CurveSpec,
        penalties: tuple[float, float] = (1e-8, 1e-3),
        forgetting: float = 0.0,
    ) -> None:
        super().__init__(spec, bspline(spec.bins))
        self.penalties = penalties
        self._keep = 1 - forgetting
        self._sums = np.zeros((5, spec.bins))

    def model(self) -> ConcurrentModel:
        """β₀ and β₁ in each bin. Needs one pair of curves."""
        return solve(self._sums, self.penalties, DEFAULT_SIZE)

    def _learn(self, yesterday: Array | None, today: Array) -> None:
        if yesterday is not None:
            x, y = self.basis.evaluate([[yesterday], [today]])
            self._sums = self._keep * self._sums + pair_sums(x, y)

    def _step(self) -> Step:
        n, _, _, total, _ = self._sums
        if n[0] < _FEWEST_PAIRS:
            return lambda curve: self.basis.coefficients(total / n) if n[0] else curve
        model = self.model()
        return lambda curve: self.basis.coefficients(model.predict(self.basis.evaluate(curve)))
