"""The mathematics: bases, moments, FPCA, depth, forecasters and bands. No I/O and no clock.

The papers' analyses are in `daycurve.models.analysis`.
"""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from .attribution.frames import explain
    from .baseline import Baseline
    from .curves import Curve, CurveSpec, Day, Forecast
    from .detection.settings import BandSettings
    from .forecasting import Forecaster
    from .forecasting.far import SeasonalFAR
    from .functional.basis import bspline, fourier
    from .functional.depth import fraiman_muniz, modified_band_depth
    from .functional.fpca import FPCA
    from .functional.median import MovingMedian
    from .functional.moments import Moments
    from .predictor import Predictor
    from .tabular import forecast_days
    from .verdicts import Verdict

__all__ = [
    "FPCA",
    "BandSettings",
    "Baseline",
    "Curve",
    "CurveSpec",
    "Day",
    "Forecast",
    "Forecaster",
    "Moments",
    "MovingMedian",
    "Predictor",
    "SeasonalFAR",
    "Verdict",
    "bspline",
    "explain",
    "forecast_days",
    "fourier",
    "fraiman_muniz",
    "modified_band_depth",
]

_HOMES = {
    "attribution.frames": ("explain",),
    "baseline": ("Baseline",),
    "functional.basis": ("bspline", "fourier"),
    "curves": ("Curve", "CurveSpec", "Day", "Forecast"),
    "functional.depth": ("fraiman_muniz", "modified_band_depth"),
    "detection.settings": ("BandSettings",),
    "forecasting": ("Forecaster",),
    "forecasting.far": ("SeasonalFAR",),
    "functional.fpca": ("FPCA",),
    "functional.median": ("MovingMedian",),
    "functional.moments": ("Moments",),
    "predictor": ("Predictor",),
    "tabular": ("forecast_days",),
    "verdicts": ("Verdict",),
}


def __getattr__(name: str) -> object:
    # Loaded on first use, since the command line imports this package and must start at once.
    for module, names in _HOMES.items():
        if name in names:
            return getattr(import_module(f".{module}", __name__), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
