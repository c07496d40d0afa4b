"""A robust level-times-weekday-profile fit to the recent days, on hourly blocks."""

from functools import cache

import numpy as np
from numpy.typing import NDArray

from ..basis import bridge_gaps
from ..curves import Array, CurveSpec

DAYS = 182
_PROFILE_HALF_LIFE = 80
_LEVEL_HALF_LIFE = 10
# Between counting noise, which grows as the root of the rate, and weather, which is proportional.
_SPREAD_POWER = 0.6
_FLOOR = 0.03
"""Of the mean size, added wherever a size divides."""
_ODD_BLOCK = 1.5
"""Standard deviations beyond which a block's weight falls as 1/error (Huber)."""
_ODD_DAY = 2.5
"""Times the median day's error, at which a day has half its weight."""
_LEEWAY = 1.5
"""How much larger than the last two a repeated error may be."""
_UNPROVEN = 1e-6
_ALIKE = 0.7
"""Squared standard errors apart, at which two weekdays half share their shape."""
_AKIN = 8.0
"""The same, for sharing a level or a recent error."""


class RecentDays:
    """The last half year, oldest day first, each block weighted by how ordinary it was."""

    def __init__(self, spec: CurveSpec, blocks: int) -> None:
        self.spec = spec
        self.values: Array = np.empty((0, blocks))
        self.coverage = np.empty((0, blocks), np.float32)
        self.trust = np.empty((0, blocks), np.float32)
        self.indices = np.empty(0, np.int64)
        self.weeks_before = np.empty(0, np.int64)
        """Rows back to the same weekday; 0 for the first of its kind."""
        self.noise = 1.0

    def __len__(self) -> int:
        return len(self.indices)

    def append(self, index: int, values: Array, coverage: Array) -> None:
        """Both are (blocks,): mean rates, and the share of each block that was observed."""
        same = np.flatnonzero((self.indices - index) % self.spec.season == 0)
        self.weeks_before = _push(self.weeks_before, len(self) - same[-1] if len(same) else 0)
        self.indices = _push(self.indices, index)
        self.values = _push(self.values, np.where(coverage > 0, values, 0.0))
        self.coverage = _push(self.coverage, coverage)
        self.trust = _push(self.trust, np.full(len(values), _UNPROVEN))
        self._reweigh(Fit(self))

    def _reweigh(self, fit: "Fit") -> None:
        """One step of iteratively reweighted least squares, so that old verdicts can change."""
        errors, known = fit.left_out_errors()
        if not known.any():
            errors, known = fit.values - fit.profiles.mean(axis=0), self.coverage > 0
        size = np.abs(fit.usual) * fit.levels[:, None]
        spread = (size + fit.floor) ** _SPREAD_POWER
        active = known * size / (size + fit.floor)
        z = errors * known * np.sqrt(self.coverage) / spread
        weights = fit.weights + _UNPROVEN
        mean_error = np.vdot(weights, np.abs(z)) / (np.vdot(weights, active) + 1e-300)
        self.noise = max(1.25 * float(mean_error), 1e-6 * fit.floor ** (1 - _SPREAD_POWER))
        surprise = self._unrepeated(z)
        limit = _ODD_BLOCK * self.noise + fit.quantum() / spread
        either = np.maximum(size, np.abs(fit.values))
        busy = (known * either / (either + fit.floor)).sum(axis=1) + 1
        by_day = (surprise / limit).sum(axis=1) / busy
        typical = max(_median((np.abs(z) / limit).sum(axis=1) / busy), 0.3)
        ordinary = 1 / (1 + (by_day / (_ODD_DAY * typical)).clip(max=5) ** 4)
        trust = ordinary[:, None] * limit / np.maximum(surprise, limit)
        self.trust = trust.clip(1e-20).astype(np.float32)

    def _unrepeated(self, z: Array) -> Array:
        """|z| less what it shares with the two days, or the two same weekdays, before it.

        The third of a kind is no accident: this is how a lasting change gets in.
        """
        rows = np.arange(len(z))
        padded = np.concatenate([z, np.zeros((1, z.shape[1]))])
        week = np.append(np.where(self.weeks_before > 0, rows - self.weeks_before, -1).clip(-1), -1)
        sign, shared = np.sign(z), 0.0
        for first, second in ((rows - 1, (rows - 2).clip(-1)), (week[:-1], week[week[:-1]])):
            shared = np.maximum(shared, np.minimum(sign * padded[first], sign * padded[second]))
        return (np.abs(z) - _LEEWAY * shared).clip(0)


