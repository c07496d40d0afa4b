"""What each paper's forecaster does beyond the contract that all forecasters keep."""

import kernels
import numpy as np
import pytest
from kernels import day, taught

from daycurve.models.analysis.concurrent import fit_concurrent
from daycurve.models.analysis.regression import fully_functional
from daycurve.models.analysis.samples import step_cells
from daycurve.models.analysis.volatility import Bandwidths, fit_volatility
from daycurve.models.curves import CurveSpec
from daycurve.models.forecasting.concurrent import ConcurrentAR
from daycurve.models.forecasting.estimated_kernel import EstimatedKernel
from daycurve.models.forecasting.fully_functional import FullyFunctional
from daycurve.models.forecasting.hyndman_shang import ScoreArima, ScoreSmoothing
from daycurve.models.forecasting.kernel_regression import KernelRegression
from daycurve.models.forecasting.local_linear import LocalLinearFAR
from daycurve.models.functional.basis import bspline

SPEC = CurveSpec(24, "mean", season=1)
WEEKLY = CurveSpec(24, "mean")
LAG_ONE = [FullyFunctional, EstimatedKernel, KernelRegression, ConcurrentAR, LocalLinearFAR]
SCORES = [ScoreSmoothing, ScoreArima]


def test_the_online_regression_equals_the_batch_fit():
    curves = kernels.series(50)
    fit = fully_functional(curves[:-1], curves[1:], 8, 24)
    expected = curves[1:].mean(0) + (curves[-1] - curves[:-1].mean(0)) @ fit.kernel / 24
    assert taught(FullyFunctional(SPEC), curves).forecast(day(50)) == pytest.approx(expected)


def test_the_online_concurrent_model_equals_the_batch_fit():
    curves = kernels.series(50)
    forecast = taught(ConcurrentAR(SPEC, (0.1, 0.1)), curves).forecast(day(52))
    assert forecast == pytest.approx(
        fit_concurrent(curves, 0.1).forecast(curves[-1], 3)[2], abs=0.01
    )


def test_the_online_local_linear_model_equals_the_batch_fit():
    curves, bandwidths = 10 + kernels.series(100), Bandwidths(0.11, 0.2)
    forecast = taught(LocalLinearFAR(SPEC, 3, bandwidths), curves).forecast(day(100))
    expected = fit_volatility(curves, 3, bandwidths).forecast(curves[-1])
    assert forecast == pytest.approx(expected, abs=1e-3)


@pytest.mark.parametrize(
    ("bins", "grain", "cells"),
    [(1024, 1024 / 78, 78), (1024, 1024 / 390, 78), (1024, 1, 64), (1, 1, 1), (389, 1, 80)],
)
def test_bins_are_pooled_into_whole_steps(bins, grain, cells):
    assert step_cells(bins, grain) == cells


def test_the_estimated_kernel_is_recovered_and_the_baseline_damps_only_late_components():
    curves = kernels.series(3000)
    plain, improved = (taught(EstimatedKernel(SPEC, baseline=b), curves).kernel() for b in (0, 1.5))
    assert kernels.distance(plain) < 0.1
    axes = np.linalg.eigh(np.cov(curves.T))[1][:, ::-1].T
    assert axes[:2] @ improved == pytest.approx(axes[:2] @ plain, abs=1e-6)
    assert np.linalg.norm(axes[2] @ improved) < 0.2 * np.linalg.norm(axes[2] @ plain)


def test_kernel_regression_learns_a_map_that_no_line_can():
    levels = [0.3]
    for _ in range(150):
        levels.append(3.9 * levels[-1] * (1 - levels[-1]))
    curves = np.outer(levels, 1 + kernels.T)
    forecast = taught(KernelRegression(SPEC), curves[:-1]).forecast(day(150))
    assert forecast == pytest.approx(curves[-1], rel=0.05)


@pytest.mark.parametrize("kind", LAG_ONE + SCORES)
def test_on_an_exchange_monday_follows_friday(kind):
    curves = 10 + kernels.series(60)
    weekdays = [index for index in range(84) if index % 7 < 5]
    unbroken = taught(kind(CurveSpec(24, "mean", season=5)), curves).forecast(day(60))
    assert taught(kind(WEEKLY), curves, weekdays).forecast(day(84)) == pytest.approx(unbroken)


@pytest.mark.parametrize("kind", SCORES)
def test_a_score_forecast_survives_its_components_swapping_rank(kind):
    days = np.arange(84)
    steady, growing = np.resize([1.0, 1, 1, 1, 1, -2, -3], 84), np.where(days < 56, 0, 9.0)
    curves = np.outer(steady, kernels.SHAPES[1]) + np.outer(growing, kernels.SHAPES[2])
    model = taught(kind(WEEKLY, components=2), curves[:50])
    leading = model.fpca.components[0]
    taught(model, curves[50:82], range(50, 82))
    assert abs(leading @ model.fpca.components[0]) / 24 < 0.1
    assert model.forecast(day(82)) == pytest.approx(curves[82], abs=1.0)


@pytest.mark.parametrize("kind", SCORES)
def test_the_bands_cover_nine_points_in_ten_one_and_five_days_ahead(kind):
    curves = kernels.series(330) + np.random.default_rng(1).normal(0, 0.5, (330, 24))
    model, inside = kind(SPEC, components=2, basis=bspline(24, 8)), []
    for index, curve in enumerate(curves[:-5]):
        model.learn_one(day(index), curve)
        if index >= 60 and index % 2:
            bands = [(model.band(day(index + h)), curves[index + h]) for h in (1, 5)]
            inside.append([(band.lower < y) & (y < band.upper) for band, y in bands])
    assert np.mean(inside, axis=(0, 2)) == pytest.approx([0.9, 0.9], abs=0.04)


@pytest.mark.parametrize("kind", SCORES)
def test_a_far_forecast_keeps_its_weekday(kind):
    week = np.outer([1.0, 1, 1, 1, 1, 5, 9], np.ones(24))
    model = taught(kind(WEEKLY), np.tile(week, (6, 1)))
    assert [model.forecast(day(700 + weekday))[0] for weekday in range(7)] == pytest.approx(
        week[:, 0]
    )
