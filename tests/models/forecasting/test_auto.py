from copy import deepcopy
from functools import cache

import numpy as np
import pytest
from daily import MONDAY, day, distance, intensity, poisson_days

from daycurve.models.curves import CurveSpec
from daycurve.models.forecasting.auto import Auto
from daycurve.models.forecasting.detail import _single
from daycurve.models.pooling import pool

pytestmark = pytest.mark.filterwarnings("error")
TODAY = MONDAY + 56
SPIKE = slice(405, 409)


def teach(model, rate_of, start, days, holiday=False):
    for index in range(start, start + days):
        rate = np.asarray(rate_of(index), dtype=float)
        model.learn_one(day(index, len(rate), holiday), rate)
    return model


def counts(factor=1.0, events=5000, seed=1):
    random = np.random.default_rng(seed)
    return lambda index: random.poisson(factor * intensity(index, events=events))


@cache
def _settled(events):
    return teach(Auto(CurveSpec()), counts(events=events, seed=0), MONDAY, 56)


def settled(events=5000):
    return deepcopy(_settled(events))


def hourly_distance(model, index, truth, holiday=False):
    return distance(pool(model.forecast(day(index, holiday=holiday)), 24), pool(truth, 24))


def test_the_second_day_has_a_usable_forecast():
    model = teach(Auto(CurveSpec()), counts(), MONDAY, 1)
    assert distance(model.forecast(day(MONDAY + 1)), intensity(MONDAY + 1)) < 0.1


def test_a_first_day_that_is_a_holiday_is_forgotten():
    model = teach(Auto(CurveSpec()), counts(0.3), MONDAY, 1, holiday=True)
    assert model.forecast(day(MONDAY + 1)) is not None
    teach(model, counts(), MONDAY + 1, 6)
    assert hourly_distance(model, MONDAY + 7, intensity(MONDAY)) < 0.08


def test_poisson_noise_is_not_copied():
    # One day's counts are 33% from the truth, and the mean of eight weeks 12%.
    for index in range(TODAY, TODAY + 7):
        assert distance(settled().forecast(day(index)), intensity(index)) < 0.06


@pytest.mark.parametrize("weekdays", [range(7), range(5), [2]])
def test_a_recurring_five_minute_spike_is_forecast_on_its_own_days(weekdays):
    def truth(index):
        rate = intensity(index)
        rate[SPIKE] += 60 * (index % 7 in weekdays)
        return rate

    random = np.random.default_rng(0)
    model = teach(Auto(CurveSpec()), lambda index: random.poisson(truth(index)), MONDAY, 42)
    for index in range(MONDAY + 42, MONDAY + 49):
        spike = model.forecast(day(index))[SPIKE].sum()
        assert spike == pytest.approx(truth(index)[SPIKE].sum(), rel=0.2, abs=8)


def test_one_huge_spike_is_not_expected_again():
    rate = counts()(TODAY).astype(float)
    rate[SPIKE] = 1e6
    model = teach(settled(), lambda _: rate, TODAY, 1)
    for index in (TODAY + 1, TODAY + 7):
        assert distance(model.forecast(day(index)), intensity(index)) < 0.08


@pytest.mark.parametrize("factor", [0, 0.3, 5, 1000])
def test_an_odd_day_is_shrugged_off(factor):
    model = teach(settled(), counts(factor), TODAY, 1)
    assert hourly_distance(model, TODAY + 1, intensity(TODAY + 1)) < 0.12
    teach(model, counts(), TODAY + 1, 6)
    assert hourly_distance(model, TODAY + 7, intensity(TODAY)) < 0.04


@pytest.mark.parametrize(("factor", "events"), [(1.35, 5000), (1.35, 1e6), (0.5, 5000), (3, 5000)])
def test_a_level_shift_is_followed_within_a_week(factor, events):
    model = teach(settled(events), counts(factor, events), TODAY, 7)
    truth = factor * intensity(TODAY, events=events)
    before = hourly_distance(settled(events), TODAY + 7, truth)
    assert hourly_distance(model, TODAY + 7, truth) < 0.2 * before


def test_what_a_holiday_held_makes_no_difference_to_next_week():
    quiet, busy = (teach(settled(), counts(x), TODAY, 1, holiday=True) for x in (0.3, 3))
    np.testing.assert_array_equal(quiet.forecast(day(TODAY + 7)), busy.forecast(day(TODAY + 7)))


