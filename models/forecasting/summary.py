"""What a key's days have been like, for people. No forecast reads it."""

from dataclasses import dataclass

import numpy as np

from ..curves import Array, CurveSpec, Indices, quotient
from ..functional.basis import bspline
from ..functional.fpca import FPCA
from ..functional.moments import CoMoment, Moments
from ..measures import Readings
from ..pooling import pool

_RECENT_DAYS = 90


@dataclass(frozen=True)
class DayError:
    """How far a day's forecast was out, on hourly totals (24 spans of any other period)."""

    day: int
    absolute: float
    """The mean absolute error."""
    relative: float
    """That, over the mean absolute value observed; NaN on an empty day."""


@dataclass(frozen=True, eq=False)
class Description:
    """What a predictor has learned, for people. Curves are rates, as in `Curve.rate`."""

    days: int
    mean: Array
    """(bins,)"""
    components: Array
    """(components, bins) the leading eigenfunctions, each with mean square 1."""
    shares: Array
    """(components,) of all variance."""
    score_days: tuple[int, ...]
    """The index of each recent day, oldest first."""
    scores: Array
    """(recent days, components) on today's components."""
    weights: dict[str, float]
    """Each expert's part in the forecast; a single model has all of it."""
    errors: tuple[DayError, ...]


class Summary:
    """The moments of the smoothed curves, and the latest days' coefficients and errors."""

    def __init__(self, spec: CurveSpec, keys: int, forgetting: float) -> None:
        self._spec, size = spec, bspline(spec.bins).size
        self._same_day, self._lag_one = (
            CoMoment(size, forgetting, (keys,), np.float32) for _ in range(2)
        )
        self._counts: Indices = np.zeros((keys, 2), np.intp)
        """Days, and pairs of days running."""
        self._indices = np.zeros((keys, _RECENT_DAYS), np.int32)
        self._recent = np.zeros((keys, _RECENT_DAYS, size + 2), np.float32)
        """Coefficients, then the two figures of a `DayError`."""

    def learn_one(self, index: int, readings: Readings, forecast: Array) -> None:
        """`forecast` is (keys, bins), NaN where there was none."""
        seen = readings.weight > 0
        keys = np.flatnonzero(seen.any(axis=1))
        # A line across a long gap would show up as a principal component.
        today = np.nan_to_num(
            bspline(self._spec.bins).coefficients(np.where(seen, readings.rate, forecast))
        )
        counted = seen.any(axis=1)
        paired = counted & (self._counts[:, 0] > 0) & (self._indices[:, -1] == index - 1)
        self._same_day.learn_one(today, today, 1.0 * counted)
        self._lag_one.learn_one(self._recent[:, -1, :-2].astype(float), today, 1.0 * paired)
        self._counts += np.column_stack([counted, paired])
        row = np.column_stack([today, *self._errors(readings, forecast)])
        self._recent[keys] = np.concatenate([self._recent[keys, 1:], row[keys, None]], axis=1)
        self._indices[keys] = np.column_stack([self._indices[keys, 1:], 0 * keys + index])

    def fpca(self, key: int) -> FPCA:
        moments = Moments.of(
            self._same_day.take(key), self._lag_one.take(key), *self._counts[key].tolist()
        )
        moments.last = self._recent[key, -1, :-2].astype(float)
        return FPCA.of(bspline(self._spec.bins), moments)

    def describe(self, key: int, floor: float, weights: dict[str, float]) -> Description:
        fpca, days = self.fpca(key), int(self._counts[key, 0])
        held = np.s_[key, max(_RECENT_DAYS - days, 0) :]
        indices, recent = self._indices[held].tolist(), self._recent[held].astype(float)
        errors = zip(indices, recent[:, -2:].tolist(), strict=True)
        return Description(
            days=days,
            mean=np.maximum(fpca.mean, floor),
            components=fpca.components,
            shares=fpca.shares,
            score_days=tuple(indices),
            scores=(recent[:, :-2] - fpca.moments.mean) @ fpca.axes,
            weights=weights,
            errors=tuple(DayError(day, *pair) for day, pair in errors if not np.isnan(pair[0])),
        )

    def _errors(self, readings: Readings, forecast: Array) -> tuple[Array, Array]:
        by_bin = readings.weight * np.array(
            [readings.rate - forecast, readings.rate, 1 + 0 * readings.rate]
        )
        hourly = pool(by_bin, min(24, self._spec.bins))
        seen = hourly[2] > 1e-9
        hourly = hourly[:2] if self._spec.additive else quotient(hourly[:2], hourly[2] * seen)
        error, size = quotient(np.abs(hourly).sum(axis=2), seen.sum(axis=1))
        return np.where(np.isnan(forecast[:, 0]), np.nan, error), quotient(error, size, np.nan)
