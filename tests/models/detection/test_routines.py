"""A change of routine is one incident, and the way back is none. Each holds on every seed."""

import numpy as np
import pytest
from traffic import WEEK, Story, Traffic, at, between, histories, live, two_peaks

from daycurve.models.baseline import Baseline
from daycurve.models.forecasting.change import Change

HOURS = (np.arange(1024) + 0.5) * 24 / 1024
SHOP = Traffic(events=5000, shape=lambda hours: (1 + two_peaks(hours)) * (hours > 8) * (hours < 20))
BUSY = Traffic(events=5000)
# So that what is counted is the change, and not the false alarms of 200 healthy days.
STRICT = {"false_alarm_rate": 0.0002}


def days_alerted(traffic, factor, days, **settings):
    found = histories(Story(traffic, factor), days, **STRICT | settings)
    return [sorted({day for day, _ in own}) for own in found]


@pytest.mark.parametrize("shut", [between(0, 9.5, 0), between(18, 24, 0)], ids=["opens", "closes"])
def test_other_opening_hours_are_one_incident_and_the_old_ones_none(shut):
    found = histories(Story(SHOP, lambda day: shut if 30 <= day < 50 else 1), 56, **STRICT)
    assert [[(day, one.kind) for day, one in own] for own in found] == [[(30, "silence")]] * 4


def test_a_small_shop_that_opens_earlier_is_one_incident():
    small = Traffic(events=1500, shape=lambda hours: (1 + two_peaks(hours)) * (hours > 6))
    assert days_alerted(small, lambda day: between(0, 8, day >= 30), 40) == [[30]] * 4


def test_a_rest_day_that_comes_and_goes_is_one_incident():
    assert days_alerted(SHOP, lambda day: day not in (30, 37, 44, 65), 68) == [[30]] * 4


def test_a_month_of_other_habits_alerts_only_as_it_begins():
    late = two_peaks(HOURS - 3) / two_peaks(HOURS)
    for own in histories(Story(BUSY, lambda day: late if 30 <= day < 55 else 1), 62, **STRICT):
        assert [day for day, _ in own] in ([30], [30] * 2, [30] * 3)


@pytest.mark.parametrize("length", [4, 10])
def test_the_end_of_a_campaign_is_no_drop(length):
    assert days_alerted(BUSY, lambda day: 2 if 30 <= day < 30 + length else 1, 48) == [[30]] * 4


def test_a_brief_fault_does_not_make_a_drop_of_the_campaigns_end_after_it():
    story = Story(BUSY, lambda day: between(2, 2.2, 30) if day == 40 else 1 + (30 <= day < 40))
    for own in histories(story, 44, **STRICT):
        assert [(day, one.kind) for day, one in own] == [(30, "surge"), (40, "surge")]


def test_a_campaign_that_ends_in_the_afternoon_is_forgotten_after_one_more_day():
    story = Story(BUSY, lambda day: between(0, 14, 2) if day == 40 else 1 + (30 <= day < 40))
    baseline = Baseline(BUSY.spec)
    days = live(baseline, [story(0, index) for index in range(42)])
    assert [[(one.continued, one.ended_by) for one in day] for day in days[40:]] == [
        [(False, None)],
        [(True, "adopted")],
    ]
    usual = BUSY.day(42)
    assert baseline.forecast(usual.day).expected.sum() == pytest.approx(usual.values.sum(), 0.15)


def with_batch(hour):
    return 1 + 12 * np.isin(np.arange(1024) - at(hour), [0, 1]) / two_peaks(HOURS)


@pytest.mark.parametrize("hours", [1, -1, 2.5])
def test_a_batch_job_that_moves_is_one_incident(hours):
    found = histories(Story(BUSY, lambda day: with_batch(6.2 + hours * (day >= 30))), 45, **STRICT)
    assert [[day for day, _ in own] for own in found] == [[30]] * 4


def test_a_small_surge_does_not_hide_the_loss_of_the_batch_after_it():
    story = Story(BUSY, lambda day: between(5.2, 5.3, 20) if day == 30 else with_batch(6.2))
    for own in histories(story, 31, **STRICT):
        assert [one.observed > one.expected for _, one in own] == [True, False]


def test_a_batch_job_that_wanders_is_quiet_and_is_missed_when_it_fails():
    starts = 6.5 + np.random.default_rng(0).uniform(-1, 1, 50) / 6
    assert (
        days_alerted(BUSY, lambda day: 1 if day == 48 else with_batch(starts[day]), 50)
        == [[48]] * 4
    )


def test_a_batch_that_wanders_across_the_hour_is_forecast_whole():
    baseline, starts = Baseline(BUSY.spec), np.random.default_rng(0).uniform(5.8, 6.15, 50)
    around, errors = slice(at(5), at(7)), []
    for index, start in enumerate(starts):
        curve = BUSY.day(index, 1 + 4 * (with_batch(start) - 1) / WEEK[index % 7])
        if index >= 28:
            expected = baseline.forecast(curve.day).expected
            errors.append(curve.values[around].sum() / expected[around].sum() - 1)
        baseline.learn_one(curve)
    assert np.mean(np.abs(errors)) < 0.06


def test_the_chart_has_no_band_where_a_batch_wanders():
    baseline, starts = Baseline(BUSY.spec), np.random.default_rng(0).uniform(6.3, 6.7, 28)
    for index, start in enumerate(starts):
        baseline.learn_one(BUSY.day(index, with_batch(start)))
    upper = baseline.envelope(BUSY.day(28).day).upper
    assert np.isnan(upper[at(6.5)])
    assert np.nanmax(upper) < 5 * BUSY.events / 1024


def test_the_same_midday_outage_on_two_days_running_pages_twice():
    outage = between(12, 14, 0)
    assert days_alerted(BUSY, lambda day: outage if day in (30, 31) else 1, 34) == [[30, 31]] * 4


def test_a_shallow_dip_does_not_make_a_habit_of_the_deep_one_after_it():
    left = {30: 0.65, 31: 0.1, 32: 0.1}
    for own in days_alerted(Traffic(), lambda day: between(11, 15, left.get(day, 1)), 33):
        assert own == [30, 31, 32]


def test_an_outage_on_a_day_of_new_hours_still_alerts():
    def factor(day):
        return between(0, 9.5, day < 30) * between(14, 15, day != 32)

    for own in histories(Story(SHOP, factor), 34, **STRICT):
        [_, (day, episode)] = own
        assert day == 32
        assert at(14) < episode.fired < at(14.2)


def test_an_outage_that_ends_on_its_fifth_day_is_not_adopted():
    def factor(day):
        return {30: between(9, 24, 0.3), 34: between(0, 15, 0.3)}.get(
            day, 0.3 if 30 < day < 34 else 1
        )

    assert days_alerted(BUSY, factor, 42) == [[30]] * 4


def test_a_closed_day_that_opens_again_does_not_multiply_the_days_that_were_open():
    open_day = 100 * two_peaks(HOURS)
    change = Change(0.04 * open_day, open_day, proportional=True)
    np.testing.assert_allclose(
        change.apply(np.array([0.04, 1.1])[:, None] * open_day), [open_day, 1.1 * open_day]
    )
