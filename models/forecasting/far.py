"""The seasonal FAR(1) of Laukaitis and Račkauskas (2002)."""

import numpy as np
from numpy.typing import ArrayLike

from ..curves import Array, CurveSpec, Day
from ..functional.basis import Basis, bspline
from ..functional.fpca import principal_axes
from ..functional.moments import Moments


class SeasonalFAR:
    """zᵢ(t) = ∫ β(s, t) zᵢ₋₁(s) ds + εᵢ(t), on the weekly differences zᵢ = yᵢ − yᵢ₋₇.

    β is estimated on the first M = `dimension` eigenfunctions of n⁻¹ Σ zᵢ ⊗ zᵢ, by equation (5):
    the denominator printed in (3) and (6) vanishes off the diagonal. The forecast is
    ŷₙ₊₁ = yₙ₋₆ + ∫ β(s, ·) zₙ(s) ds, iterated for later days.

    Where a day is missing, the last one seen on its weekday stands in for it.
    """

    def __init__(
        self,
        spec: CurveSpec,
        dimension: int = 4,
        forgetting: float = 0.0,
        basis: Basis | None = None,
    ) -> None:
        if dimension < 1:
            raise ValueError(f"dimension must be at least 1, got {dimension}")
        self.basis = basis or bspline(spec.bins)
        self.dimension = min(dimension, self.basis.size)
        self.differences = Moments(self.basis.size, forgetting)
        self._weekdays = np.full((spec.season, self.basis.size), np.nan)
        self._last_day: int | None = None
        self._last_difference_day: int | None = None

    def learn_one(self, day: Day, rate: ArrayLike) -> None:
        y = self.basis.coefficients(rate)
        if np.isnan(y).any():
            return
        weekday = day.index % len(self._weekdays)
        z = y - self._weekdays[weekday]
        if not np.isnan(z).any():
            self.differences.learn_one(z, follows=self._last_difference_day == day.index - 1)
            self._last_difference_day = day.index
        self._weekdays[weekday] = y
        self._last_day = day.index

    def forecast(self, day: Day) -> Array | None:
        if self._last_day is None:
            return None
        season = len(self._weekdays)
        y = self._weekdays[day.index % season]
        if np.isnan(y).any():
            return self.basis.evaluate(self._weekdays[self._last_day % season])
        if self._last_difference_day is not None:
            operator, z = self.operator(), self.differences.last
            # Far ahead, an estimate with a root outside the unit circle would overflow.
            horizon = min(day.index - self._last_difference_day, max(4 * season, 12))
            for step in range(1, horizon + 1):
                z = z @ operator
                if (day.index - self._last_difference_day - step) % season == 0:
                    y = y + z
        return self.basis.evaluate(y)

    def eigenpairs(self) -> tuple[Array, Array]:
        """λ (M,) and the coefficients of φ (size, M)."""
        values, vectors = principal_axes(self.differences.second_moment)
        return values[: self.dimension], vectors[:, : self.dimension]

    def operator(self) -> Array:
        """(size, size) β in the basis, rows for yesterday: zᵢ ≈ zᵢ₋₁ @ operator."""
        # With no more pairs than unknowns in a row, the fit is exact and means nothing.
        if self.differences.pairs <= self.dimension:
            return np.zeros((self.basis.size, self.basis.size))
        values, phi = self.eigenpairs()
        usable = values > 1e-12 * values[0]
        values, phi = values[usable], phi[:, usable]
        d = phi.T @ self.differences.cross_moment @ phi / values[:, None]
        return phi @ d @ phi.T

    def kernel(self) -> Array:
        """(bins, bins) β(s, t), where s, the row, is yesterday's time and t is today's."""
        return self.basis.surface(self.operator())
