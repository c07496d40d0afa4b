"""How far to trust each recent day: its depth about the moving median of like days.

A block's outlyingness is its distance from the median, in robust standard deviations. A day's is
the mean over its blocks, o, and its projection depth is 1 / (1 + o) (Zuo and Serfling 2000).
Weights fall with both, as in the estimator of Stahel (1981) and Donoho (1982).
"""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from .. import parameters as p
from ..curves import Array, Mask, or_zero, quotient
from ..functional.median import pointwise_median
from ..measures import Statistic
from .history import DayRing

_MEAN_TO_DEVIATION = np.sqrt(np.pi / 2)


@dataclass(frozen=True, eq=False)
class Weighting:
    median: Array
    """(keys, season, blocks) of each weekday, at the latest level; NaN where it has no day."""
    trust: Array
    """(keys, days, blocks) from 0 to 1."""
    coverage: Array
    """(keys, days, blocks) the ring's, over that of a typical block."""
    noise: Array
    """(keys,) times `spread`, the standard deviation of an ordinary block."""
    event: Array
    """(keys,) the least error that can be an outlier: one event, for a sparse key."""


def spread(statistic: Statistic, profiles: Array) -> Array:
    """(keys, days or weekdays, blocks) the profiles' standard deviation, up to the key's noise."""
    sizes = statistic.size(profiles.reshape(len(profiles), -1)).reshape(profiles.shape)
    return sizes**p.SPREAD_POWER


def weigh(ring: DayRing, statistic: Statistic) -> Weighting:
    seen = (ring.coverage > 0) & ~_wild(ring)
    values = np.where(seen, ring.values, np.nan)
    typical = quotient(ring.coverage.sum(axis=(1, 2)), (ring.coverage > 0).sum(axis=(1, 2)))
    coverage = quotient(ring.coverage * seen, typical[:, None, None])
    levels = _median_levels(ring, values)[..., None]
    median = _median_of_like_days(ring, values / levels)
    usual = ring.by_day(or_zero(median)) * levels
    # The median of a sparse key is zero, which gives its errors no scale.
    stray = quotient(or_zero(np.abs(values) * (usual == 0)).sum((1, 2)), seen.sum((1, 2)))
    scale = spread(statistic, np.abs(usual) + stray[:, None, None])
    scale = scale / np.sqrt(np.maximum(coverage, 1e-6))
    distance = or_zero(np.abs(values - usual)) / scale
    # Hours when a shop is shut are no evidence of how little it varies.
    active = seen * (np.abs(usual) + np.abs(ring.values) > 0)
    outlyingness = quotient(distance.sum(axis=2), active.sum(axis=2))
    ordinary = or_zero(pointwise_median(np.where(outlyingness > 0, outlyingness, np.nan), axis=1))
    noise = _MEAN_TO_DEVIATION * ordinary
    event = _one_event(values, usual)
    limit = p.ODD_BLOCK * noise[:, None, None] + event[:, None, None] / scale
    # An hour that is far from its median on a quarter of busy days is just a noisy hour.
    often = np.sort(distance, axis=1)[np.arange(len(seen)), -1 - seen.any(axis=2).sum(axis=1) // 4]
    limit = np.maximum(limit, often[:, None] * (seen.sum(axis=1, keepdims=True) > 7))
    excess = quotient(outlyingness, p.ODD_DAY * ordinary[:, None]).clip(max=1e6)
    trust = np.minimum(quotient(limit, distance, 1.0), 1) / (1 + excess[..., None] ** 4)
    return Weighting(median, trust * seen, coverage, noise, event)


def _wild(ring: DayRing) -> Mask:
    """Blocks far beyond what a quarter of busy days have reached, and two of their own weekday.

    This needs no like days to compare with, and so guards a key from its second day on.
    """
    size = np.abs(ring.values) * (ring.coverage > 0)
    peaks, days = size.max(axis=2), (ring.coverage > 0).any(axis=2).sum(axis=1)
    busy = (peaks > 0).sum(axis=1)
    rank = np.maximum(busy // 4, np.maximum(busy - 1, days > 7).clip(0, 2))
    common = np.sort(peaks, axis=1)[np.arange(len(size)), -1 - rank]
    weekly = np.sort(ring.by_week(peaks), axis=1)[:, -2] * (ring.season > 1)
    return size > p.WILD * np.maximum(common[:, None], ring.by_day(weekly))[..., None]


def _median_of_like_days(ring: DayRing, values: Array) -> Array:
    """Where a weekday has just two days, the median of all days decides between them."""
    weeks = ring.by_week(values)
    tied = (~np.isnan(weeks)).sum(axis=1) == 2
    if tied.any():
        vote = np.where(tied, pointwise_median(values, axis=1)[:, None], np.nan)
        weeks = np.concatenate([weeks, vote[:, None]], axis=1)
    return pointwise_median(weeks, axis=1)


def _median_levels(ring: DayRing, values: Array) -> Array:
    """(keys, days) the median size of the week around each day, where the last one's is 1."""
    usual = ring.by_day(pointwise_median(ring.by_week(values), axis=1))
    observed, expected = (or_zero(np.abs(x) + 0 * values).sum(axis=2) for x in (values, usual))
    ratios = np.where(observed > 0, quotient(observed, expected, np.nan), np.nan)
    weeks = pointwise_median(sliding_window_view(ratios, 7, axis=1), axis=2)
    levels = weeks[:, (np.arange(ratios.shape[1]) - 3).clip(0, weeks.shape[1] - 1)]
    levels = np.where(levels > 0, levels, 1.0)
    return levels / levels[:, -1:]


def _one_event(values: Array, usual: Array) -> Array:
    """(keys,) the least that a block has held, as far as blocks are often empty.

    One event is never an outlier, though the median of a sparse key is zero.
    """
    size = np.abs(values)
    least = np.where(size > 0, size, np.inf).min(axis=2)
    least = pointwise_median(np.where(np.isfinite(least), least, np.nan), axis=1)
    unforeseen = quotient(or_zero(size * (usual == 0)).sum((1, 2)), or_zero(size).sum((1, 2)))
    return or_zero(least) * np.sqrt(unforeseen)
