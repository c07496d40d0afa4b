"""FAR(1) by the estimated-kernel method, one of the five that Kosiorowski (2014) compares."""

import numpy as np

from ..curves import Array, CurveSpec
from ..functional.basis import Basis, bspline
from ..functional.fpca import principal_axes
from ..functional.moments import Moments
from .lag_one import LagOneForecaster, Step


class EstimatedKernel(LagOneForecaster):
    """Xᵢ − μ = ∫ ψ(s, ·) (Xᵢ₋₁(s) − μ(s)) ds + εᵢ, on the first p = `components` eigenfunctions.

    ψ(s, t) = Σ_jk E[ξᵢ₋₁,ⱼ ξᵢ,ₖ] / λⱼ · vⱼ(s) vₖ(t). Dividing by a small eigenvalue magnifies
    noise, so the improved method adds `baseline` × (λ₁ + λ₂) to those after the second. A
    baseline of 0 is the plain method.
    """

    def __init__(
        self,
        spec: CurveSpec,
        components: int = 3,
        baseline: float = 1.5,
        forgetting: float = 0.0,
        basis: Basis | None = None,
    ) -> None:
        if components < 1 or baseline < 0:
            raise ValueError("components must be at least 1, and baseline at least 0")
        super().__init__(spec, basis or bspline(spec.bins))
        self.components = min(components, self.basis.size)
        self.baseline = baseline
        self._moments = Moments(self.basis.size, forgetting)

    def kernel(self) -> Array:
        """(bins, bins) ψ(s, t), where s, the row, is yesterday's time and t is today's."""
        return self.basis.surface(self._operator())

    def _learn(self, yesterday: Array | None, today: Array) -> None:
        self._moments.learn_one(today, follows=yesterday is not None)

    def _step(self) -> Step:
        mean, psi = self._moments.mean, self._operator()
        return lambda curve: mean + (curve - mean) @ psi

    def _operator(self) -> Array:
        if self._moments.pairs <= self.components:
            return np.zeros((self.basis.size, self.basis.size))
        values, v = principal_axes(self._moments.covariance)
        kept = min(self.components, int((values > 1e-12 * values[0]).sum()))
        values, v = values[:kept], v[:, :kept]
        values = values + self.baseline * values[:2].sum() * (np.arange(kept) >= 2)
        return v @ (v.T @ self._moments.cross_covariance @ v / values[:, None]) @ v.T
