"""The experts behind `auto`. Each says how a day will depart from its weekday's profile."""

from functools import cache

import numpy as np

from .. import parameters as p
from ..curves import Array, or_zero, quotient
from ..functional.basis import bspline, midpoints
from ..functional.median import pointwise_median
from ..functional.moments import CoMoment
from .profiles import Profiles, WeekdayPooling

EXPERTS = {
    "own weekday": (0.25, 1.0),
    "like weekdays": (0.2, 1.0),
    "moving median": (0.1, 1.0),
    "last week": (0.0, 1.0),
    "yesterday": (0.0, 0.9),
    "trend": (0.0, 1.0),
    "level, 2 days": (0.2, 0.9),
    "level, 6 days": (0.2, 0.98),
    "level, like days": (0.2, 0.95),
    "shape, 1 day": (0.08, 0.8),
    "shape, 4 days": (0.15, 0.97),
    "shape, 12 days": (0.35, 1.0),
    "overnight": (0.5, 0.0),
    "morning after": (0.2, 0.2),
    "last evening": (0.15, 0.5),
    "last hour": (0.0, 0.5),
    "FAR(1)": (0.15, 0.5),
}
"""Each one's weight until a key's own errors say otherwise, and the share of its advice that
remains for each further day ahead."""


class ErrorAutoregression:
    """FAR(1) on the error curves: x̂ₙ₊₁ = C₁′(C₀ + λI)⁻¹xₙ (Bosq 2000).

    C₀ and C₁ are the online covariance and lag-one cross-covariance of their spline coefficients.
    The ridge λ, the mean eigenvalue, mutes all but the leading principal components.
    """

    def __init__(self, keys: int, blocks: int) -> None:
        self._basis = bspline(blocks, 8)
        forgetting = 1 - 0.5 ** (1 / p.PROFILE_HALF_LIFE)
        self._same_day = CoMoment(self._basis.size, forgetting, (keys,))
        self._lag_one = CoMoment(self._basis.size, forgetting, (keys,))
        self._last: Array = np.zeros((keys, self._basis.size))

    def learn_one(self, errors: Array) -> None:
        """`errors` is (keys, blocks), in standard deviations, and 0 where unobserved."""
        today = errors @ self._basis.functions / self._basis.bins
        paired = 1.0 * (today.any(axis=1) & self._last.any(axis=1))
        self._same_day.learn_one(self._last, self._last, paired)
        self._lag_one.learn_one(self._last, today, paired)
        self._last = today

    def forecast(self) -> Array:
        """(keys, blocks)"""
        covariance, size = self._same_day.covariance, self._basis.size
        ridge = np.trace(covariance, axis1=1, axis2=2) / size + 1e-12
        ridge *= 1 + 2 * size / (self._same_day.weight + 1)
        system = covariance + ridge[:, None, None] * np.eye(size)
        scores = np.linalg.solve(system, self._last[..., None])
        return self._basis.evaluate((scores * self._lag_one.covariance).sum(axis=1))


def advise(profiles: Profiles, pooling: WeekdayPooling, autoregression: Array, ahead: int) -> Array:
    """(keys, experts, blocks) for the day `ahead` days after the last one."""
    ring, profile = profiles.ring, pooling.profile
    weekday, blocks = (ahead - 1) % ring.season, profile.shape[1]
    usual, weights = ring.by_day(profiles.means), profiles.weights
    size = profiles.statistic.size(profile) * _is_open(profiles, profile)
    sizes = profiles.statistic.size(usual.reshape(len(usual), -1)).reshape(usual.shape)
    seen = profiles.weighting.coverage > 0
    errors = (ring.values - usual) * seen
    median = profiles.weighting.median[:, weekday]
    week_ago, yesterday = np.s_[:, weekday - ring.season], np.s_[:, -1]

    like = ring.by_day(pooling.likeness)
    ones = np.ones_like(like)
    memories = np.stack(
        [
            ring.recency(days) * x
            for days, x in ((2, ones), (6, ones), (2, like), (1.2, like), (4, like), (12, like))
        ],
        axis=1,
    )
    error_sums, size_sums = memories @ (weights * errors), memories @ (weights * sizes)
    levels = quotient(error_sums.sum(axis=2), size_sums.sum(axis=2))[..., None]
    shapes = quotient(error_sums[:, 3:] - levels[:, 3:] * size_sums[:, 3:], size_sums[:, 3:])

    def lately(hours: float, errors: Array) -> Array:
        late = _fading(blocks, hours)[::-1] * seen[yesterday]
        return quotient(np.vecdot(late, errors), np.vecdot(late, sizes[yesterday])).clip(-1, 1)[
            :, None
        ]

    raw, trusted = errors[yesterday], (errors * profiles.weighting.trust)[yesterday]
    daily = quotient(errors.sum(axis=2), (sizes * seen).sum(axis=2))
    steps = pointwise_median(np.diff(daily[:, -8:]), axis=1)[:, None]
    advice = [
        profiles.means[:, weekday] - profile,
        pooling.peers * size / (size.mean(axis=1, keepdims=True) + p.SMALLEST),
        or_zero(median - profile),
        (ring.values[week_ago] - profile) * profiles.weighting.trust[week_ago],
        (raw / sizes[yesterday]).clip(-1, 1) * size,
        steps.clip(-1, 1) * size * min(ahead, ring.season),
        *(size * relative for relative in (*levels.swapaxes(0, 1)[:3], *shapes.swapaxes(0, 1))),
        size * lately(1.5, raw) * _fading(blocks, 2.5),
        size * lately(1.5, trusted) * _fading(blocks, 12),
        size * lately(5, trusted),
        size * lately(0.5, raw),
        autoregression * profiles.spread[:, weekday] * _is_open(profiles, profile),
    ]
    persistence = np.array([share for _, share in EXPERTS.values()]) ** (ahead - 1)
    return np.stack(advice, axis=1) * persistence[:, None]


def _is_open(profiles: Profiles, profile: Array) -> Array:
    return (np.abs(profile).sum(axis=1, keepdims=True) > 0) | (not profiles.statistic.proportional)


@cache
def _fading(blocks: int, hours: float) -> Array:
    """(blocks,) weights that fall from midnight on, by a factor of e in so many hours."""
    return np.exp(-24 * (midpoints(blocks) - 0.5 / blocks) / hours - 0.5 / hours)
