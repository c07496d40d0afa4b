"""What is kept of the open day's forecast, beside its band."""

from dataclasses import dataclass

import numpy as np

from ..curves import Array, Mask
from ..forecasting.expectation import Expectation
from ..forecasting.predictors import Predictors
from ..grid import grid_of
from ..stacks import Stacked
from .band import Band
from .envelopes import midnight_envelope


@dataclass(frozen=True, eq=False)
class Outlook(Stacked):
    known: Mask
    """(keys,) those that have a forecast."""
    presumed: Expectation | None
    """The forecast of a presumed holiday. On any other day it is the band's, and is kept once."""
    chart: Array
    """(keys, 2, bins) the band's edges at the grid's `chart_width`; NaN while warming up."""

    @classmethod
    def of(cls, predictors: Predictors, band: Band, armed: Mask) -> "Outlook":
        known, forecast = ~np.isnan(predictors.rates(band.day)[:, 0]), predictors.expect(band.day)
        chart = np.full((len(known), 2, predictors.spec.bins), np.nan, np.float32)
        if (drawn := known & armed).any():
            bounds = midnight_envelope(predictors, band, grid_of(predictors.spec).chart_width)
            chart[drawn] = bounds.swapaxes(0, 1)[drawn]
        return cls(known, None if forecast is band.expectation else forecast, chart)

    def forecast(self, band: Band) -> Expectation:
        return self.presumed or band.expectation

    def expected(self, band: Band, keys: int | slice = slice(None)) -> Array:
        """(keys, bins) as `Forecast.expected`, but NaN for a key that has none."""
        exposure, forecast = band.day.exposure, self.forecast(band)
        scale = np.where(exposure > 0, exposure if forecast.spec.additive else 1.0, np.nan)
        expected = forecast.rate[keys] * scale
        expected[~self.known[keys]] = np.nan
        return expected
