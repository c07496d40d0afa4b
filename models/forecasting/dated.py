"""From an ordinary day's forecast to a given date's, and from what happened back again."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from .. import parameters as p
from ..curves import Array, CurveSpec, Day, Mask, or_zero, quotient
from ..facts import UNNAMED, DayFacts
from ..functional.median import MEDIAN_TO_DEVIATION, pointwise_median
from ..grid import grid_of
from ..measures import Readings
from ..stacks import stack
from .calendar import CalendarEffects, Effect
from .date_rules import special_kind
from .dated_shapes import DatedShapes, Prospect
from .expectation import SLOW, Expectation, correlations
from .special_days import Adjustment, SpecialDays


@dataclass(frozen=True, eq=False)
class DatedForecast:
    """Arrays are (keys, bins), and rates unless they say else."""

    ordinary: Array
    factor: Array
    """(keys, 1) from `CalendarEffects`, or from a likely shape."""
    prospects: dict[int, Prospect]
    rest_day: Array
    adjustments: list[Adjustment]
    rates: Array
    covariance: Array
    """(keys, cells, cells) that the date adds to the relative errors; (keys, 1, 1) if all alike."""
    usual: Mask
    """Those in no declared holiday or event, of the keys that have no likely shape."""
    teaching: Mask
    """Those that ordinary days learn from: the usual ones, and a public holiday's."""
    public: bool
    """It is a country's holiday or a bridge day, and not a date that was only listed."""

    @property
    def presumed(self) -> bool:
        return any(one.presumed for one in self.adjustments)

    @property
    def foreseen(self) -> Mask:
        """(keys, 1) those whose forecast a presumed holiday has moved."""
        moved = [
            np.abs(one.factor - 1) > p.WORTH_TELLING for one in self.adjustments if one.presumed
        ]
        return (moved[0] if moved else np.zeros(len(self.rates), bool))[:, None]

    @property
    def level(self) -> Array:
        """(keys,) the date's factor on the whole day; NaN where it is no guide to the level."""
        if not self.adjustments:
            return self.factor[:, 0]
        ordinary, dated = (np.abs(x).sum(axis=1) for x in (self.ordinary, self.rates))
        return quotient(dated, ordinary * (dated > 0) * (not self.presumed), np.nan)


