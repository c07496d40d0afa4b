"""Volatility within the month, from daily closes (Fei 2023)."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..curves import Array
from ..functional.basis import midpoints
from .concurrent import (
    MIDDLE_PENALTY,
    ConcurrentModel,
    PermutationTest,
    choose_penalty,
    fit_concurrent,
    permutation_f_test,
)
from .penalised import SmoothCurves, smooth

GRID = midpoints(100)
FEWEST_CLOSES = 12
FEWEST_TRAINING_MONTHS = 6
_LEAST_DISTANCE = 0.01


@dataclass(frozen=True, eq=False)
class Month:
    month: np.datetime64
    volatility: Array
    """(T − 1,) |log pⱼ / pⱼ₋₁| for trading days j = 2 … T: (1)."""

    @property
    def times(self) -> Array:
        """(T − 1,) the trading days registered onto [0, 1]: tⱼ = (j − 2) / (T − 2)."""
        return np.linspace(0, 1, len(self.volatility))

    def wmse(self, curve: Array) -> float:
        """Of a curve on `GRID`, against this month's days."""
        return wmse(self.volatility, np.interp(self.times, GRID, curve))

    def mean_absolute_error(self, curve: Array) -> float:
        """What WMSE is if its sum is divided by the number of days instead of by the weights."""
        return float(np.abs(self.volatility - np.interp(self.times, GRID, curve)).mean())


@dataclass(frozen=True, eq=False)
class MonthlyAnalysis:
    months: Sequence[Month]
    training: int
    """How many of the months were fitted. The rest are forecast."""
    smoothed: SmoothCurves
    penalty: float
    """λ of the concurrent model."""
    model: ConcurrentModel
    test: PermutationTest

    @property
    def curves(self) -> Array:
        """(months, points) Vᵢ(t) on `GRID`."""
        return self.smoothed.at(GRID)

    @property
    def forecasts(self) -> Array:
        """(months − training, points) all made from the last training month."""
        return self.model.forecast(self.curves[self.training - 1], len(self.months) - self.training)

    @property
    def outlier(self) -> int:
        """The training month that lies furthest, in L², from the pointwise median."""
        curves = self.curves[: self.training]
        return int(((curves - np.median(curves, axis=0)) ** 2).sum(axis=1).argmax())


def register_months(closes: Any, dates: ArrayLike | None = None) -> list[Month]:
    """Cut prices into months: a pandas series indexed by date, or an array with its `dates`.

    The last price of a date is its close. A first or last month that has only begun is left out.
    """
    import pandas as pd

    stamps = closes.index if dates is None and isinstance(closes, pd.Series) else dates
    if stamps is None or np.asarray(stamps).dtype.kind in "iuf":
        raise ValueError("give a series indexed by date, or prices and their dates")
    wall = pd.DatetimeIndex(stamps).tz_localize(None)
    prices = pd.Series(np.asarray(closes, float), wall).dropna().sort_index(kind="stable")
    if not np.all(np.isfinite(prices) & (prices > 0)):
        raise ValueError("prices must be finite and above 0")
    daily = prices.groupby(np.asarray(prices.index).astype("datetime64[D]")).last()
    month, logs = np.asarray(daily.index).astype("datetime64[M]"), np.log(daily.to_numpy())
    names, counts = np.unique(month, return_counts=True)
    months = [Month(m, np.abs(np.diff(logs[month == m]))) for m in names[counts >= FEWEST_CLOSES]]
    for earlier, later in pairwise(months):
        if (following := earlier.month + np.timedelta64(1, "M")) != later.month:
            raise ValueError(f"{following} has fewer than {FEWEST_CLOSES} closes")
    return months


def wmse(values: ArrayLike, curve: ArrayLike) -> float:
    """Σ w (v − V)² / Σ w, with the inverse distances w = 1 / |v − V| as weights (2.5).

    That weight is infinite where the curve passes through a point, so no distance counts as
    less than a hundredth of the mean distance.
    """
    distances = np.abs(np.asarray(values, float) - np.asarray(curve, float))
    if not distances.any():
        return 0.0
    weights = 1 / np.maximum(distances, _LEAST_DISTANCE * distances.mean())
    return float(np.average(distances**2, weights=weights))


def analyze_monthly(
    months: Sequence[Month],
    test_months: int = 12,
    *,
    smoothing: float | None = None,
    penalty: float | None = None,
    permutations: int = 999,
    seed: int = 0,
) -> MonthlyAnalysis:
    """The paper's section 3. Both penalties are chosen on the training months unless given."""
    training = len(months) - test_months
    if test_months < 1 or training < FEWEST_TRAINING_MONTHS:
        raise ValueError(
            f"needs {FEWEST_TRAINING_MONTHS} whole months to fit and {max(test_months, 1)} to "
            f"test, and has {len(months)}"
        )
    times, values = [month.times for month in months], [month.volatility for month in months]
    if smoothing is None:
        smoothing = smooth(times[:training], values[:training]).penalty
    smoothed = smooth(times, values, smoothing)
    curves = smoothed.at(GRID)[:training]
    test = permutation_f_test(
        curves, MIDDLE_PENALTY if penalty is None else penalty, permutations, seed
    )
    if penalty is None:
        penalty = choose_penalty(curves)
    return MonthlyAnalysis(
        months, training, smoothed, penalty, fit_concurrent(curves, penalty), test
    )