class Fit:
    """value(day, t) ≈ level(day)·profile(weekday, t), where the last day's level is 1.

    Series that are not sizes (means, or sums that are often negative) are lifted far above
    zero, where multiplying by a level is the same as adding one.
    """

    def __init__(self, days: RecentDays) -> None:
        self.days = days
        count, season = len(days), days.spec.season
        self.weekdays: NDArray[np.int64] = days.indices % season
        self.trust: Array = (days.trust * days.coverage).astype(float)
        """(days, blocks), as are `weights`, `values` and `usual`."""
        self.weights = self.trust * recency(_PROFILE_HALF_LIFE)[-count:, None]
        self.lift = self._lift()
        self.values = days.values + self.lift
        self._weighted = self.weights * self.values
        self.floor = float(_FLOOR * np.abs(self._weighted).sum() / self.weights.sum()) or 1e-100
        self._member = (self.weekdays == np.arange(season)[:, None]).astype(float)
        self._totals = self._member @ self._weighted
        self.evidence = self._member @ self.weights
        """(season, blocks) how many days' worth stand behind each profile."""
        self.levels = self._levels((self._totals / (self.evidence + 1e-300))[self.weekdays])
        self._exposure = (self._member * self.levels) @ self.weights
        self.profiles = self._complete(self._totals / (self._exposure + 1e-300))
        """(season, blocks)"""
        self.usual = self.profiles[self.weekdays]

    def spread(self, expected: Array) -> Array:
        """The standard deviation of an ordinary day about `expected`."""
        return self.days.noise * (np.abs(expected) + self.floor) ** _SPREAD_POWER

    def left_out_errors(self) -> tuple[Array, NDArray[np.bool_]]:
        """Each day less the fit to the other days of its weekday, and where there are any."""
        exposure = self._exposure[self.weekdays]
        others = exposure - self.weights * self.levels[:, None]
        known = (others > 1e-9 * exposure) & (self.trust > 0)
        profile = (self._totals[self.weekdays] - self._weighted) / np.where(known, others, np.inf)
        return self.values - profile * self.levels[:, None], known

    def quantum(self) -> float:
        """About one event's worth where blocks are often empty: one event is never an outlier."""
        mass = self.weights * np.abs(self.usual)
        empty = self.values == 0
        share = np.vdot(mass, empty) / (mass.sum() + 1e-300)
        filled = np.abs(self.values[~empty & (self.trust > 0)]) if share > 1e-3 else ()
        return float(np.sqrt(share)) * _median(np.asarray(filled)) if len(filled) else 0.0

    def _lift(self) -> float:
        values = self.days.values
        if self.days.spec.measure != "mean" and values.min() >= 0:
            return 0.0
        size = np.vdot(self.weights, np.abs(values))
        if self.days.spec.measure != "mean" and np.vdot(self.weights, values) > 0.5 * size:
            return 0.0
        return 1e3 * float(size / self.weights.sum())

    def _levels(self, usual: Array) -> Array:
        count = len(usual)
        totals = np.vecdot(self.trust, np.abs([self.values, usual]))
        observed, expected = totals @ _level_kernel()[:count, :count] + self.floor * _UNPROVEN
        levels = observed / expected
        return levels / levels[-1]

    def _complete(self, profiles: Array) -> Array:
        """Fill what a weekday has never shown from the others, weekends first for weekends."""
        seen = self.evidence > 0
        if seen.all():
            return profiles
        weekend = np.arange(len(profiles)) >= 5
        alike = np.where(weekend[:, None] == weekend, 1.0, 0.02)
        weight = alike @ seen
        borrowed = alike @ profiles / np.where(weight > 0, weight, np.nan)
        profiles = np.where(seen, profiles, borrowed)
        return profiles if seen.any(axis=0).all() else np.array([*map(bridge_gaps, profiles)])


class Kinship:
    """How much each weekday has to say about one of them, judged by their standard errors."""

    def __init__(self, fit: Fit, weekday: int) -> None:
        profiles, blocks = fit.profiles, fit.profiles.shape[1]
        variance = fit.spread(profiles) ** 2 / (fit.evidence + 0.1)
        totals = np.abs(profiles).sum(axis=1) + 1e-6 * fit.floor
        ratio = (totals[weekday] / totals)[:, None]
        rescaled, rescaled_variance = profiles * ratio, variance * ratio**2
        distance = (rescaled - profiles[weekday]) ** 2 / (variance[weekday] + rescaled_variance)
        size = np.abs(rescaled) + np.abs(profiles[weekday])
        active = size / (size + 2 * fit.floor)
        nearby = smoother(blocks, 3.0)
        local = distance @ nearby / (active @ nearby + 0.05)
        overall = distance.sum(axis=1) / (active.sum(axis=1) + 0.05)
        shares = np.sqrt(_alike(local, _ALIKE) * _alike(overall, 1.5 * _ALIKE)[:, None])
        shares = shares / rescaled_variance.sum(axis=1, keepdims=True)
        self.shares: Array = shares / shares.sum(axis=0)
        """(season, blocks) each weekday's part in `profile`."""
        self.profile: Array = (self.shares * rescaled).sum(axis=0)
        """(blocks,) the weekday's own total, in the shape that it shares with its like."""
        self.likeness: Array = _alike(overall, _AKIN) + 0.02
        """(season,) from 0 to 1, and lenient: working days are all alike."""
        apart = (totals - totals[weekday]) ** 2 / (variance + variance[weekday]).sum(axis=1)
        peers = _alike(apart, _AKIN)
        self.level = float(peers @ totals / peers.sum() / totals[weekday])
        """The total of the weekdays with much the same total, over its own."""


@cache
def recency(half_life: float) -> Array:
    """(DAYS,) weights, oldest first, that end at 1."""
    return 0.5 ** (np.arange(DAYS)[::-1] / half_life)


@cache
def smoother(blocks: int, hours: float) -> Array:
    """(blocks, blocks) `curve @ smoother` is a Gaussian moving average."""
    times = np.arange(blocks) * 24 / blocks
    kernel = np.exp(-0.5 * ((times[:, None] - times) / hours) ** 2)
    return kernel / kernel.sum(axis=0)


@cache
def _level_kernel() -> Array:
    days = np.arange(DAYS)
    return 0.5 ** (np.abs(days[:, None] - days) / _LEVEL_HALF_LIFE)


def _alike(distance: Array, half_at: float) -> Array:
    return 1 / (1 + (distance / half_at) ** 2)


def _median(values: Array) -> float:
    """The upper one of two, at a tenth of np.median's overhead."""
    return float(np.partition(values, len(values) // 2)[len(values) // 2])


def _push(rows: np.ndarray, row: object) -> np.ndarray:
    return np.concatenate([rows[1 - DAYS :], np.array([row], rows.dtype)])
