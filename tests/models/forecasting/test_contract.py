"""What every registered forecaster must do."""

from functools import cache

import numpy as np
import pandas as pd
import pytest
from daily import MONDAY, day, distance, intensity, poisson_days

from daycurve.models.curves import CurveSpec
from daycurve.models.forecasting import NAMES, create
from daycurve.models.state import restore, snapshot

BINS = 48
SPEC = CurveSpec(bins=BINS)
DAYS = poisson_days(45, BINS)
NEXT = day(MONDAY + 45, BINS)

pytestmark = [pytest.mark.parametrize("name", NAMES), pytest.mark.filterwarnings("error")]


def taught(model, curves):
    for curve in curves:
        model.learn_one(curve.day, curve.values)
    return model


@cache
def saved(name):
    return snapshot(taught(create(name, SPEC), DAYS))


def trained(name):
    model = create(name, SPEC)
    restore(model, saved(name))
    return model


def test_nothing_is_forecast_from_nothing(name):
    model = create(name, SPEC)
    assert model.forecast(NEXT) is None
    model.learn_one(DAYS[0].day, np.full(BINS, np.nan))
    assert model.forecast(NEXT) is None


def test_every_day_of_the_next_week_is_forecast(name):
    model = trained(name)
    for index in range(NEXT.index, NEXT.index + 8):
        expected = model.forecast(day(index, BINS))
        assert expected.shape == (BINS,)
        assert distance(expected, intensity(index, BINS)) < (1.6 if index % 7 >= 5 else 0.8)


def test_forecasting_along_the_way_equals_learning_all_at_once(name):
    model = create(name, SPEC)
    for curve in DAYS:
        if curve.day.index % 5 == 0:
            model.forecast(day(curve.day.index + 3, BINS))
            model.forecast(curve.day)
        model.learn_one(curve.day, curve.values)
    np.testing.assert_array_equal(model.forecast(NEXT), trained(name).forecast(NEXT))


def test_save_and_restore_changes_nothing(name):
    first, resumed = taught(create(name, SPEC), DAYS[:30]), create(name, SPEC)
    restore(resumed, snapshot(first))
    assert snapshot(taught(resumed, DAYS[30:])) == saved(name)


def test_the_model_and_its_caller_share_no_array(name):
    model = create(name, SPEC)
    for curve in DAYS:
        buffer = curve.values.copy()
        model.learn_one(curve.day, buffer)
        np.testing.assert_array_equal(buffer, curve.values)
        buffer[:] = -1
    model.forecast(NEXT)[:] = -1
    np.testing.assert_array_equal(model.forecast(NEXT), trained(name).forecast(NEXT))


def test_a_pandas_row_serves_as_an_array(name):
    ours, theirs = trained(name), trained(name)
    ours.learn_one(NEXT, DAYS[3].values)
    theirs.learn_one(NEXT, pd.Series(DAYS[3].values, index=range(100, 100 + BINS)))
    assert snapshot(ours) == snapshot(theirs)


def test_missing_bins_and_skipped_days_leave_no_nan(name):
    model, random = create(name, SPEC), np.random.default_rng(0)
    for curve in (curve for curve in DAYS if random.random() < 0.8):
        rate, start = curve.values.copy(), random.integers(BINS)
        rate[:2] = rate[start : start + 10] = np.nan
        model.learn_one(curve.day, rate)
    assert np.isfinite(model.forecast(NEXT)).all()
    assert np.isfinite(model.forecast(day(NEXT.index + 400, BINS))).all()


@pytest.mark.parametrize(("bins", "season", "level"), [(1, 1, 7.0), (5, 7, 0.0), (40, 1, 1e9)])
def test_a_constant_series_is_forecast_as_it_is(name, bins, season, level):
    model = create(name, CurveSpec(bins, "sum", season))
    for index in range(30):
        model.learn_one(day(index, bins), np.full(bins, level))
    np.testing.assert_allclose(model.forecast(day(30, bins)), level, rtol=1e-3, atol=1e-9)


def test_memory_stops_growing(name):
    model, curves = create(name, CurveSpec(bins=4)), poisson_days(500, bins=4)
    size = len(snapshot(taught(model, curves[:400])))
    assert len(snapshot(taught(model, curves[400:]))) < 1.01 * size + 16
