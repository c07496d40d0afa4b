"""The FAR(1) of Alva, Romo and Ruiz (2009), on local-linear smooths of the moments, online."""

from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike

from ..analysis.local_linear import Average, SurfaceSmoother, smooth_mean
from ..analysis.samples import step_cells
from ..analysis.volatility import FEWEST_DAYS, Bandwidths, VolatilityModel
from ..curves import Array, CurveSpec, Day
from ..functional.basis import bridge_gaps, midpoints
from ..functional.moments import Moments
from ..pooling import pool_observed
from .lag_one import MOST_STEPS, Succession


class LocalLinearFAR:
    """V̂ᵢ₊₁ = μ + Σ ξᵢₖ γₖₘ / λₖ φₘ: equation (18), with μ from (6) and the rest from (7).

    Bins are first pooled into whole steps of the data, so that the diagonal which (7) leaves out
    holds all of one return's noise. A missing step counts as the mean.
    """

    def __init__(
        self,
        spec: CurveSpec,
        components: int | None = None,
        bandwidths: Bandwidths | None = None,
        forgetting: float = 0.0,
    ) -> None:
        cells = step_cells(spec.bins, spec.grain)
        self.components = components
        self.bandwidths = bandwidths or Bandwidths(2.5 / cells, max(0.2, 2.5 / cells))
        self._bins = spec.bins
        self._moments = Moments(cells, forgetting)
        self._days = Succession(spec.season)

    def learn_one(self, day: Day, rate: ArrayLike) -> None:
        moments = self._moments
        steps = pool_observed(np.asarray(rate, float), len(moments.mean), additive=False)
        if np.isnan(steps).all():
            return
        filled = np.where(np.isnan(steps), moments.mean, steps) if moments.count else steps
        moments.learn_one(bridge_gaps(filled), follows=self._days.steps_to(day.index) == 1)
        self._days.learn_one(day.index)

    def forecast(self, day: Day) -> Array | None:
        if not self._moments.count:
            return None
        model, curve = self.model(), self._moments.last
        for _ in range(min(self._days.steps_to(day.index), MOST_STEPS)):
            curve = model.forecast(curve) if self._moments.pairs >= FEWEST_DAYS else model.mean
        return np.interp(midpoints(self._bins), midpoints(len(curve)), curve)

    def model(self) -> VolatilityModel:
        """The fit to the days so far, on the pooled steps."""
        moments = self._moments
        mean = smooth_mean(Average(moments.mean, np.ones_like(moments.mean)), self.bandwidths.mean)
        same_day, next_day = _smoothers(len(mean), self.bandwidths.surface)
        covariance, cross = same_day(moments.covariance), next_day(moments.cross_covariance)
        return VolatilityModel.from_moments(
            mean, covariance, cross, self.bandwidths, self.components
        )


@lru_cache(maxsize=16)
def _smoothers(cells: int, bandwidth: float) -> tuple[SurfaceSmoother, SurfaceSmoother]:
    everywhere = np.ones((cells, cells))
    return (
        SurfaceSmoother(everywhere - np.eye(cells), bandwidth),
        SurfaceSmoother(everywhere, bandwidth),
    )
