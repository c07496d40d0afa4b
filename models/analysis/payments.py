"""The analysis of a payment network's days by Laukaitis and Račkauskas (2002).

Counts are (days, bins), one row for each consecutive day. A missing or censored day is all NaN.
"""

from dataclasses import dataclass
from datetime import date
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..accuracy import errors
from ..curves import Array, CurveSpec, Day
from ..forecasting.far import SeasonalFAR
from ..functional.basis import Basis, bridge_gaps, bspline, midpoints
from .samples import as_series, observed
from .white_noise import WhiteNoiseTest, bartlett_ks, fisher_kappa, leading_rejections

if TYPE_CHECKING:
    import pandas as pd

FEWEST_DIFFERENCES = 14


@dataclass(frozen=True, eq=False)
class Functionals:
    """What the paper's introduction proposes to read off each intensity curve. Each is (days,)."""

    peak_height: Array
    """max λ(t)."""
    peak_time: Array
    """arg max λ(t), as a share of the day."""
    total: Array
    """Λ(1), the sum over the bins."""
    integrated_square: Array
    """∫ λ²(s) ds."""


@dataclass(frozen=True, eq=False)
class ExPost:
    """The model with M = `dimension` components, on days that it was not fitted to."""

    dimension: int
    operator: Array
    """(size, size) β̂ in the basis; `Basis.surface` gives β̂(s, t)."""
    forecasts: Array
    """(test days, bins) ŷₙ₊₁ = yₙ₋₆ + ∫ β̂(s, ·) (yₙ(s) − yₙ₋₇(s)) ds."""
    mise: float
    uniform_error: float


@dataclass(frozen=True, eq=False)
class PaymentsAnalysis:
    basis: Basis
    smoothed: Array
    """(days, bins) yᵢ."""
    eigenvalues: Array
    """(M,) of (2)."""
    eigenfunctions: Array
    """(M, bins)"""
    total_variance: float
    """The sum of all the eigenvalues."""
    training_days: NDArray[np.intp]
    scores: Array
    """(training days, M) ⟨zᵢ, φⱼ⟩."""
    fisher: tuple[WhiteNoiseTest, ...]
    bartlett: tuple[WhiteNoiseTest, ...]
    test_days: NDArray[np.intp]
    table: tuple[ExPost, ...]
    """Table 1, indexed by M. At M = 0 the forecast is last week's day."""

    @property
    def best(self) -> ExPost:
        """The dimension, 1 or more, with the lowest MISE."""
        return min(self.table[1:], key=lambda row: row.mise)

    def white_noise_dimensions(self, level: float = 0.05) -> tuple[int, int]:
        """How many leading components Fisher's test tells from white noise, and Bartlett's."""
        return leading_rejections(self.fisher, level), leading_rejections(self.bartlett, level)


def cumulative(intensity: ArrayLike) -> Array:
    """(days, bins) Λ(tⱼ), the count so far. A gap within a day is bridged first."""
    series = as_series(intensity)
    for day in np.flatnonzero(observed(series)):
        series[day] = bridge_gaps(series[day])
    return series.cumsum(axis=1)


def intensity(cumulative: ArrayLike) -> Array:
    """(days, bins) λ(tⱼ) = Λ(tⱼ) − Λ(tⱼ₋₁), from Λ(0) = 0."""
    return np.diff(np.asarray(cumulative, float), prepend=0.0)


def functionals(intensity: ArrayLike) -> Functionals:
    """Of (days, bins) smooth intensities."""
    curves = np.atleast_2d(np.asarray(intensity, float))
    peak_time = midpoints(curves.shape[1])[curves.argmax(axis=1)]
    return Functionals(curves.max(axis=1), peak_time, curves.sum(axis=1), (curves**2).mean(axis=1))


def censor(counts: "pd.DataFrame", first: date | str, last: date | str) -> "pd.DataFrame":
    """A frame indexed by date, with the days from `first` to `last`, both included, made NaN.

    They keep their rows, so that weekdays stay aligned however many days are censored.
    """
    import pandas as pd

    start, end = np.datetime64(first, "D"), np.datetime64(last, "D")
    if start > end:
        raise ValueError(f"{first} is after {last}")
    days = pd.DatetimeIndex(counts.index).tz_localize(None).to_numpy().astype("datetime64[D]")
    censored = counts.astype(float)
    censored.loc[(start <= days) & (days <= end)] = np.nan
    return censored


def seasonal_differences(curves: Array, season: int = 7) -> Array:
    """zᵢ = yᵢ − yᵢ₋₇ of (1). Where that day is missing, the last one on its weekday stands in."""
    filled, differences = curves.copy(), np.full(curves.shape, np.nan)
    for day in range(season, len(curves)):
        differences[day] = curves[day] - filled[day - season]
        if np.isnan(curves[day]).any():
            filled[day] = filled[day - season]
    return differences


def analyze_payments(
    counts: ArrayLike,
    basis: Basis | None = None,
    *,
    test_days: int = 10,
    dimensions: int = 8,
    season: int = 7,
) -> PaymentsAnalysis:
    """Sections 3 and 4, on intensities or cumulative curves. The basis is 32 cubic B-splines.

    The last `test_days` are left out of the fit, and each is forecast from the days before it.
    """
    series = as_series(counts)
    basis = basis or bspline(series.shape[1])
    y = basis.coefficients(series)
    z = seasonal_differences(y, season)
    days = np.flatnonzero(observed(z))
    if test_days < 1 or len(days) - test_days < FEWEST_DIFFERENCES:
        raise ValueError(
            f"needs {season + FEWEST_DIFFERENCES} days to fit and {max(test_days, 1)} to test, "
            f"and has {observed(y).sum()}"
        )
    training, test = days[:-test_days], days[-test_days:]
    model = SeasonalFAR(CurveSpec(basis.bins, season=season), dimensions, basis=basis)
    for index, curve in enumerate(series[: test[0]]):
        model.learn_one(Day(index, np.ones(basis.bins)), curve)
    eigenvalues, phi = model.eigenpairs()
    if not eigenvalues[0] > 1e-20 * np.nanmean(y**2):
        raise ValueError("every week is the same, so there is nothing to model")
    scores, actual = z[training] @ phi, basis.evaluate(y[test])

    def ex_post(dimension: int) -> ExPost:
        axes = phi[:, :dimension]
        # Scores are uncorrelated, so a smaller model is the leading block of the largest.
        operator = axes @ axes.T @ model.operator() @ axes @ axes.T
        forecasts = basis.evaluate(y[test] - z[test] + np.nan_to_num(z[test - 1]) @ operator)
        error = errors(actual, forecasts)
        mise, uniform = float(error.squared.mean()), float(error.uniform.mean())
        return ExPost(dimension, operator, forecasts, mise, uniform)

    return PaymentsAnalysis(
        basis=basis,
        smoothed=basis.evaluate(y),
        eigenvalues=eigenvalues,
        eigenfunctions=basis.evaluate(phi.T),
        total_variance=float(np.trace(model.differences.second_moment)),
        training_days=training,
        scores=scores,
        fisher=tuple(map(fisher_kappa, scores.T)),
        bartlett=tuple(map(bartlett_ks, scores.T)),
        test_days=test,
        table=tuple(map(ex_post, range(len(eigenvalues) + 1))),
    )
