"""When events arrive, whatever they are worth: the basis of the test for silence."""

import numpy as np

from ..curves import Array, Curve, CurveSpec, Day, or_zero
from .scales import Mask, cumulative, trailing

_MEMORY = 0.75
"""Of a weekday's past, per week."""
_PRIOR_EVENTS = 3.0
_LEEWAY = 1.5
"""A forecast of counts is believed unless it is this many times what the weekday has had."""
_PACE_PRIOR_EVENTS = 5.0


class Activity:
    """Each weekday's events by bin, and the value of a typical one."""

    def __init__(self, spec: CurveSpec) -> None:
        self.spec = spec
        self.events = np.zeros((spec.season, spec.bins), np.float32)
        self.exposure = np.zeros((spec.season, spec.bins), np.float32)
        self.log_unit = 0.0
        self.unit_days = 0
        self.signed = False
        """Whether any value has been negative."""

    @property
    def unit(self) -> float:
        return float(np.exp(self.log_unit))

    @property
    def counts(self) -> bool:
        """Whether the values are themselves numbers of events."""
        return self.spec.measure == "count" or (self.spec.precounted and self.spec.additive)

    @property
    def daily_events(self) -> float:
        return float((self.events.sum(axis=0) / np.maximum(self.exposure.sum(axis=0), 1e-9)).sum())

    def arrivals(self, curve: Curve) -> Array:
        """(bins,) the events seen."""
        if self.counts:
            return np.abs(or_zero(curve.values)) / self.unit
        return or_zero(curve.events)

    def watched(self, curve: Curve) -> Array:
        """(bins,) the exposure in which an event would have been seen.

        A level or a ready-made total has no value where nothing arrives, so there only NaN
        events mark a gap.
        """
        if self.spec.additive and not self.spec.precounted:
            return np.where(np.isfinite(curve.values), curve.exposure, 0)
        return np.where(np.isnan(curve.events), 0, curve.day.exposure)

    def learn_one(self, curve: Curve, trusted: Mask) -> None:
        self._learn_unit(curve, trusted)
        self.signed |= bool((curve.values < 0).any())
        exposure = self.watched(curve)
        weekday = curve.day.index % self.spec.season
        taken = trusted & (exposure > 0)
        for totals, new in ((self.events, self.arrivals(curve)), (self.exposure, exposure)):
            totals[weekday] = np.where(taken, _MEMORY * totals[weekday] + new, totals[weekday])

    def expected(self, day: Day, forecast: Array) -> Array:
        """(bins,) the events to expect: few wherever this weekday has had few.

        A smooth forecast leaks into the hours and days when a shop is shut, and its silence
        then is no evidence.
        """
        weekday = day.index % self.spec.season
        if self.counts:
            rate = np.abs(forecast) / self.unit / np.maximum(day.exposure, 1e-9)
        else:
            exposure = self._pool(self.exposure.sum(axis=0))
            rate = self._pool(self.events.sum(axis=0)) / np.maximum(exposure, 1e-9)
        # The whole day first: no quarter of an hour alone proves that a quiet key rests.
        for pool in (np.sum, self._pool):
            seen = pool(self.events[weekday]) + _PRIOR_EVENTS
            factor = seen / (pool(rate * self.exposure[weekday]) + _PRIOR_EVENTS)
            rate = rate * (np.minimum(_LEEWAY * factor, 1) if self.counts else factor)
        return rate * day.exposure

    def _pool(self, values: Array) -> Array:
        """Totals over the last quarter of an hour or so."""
        return trailing(values, max(self.spec.bins // 96, 1))

    def _learn_unit(self, curve: Curve, trusted: Mask) -> None:
        if self.spec.measure == "count":
            return
        known = trusted & np.isfinite(curve.values)
        values, events = curve.values[known], np.nansum(curve.events[known])
        if not values.any():
            return
        if not self.spec.additive:
            unit = np.abs(values).mean()
        elif self.spec.precounted:
            # Rows may count events or add up fractions; only the former are sure to be whole.
            unit = min(np.abs(values).sum() / max(events, 1), 1.0)
            whole = abs(np.nansum(curve.values) - round(np.nansum(curve.values))) < 1e-6
            unit = 1.0 if whole else unit
        else:
            unit = np.abs(values).sum() / max(events, 1)
        self.unit_days += 1
        self.log_unit += (float(np.log(unit)) - self.log_unit) / min(self.unit_days, 28)


def pace(arrivals: Array, expected: Array, width: int) -> Array:
    """(bins + 1,) how the `width` bins before each edge kept up with the forecast, at most 1.

    On a slow day a lull means less.
    """
    seen, due = (trailing(events, width) + _PACE_PRIOR_EVENTS for events in (arrivals, expected))
    return np.concatenate([[1.0], np.minimum(seen / due, 1)])


def holiday_pace(arrivals: Array, expected: Array, opening: float) -> Array:
    """(bins + 1,) half the share of its forecast that a holiday has reached by each edge."""
    seen = cumulative(arrivals) + opening * _PACE_PRIOR_EVENTS
    return np.minimum(seen / (cumulative(expected) + _PACE_PRIOR_EVENTS), 1) / 2


def lull_starts(arrivals: Array) -> np.ndarray:
    """(bins + 1,) at each edge, the edge since which nothing has arrived."""
    return np.maximum.accumulate(np.arange(len(arrivals) + 1) * np.concatenate([[0], arrivals > 0]))