def test_a_closed_day_is_forecast_empty_until_it_opens():
    model, rate = Auto(CurveSpec()), counts()
    teach(model, lambda index: rate(index) * (index % 7 != 5), MONDAY, 56)
    assert model.forecast(day(TODAY + 5)).sum() < 1
    assert hourly_distance(model, TODAY + 6, intensity(6)) < 0.06
    teach(model, rate, TODAY, 35)
    assert hourly_distance(model, TODAY + 40, intensity(5)) < 0.25


def test_a_key_that_starts_with_empty_days_comes_to_life():
    model = teach(teach(Auto(CurveSpec()), counts(0), MONDAY, 21), counts(), MONDAY + 21, 14)
    assert hourly_distance(model, MONDAY + 35, intensity(MONDAY)) < 0.25


def test_five_events_a_day_are_forecast_as_five():
    model, rate, totals = Auto(CurveSpec()), counts(events=5), []
    for index in range(MONDAY, MONDAY + 140):
        expected = teach(model, rate, index, 1).forecast(day(index + 1))
        totals.append(expected.sum() / intensity(index + 1, events=5).sum())
    assert np.mean(totals[40:]) == pytest.approx(1, abs=0.15)
    assert 0 <= expected.min() <= expected.max() < 4 * intensity(0, events=5).max()


@pytest.mark.parametrize("seed", range(3))
def test_one_event_a_day_is_never_forecast_as_many(seed):
    model, rate = Auto(CurveSpec()), counts(events=1, seed=seed)
    for index in range(MONDAY, MONDAY + 100):
        total = teach(model, rate, index, 1).forecast(day(index + 1)).sum()
        assert total < 6


def test_heavy_tailed_amounts_with_refunds_give_a_smooth_forecast():
    random = np.random.default_rng(0)

    def amounts(index):
        sizes = random.lognormal(3, 1.5, 1024) * random.choice([1, -1], 1024, p=[0.9, 0.1])
        return random.poisson(intensity(index, events=1000)) * sizes

    model = teach(Auto(CurveSpec(measure="sum")), amounts, MONDAY, 70)
    truth = 0.8 * np.exp(3 + 1.5**2 / 2) * intensity(MONDAY, events=1000)
    assert distance(model.forecast(day(MONDAY + 70)), truth) < 0.3


@pytest.mark.parametrize("measure", ["mean", "sum"])
def test_a_series_that_crosses_zero_follows_its_drift(measure):
    random, wave = np.random.default_rng(0), 5 * np.sin(np.linspace(0, 6, 96))
    model = Auto(CurveSpec(96, measure))
    teach(model, lambda index: wave + index / 20 - 3 + random.normal(size=96), 0, 70)
    assert np.abs(model.forecast(day(70, 96)) - wave - 0.5).mean() < 0.35


def test_a_mean_of_rare_events_is_learned_from_the_few_bins_that_have_one():
    random, truth = np.random.default_rng(0), 50 + 20 * np.sin(np.linspace(0, 6, 1024))

    def rare(_):
        return np.where(random.random(1024) < 0.03, truth + random.normal(0, 10, 1024), np.nan)

    model = teach(Auto(CurveSpec(measure="mean")), rare, MONDAY, 56)
    assert distance(model.forecast(day(TODAY)), truth) < 0.05


def test_the_unit_of_the_values_does_not_matter():
    forecasts = []
    for unit in (1e-6, 1e9):
        model = Auto(CurveSpec(96, "sum"))
        for curve in poisson_days(30, 96):
            model.learn_one(curve.day, curve.values * unit)
        forecasts.append(model.forecast(day(MONDAY + 30, 96)) / unit)
    np.testing.assert_allclose(*forecasts, rtol=1e-3)


def test_weights_go_to_the_experts_that_are_right():
    random, level, model = np.random.default_rng(0), 0.0, Auto(CurveSpec(24))
    before = model.weights()
    for index in range(120):
        level = 0.9 * level + random.normal(0, 0.1)
        model.learn_one(day(index, 24), np.exp(level) * intensity(index, 24))
    after = model.weights()
    assert sum(after.values()) == pytest.approx(1)
    latest = ("yesterday", "last evening", "last hour")
    assert sum(after[name] for name in latest) > 1.5 * sum(before[name] for name in latest)


def test_detail_is_read_from_half_precision_exactly():
    halves = np.arange(2**16, dtype=np.uint16).view(np.float16)
    halves = halves[np.isfinite(halves)]
    np.testing.assert_array_equal(_single(halves), halves.astype(np.float32))
