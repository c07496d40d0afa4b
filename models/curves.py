"""The values that models take and give. A "day" is one period: a day, a week or a month."""

from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from .facts import DayFacts

Array = NDArray[np.floating[Any]]
Mask = NDArray[np.bool_]
Indices = NDArray[np.intp]
Measure = Literal["count", "sum", "mean", "ratio", "volatility"]
_NO_FACTS = DayFacts()


@dataclass(frozen=True)
class CurveSpec:
    """What all the curves of one series have in common."""

    bins: int = 1024
    measure: Measure = "count"
    season: int = 7
    """Periods in a cycle: 7 for days, 1 for weeks and months."""
    bin_seconds: float = 84.375
    grain: float = 1.0
    """Bins that one stamp is spread over, at least 1. Within a grain, bins move together."""
    precounted: bool = False
    """Each input row was already a total, so `Curve.events` counts rows, not events."""

    @property
    def additive(self) -> bool:
        """Whether bins add up to a total, as opposed to each holding a level."""
        return self.measure in ("count", "sum")


@dataclass(frozen=True, eq=False)
class Day:
    """What the calendar knows of a period before it begins."""

    index: int
    """Consecutive periods differ by one. For days, `index % 7` is the weekday, Monday first."""
    exposure: Array
    """(bins,) time in each bin over a usual bin's: 0 when shut or skipped, 2 when repeated."""
    holiday: bool = False
    facts: DayFacts = _NO_FACTS

    @property
    def unusual(self) -> bool:
        """A holiday, or a day of which declared events take over a quarter."""
        declared = sum(event.stop - event.start for event in self.facts.events)
        return self.holiday or 4 * declared > len(self.exposure)


def or_zero(values: Array) -> Array:
    """0 where a value is not finite, at a third of the cost of `np.nan_to_num`."""
    return np.where(np.isfinite(values), values, 0.0)


def quotient(numerator: Array | float, denominator: Array, otherwise: float = 0.0) -> Array:
    """`otherwise` wherever the denominator is not positive."""
    known = denominator > 0
    if known.all():
        return numerator / denominator
    return np.where(known, numerator / np.where(known, denominator, 1.0), otherwise)


def same_day(a: Day, b: Day) -> bool:
    same_calendar = a.index == b.index and a.holiday == b.holiday and a.facts == b.facts
    return a is b or (same_calendar and np.array_equal(a.exposure, b.exposure))


@dataclass(frozen=True, eq=False)
class Curve:
    """One key's period, whole or so far."""

    day: Day
    values: Array
    """(bins,) totals, or levels; NaN where missing or still to come."""
    exposure: Array
    """(bins,) the part of `day.exposure` that was observed; 0 wherever `values` is NaN."""
    events: Array
    """(bins,) the events behind each value; fractional where spread, NaN where not watched."""

    def rate(self, spec: CurveSpec) -> Array:
        """(bins,) the values as they would be at exposure 1; NaN where unobserved."""
        if not spec.additive:
            return self.values
        unobserved = np.full(spec.bins, np.nan)
        return np.divide(self.values, self.exposure, out=unobserved, where=self.exposure > 0)


@dataclass(frozen=True, eq=False)
class Forecast:
    """A period's expected values and their 90% pointwise band, in the unit of `Curve.values`.

    Each is (bins,), scaled to the day's exposure, and NaN where that is 0.
    """

    expected: Array
    lower: Array
    upper: Array
