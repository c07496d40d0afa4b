"""Simulated days for the detection tests, and a baseline that has already learned some."""

import copy
from dataclasses import dataclass, field, replace
from functools import cache

import numpy as np

from daycurve.models.baseline import Baseline
from daycurve.models.curves import Curve, CurveSpec, Day
from daycurve.models.detection.baselines import Baselines
from daycurve.models.detection.settings import BandSettings

WEEK = (1, 1, 1.05, 1.1, 1.25, 0.9, 0.6)
FIRST = 70
"""The first day that a warm baseline has not seen: a Monday."""


def at(hour, bins=1024):
    return round(hour * bins / 24)


def between(start, end, factor):
    """(bins,) a factor on the rate between two hours."""
    factors = np.ones(1024)
    factors[at(start) : at(end)] = factor
    return factors


def two_peaks(hours):
    return 0.05 + np.exp(-(((hours - 12) / 2.5) ** 2)) + 0.8 * np.exp(-(((hours - 18) / 2) ** 2))


@dataclass(frozen=True)
class Traffic:
    """One key. A day's draw depends on the seed and its index alone."""

    events: float = 20_000
    spec: CurveSpec = field(default_factory=CurveSpec)
    shape: object = two_peaks
    week: tuple = WEEK
    day_noise: float = 0.03
    seed: int = 0

    def day(self, index, factor=1.0, *, holiday=False, exposure=None, amounts=1.0):
        """`factor` multiplies the rate of events, and `amounts` their values."""
        bins, rng = self.spec.bins, np.random.default_rng([self.seed, index])
        exposure = np.ones(bins) if exposure is None else exposure
        shape = self.shape((np.arange(bins) + 0.5) * 24 / bins)
        level = self.events * self.week[index % len(self.week)] * rng.lognormal(0, self.day_noise)
        counts = rng.poisson(level * shape / shape.sum() * factor * exposure)
        values = np.where(exposure > 0, self._values(counts, rng) * amounts, np.nan)
        day = Day(index, exposure, holiday)
        return Curve(day, values, exposure * np.isfinite(values), counts.astype(float))

    def _values(self, counts, rng):
        if self.spec.measure == "count" or self.spec.precounted:
            return counts.astype(float)
        if self.spec.measure == "volatility":
            returns = np.abs(rng.standard_t(5, round(len(counts) / self.spec.grain))) / 1000
            moves = returns[(np.arange(len(counts)) / self.spec.grain).astype(int)]
            return np.where(counts > 0, moves, np.nan)
        size = counts.sum()
        amounts = rng.lognormal(3, 1, size) * np.where(rng.random(size) < 0.03, -1, 1)
        sums = np.bincount(np.repeat(np.arange(len(counts)), counts), amounts, len(counts))
        if self.spec.measure == "sum":
            return sums
        return np.where(counts > 0, sums / np.maximum(counts, 1), np.nan)

    def warm(self, **settings):
        return copy.deepcopy(_warm(self, BandSettings(**settings)))


@cache
def _warm(traffic, settings):
    baseline = Baseline(traffic.spec, settings)
    for index in range(FIRST):
        baseline.learn_one(traffic.day(index))
    return baseline


def live(baseline, curves):
    """Judge and learn each day in turn, and return each day's episodes."""
    days = []
    for curve in curves:
        verdict = baseline.score_one(curve)
        days.append(verdict.episodes if verdict else ())
        baseline.learn_one(curve)
    return days


def incidents(days):
    return [episode for episodes in days for episode in episodes if not episode.continued]


def without(curve, start, end=None):
    """The curve with a gap: those bins were not watched."""
    gap = np.zeros(len(curve.values), bool)
    gap[start:end] = True
    values, events = (np.where(gap, np.nan, x) for x in (curve.values, curve.events))
    return replace(curve, values=values, exposure=curve.exposure * ~gap, events=events)


def histories(make, days, seeds=range(4), **settings):
    """Each seed's incidents, as (day, episode) pairs. `make(seed, index)` gives a day's curve."""
    stack = Baselines(make.spec, len(seeds), BandSettings(**settings))
    found = [[] for _ in seeds]
    for index in range(days):
        curves = [make(seed, index) for seed in seeds]
        for own, verdict in zip(found, stack.assess(curves).verdicts, strict=True):
            own += (
                [(index, one) for one in verdict.episodes if not one.continued] if verdict else []
            )
        stack.learn_one(curves)
    return found


@dataclass(frozen=True)
class Story:
    """Traffic whose rate is multiplied by `factor(index)`, for `histories`."""

    traffic: Traffic
    factor: object

    @property
    def spec(self):
        return self.traffic.spec

    def __call__(self, seed, index):
        return replace(self.traffic, seed=seed).day(index, self.factor(index))
