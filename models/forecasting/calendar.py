"""How the date moves a day's level: paydays, month ends, fortnights, and last year's same day."""

from collections import defaultdict
from dataclasses import dataclass
from datetime import date
from typing import ClassVar

import numpy as np

from .. import parameters as p
from ..curves import Array, CurveSpec, Day, Indices
from ..facts import DayFacts
from ..stacks import Stacked, take
from .date_rules import RULES, feast, rules_of, special_kind, year_before
from .dates import NO_DATES, phase_of, slot_of, slots, with_date
from .recurrence import alternates, density, harmonics, monthly_cycle, rule_effects

_RECURS = np.array(p.RECURS)


@dataclass(frozen=True)
class Effect:
    """One reason for a forecast."""

    name: str
    factor: float


@dataclass(frozen=True, eq=False)
class _Estimate(Stacked):
    common: ClassVar = ("facts",)

    facts: DayFacts
    names: tuple[str, ...]
    parts: Array
    """(keys, names) the key's own log factors."""
    variance: Array
    nearer: Array
    """(keys,) their sum, without the yearly ones."""

    @property
    def mean(self) -> Array:
        return self.parts.sum(axis=1)


class CalendarEffects:
    """The log factor that the date puts on each key's ordinary day.

    It keeps a year of daily log ratios and estimates anew for each day, so that the second of two
    like days can show that the first was no accident. Holidays and declared events are left to
    `SpecialDays`.
    """

    transient: ClassVar = ("_latest",)
    lasting: ClassVar = ("_latest",)

    def __init__(self, keys: int, spec: CurveSpec) -> None:
        self.spec = spec
        self._dates = [NO_DATES] * keys
        """Those of the slots below. Keys of different ages remember different days."""
        self._ratios = np.full((keys, p.CALENDAR_DAYS), np.nan, np.float16)
        self._deviations = np.ones((keys, p.CALENDAR_DAYS), np.float16)
        self._residuals = np.full((keys, p.CALENDAR_DAYS), np.nan, np.float16)
        """What the monthly and fortnightly effects left of each ratio."""
        self._recurred = np.zeros((keys, *_RECURS.shape, 2))
        """Odd days that came again, and those that could have."""
        self._days = np.zeros(keys)
        self._lent_log_odds = np.zeros(keys)
        """How much better the other keys have foretold this one than it has itself."""
        self._latest: _Estimate | None = None

    def predict(self, day: Day) -> tuple[Array, Array]:
        """(keys,) the log factor's mean and variance."""
        own = self._estimate(day.facts)
        if day.facts.lent is None:
            return own.mean, own.variance
        (mean, variance), weight = day.facts.lent, self._lent_weight()
        apart = mean - own.mean
        mixed = weight * variance + (1 - weight) * (own.variance + weight * apart**2)
        return own.mean + weight * apart, mixed

    def learn(self, day: Day, log_ratio: Array, variance: Array) -> None:
        """(keys,) log(observed / forecast without the calendar) or NaN, and its usual variance."""
        facts = day.facts
        if facts.date is None or facts.events or special_kind(day):
            return
        ratio = np.where(np.isfinite(variance), log_ratio, np.nan).clip(
            -p.LARGEST_LOG_RATIO, p.LARGEST_LOG_RATIO
        )
        variance = np.nan_to_num(variance, nan=1.0).clip(
            p.LEAST_DAILY_DEVIATION**2, p.LARGEST_LOG_RATIO**2
        )
        own, seen = self._estimate(facts), ~np.isnan(ratio)
        if facts.lent is not None:
            lent = density(ratio, facts.lent[0], variance + facts.lent[1])
            better = np.log(lent / density(ratio, own.mean, variance + own.variance))
            self._lent_log_odds = (self._lent_log_odds + np.where(seen, better, 0)).clip(-6, 6)
        residual = ratio - own.nearer
        for kind, _, odd in self._odd_last_year(facts.date):
            again = (np.abs(residual - odd) < np.abs(residual)) & (residual**2 > 4 * variance)
            counts = np.stack([again, seen], axis=1) * (odd != 0)[:, None]
            self._recurred[np.arange(len(odd)), kind, 1 * (odd > 0)] += counts
        self.remember(facts, ratio, variance, residual)

    def remember(
        self, facts: DayFacts, ratio: Array, variance: Array, residual: Array | None = None
    ) -> None:
        """Keep a day, without scoring what was foretold of it."""
        assert facts.date is not None
        slot = slot_of(facts.date)
        later = {dates: with_date(dates, facts) for dates in {*self._dates}}
        self._dates = [later[dates] for dates in self._dates]
        self._ratios[:, slot], self._residuals[:, slot] = (
            ratio,
            ratio if residual is None else residual,
        )
        self._deviations[:, slot] = np.sqrt(variance)
        self._days += ~np.isnan(ratio)
        self._latest = None

    def reasons(self, day: Day) -> list[list[Effect]]:
        """For each key, the largest first."""
        own = self._estimate(day.facts)
        lent = self.predict(day)[0] - own.mean
        told: list[list[Effect]] = [[] for _ in lent]
        for key in np.flatnonzero(np.abs(own.parts).sum(axis=1) + np.abs(lent) > p.WORTH_TELLING):
            parts = dict(zip(own.names, own.parts[key].tolist(), strict=True))
            told[key] = _worth_telling(parts, float(lent[key]))
        return told

    def _lent_weight(self) -> Array:
        prior = 0.1 + 0.8 * np.exp(-self._days / p.LENDING_DAYS)
        return prior / (prior + (1 - prior) * np.exp(-self._lent_log_odds))

    def _alike(self) -> list[Indices]:
        """The keys, by the dates that they remember."""
        alike: dict[bytes, list[int]] = {}
        for key, dates in enumerate(self._dates):
            alike.setdefault(dates, []).append(key)
            self._dates[key] = self._dates[alike[dates][0]]  # the largest part, so kept once
        return [*map(np.array, alike.values())]

    def _estimate(self, facts: DayFacts) -> _Estimate:
        if self._latest is None or self._latest.facts != facts:
            variance, nearer = np.zeros((2, len(self._days)))
            parts = defaultdict[str, Array](lambda: np.zeros(len(variance)))
            for keys in self._alike() if facts.date is not None else ():
                if self._days[keys].any():
                    some = self if len(keys) == len(variance) else take(self, keys)
                    found, variance[keys], nearer[keys] = some._fit(facts)
                    for name, part in found:
                        parts[name][keys] += part
            table = np.reshape([*parts.values()], (len(parts), len(variance))).T
            self._latest = _Estimate(facts, tuple(parts), table, variance, nearer)
        return self._latest

    def _fit(self, facts: DayFacts) -> tuple[list[tuple[str, Array]], Array, Array]:
        """As in `_Estimate`, of keys that remember the same dates."""
        assert facts.date is not None
        ring = slots(self._dates[0])
        kept = ring["ordinal"] > max(ring["ordinal"].max() - p.CALENDAR_DAYS, 0)
        ratios = self._ratios[:, kept].astype(float)
        variances = self._deviations[:, kept].astype(float) ** 2
        basis = harmonics(ring["phase"][kept].astype(float))
        cycle = monthly_cycle(basis, ratios, variances)
        met = np.unpackbits(ring["met"][kept], axis=1, count=len(RULES)).view(bool)
        found = rule_effects(
            rules_of(facts), met, ratios - cycle @ basis.T, variances, self._alternation(facts.date)
        )
        parts = [(RULES[rule].name, found.mean[:, n]) for n, rule in enumerate(found.rules)]
        parts.append(("time of the month", cycle @ harmonics(np.array(phase_of(facts.date)))))
        nearer, variance = np.sum([part for _, part in parts], axis=0), found.variance
        taken = np.zeros(len(nearer), bool)
        for kind, name, odd in (
            () if facts.holiday or facts.events else self._odd_last_year(facts.date)
        ):
            again, of = self._recurred[np.arange(len(odd)), kind, 1 * (odd > 0)].T
            chance = (again + p.RECURS_PRIOR * _RECURS[kind, 1 * (odd > 0)]) / (of + p.RECURS_PRIOR)
            # The median outcome is forecast. An unlikely one does not even widen the band.
            likely = (chance > 0.5) & (odd != 0) & ~taken
            doubt = np.where(likely, 1 - chance + p.EFFECT_SPREAD**2, chance * (chance > 0.25))
            parts.append((name, odd * likely))
            variance, taken = variance + doubt * odd**2, taken | likely
        return parts, variance * (self._days > 0), nearer

    def _alternation(self, day: date) -> Array:
        """(keys,) the evidence that this weekday has two kinds of week."""
        ordinals = slots(self._dates[0])["ordinal"]
        like = np.flatnonzero((ordinals > 0) & ((day.toordinal() - ordinals) % 14 == 0))
        like = like[ordinals[like - 7] == ordinals[like] - 7]
        pairs = np.stack([like, like - 7], axis=1)
        differences = self._ratios[:, pairs].astype(float) @ [1, -1]
        return alternates(differences, (self._deviations[:, pairs].astype(float) ** 2).sum(axis=2))

    def _odd_last_year(self, day: date) -> list[tuple[int, str, Array]]:
        """For each day that answers to this one: its row of `_RECURS`, its name, and (keys,) its
        residual where that was far out, else 0."""
        if kept := feast(day):
            earlier = [(2, *kept)]
        else:
            dates = year_before(day)
            earlier = [(n, "this day last year", d) for n, d in enumerate(dates) if not feast(d)]
        found = []
        for kind, name, then in earlier:
            slot = slot_of(then)
            held = {dates: slots(dates)["ordinal"][slot] for dates in {*self._dates}}
            if any(known := [held[dates] == then.toordinal() for dates in self._dates]):
                residual = self._residuals[:, slot].astype(float)
                odd = np.abs(residual) > p.ODD_LAST_YEAR[kind] * self._deviations[:, slot]
                found.append((kind, name, np.where(odd & known, residual, 0.0)))
        return found


_RULE_NAMES = frozenset(rule.name for rule in RULES)


def _worth_telling(parts: dict[str, float], lent: float) -> list[Effect]:
    """From a key's own log factors by name, and what the other keys add to them."""
    # Rival rules split one effect, which is told under the likeliest of them.
    rules = {name: parts.pop(name) for name in [*parts] if name in _RULE_NAMES}
    if rules:
        parts[max(rules, key=lambda name: abs(rules[name]))] = sum(rules.values())
    leading = max(parts, key=lambda name: abs(parts[name]), default="")
    label = leading if abs(parts.get(leading, 0)) > abs(lent) else "as on the other keys"
    parts[label] = parts.get(label, 0.0) + lent
    told = sorted(parts.items(), key=lambda part: -abs(part[1]))
    return [Effect(name, float(np.exp(size))) for name, size in told if abs(size) > p.WORTH_TELLING]
