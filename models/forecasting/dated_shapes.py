"""Shapes that come with a date: a queue on pension day, a batch of standing orders on the 1st.

A rise that alerts is kept, with the odds that each rule of its date brings it back. Whenever a day
meets one of those rules, its odds go up or down by whether the rise came again: up by as much as
that is rare on other days. A shape that is likely is forecast. One that is only possible widens
the band, where it would be and nowhere else.
"""

from dataclasses import dataclass, replace

import numpy as np

from .. import parameters as p
from ..curves import Array, CurveSpec, Day, Mask
from ..functional.smoothing import near_steps
from ..grid import Grid, grid_of
from ..measures import Readings, statistic_of
from .change import departure_of
from .date_rules import ODDS, RULES, rules_of
from .expectation import FAST, Expectation, correlations


@dataclass(frozen=True, eq=False)
class DatedShape:
    odds: Array
    """(rules,) that each is the one that it follows."""
    excess: Array
    """(bins,) over the ordinary day, divided by that day's `_scale`."""
    days: int = 1
    """Of its rules, on which it has been seen."""
    other_days: float = p.COINCIDENCE_DAYS
    coincidences: float = p.COINCIDENCE_DAYS * p.COINCIDENCE
    """The `other_days` on which it has been seen too."""

    def chance(self, met: Mask) -> float:
        return float(self.odds[met].sum() / (1 + self.odds.sum()))

    def seen(self, met: Mask, excess: Array) -> "DatedShape":
        odds = self.odds * np.where(met, self.other_days / self.coincidences, 1).clip(
            max=1 / p.COINCIDENCE
        )
        odds *= min(p.SUREST_SHAPE / odds.sum(), 1)
        mean = self.excess + (excess - self.excess) / min(self.days + 1, p.NAMESAKES)
        return replace(self, odds=odds, excess=mean, days=self.days + 1)

    def missed(self, met: Mask) -> "DatedShape":
        odds = self.odds * np.where(met, p.ACCIDENT_SHARE, 1)
        return replace(self, odds=odds * (odds >= ODDS))

    def after_other_day(self, *, shown: bool) -> "DatedShape":
        return replace(self, other_days=self.other_days + 1, coincidences=self.coincidences + shown)


@dataclass(frozen=True, eq=False)
class Prospect:
    """A shape that one key may have on a given day."""

    name: str
    chance: float
    excess: Array
    """(bins,) rates."""

    @property
    def is_likely(self) -> bool:
        return self.chance > 0.5

    def covariance(self, spec: CurveSpec, rate: Array) -> Array:
        """(cells, cells) of the relative errors about the forecast `rate`."""
        excess, size = grid_of(spec).in_cells(
            np.array([self.excess, statistic_of(spec).size(rate)])
        )
        whether = min(self.chance, 1 - self.chance)
        how_much = p.EFFECT_SPREAD**2 * (1 + correlations(spec)[FAST])
        return np.outer(excess / size, excess / size) * (whether + how_much)

    def wandering(self, grid: Grid, rate: Array) -> Mask:
        """(cells,) those in which it starts or stops too abruptly to be timed from a few days."""
        step = max(np.abs(rate).mean(), self.excess.max() / 2) / 2
        return grid.in_cells(near_steps(self.excess[None], step)) > 0


class DatedShapes:
    """Most keys have none. Only rises are kept, so that no outage can become a habit this way."""

    def __init__(self, spec: CurveSpec, keys: int) -> None:
        self._spec = spec
        self._known: list[tuple[DatedShape, ...]] = [()] * keys

    def prospects(self, day: Day, ordinary: Array, *, usual: bool) -> dict[int, Prospect]:
        """By key. On a day that is not `usual`, a job may run or wait, so none is likely."""
        found = {}
        for key, known in enumerate(self._known if day.facts.date else ()):
            if not known or np.isnan(ordinary[key, 0]):
                continue
            met = rules_of(day.facts)
            chance, shape = max(((one.chance(met), one) for one in known), key=lambda x: x[0])
            if chance > p.POSSIBLE_SHAPE:
                name = RULES[int((shape.odds * met).argmax())].name
                excess = shape.excess * _scale(ordinary[key])
                found[key] = Prospect(name, chance if usual else min(chance, 0.5), excess)
        return found

    def learn_one(
        self, day: Day, ordinary: Array, readings: Readings, expectation: Expectation, rose: Mask
    ) -> None:
        """`rose` (keys,) are those that alerted on a rise."""
        if day.facts.date is None or not self._spec.additive:
            return
        met = rules_of(day.facts)
        for key, known in enumerate(self._known):
            if known or rose[key]:
                today = _Sighting(key, ordinary, readings, expectation)
                self._known[key] = _reviewed(known, met, today, rose=bool(rose[key]))


class _Sighting:
    """How one key's day departed from the ordinary."""

    def __init__(
        self, key: int, ordinary: Array, readings: Readings, expectation: Expectation
    ) -> None:
        self._key, self._readings, self._expectation = key, readings, expectation
        self._ordinary, self._weight = ordinary[key], readings.weight[key]
        self._errors = self._weight * (readings.rate[key] - self._ordinary)
        self._size, self._scale = expectation.statistic.size(self._ordinary), _scale(self._ordinary)

    def excess(self) -> Array:
        expectation = replace(self._expectation.take(self._key), rate=self._ordinary[None])
        excess = departure_of(expectation, self._readings.take(self._key))
        return (excess / self._scale).astype(np.float32)

    def could_show(self, shape: DatedShape) -> bool:
        return bool(2 * self._weight @ np.abs(shape.excess) > np.abs(shape.excess).sum())

    def shows(self, shape: DatedShape) -> bool:
        """Whether half of the shape came, and makes up half of what did, the day's level aside."""
        by_bin = [
            self._errors,
            self._weight * shape.excess * self._scale,
            self._weight * self._size,
        ]
        # Over more than a cell, so that a batch may be late.
        cells = grid_of(self._expectation.spec).in_cells(np.array(by_bin))
        *errors, size = (np.convolve(x, [1, 2, 1]) for x in cells)
        came, due = ((x - size * x.sum() / size.sum()) / np.sqrt(size + p.SMALLEST) for x in errors)
        both = came @ due
        return bool(2 * both > due @ due and 2 * both**2 > (came @ came) * (due @ due))


def _reviewed(
    known: tuple[DatedShape, ...], met: Mask, today: _Sighting, *, rose: bool
) -> tuple[DatedShape, ...]:
    kept = []
    for one in known:
        if not today.could_show(one):
            kept.append(one)
        elif not one.odds[met].any():
            kept.append(one.after_other_day(shown=today.shows(one)))
        elif today.shows(one):
            kept.append(one.seen(met, today.excess()))
            rose = False
        elif (one := one.missed(met)).odds.any():
            kept.append(one)
    if rose:
        kept.insert(0, DatedShape(ODDS * met, today.excess()))
    return tuple(sorted(kept, key=lambda one: -one.days)[: p.DATED_SHAPES])


def _scale(ordinary: Array) -> float:
    """Halfway between a batch, which ignores how busy the day is, and a rush, which follows it."""
    return float(np.sqrt(np.abs(ordinary).mean() + p.SMALLEST))
