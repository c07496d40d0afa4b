"""The default forecast: weekday profiles, corrected by an online combination of experts."""

from collections.abc import Collection
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from numpy.typing import ArrayLike

from .. import parameters as p
from ..curves import Array, CurveSpec, Day, Mask, or_zero, quotient
from ..measures import statistic_of
from ..pooling import hold, means
from .batches import steadied
from .change import Change
from .detail import Detail
from .experts import EXPERTS, ErrorAutoregression, advise
from .history import DayRing
from .profiles import Profiles, WeekdayPooling
from .stacking import Stack
from .yardsticks import Yardsticks, movement


@dataclass(frozen=True, eq=False)
class Ageing:
    """What becomes of the ring's mean when the next day comes; see `DayRing.push`."""

    mean: Array
    leaving: Array
    weight: Array

    @classmethod
    def of(cls, fitted: Profiles) -> "Ageing":
        leaving = fitted.ring.values[:, 0] / fitted.levels[:, 0]
        return cls(fitted.earlier, leaving, fitted.weights[:, 0])


@dataclass(frozen=True, eq=False)
class ExpertForecasts:
    """For one day, on blocks: the forecast is the pooled profile + weights·`advice`."""

    ahead: int
    """Days after the last that was learned."""
    profile: Array
    """(keys, blocks)"""
    detail: Array
    """(keys, bins) the `Detail.template` of the weekdays that have a part in it."""
    advice: Array
    """(keys, experts, blocks)"""
    spread: Array
    """(keys, blocks) the standard deviation of an ordinary day."""
    candidates: Array
    """(keys, 5, blocks) the experts' combination, and the yardsticks."""
    median: Array
    """(keys, blocks) of the days like it."""
    any_day: Array
    """(keys, blocks) the mean of all weekdays' profiles."""
    ageing: Ageing


