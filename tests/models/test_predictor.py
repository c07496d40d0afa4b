from copy import deepcopy
from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd
import pytest
from daily import MONDAY, curve, day, distance, intensity, poisson_days

from daycurve import models
from daycurve.models.curves import Curve, CurveSpec, Day
from daycurve.models.pooling import pool
from daycurve.models.predictor import Predictor
from daycurve.models.state import restore, snapshot

pytestmark = pytest.mark.filterwarnings("error")
BINS = 192
TODAY = MONDAY + 56
MORNING = np.arange(BINS) < BINS / 2


def taught(curves, model="auto", measure="count"):
    predictor = Predictor(CurveSpec(len(curves[0].values), measure), model)
    for one in curves:
        predictor.learn_one(one)
    return predictor


@cache
def _settled(model):
    return taught(poisson_days(56, BINS), model)


def settled(model="auto"):
    return deepcopy(_settled(model))


def until_noon(whole):
    return curve(whole.day.index, np.where(MORNING, whole.values, np.nan))


def moody_days(count, events=20_000):
    """Each day has a level of its own, within about 10%."""
    random = np.random.default_rng(0)
    return [
        curve(i, 1.0 * random.poisson(intensity(i, BINS, events) * random.gamma(100, 0.01)))
        for i in range(MONDAY, MONDAY + count)
    ]


def test_the_band_holds_nine_in_ten_at_every_width():
    curves = moody_days(260)
    predictor, inside = taught(curves[:60]), {parts: [] for parts in (1, 24, 128, BINS)}
    for one in curves[60:]:
        for parts, hits in inside.items():
            band, totals = predictor.pooled(one.day, parts), pool(one.values, parts)
            hits.append(np.mean((band.lower <= totals) & (totals <= band.upper)))
        predictor.learn_one(one)
    coverage = {parts: np.mean(hits) for parts, hits in inside.items()}
    assert coverage == pytest.approx(dict.fromkeys(inside, 0.9), abs=0.04)


def test_an_empty_bin_of_a_sparse_key_is_inside_the_band():
    forecast = taught(poisson_days(40, BINS, events=20)).forecast(day(MONDAY + 42, BINS))
    assert (forecast.lower == 0).all()
    assert forecast.upper.max() > 0.8


def test_the_second_day_has_a_band():
    first, second = poisson_days(2, BINS)
    band = taught([first]).forecast(second.day)
    assert np.mean((band.lower <= second.values) & (second.values <= band.upper)) > 0.9


def test_forecasts_follow_the_days_exposure():
    exposure = np.ones(BINS)
    exposure[8:16], exposure[16:24] = 0, 2
    predictor = settled()
    usual, odd = predictor.forecast(day(TODAY, BINS)), predictor.forecast(Day(TODAY, exposure))
    scaled = np.where(exposure > 0, usual.expected * exposure, np.nan)
    np.testing.assert_allclose(odd.expected, scaled)
    assert np.isnan([odd.lower[8:16], odd.upper[8:16]]).all()


def test_counts_are_never_forecast_below_zero():
    opening = [curve(i, np.where(MORNING, 0.0, 100.0)) for i in range(10)]
    forecast = taught(opening, "far").forecast(day(10, BINS))
    assert forecast.expected.min() == forecast.lower.min() == 0


def test_a_sum_that_is_negative_is_forecast_so():
    debits = [replace(one, values=-one.values) for one in poisson_days(21, BINS)]
    forecast = taught(debits, measure="sum").forecast(day(MONDAY + 21, BINS))
    assert distance(forecast.expected, -intensity(MONDAY, BINS)) < 0.1


def test_what_untrusted_bins_held_makes_no_difference():
    saved = set()
    for factor in (0, 50):
        predictor, rate = settled(), intensity(TODAY, BINS)
        predictor.learn_one(curve(TODAY, np.where(MORNING, rate, factor * rate)), trusted=MORNING)
        saved.add(snapshot(predictor))
    assert len(saved) == 1


@pytest.mark.parametrize("model", ["auto", "far", "weekday-median"])
@pytest.mark.parametrize("already_learned", [False, True])
def test_an_accepted_level_holds_at_once_and_afterwards(model, already_learned):
    predictor, risen = settled(model), poisson_days(10, BINS, 7000, seed=1, start=TODAY)
    if already_learned:
        predictor.learn_one(risen[0], trusted=np.zeros(BINS, bool))
    predictor.accept_level(risen[0] if already_learned else until_noon(risen[0]))
    for one in risen[1:]:
        total = predictor.forecast(one.day).expected.sum()
        assert total == pytest.approx(intensity(one.day.index, BINS, 7000).sum(), rel=0.08)
        predictor.learn_one(one)


