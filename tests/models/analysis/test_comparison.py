import kernels
import numpy as np
import pandas as pd
import pytest

from daycurve.models.analysis.comparison import Design, compare_methods
from daycurve.models.analysis.regression import fully_functional
from daycurve.models.analysis.simulation import simulate
from daycurve.models.functional.basis import bspline


def test_the_regression_recovers_an_asymmetric_kernel_and_its_r_squared():
    curves = kernels.series(4000)
    fit = fully_functional(pd.DataFrame(curves[:-1] + 5), curves[1:] - 2)
    assert kernels.distance(fit.kernel) < 0.1
    explained = (curves[:-1] @ kernels.KERNEL / 24).var(axis=0) / curves.var(axis=0)
    assert fit.r_squared == pytest.approx(explained, abs=0.04)
    assert kernels.distance(fit.residuals, kernels.innovations(4000)[1:]) < 0.1


def test_no_forecast_has_seen_its_own_day_and_missing_days_are_not_scored():
    curves = kernels.series(40)
    curves[[5, 30]] = np.nan
    changed = np.vstack([curves[:-1], curves[-1:] + 9])
    first, second = compare_methods(curves), compare_methods(changed)
    assert first.test_days.tolist() == [day for day in range(20, 40) if day != 30]
    for result in first.results:
        assert result.forecasts == pytest.approx(second[result.method].forecasts)
        error = bspline(24, 8).smooth(curves[-1]) - result.forecasts[-1]
        assert result.e_n[-1] == pytest.approx(np.sqrt((error**2).mean()))
        assert result.r_n[-1] == pytest.approx(abs(error).mean())


def test_on_a_far_process_the_methods_that_see_the_kernel_rank_first():
    ranking = compare_methods(kernels.series(160), Design(season=1)).ranking()
    assert {ranking[1].method, ranking[0].method} == {"fully-functional", "estimated-kernel"}


def test_only_with_refit_does_the_second_half_reach_the_estimates():
    curves = kernels.series(40)
    changed = curves + 9 * (np.arange(40) == 25)[:, None]
    for refit in (False, True):
        first, second = (compare_methods(c, Design(refit=refit)) for c in (curves, changed))
        for method in ("fully-functional", "estimated-kernel"):
            assert np.allclose(first[method].forecasts[-1], second[method].forecasts[-1]) != refit
            assert not np.allclose(first[method].forecasts[6], second[method].forecasts[6])


def test_each_scenario_has_what_its_name_says():
    made = {
        scenario: simulate(scenario, 2000, 16, np.random.default_rng(0))
        for scenario in ("stationary", "drifting", "outliers")
    }
    stationary, drifting = made["stationary"][0], made["drifting"][0]
    assert stationary[-500:].mean() == pytest.approx(stationary[:500].mean(), abs=0.1)
    assert drifting[-500:].mean() > drifting[:500].mean() + 0.5
    assert drifting[-500:].std(axis=0).mean() > 1.4 * drifting[:500].std(axis=0).mean()
    observed, clean = made["outliers"]
    assert (observed != clean).any(axis=1).mean() == pytest.approx(0.1, abs=0.02)
    assert clean == pytest.approx(stationary)
