"""The forecasts of several keys at once: the expected curve, and how it will go wrong."""

from dataclasses import replace
from functools import partial
from typing import ClassVar

import numpy as np

from .. import parameters as p
from ..curves import Array, CurveSpec, Day, Indices, Mask, or_zero, quotient, same_day
from ..facts import DayFacts
from ..measures import Readings, statistic_of
from ..pooling import connect, pool
from .arrivals import Arrivals, events_of
from .auto import Ensemble
from .change import Change
from .chosen import ChosenModels
from .dated import DatedForecast, DatedModel
from .errors import ErrorModel
from .expectation import Expectation
from .intervals import Intervals
from .summary import Summary


class Predictors:
    """Every array has keys first. The keys share their calendar, and learn each day together.

    The ensemble weighs the days even where another model was chosen to forecast them.
    """

    transient: ClassVar = ("_issued",)

    def __init__(self, spec: CurveSpec, keys: int, model: str, forgetting: float) -> None:
        self.spec, self.model = spec, model
        self.last_day: int | None = None
        self.days: Indices = np.zeros(keys, np.intp)
        self.ensemble = Ensemble(spec, keys)
        self.chosen = ChosenModels(model, spec, 0 if model == "auto" else keys, forgetting)
        self.dated = DatedModel(spec, keys)
        self.errors = ErrorModel(spec, keys)
        self.intervals = Intervals(spec, keys)
        self.arrivals = Arrivals(spec, keys)
        self.summary = Summary(spec, keys, forgetting)
        self.limits: Array = np.tile([0.0, 1.0 if spec.measure == "ratio" else np.inf], (keys, 1))
        """(keys, 2) of a rate: it is never forecast below zero until it has been there."""
        self._issued: tuple[Day, Array, Expectation, DatedForecast] | None = None

    def rates(self, day: Day) -> Array:
        """(keys, bins) NaN for a key of which too little is known."""
        return self._issue(day)[1]

    def expect(self, day: Day) -> Expectation:
        """Its rates are 0 where `rates` are NaN."""
        return self._issue(day)[2]

    def reasons(self, day: Day) -> list[dict[str, float]]:
        """For each key, the calendar's factors on the ordinary forecast, by name."""
        told = self.dated.reasons(self._dating(day), self._issue(day)[3])
        return [{effect.name: effect.factor for effect in own} for own in told]

    def standard(self, day: Day) -> Expectation:
        """What the day is judged by: `expect`, but for a presumed holiday."""
        _, _, expectation, dated = self._issue(day)
        if not dated.presumed:
            return expectation
        rates, covariance = self.dated.unpresumed(day, dated)
        rates = rates.clip(self.limits[:, :1], self.limits[:, 1:])
        return replace(expectation, rate=rates, dated=covariance)

    def recalled(self, day: Day) -> Array | None:
        """(keys, bins) the rates of a presumed holiday; NaN for a key that has not seen it yet."""
        _, rates, _, dated = self._issue(day)
        if not dated.presumed:
            return None
        return np.where(np.reshape(dated.adjustments[0].recurring, (-1, 1)), rates, np.nan)

    def lessening(self, day: Day) -> Array:
        """(keys, bins) the share of the usual events that the date leaves, at most 1."""
        ordinary = or_zero(self._issue(day)[3].ordinary)
        return quotient(np.abs(self.standard(day).rate), np.abs(ordinary), 1.0).clip(max=1)

    def planned(self, day: Day) -> tuple[Array, Array]:
        """(keys, bins) the weight and the events that each bin should have, once it is observed."""
        events = np.maximum(self.arrivals.usual(day) * day.exposure, 1 / self.spec.grain)
        weight = statistic_of(self.spec).weight(day.exposure + 0 * events, events)
        return weight * (day.exposure > 0), events

    def pooled(self, day: Day, parts: int, seen: Readings | None = None) -> Array:
        """(3, keys, parts) the expected value of equal spans, and its lower and upper bounds."""
        weight, events = self.planned(day) if seen is None else (seen.weight, seen.events)
        totals, spans = (
            self.intervals.totals(self.expect(day), weight, events, parts),
            pool(weight, parts),
        )
        # Before any error is known: the forecast's own size, and counting noise.
        guess = np.abs(totals[0]) + 2 * np.sqrt(np.abs(totals[0])) * (self.spec.measure == "count")
        totals[1:] = np.where(
            self.errors.days[:, None] > 0, totals[1:], totals[0] + [-guess, guess]
        )
        rates = quotient(totals, spans * (spans > 1e-9), np.nan).clip(
            self.limits[:, :1], self.limits[:, 1:]
        )
        return rates * spans if self.spec.additive else rates

    def median(self, index: int) -> Array:
        """(keys, bins) the moving median of the days like this one."""
        return connect(self.ensemble.median(index), self.spec.bins)

    def accept_level(self, key: int, day: Day, readings: Readings) -> None:
        """Move a key's forecasts to the level of its readings (1, bins), of an open or past day."""
        season, behind = self.spec.season, (self.last_day or 0) - day.index
        ahead = (
            replace(day, index=day.index + (behind // season + 1) * season) if behind >= 0 else day
        )
        before, [weight] = self.rates(ahead)[key], readings.weight
        was, now = weight @ before, weight @ readings.rate[0]
        if weight.any() and not np.isnan(was):
            scales = statistic_of(self.spec).proportional and was * now > 0
            after = before * now / was if scales else before + (now - was) / weight.sum()
            self.shift(key, Change(before, after, scales), frozenset(range(season)))

    def learn_one(
        self,
        day: Day,
        readings: Readings,
        trusted: Mask,
        weight: Array,
        valid: Mask | bool = True,
        rose: Mask | bool = False,
    ) -> Mask:
        """Learn the bins that are `trusted` (keys, bins), and return those that were no outliers.

        `weight` (keys,) is the day's part in the covariance of errors. The calendar learns from
        all bins that are `valid`, trusted or not, and from which keys alerted because they `rose`.
        """
        if self.last_day is not None and day.index <= self.last_day:
            raise ValueError(f"days must come in order: got {day.index} after {self.last_day}")
        _, rates, expectation, dated = self._issue(day)
        # Until each weekday has been seen, errors are ignorance of the week.
        known = ~np.isnan(rates[:, :1]) & (self.days[:, None] >= max(self.spec.season, 2))
        scored = known & dated.usual & (not dated.presumed)
        # One earlier day of a weekday may itself have been the odd one.
        median = np.where(
            self.days[:, None] >= 2 * self.spec.season, self.median(day.index), np.nan
        )
        self.dated.learn_one(
            self._dating(day),
            dated,
            readings.only(known & valid),
            expectation,
            median,
            rose & known[:, 0],
        )
        # A presumed holiday was judged as an ordinary day, so what left the band is the holiday.
        kept = trusted | (dated.foreseen & valid)
        learned = readings.only(kept & ((self.days[:, None] == 0) | dated.teaching))
        undated = self.dated.as_ordinary(dated, learned)
        if self.chosen.models:
            self.chosen.learn_one(day, *undated)
        as_ordinary = replace(day, holiday=False) if dated.public else day
        sound = (
            self.ensemble.learn_one(as_ordinary, *undated, expectation.wandering_bins) > p.OUTLIER
        )
        sound |= learned.weight == 0
        self.intervals.learn_one(
            expectation, readings.only(scored & (self.errors.days[:, None] > 0)), trusted
        )
        self.errors.learn_scale(self.ensemble.size(), self.ensemble.movement())
        self.errors.learn_quantum(learned.only(sound))
        forecast = readings.only(~np.isnan(rates) & dated.usual)
        self.errors.batches.learn_one(expectation.rate, forecast, self.errors.quantum)
        self.errors.learn_one(expectation.rate, learned.only(sound & scored), weight)
        ordinary = learned.only(sound)
        self.arrivals.learn_one(
            day, events_of(self.spec, ordinary, self.errors.quantum), ordinary.watched
        )
        self.summary.learn_one(day.index, readings.only(trusted & sound), rates)
        self._widen_limits(learned)
        self.days = self.days + learned.weight.any(axis=1)
        self.last_day, self._issued = day.index, None
        return trusted & sound & scored

    def shift(self, key: int, change: Change, weekdays: frozenset[int]) -> None:
        """Adopt a change of routine on some weekdays."""
        self.ensemble.shift(key, change, weekdays)
        if self.chosen.models and len(weekdays) == self.spec.season:
            self.chosen.shift(key, change)
        self._issued = None

    def _issue(self, day: Day) -> tuple[Day, Array, Expectation, DatedForecast]:
        if self._issued is None or not same_day(self._issued[0], day):
            if self.last_day is not None and day.index <= self.last_day:
                raise ValueError(f"day {day.index} is not after the last learned, {self.last_day}")
            ordinary = (self.chosen if self.chosen.models else self.ensemble).forecast(day)
            dated = self.dated.forecast(
                self._dating(day), ordinary, partial(self._rest_day, day, ordinary)
            )
            rates = dated.rates.clip(self.limits[:, :1], self.limits[:, 1:])
            ahead = 1 if self.last_day is None else day.index - self.last_day
            expectation = self.errors.expect(or_zero(rates), ahead)
            wandering = self.dated.wandering(dated, expectation.wandering)
            expectation = replace(
                expectation, wandering=wandering, dated=dated.covariance, factor=dated.level
            )
            self._issued = day, rates, expectation, dated
        return self._issued

    def _dating(self, day: Day) -> Day:
        """A chosen model stays as its paper has it, and knows only of what was declared."""
        return replace(day, facts=DayFacts(events=day.facts.events)) if self.chosen.models else day

    def _rest_day(self, day: Day, ordinary: Array) -> Array:
        if self.chosen.models:
            return ordinary
        return connect(self.ensemble.rest_day(day.facts.weekend), self.spec.bins)

    def _widen_limits(self, readings: Readings) -> None:
        rates = readings.rate * (readings.weight > 0)
        beyond = np.column_stack(
            [rates.min(axis=1) < self.limits[:, 0], rates.max(axis=1) > self.limits[:, 1] + 1e-9]
        )
        self.limits = np.where(beyond, statistic_of(self.spec).limits, self.limits)
