"""Kosiorowski's (2014) comparison of forecasting methods, on real and on simulated curves."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..accuracy import errors
from ..curves import Array, CurveSpec, Day
from ..forecasting import Forecaster
from ..forecasting.estimated_kernel import EstimatedKernel
from ..forecasting.fully_functional import FullyFunctional
from ..forecasting.hyndman_shang import HyndmanShang, ScoreArima, ScoreSmoothing
from ..forecasting.kernel_regression import KernelRegression
from ..forecasting.lag_one import LagOneForecaster
from ..forecasting.naive import Mean, Median, WeekdayMedian
from ..functional.basis import Basis, bspline
from .samples import as_series, observed
from .simulation import Scenario, simulate

FEWEST_DAYS = 28
_SIMULATED_POINTS = 32


@dataclass(frozen=True)
class Design:
    """How the methods are set up. The defaults are the paper's."""

    splines: int = 8
    components: int = 3
    window: int = 50
    """Days behind the moving median."""
    refit: bool = False
    """Go on estimating through the second half, as the service would."""
    season: int = 7
    """Above 1, two methods that know the weekday are compared too. The paper has none."""

    def basis(self, points: int) -> Basis:
        return bspline(points, self.splines)

    def published(self, points: int) -> dict[str, Forecaster]:
        spec, basis = CurveSpec(points, "mean", season=1), self.basis(points)
        return {
            "hyndman-shang-ets": ScoreSmoothing(spec, self.components, basis=basis),
            "hyndman-shang-arima": ScoreArima(spec, self.components, basis=basis),
            "median": Median(spec, self.window),
            "fully-functional": FullyFunctional(spec, self.splines, basis=basis),
            "estimated-kernel": EstimatedKernel(spec, self.components, basis=basis),
            "kernel-regression": KernelRegression(spec, basis=basis),
        }

    def yardsticks(self, points: int) -> dict[str, Forecaster]:
        spec, basis = CurveSpec(points, "mean", self.season), self.basis(points)
        weekly: dict[str, Forecaster] = {
            "weekly hyndman-shang-ets": ScoreSmoothing(spec, self.components, basis=basis),
            "weekday-median": WeekdayMedian(spec),
        }
        return {"mean": Mean(spec)} | (weekly if self.season > 1 else {})


@dataclass(frozen=True, eq=False)
class Result:
    method: str
    published: bool
    forecasts: Array
    """(test days, points)"""
    e_n: Array
    """(test days,) the L² error: (9)."""
    r_n: Array
    """(test days,) the L¹ error: (10)."""


@dataclass(frozen=True, eq=False)
class Comparison:
    smoothed: Array
    """(days, points)"""
    test_days: NDArray[np.intp]
    results: tuple[Result, ...]

    def ranking(self) -> list[Result]:
        """By mean E_n, the best first."""
        return sorted(self.results, key=lambda result: result.e_n.mean())

    def __getitem__(self, method: str) -> Result:
        return {result.method: result for result in self.results}[method]


def compare_methods(
    curves: ArrayLike, design: Design | None = None, truth: ArrayLike | None = None
) -> Comparison:
    """Estimate on the first half of (days, points), and forecast the rest one day ahead.

    Errors are from the smoothed curves, or from the smoothed `truth` where that is known.
    """
    design, series = design or Design(), as_series(curves, FEWEST_DAYS)
    points, days = series.shape[1], np.flatnonzero(observed(series))
    smoothed, test = design.basis(points).smooth(series), days[len(days) // 2 :]
    actual = (smoothed if truth is None else design.basis(points).smooth(truth))[test]
    published, results = design.published(points), []
    for method, model in (published | design.yardsticks(points)).items():
        for day in days[days < test[0]]:
            model.learn_one(Day(int(day), np.ones(points)), smoothed[day])
        if not design.refit and isinstance(model, LagOneForecaster | HyndmanShang):
            model.freeze()
        forecasts = _walk_forward(model, smoothed, test)
        error = errors(actual, forecasts)
        results.append(
            Result(method, method in published, forecasts, error.root_squared, error.absolute)
        )
    return Comparison(smoothed, test, tuple(results))


def simulation_study(
    scenario: Scenario,
    days: int = 100,
    replications: int = 20,
    design: Design | None = None,
    seed: int = 0,
) -> Sequence[Comparison]:
    """Compare the methods on simulated series. An outlier is learned from, but not forecast."""
    design, random = replace(design or Design(), season=1), np.random.default_rng(seed)
    series = (simulate(scenario, days, _SIMULATED_POINTS, random) for _ in range(replications))
    return [compare_methods(curves, design, truth) for curves, truth in series]


def _walk_forward(model: Forecaster, curves: Array, days: NDArray[np.intp]) -> Array:
    forecasts = []
    for index in days.tolist():
        day = Day(index, np.ones(curves.shape[1]))
        forecasts.append(model.forecast(day))
        model.learn_one(day, curves[index])
    return np.array(forecasts)