class DatedModel:
    """Puts `CalendarEffects`, `DatedShapes` and `SpecialDays` on ordinary forecasts."""

    def __init__(self, spec: CurveSpec, keys: int) -> None:
        self._spec = spec
        self._effects = CalendarEffects(keys, spec)
        self._shapes = DatedShapes(spec, keys)
        # Keys of different ages remember different days, so each has its own of these.
        self._special = [SpecialDays() for _ in range(keys)]
        self._errors = np.full((keys, p.DAILY_NOISE_DAYS), np.nan, np.float32)
        """The absolute log errors of recent days' totals."""
        self._errors[:, -2:] = p.FIRST_DAILY_NOISE

    def forecast(self, day: Day, ordinary: Array, rest_day: Callable[[], Array]) -> DatedForecast:
        mean, variance = self._effects.predict(day)
        factor = np.exp(mean)[:, None]
        rates, special = ordinary * factor, special_kind(day)
        prospects = self._shapes.prospects(day, ordinary, usual=not (special or day.facts.events))
        shaped = [key for key, one in prospects.items() if one.is_likely]
        for key in shaped:
            rates[key] = ordinary[key] + prospects[key].excess
            factor[key] = np.exp(_log_ratio(rates[key].sum(), ordinary[key].sum()))
        resting = or_zero(rest_day() * factor) if special else rates
        adjustments = self._adjust(day, or_zero(rates), resting)
        free, public = np.ones(rates.shape, bool), bool(special and special[0] != UNNAMED)
        free[shaped] = False
        for event in day.facts.events:
            free[:, event.start : event.stop] = False
        usual, teaching = free & (not day.holiday), free & (public or not day.holiday)
        if adjustments:
            rates = np.where(np.isnan(rates), np.nan, adjustments[-1].after)
        covariance = self._covariance(variance, adjustments, prospects, rates)
        return DatedForecast(
            ordinary,
            factor,
            prospects,
            resting,
            adjustments,
            rates,
            covariance,
            usual,
            teaching,
            public,
        )

    def unpresumed(self, day: Day, made: DatedForecast) -> tuple[Array, Array]:
        """The rates and covariance without a presumed holiday, which is only a guess.

        So it neither hides a departure from the ordinary nor makes one of an ordinary day.
        """
        rates = or_zero(made.ordinary * made.factor)
        events = self._adjust(replace(day, facts=DayFacts(events=day.facts.events)), rates, rates)
        _, variance = self._effects.predict(day)
        rates = events[-1].after if events else rates
        return rates, self._covariance(variance, events, made.prospects, rates)

    def wandering(self, made: DatedForecast, daily: Mask) -> Mask:
        """(keys, cells) those of `daily` batches, and of the batches that the date may bring."""
        cells = daily.copy()
        for key, one in made.prospects.items():
            cells[key] |= one.wandering(grid_of(self._spec), made.rates[key])
        return cells

    def shut(self, day: Day) -> Array:
        """(keys, bins) the share of earlier holidays like this day on which nothing came."""
        return np.vstack([special.shut(day, self._spec.bins) for special in self._special])

    def as_ordinary(self, made: DatedForecast, readings: Readings) -> tuple[Array, Array]:
        """(keys, bins) the rates and weights from which ordinary days are learned.

        A public holiday still tells of the level. As much of its effect as came true is taken
        out, and it counts for as much as it left of an ordinary day.
        """
        rate, weight = readings.rate, readings.weight
        if made.public:
            one = made.adjustments[0]
            floor = p.SIZE_FLOOR * np.abs(one.before).mean(axis=1, keepdims=True)
            effect = one.after - one.before
            found, foretold = (np.vecdot(weight * effect, x) for x in (rate - one.before, effect))
            after = one.before + quotient(found, foretold).clip(0, 1)[:, None] * effect
            share = quotient(np.abs(after) + floor, (np.abs(one.before) + floor) * (floor > 0), 1.0)
            rate, weight = one.before + (rate - after) / share.clip(1), weight * share.clip(max=1)
        return rate / made.factor, weight

    def learn_one(
        self,
        day: Day,
        made: DatedForecast,
        readings: Readings,
        expectation: Expectation,
        median: Array,
        rose: Mask,
    ) -> None:
        """From all that was observed: the first paydays alert, and must be learned all the same.

        `median` (keys, bins) is that of like days; NaN for a key that has too few. `rose` (keys,)
        are those that alerted on a rise.
        """
        weight, ordinary = readings.weight, or_zero(made.ordinary)
        if made.adjustments:
            curves = np.stack(
                [readings.rate, weight, ordinary * made.factor, made.rest_day], axis=1
            )
            for special, own in zip(self._special, curves, strict=True):
                special.learn(day, *own[:, None])
            return
        observed, expected = np.vecdot(weight, readings.rate), np.vecdot(weight, ordinary)
        # A level has a ratio only if it is clear of zero, and a day only if most of it was seen.
        usable = 2 * np.abs(expected) > np.vecdot(weight, np.abs(ordinary))
        usable &= 2 * np.vecdot(weight > 0, np.abs(ordinary)) > np.abs(ordinary) @ day.exposure
        usable &= ~np.isnan(median[:, 0])
        self._shapes.learn_one(day, ordinary, readings, expectation, rose & usable)
        ratio = np.where(usable, _log_ratio(observed, expected), np.nan)
        noise = expectation.noise(weight, readings.events).sum(axis=1)
        usual = (MEDIAN_TO_DEVIATION * pointwise_median(self._errors, axis=1)) ** 2
        variance = np.maximum(usual, quotient(noise, expected**2))
        # A day that is much like its median is no odd day, however badly it was forecast.
        plain, leeway = _log_ratio(observed, np.vecdot(weight, median)), 2 * np.sqrt(variance)
        odd = ratio.clip(plain.clip(max=0) - leeway, plain.clip(0) + leeway)
        self._effects.learn(day, odd, variance)
        later = np.column_stack([self._errors[:, 1:], np.abs(ratio - np.log(made.factor[:, 0]))])
        self._errors = np.where(usable[:, None], later, self._errors).astype(np.float32)

    def reasons(self, day: Day, made: DatedForecast) -> list[list[Effect]]:
        """For each key. A declared holiday or event is told even where it changes nothing."""
        told = self._effects.reasons(day)
        for key, prospect in made.prospects.items():
            if prospect.is_likely:
                told[key] = [Effect(prospect.name, float(made.factor[key, 0]))]
        for one in reversed(made.adjustments):
            for own, factor in zip(told, one.factor.tolist(), strict=True):
                if not one.presumed or abs(factor - 1) > p.WORTH_TELLING:
                    own.insert(0, Effect(one.name, factor))
        return told

    def _adjust(self, day: Day, rates: Array, resting: Array) -> list[Adjustment]:
        if not (special_kind(day) or day.facts.events):
            return []
        each = zip(self._special, rates[:, None], resting[:, None], strict=True)
        made = [special.adjust(day, *curves) for special, *curves in each]
        return [stack(parts) for parts in zip(*made, strict=True)]

    def _covariance(
        self,
        variance: Array,
        adjustments: list[Adjustment],
        prospects: dict[int, Prospect],
        rates: Array,
    ) -> Array:
        if not (adjustments or prospects):
            return variance[:, None, None]
        grid, slow = grid_of(self._spec), correlations(self._spec)[SLOW]
        covariance = variance[:, None, None] * np.ones_like(slow)
        for key, prospect in prospects.items():
            covariance[key] += prospect.covariance(self._spec, rates[key])
        for one in adjustments:
            within = np.zeros(grid.cells)
            within[grid.cell_of_bin[one.span]] = 1
            level, shape = one.variance, np.minimum(one.variance, p.HOLIDAY_SHAPE**2)
            covariance += (level[:, None, None] + shape[:, None, None] * slow) * np.outer(
                within, within
            )
        return covariance


def _log_ratio(observed: Array, expected: Array) -> Array:
    return np.log(quotient(observed * np.sign(expected), np.abs(expected), 1.0).clip(1e-3))
