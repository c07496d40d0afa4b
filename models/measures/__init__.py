"""What a bin holds. A new measure is a class in this folder and a line in `_MEASURES`."""

from ..curves import CurveSpec
from .base import Readings, Statistic
from .levels import MeanLevel, Volatility
from .ratio import Ratio
from .totals import Count, Sum

__all__ = ["Readings", "Statistic", "statistic_of"]

_MEASURES: dict[str, type[Statistic]] = {
    "count": Count,
    "sum": Sum,
    "mean": MeanLevel,
    "ratio": Ratio,
    "volatility": Volatility,
}


def statistic_of(spec: CurveSpec) -> Statistic:
    """Rows that are already totals count events as a rule, so they have the noise of counts."""
    return Count(spec) if spec.precounted else _MEASURES[spec.measure](spec)
