"""The central region: how far the deepest of the past error curves stray."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..curves import Array, CurveSpec, or_zero
from ..depth import fraiman_muniz, modified_band_depth
from .scales import scales_of

Floats = NDArray[np.floating]

DEPTHS: dict[str, Callable[[ArrayLike, ArrayLike], Array]] = {
    "fraiman-muniz": fraiman_muniz,
    "modified-band": modified_band_depth,
}
_DAYS = 84
_LEAST_DAYS = 4
_CENTRAL_SHARE = 0.85
_REFERENCE_DAYS = 24
_WINSOR = 3.5**2
_PRIOR_DAYS = 3.0
_WEEKDAY_PRIOR_DAYS = 5.0
_FENCE = 1.5


@dataclass(frozen=True, eq=False)
class Region:
    """An error's variance: (chance + drift × size) × local.

    Chance is the noise of single events. Drift is the error in the rate itself, which more
    events do not average away. Local is the time of day's and the weekday's own factor.
    """

    chance: Array
    """(widths,)"""
    drift: Array
    """(widths,)"""
    local: Array
    """(season, widths, probes)"""
    curves: Array
    """(days, probes) past errors at the scale of an hour, in standard deviations."""
    ranking: Array
    """(days,) those curves' depths."""

    def boxplot(self) -> Array:
        """(2, probes) Sun and Genton's (2011) fences: the deepest half, plus 1.5 of its range."""
        half = self.curves[self.ranking >= np.median(self.ranking)]
        low, high = np.fmin.reduce(half), np.fmax.reduce(half)
        return np.stack([low - _FENCE * (high - low), high + _FENCE * (high - low)])


class ErrorCurves:
    """The last twelve weeks of out-of-sample errors, at every width."""

    def __init__(self, spec: CurveSpec, depth: str) -> None:
        self.spec = spec
        self.depth = depth
        self.scales = scales_of(spec)
        shape = (_DAYS, len(self.scales.widths), len(self.scales.probes))
        self.errors = np.zeros(shape, np.float32)
        self.sizes = np.zeros(shape, np.float32)
        """0 where nothing was observed."""
        self.weekdays = np.zeros(_DAYS, np.int16)
        self.count = 0
        self.region: Region | None = None

    def learn_one(self, index: int, errors: Array, sizes: Array) -> None:
        """Keep one day's (widths, probes) errors, NaN where unobserved."""
        row = self.count % _DAYS
        known = ~np.isnan(errors)
        self.errors[row] = np.where(known, errors, 0).clip(-1e6, 1e6)
        self.sizes[row] = np.where(known, sizes.clip(1e-6, 1e12), 0)
        self.weekdays[row] = index % self.spec.season
        self.count += 1
        # Once there are many days, one more moves the region too little to be worth its cost.
        if self.count >= _LEAST_DAYS and self.count % min(self.count // 14 + 1, 7) == 0:
            self.region = self._measure()

    def _measure(self) -> Region:
        """Rank the days by depth, and measure the deepest."""
        days, hour = min(self.count, _DAYS), self.scales.hour
        errors, sizes = self.errors[:days], self.sizes[:days]
        squares, curves = errors * errors, np.where(sizes[:, hour] > 0, errors[:, hour], np.nan)
        chance, drift = self._first_guess(squares, sizes)
        ranking = self._rank(curves / np.sqrt(chance[hour] + drift[hour] * sizes[:, hour]))
        central = ranking >= np.sort(ranking)[int((1 - _CENTRAL_SHARE) * days)]
        # Windows that expect next to nothing have next to no error, and say nothing of noise.
        weights = np.minimum(sizes, 1) * central[:, None, None]
        for _ in range(2):
            chance, drift = self._refit(squares, sizes, weights, chance + drift * sizes)
        variance = chance + drift * sizes
        local = self._local(np.minimum(squares / variance, _WINSOR), weights)
        curves /= np.sqrt(variance[:, hour] * local[self.weekdays[:days], hour])
        return Region(chance[:, 0].astype(float), drift[:, 0].astype(float), local, curves, ranking)

    def _rank(self, curves: Floats) -> Array:
        """(days,) depth among the latest days."""
        latest = (self.count - 1 - np.arange(min(len(curves), _REFERENCE_DAYS))) % _DAYS
        return or_zero(DEPTHS[self.depth](curves, curves[latest]))

    def _first_guess(self, squares: Floats, sizes: Floats) -> tuple[Floats, Floats]:
        """Half the typical day's variance to each cause."""
        typical = np.median(squares.mean(axis=2), axis=0)[:, None]
        size = np.maximum(sizes.mean(axis=(0, 2)), 1)[:, None]
        return np.maximum(typical / 2, self._least_chance), typical / 2 / size

    def _refit(
        self, squares: Floats, sizes: Floats, weights: Floats, variance: Floats
    ) -> tuple[Floats, Floats]:
        """One reweighted least-squares step of squared errors on size; each is (widths, 1)."""
        y = np.minimum(squares, _WINSOR * variance)
        w = weights / (variance * variance)
        wx = w * sizes
        n, sx, sy, sxx, sxy = (
            terms.sum(axis=0).sum(axis=1, keepdims=True, dtype=float) + 1e-30
            for terms in (w, wx, w * y, wx * sizes, wx * y)
        )
        drift = np.maximum(n * sxy - sx * sy, 0) / (n * sxx * (1 + 1e-3) - sx * sx)
        chance = np.maximum((sy - drift * sx) / n, self._least_chance)
        if not self.spec.additive:
            # Sizes vary too little for the fit to find a window of one reading by itself.
            chance = np.maximum(chance, chance[0] / 2)
        drift = np.maximum(sxy - chance * sx, 0) / sxx
        return chance.astype(np.float32), drift.astype(np.float32)

    def _local(self, squares: Floats, weights: Floats) -> Array:
        """(season, widths, probes) the time of day's factor times the weekday's, shrunk to 1."""
        season, probes = self.spec.season, squares.shape[2]
        member = self.weekdays[: len(squares)] == np.arange(season)[:, None]
        by_day = np.array([squares * weights, weights]).reshape(2, len(squares), -1)
        totals, days = (member @ by_day).reshape(2, season, -1, probes)
        time = _shrunk(totals.sum(axis=0), days.sum(axis=0), _kernel(probes, 1.0), _PRIOR_DAYS)
        if season == 1:
            return time[None]
        return time * _shrunk(totals / time, days, _kernel(probes, 3.0), _WEEKDAY_PRIOR_DAYS)

    @property
    def _least_chance(self) -> float:
        """Events are never taken to be steadier than Poisson's; levels may be nearly constant."""
        return 1.0 if self.spec.additive else 1e-6


def _shrunk(totals: Array, days: Array, kernel: Array, prior_days: float) -> Array:
    return (totals @ kernel + prior_days) / (days @ kernel + prior_days)


@lru_cache(maxsize=64)
def _kernel(points: int, width: float) -> Array:
    """(points, points) Gaussian weights whose columns add up to 1."""
    steps = np.arange(points)
    weights = np.exp(-0.5 * ((steps[:, None] - steps) / width) ** 2)
    return weights / weights.sum(axis=0)
