"""Weekday profiles: value(day, block) ≈ level(day)·profile(weekday, block)."""

from functools import cache

import numpy as np

from .. import parameters as p
from ..curves import Array, Mask, or_zero, quotient
from ..measures import Statistic
from .history import DayRing
from .weighting import spread, weigh


class Profiles:
    """The weighted mean of each weekday at the latest level, from the ring and the online mean.

    `weekend` (season,) marks the weekdays that stand in for each other before they are seen.
    """

    def __init__(self, ring: DayRing, statistic: Statistic, weekend: Mask) -> None:
        self.ring, self.statistic = ring, statistic
        self.weighting = weighting = weigh(ring, statistic)
        self.weights: Array = weighting.trust * weighting.coverage
        """(keys, days, blocks)"""
        self.levels: Array = self._levels(ring.by_day(or_zero(weighting.median)))
        """(keys, days, 1), where the last day's is 1."""
        recent = self.weights * ring.recency(p.PROFILE_HALF_LIFE)[:, None]
        earlier = ring.evidence * ring.recency(p.PROFILE_HALF_LIFE)[0]
        totals, exposure, evidence = (
            ring.by_week(recent * x).sum(axis=1) for x in (ring.values, self.levels, 1.0)
        )
        self.earlier: Array = ring.mean * self._rescaling(quotient(totals, exposure), evidence)
        """(keys, season, blocks) the ring's mean at the latest level."""
        self.evidence: Array = evidence + earlier
        """(keys, season, blocks) how many days' worth stand behind each profile."""
        means = quotient(totals + earlier * self.earlier, exposure + earlier)
        self.means: Array = self._complete(means, weekend)
        """(keys, season, blocks)"""
        self.spread: Array = weighting.noise[:, None, None] * spread(statistic, self.means)
        """(keys, season, blocks) the standard deviation of an ordinary day."""

    def _levels(self, usual: Array) -> Array:
        sizes = np.vecdot(self.weights, np.abs([self.ring.values, usual]))
        observed, expected = sizes @ _level_kernel(sizes.shape[-1], p.LEVEL_HALF_LIFE)
        levels = np.where(observed > 0, quotient(observed, expected, 1.0), 1.0)
        # The size of a series that crosses zero is no level.
        net = np.abs(np.vecdot(self.weights, self.ring.values).sum(axis=1))
        one_signed = quotient(net, sizes[0].sum(axis=1))[:, None]
        return ((levels / levels[:, -1:]) ** one_signed**2)[..., None]

    def _rescaling(self, recent: Array, evidence: Array) -> Array:
        both = evidence * self.ring.evidence
        now, then = (
            (both * np.abs(x)).sum((1, 2), keepdims=True) for x in (recent, self.ring.mean)
        )
        return quotient(now, then, 1.0)

    def _complete(self, means: Array, weekend: Mask) -> Array:
        """Fill what a weekday has never shown from the others, weekends first for weekends."""
        seen = self.evidence > 0.01 * np.minimum(self.evidence.max(axis=1, keepdims=True), 1)
        if seen.all():
            return means
        alike = np.where(weekend[:, None] == weekend, 1.0, 0.02)
        means = np.where(seen, means, quotient(alike @ means, alike @ seen))
        # A block that no day has shown takes the nearest that one has.
        shown = seen.any(axis=1, keepdims=True)
        nearness = _smoother(means.shape[2], 1.0) + 1e-30
        return np.where(shown, means, quotient(means @ nearness, shown @ nearness))


class WeekdayPooling:
    """How much each weekday has to say about one of them, judged by their standard errors."""

    def __init__(self, profiles: Profiles, weekday: int) -> None:
        means, blocks = profiles.means, profiles.means.shape[2]
        own = np.s_[:, weekday, None]
        unit = np.abs(means).mean(axis=(1, 2), keepdims=True) + p.SMALLEST
        variance = (profiles.spread**2 + (1e-6 * unit) ** 2) / (profiles.evidence + 0.1)
        if profiles.statistic.proportional:
            totals = np.abs(means).mean(axis=2, keepdims=True) + 1e-6 * unit
            ratio = totals[own] / totals
            shapes, uncertainty = means * ratio, variance * ratio**2
            size = np.abs(shapes) + np.abs(means[own])
            active = size / (size + 2 * p.SIZE_FLOOR * unit)
        else:
            totals = np.average(means, axis=2, weights=1 / variance, keepdims=True)
            shapes, uncertainty, active = means + totals[own] - totals, variance, 1 + 0 * means
        distance = (shapes - means[own]) ** 2 / (variance[own] + uncertainty)
        nearby = _smoother(blocks, 3.0)
        local = distance @ nearby / (active @ nearby + 0.05)
        overall = (distance.sum(axis=2) / (active.sum(axis=2) + 0.05))[..., None]
        shares = np.sqrt(_likeness(local, p.ALIKE) * _likeness(overall, 1.5 * p.ALIKE))
        shares = shares * (profiles.evidence + 1e-3) / (profiles.evidence + 0.1)
        shares = shares / uncertainty.sum(axis=2, keepdims=True)
        self.shares: Array = shares / shares.sum(axis=1, keepdims=True)
        """(keys, season, blocks) each weekday's part in `profile`."""
        pooled = (self.shares * shapes).sum(axis=1)
        if not profiles.statistic.proportional:
            pooled = _shrink(pooled, (self.shares**2 * uncertainty).sum(axis=1))
        self.profile: Array = pooled
        """(keys, blocks) the weekday's own total, in the shape that it shares with its like."""
        self.likeness: Array = _likeness(overall[..., 0], p.AKIN) + 0.02
        """(keys, season) from 0 to 1, and lenient: working days are all alike."""
        apart = (totals - totals[own]) ** 2 / (variance + variance[own]).mean(2, keepdims=True)
        peers = _likeness(blocks * apart, p.AKIN)
        self.peers: Array = (peers * totals).sum(axis=1) / peers.sum(axis=1) - totals[:, weekday]
        """(keys, 1) the mean rate of the weekdays with much the same total, less its own."""


def _shrink(profile: Array, variance: Array) -> Array:
    """Towards its moving average, as far as its standard errors explain the difference.

    A level that rests on a few events at night thus leans on the busier hours around it.
    """
    nearby, precision = (
        _smoother(profile.shape[1], 3.0),
        variance.min(axis=1, keepdims=True) / variance,
    )
    smooth = (profile * precision) @ nearby / (precision @ nearby)
    real = (((profile - smooth) ** 2 - variance) * precision) @ nearby / (precision @ nearby)
    return profile + (smooth - profile) * variance / (variance + real.clip(0))


def _likeness(distance: Array, half_at: float) -> Array:
    return 1 / (1 + (distance / half_at) ** 2)


@cache
def _smoother(blocks: int, hours: float) -> Array:
    """(blocks, blocks) `curve @ _smoother` is a Gaussian moving average."""
    times = np.arange(blocks) * 24 / blocks
    kernel = np.exp(-0.5 * ((times[:, None] - times) / hours) ** 2)
    return kernel / kernel.sum(axis=0)


@cache
def _level_kernel(days: int, half_life: float) -> Array:
    return 0.5 ** (np.abs(np.arange(days)[:, None] - np.arange(days)) / half_life)
