"""Functional kernel regression, one of the five methods that Kosiorowski (2014) compares."""

import numpy as np

from ..analysis.local_linear import epanechnikov
from ..curves import Array, CurveSpec
from ..functional.basis import Basis, bspline
from .lag_one import LagOneForecaster, Step

_NEIGHBOURS = np.array([2, 4, 8, 16, 32, 64])


class KernelRegression(LagOneForecaster):
    """X̂ₙ₊₁ = Σ K(‖Xᵢ − Xₙ‖ / h) Xᵢ₊₁ / Σ K(‖Xᵢ − Xₙ‖ / h), over the last `window` pairs.

    Tomorrow is an average of the days that followed days like today. The bandwidth h takes in
    the k nearest, for the k whose forecasts have erred least over about as many days.
    """

    def __init__(self, spec: CurveSpec, window: int = 182, basis: Basis | None = None) -> None:
        if window < 1:
            raise ValueError(f"window must be at least 1, got {window}")
        super().__init__(spec, basis or bspline(spec.bins))
        self._pairs = np.zeros((window, 2, self.basis.size))
        self._count = 0
        self._loss = np.zeros(len(_NEIGHBOURS))

    def _learn(self, yesterday: Array | None, today: Array) -> None:
        if yesterday is None:
            return
        window = len(self._pairs)
        if self._count:
            errors = np.linalg.norm(self._regress(yesterday) - today, axis=1)
            self._loss = (1 - 1 / window) * self._loss + errors
        self._pairs[self._count % window] = yesterday, today
        self._count += 1

    def _step(self) -> Step:
        best = self._loss.argmin()
        return lambda curve: self._regress(curve)[best] if self._count else curve

    def _regress(self, curve: Array) -> Array:
        """(choices of k, size) the next day's coefficients."""
        before, after = self._pairs[: self._count].swapaxes(0, 1)
        distances = np.linalg.norm(before - curve, axis=1)
        reach = np.sort(distances)[np.minimum(_NEIGHBOURS, len(distances) - 1)]
        # A little wider, so that there is weight even when the nearest days are all equally far.
        bandwidths = np.where(reach > 0, 1.001 * reach, np.nan)[:, None]
        weights = np.where(reach[:, None] > 0, epanechnikov(distances / bandwidths), distances == 0)
        return weights @ after / weights.sum(axis=1, keepdims=True)
