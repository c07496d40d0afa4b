"""What the default forecast owes to any series, whatever its gaps, hours, outliers and units."""

import numpy as np
import pytest
from daily import day

from daycurve.models import Baseline, Curve, CurveSpec

pytestmark = pytest.mark.filterwarnings("error")
BINS, DAYS = 48, 60
TIMES = np.arange(DAYS * BINS).reshape(DAYS, BINS) / BINS


def curve(index, values):
    seen = 1.0 * ~np.isnan(values)
    return Curve(day(index, BINS), values, seen, np.where(seen, 100, np.nan))


def forecasts(table, measure):
    """(days, bins) each made before its day was learned, as the monitor would."""
    baseline, made = (
        Baseline(CurveSpec(BINS, measure, bin_seconds=1800)),
        np.full(table.shape, np.nan),
    )
    for index, values in enumerate(table):
        if (forecast := baseline.forecast(day(index, BINS))) is not None:
            assert (forecast.lower <= forecast.expected + 1e-9 * np.abs(forecast.expected)).all()
            assert np.isfinite([forecast.lower, forecast.upper]).all()
            made[index] = forecast.expected
        baseline.learn_one(curve(index, values))
    return made


def against_yardsticks(made, table, first=28):
    """The error over that of the better of yesterday and last week."""
    errors = np.abs([made[first:], table[first - 1 : -1], table[first - 7 : -7]] - table[first:])
    own, *others = errors[:, ~np.isnan(errors).any(axis=0)].sum(axis=1)
    return own / min(others)


@pytest.mark.parametrize("seed", range(12))
def test_no_mixture_of_gaps_hours_outliers_and_units_is_forecast_wildly(seed):
    random = np.random.default_rng(seed)
    hours, week = TIMES % 1 * 24, random.choice([1, 1, 1, 0.5, 0], 7)[np.arange(DAYS) % 7, None]
    rate = (
        200 * (1.3 + np.sin(2 * np.pi * TIMES + seed)) * week * random.lognormal(0, 0.05, (DAYS, 1))
    )
    unit, measure = 10.0 ** random.integers(-6, 9), random.choice(["sum", "mean"])
    table = unit * random.poisson(rate)
    table[abs(hours - 13) > random.choice([5, 8, 24])] = random.choice([0, np.nan])
    table[random.random(table.shape) < random.choice([0, 0.1, 0.4])] = np.nan
    table[random.random(DAYS) < 0.1] = np.nan
    largest, spoiled = np.nanmax(table), table.copy()
    for index in 2 + random.permutation(7)[:3] + [0, 7, 14]:
        spoiled[index, random.choice([26, slice(20, 30), slice(None)])] = 1e5 * largest
    made = forecasts(spoiled, measure)
    assert np.nanmax(np.abs(made)) < 3 * largest
    assert against_yardsticks(made, table, 35) < 1.35


SMOOTH = {
    "a trend": lambda random: 100 + 2 * TIMES + 10 * np.sin(2 * np.pi * TIMES),
    "a falling trend through zero": lambda random: 40 - TIMES + 3 * np.sin(2 * np.pi * TIMES),
    "growth": lambda random: 1.03**TIMES * (2 + np.sin(2 * np.pi * TIMES)),
    "a season": lambda random: 500 + 200 * np.sin(TIMES / 6) + 50 * np.sin(2 * np.pi * TIMES),
    "a random walk": lambda random: (
        1e4 + random.normal(size=TIMES.size).cumsum().reshape(TIMES.shape)
    ),
    "a changing shape": lambda random: 50 + 10 * np.sin(2 * np.pi * TIMES * 1.01),
}


@pytest.mark.parametrize("name", SMOOTH)
@pytest.mark.parametrize("seed", range(2))
def test_a_smooth_series_is_forecast_about_as_well_as_by_yesterday(name, seed):
    random = np.random.default_rng(seed)
    table = SMOOTH[name](random) + random.normal(0, 0.05, TIMES.shape)
    assert against_yardsticks(forecasts(table, "mean"), table) < 1.15


@pytest.mark.parametrize("level", [0, -3.5, 1e-9, 1e12])
def test_a_constant_with_gaps_is_forecast_as_it_is(level):
    table = np.where(np.random.default_rng(0).random(TIMES.shape) < 0.3, np.nan, level)
    np.testing.assert_allclose(forecasts(table, "mean")[1:], level, rtol=1e-6)
