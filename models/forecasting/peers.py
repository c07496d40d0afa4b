"""The calendar effects that several keys have in common, from their daily totals alone."""

import warnings
from collections.abc import Sequence

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from .. import parameters as p
from ..curves import Array, CurveSpec, Day
from ..functional.median import MEDIAN_TO_DEVIATION
from .calendar import CalendarEffects
from .date_rules import special_kind


def shared_effects(days: Sequence[Day], totals: Array, spec: CurveSpec) -> CalendarEffects:
    """`totals` is (keys, days) for consecutive days, and NaN where unknown.

    Each day takes the median of the keys' log ratios, weighted by their precision.
    """
    ordinary = np.array([special_kind(day) is None for day in days])
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):
        ratios = _log_ratios(np.where(ordinary & (totals > 0), totals, np.nan))
        weights = 1 / (np.nanmedian(np.abs(ratios), axis=1, keepdims=True) + 0.01) ** 2
        shared = _weighted_median(ratios, np.where(np.isnan(ratios), 0.0, weights))
        # A day that is its own window's median has a ratio of 0, which says nothing of the noise.
        deviation = MEDIAN_TO_DEVIATION * np.nanmedian(np.abs(shared[shared != 0]))
    effects, variance = CalendarEffects(1, spec), np.array([deviation**2])
    for day, ratio in zip(days, shared[:, None], strict=True):
        if not np.isnan(ratio + variance).any():
            effects.remember(day.facts, ratio, variance)
    return effects


def _log_ratios(totals: Array) -> Array:
    """Against the level around each day, and the key's weekday: a median polish (Tukey 1977)."""
    logs = np.log(totals)
    weekdays = np.arange(logs.shape[1]) % 7
    for _ in range(2):
        usual = np.stack([np.nanmedian(logs[:, day::7], axis=1) for day in range(7)], axis=1)
        logs = logs - usual[:, weekdays]
        padded = np.pad(
            logs, np.array([(0, 0), (p.LEVEL_REACH, p.LEVEL_REACH)]), constant_values=np.nan
        )
        logs = logs - np.nanmedian(
            sliding_window_view(padded, 2 * p.LEVEL_REACH + 1, axis=1), axis=2
        )
    return logs


def _weighted_median(values: Array, weights: Array) -> Array:
    """Over the first axis, along which NaN has no weight."""
    order = values.argsort(axis=0)
    ranks = np.take_along_axis(weights, order, 0).cumsum(axis=0)
    middle = (ranks < ranks[-1] / 2).sum(axis=0)
    return np.take_along_axis(np.take_along_axis(values, order, 0), middle[None], 0)[0]