class Ensemble:
    """Forecasts 24 blocks of the day, where there is signal enough to model, then refines them.

    1. `weigh`: each recent day is weighted by its depth about the moving median of like days.
    2. `Profiles`: the weighted mean of each weekday, sharing its shape with the weekdays like it.
    3. `advise`: experts say how this day will depart from it, and `Stack` weighs them.
    4. `Detail`: each block is spread over its bins.
    """

    transient: ClassVar = ("_profiles", "_advised")
    lasting: ClassVar = ("_advised",)
    """With this, a day is learned without fitting the profiles that it was forecast by again."""

    def __init__(self, spec: CurveSpec, keys: int) -> None:
        self._spec, blocks = spec, min(p.BLOCKS, spec.bins)
        self._ring = DayRing(keys, spec.season, blocks)
        self._autoregression = ErrorAutoregression(keys, blocks)
        self._stack = Stack(keys, np.array([prior for prior, _ in EXPERTS.values()]))
        self._yardsticks = Yardsticks(keys)
        self._detail = Detail(spec, keys, blocks)
        self._days = np.zeros(keys, np.intp)
        self._last: int | None = None
        self._profiles: Profiles | None = None
        self._advised: ExpertForecasts | None = None

    def learn_one(
        self, day: Day, rate: Array, weight: Array, wandering: Mask | None = None
    ) -> Array:
        """`rate` and `weight` are (keys, bins). Returns how far each bin was trusted, 0 to 1.

        `wandering` (keys, bins) are those in which a daily batch may fall.
        """
        blocks = self._ring.values.shape[2]
        if day.holiday:
            # It stands in for an ordinary day only for want of any.
            weight = weight * 1e-3 * (self._days[:, None] == 0)
        coverage = means(weight, blocks).round(9)
        values = quotient(means(weight * rate, blocks), coverage)
        if self._last is None:
            self._last = day.index - 1
        # Whole weeks without a day are passed over, so that a long gap empties no ring.
        for _ in range((day.index - self._last - 1) % self._spec.season):
            self._push(0 * values, 0 * coverage, Ageing.of(self._fitted()))
        self._last = day.index - 1
        made = self._advice(day.index)
        if wandering is not None and wandering.any():
            values = steadied(values, made.any_day, coverage > 0, wandering)
        self._push(values, coverage, made.ageing)
        weighting = self._fitted().weighting
        # In the first week the errors are those of unseen weekdays, and no expert's fault.
        scored = weighting.coverage[:, -1] * (self._days >= self._spec.season)[:, None]
        errors = values - made.profile
        # By absolute error alone, a sparse key would be forecast at its median, which is zero.
        self._stack.learn_one(made.advice, errors, made.spread + weighting.event[:, None], scored)
        self._yardsticks.learn_one(made.candidates, values, scored)
        self._autoregression.learn_one(quotient(errors, made.spread).clip(-3, 3) * (scored > 0))
        self._detail.learn_one(day.index, rate, weight, weighting.trust[:, -1])
        self._days += coverage.any(axis=1)
        return hold(weighting.trust[:, -1], self._spec.bins)

    def forecast(self, day: Day) -> Array:
        """(keys, bins) rates; NaN for a key of which nothing is known."""
        if self._last is None:
            return np.full((len(self._days), self._spec.bins), np.nan)
        made = self._advice(day.index)
        blocks = self._yardsticks.choose(made.candidates)
        return np.where(self._days[:, None] > 0, self._detail.refine(blocks, made.detail), np.nan)

    def median(self, index: int) -> Array:
        """(keys, blocks) the moving median of the days like this one, or else their profile."""
        if self._advised and self._advised.ahead == index - (self._last or 0):
            return self._advised.median
        fitted, own = self._fitted(), np.s_[:, self._weekday(index)]
        median = fitted.weighting.median[own]
        return np.where(np.isnan(median), fitted.means[own], median)

    def movement(self) -> Array:
        """(keys,) how far the rate has lately moved from one day to the next."""
        return movement(self._fitted())

    def size(self) -> Array:
        """(keys,) the mean size of a rate, over the week."""
        return np.abs(self._fitted().means).mean(axis=(1, 2)) + p.SMALLEST

    def rest_day(self, weekend: Collection[int]) -> Array:
        """(keys, blocks) the profile of the day of the weekend that is least like other days."""
        profiles = self._fitted().means
        resting = profiles[:, [self._weekday(day) for day in sorted(weekend)] or slice(None)]
        unlike = np.abs(resting[:, :, None] - profiles[:, None]).sum(axis=(2, 3))
        return resting[np.arange(len(resting)), unlike.argmax(axis=1)]

    def shift(self, key: int, change: Change, weekdays: Collection[int]) -> None:
        """Rewrite a key's past on these weekdays, as if the change had always been."""
        ring, fitted = self._ring, self._fitted()
        coarse = change.pooled(ring.values.shape[2])
        ring.mean[key] = fitted.earlier[key]
        for weekday in weekdays:
            days = np.s_[key, self._weekday(weekday) :: ring.season]
            ring.values[days] = coarse.apply(ring.values[days], ring.coverage[days] > 0)
            ring.mean[days] = coarse.apply(ring.mean[days], ring.evidence[days] > 0)
            self._detail.shift(key, weekday, change.before, change.after)
        self._profiles = self._advised = None

    def weights(self, key: int) -> dict[str, float]:
        """The profile's weight of 1 and the size of each expert's, scaled to add up to 1."""
        weights = np.append(1.0, np.abs(self._stack.weights[key]))
        return dict(zip(["profile", *EXPERTS], (weights / weights.sum()).tolist(), strict=True))

    def _weekday(self, index: int) -> int:
        """As the ring counts them."""
        return (index - (self._last or 0) - 1) % self._spec.season

    def _fitted(self) -> Profiles:
        if self._profiles is None:
            weekdays = (np.arange(self._spec.season) + (self._last or 0) + 1) % self._spec.season
            self._profiles = Profiles(self._ring, statistic_of(self._spec), weekdays >= 5)
        return self._profiles

    def _advice(self, index: int) -> ExpertForecasts:
        ahead = index - (self._last or 0)
        if self._advised is None or self._advised.ahead != ahead:
            profiles, weekday = self._fitted(), self._weekday(index)
            pooling = WeekdayPooling(profiles, weekday)
            advice = advise(profiles, pooling, self._autoregression.forecast(), ahead)
            combined = self._plausible(pooling.profile + self._stack.combine(advice))
            candidates = Yardsticks.candidates(combined, profiles, weekday)
            spread = profiles.spread[:, weekday]
            self._advised = ExpertForecasts(
                ahead,
                pooling.profile,
                self._detail.template(np.roll(pooling.shares, (self._last or 0) + 1, axis=1)),
                advice.astype(np.float32),
                spread,
                candidates,
                self.median(index),
                profiles.means.mean(axis=1),
                Ageing.of(profiles),
            )
        return self._advised

    def _push(self, values: Array, coverage: Array, ageing: Ageing) -> None:
        ring = self._ring
        ring.mean = ageing.mean
        ring.push(values, coverage, ageing.leaving, ageing.weight)
        ring.forget_empty_past(p.ADOPT_DAYS + 1)
        self._last = (self._last or 0) + 1
        self._profiles = self._advised = None

    def _plausible(self, blocks: Array) -> Array:
        """No further outside the range of recent days than that range is wide, nor across zero."""
        fitted = self._fitted()
        seen = np.where(fitted.weights > 0, self._ring.values, fitted.means[:, :1])
        low, high = (extreme(seen, axis=(1, 2))[:, None] for extreme in (np.min, np.max))
        least, most = 2 * low - high, 2 * high - low
        if fitted.statistic.proportional:
            least, most = (
                np.where(low >= 0, least.clip(0), least),
                np.where(high <= 0, most.clip(max=0), most),
            )
        return blocks.clip(least, most)


class Auto:
    """`Ensemble` for one key, as a `Forecaster`."""

    def __init__(self, spec: CurveSpec) -> None:
        self._ensemble = Ensemble(spec, 1)

    @classmethod
    def of(cls, ensemble: Ensemble) -> "Auto":
        view = object.__new__(cls)
        view._ensemble = ensemble
        return view

    def weights(self) -> dict[str, float]:
        return self._ensemble.weights(0)

    def learn_one(self, day: Day, rate: ArrayLike) -> None:
        rates = np.array([rate], dtype=float)
        self._ensemble.learn_one(day, or_zero(rates), 1.0 * np.isfinite(rates))

    def forecast(self, day: Day) -> Array | None:
        [rate] = self._ensemble.forecast(day)
        return None if np.isnan(rate).any() else rate