def test_the_noon_projection_beats_the_mornings_and_its_interval_holds():
    curves = moody_days(200)
    predictor, before, after, inside = taught(curves[:60]), 0, 0, []
    for one in curves[60:]:
        projection = predictor.project(until_noon(one))
        np.testing.assert_array_equal(projection.expected[MORNING], one.values[MORNING])
        before += abs((predictor.forecast(one.day).expected - one.values)[~MORNING].sum())
        after += abs(projection.total - one.values.sum())
        inside.append(projection.lower <= one.values.sum() <= projection.upper)
        predictor.learn_one(one)
    assert after < 0.4 * before
    assert 0.83 < np.mean(inside) < 0.97


def test_a_projection_runs_from_the_forecast_to_the_days_total():
    predictor, (whole,) = settled(), poisson_days(1, BINS, start=TODAY)
    at_midnight = predictor.project(curve(TODAY, np.full(BINS, np.nan)))
    assert at_midnight.total == pytest.approx(predictor.forecast(whole.day).expected.sum())
    assert at_midnight.lower < at_midnight.total < at_midnight.upper
    closed = predictor.project(whole)
    assert closed.lower == closed.total == closed.upper == whole.values.sum()


def test_a_bin_that_is_under_way_is_not_taken_for_a_drop():
    predictor, exposure = settled(), np.where(MORNING, 1.0, 0.0)
    exposure[BINS // 2] = 0.1
    expected = predictor.forecast(day(TODAY, BINS)).expected
    values = np.where(exposure > 0, expected * exposure, np.nan)
    projection = predictor.project(Curve(day(TODAY, BINS), values, exposure, values))
    assert projection.total == pytest.approx(expected.sum())


def test_a_day_out_of_order_is_refused_and_changes_nothing():
    predictor = settled()
    with pytest.raises(ValueError, match="in order"):
        predictor.learn_one(curve(TODAY - 1, np.ones(BINS)))
    assert snapshot(predictor) == snapshot(settled())


def test_a_restored_predictor_goes_on_exactly():
    original, copy = settled(), Predictor(CurveSpec(BINS))
    original.forecast(day(TODAY, BINS))
    restore(copy, snapshot(original))
    for predictor in (original, copy):
        predictor.learn_one(poisson_days(1, BINS, start=TODAY)[0])
    assert snapshot(copy) == snapshot(original)


def test_the_description_shows_the_weekend_as_the_first_component():
    predictor = settled()
    description = predictor.describe()
    weekend = np.array(description.score_days) % 7 >= 5
    assert (description.days, len(description.errors)) == (56, 55)
    assert description.shares[0] > 0.9
    assert abs(np.corrcoef(description.scores[:, 0], weekend)[0, 1]) > 0.99
    assert distance(predictor.median(), intensity(MONDAY, BINS)) < 0.1


def test_a_key_takes_under_400_kb_however_old():
    assert len(snapshot(taught(poisson_days(200)))) < 400_000


def test_a_data_frame_with_skipped_dates_keeps_its_weekdays():
    dates = pd.date_range("2024-01-03", periods=30).delete([4, 9, 10])
    table = pd.DataFrame([intensity(day.weekday(), 24) for day in dates], dates)
    friday, saturday = models.forecast_days(table, 2).expected
    assert distance(friday, intensity(4, 24)) < 0.02
    assert distance(saturday, intensity(5, 24)) < 0.02


def test_every_public_name_loads():
    assert [getattr(models, name).__name__ for name in models.__all__] == models.__all__


@pytest.mark.parametrize("measure", ["count", "sum", "mean", "volatility"])
@pytest.mark.parametrize("seed", range(3))
def test_no_run_of_empty_huge_and_patchy_days_breaks_the_forecast(measure, seed):
    random, predictor, index = np.random.default_rng(seed), Predictor(CurveSpec(50, measure)), 0
    for _ in range(10):
        scale, missing = random.choice([0, 0, 1e-12, 1, 1e300]), random.choice([0, 0.5, 0.97])
        sign = random.choice([1, -1], 50) if measure in ("sum", "mean") and seed else 1
        for _ in range(random.choice([1, 2, 8])):
            values = sign * scale * random.poisson(1.0, 50)
            values[1:][random.random(49) < missing] = np.nan
            today = curve(index, values, holiday=random.random() < 0.1)
            predictor.learn_one(today)
            index += int(random.choice([1, 1, 1, 3, 200]))
            forecast = predictor.forecast(day(index, 50, holiday=random.random() < 0.2))
            assert np.isfinite([forecast.expected, forecast.lower, forecast.upper]).all()
        projection = predictor.project(curve(index, np.where(np.arange(50) < 25, 1.0, np.nan)))
        assert projection.lower <= projection.total <= projection.upper


def test_the_projection_of_a_sparse_count_allows_for_an_empty_afternoon():
    random, rate = np.random.default_rng(0), np.where(MORNING, 1.5, 0.1) / (BINS / 2)
    curves = [curve(MONDAY + index, random.poisson(rate).astype(float)) for index in range(150)]
    predictor, inside = taught(curves[:60]), []
    for one in curves[60:]:
        projection = predictor.project(until_noon(one))
        inside.append(projection.lower <= one.values.sum() <= projection.upper)
        assert projection.upper - projection.lower <= 3
        predictor.learn_one(one)
    assert np.mean(inside) >= 0.85
