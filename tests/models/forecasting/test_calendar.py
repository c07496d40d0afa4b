"""Calendar effects, on daily log ratios with 5% noise. Each of several keys is another draw."""

from dataclasses import replace
from datetime import date, timedelta

import numpy as np
import pytest

from daycurve.models.curves import CurveSpec, Day
from daycurve.models.facts import DayFacts
from daycurve.models.forecasting.calendar import CalendarEffects
from daycurve.models.forecasting.date_rules import year_before
from daycurve.models.forecasting.peers import shared_effects
from daycurve.models.state import restore, snapshot

KEYS, NOISE, SPEC = 12, 0.05, CurveSpec(bins=1)
PAYDAY = np.log(1.6)


def day(when, **facts):
    when = date.fromisoformat(str(when))
    return Day(when.toordinal() - 1, np.ones(1), facts=DayFacts(when, **facts))


def dates(first, stop):
    first, stop = date.fromisoformat(first), date.fromisoformat(stop)
    return [first + timedelta(n) for n in range((stop - first).days)]


def learned(first, stop, effect=lambda _: 0.0, **facts):
    effects, random = CalendarEffects(KEYS, SPEC), np.random.default_rng(0)
    for when in dates(first, stop):
        ratios = effect(when) + random.normal(0, NOISE, KEYS)
        effects.learn(day(when, **facts), ratios, np.full(KEYS, NOISE**2))
    return effects


def mean(effects, when, **facts):
    return effects.predict(day(when, **facts))[0]


def on(*days, size):
    return lambda when: size * (str(when) in days)


def test_a_busy_first_of_the_month_is_known_after_two():
    effects = learned("2024-01-08", "2024-04-01", lambda when: PAYDAY * (when.day == 1))
    assert mean(effects, "2024-04-01") == pytest.approx(PAYDAY, abs=0.13)
    assert np.abs(mean(effects, "2024-04-02")).max() < 0.03
    assert [reason.name for reason in effects.reasons(day("2024-04-01"))[0]] == ["1st of the month"]


@pytest.mark.parametrize("stop", ["2024-03-01", "2024-05-01"])
def test_one_outage_is_no_calendar_effect(stop):
    effects = learned("2024-01-08", stop, on("2024-02-01", size=-np.inf))
    factor, variance = effects.predict(day(stop))
    assert np.abs(factor).max() < 0.06
    assert np.median(variance) < 0.25**2


def test_one_outage_does_not_unlearn_a_payday():
    outage = on("2024-05-15", size=-2.0)
    effects = learned("2024-01-08", "2024-07-15", lambda d: PAYDAY * (d.day == 15) + outage(d))
    assert mean(effects, "2024-07-15") == pytest.approx(PAYDAY, abs=0.1)


def test_a_payday_on_a_weekend_moves_to_friday():
    def paid(when):
        return when.weekday() < 5 and 0 <= 25 - when.day <= 2 * (when.weekday() == 4)

    effects = learned("2024-01-08", "2024-08-20", lambda when: PAYDAY * paid(when))
    assert mean(effects, "2024-08-23") == pytest.approx(PAYDAY, abs=0.1)
    assert np.abs(mean(effects, "2024-08-25")).max() < 0.03
    assert "25th or the business day before" in effects.reasons(day("2024-08-23"))[0][0].name


def test_the_month_s_end_is_counted_from_that_end():
    effects = learned("2024-01-08", "2024-06-20", lambda d: PAYDAY * ((d + timedelta(1)).day == 1))
    assert mean(effects, "2024-06-30") == pytest.approx(PAYDAY, abs=0.1)
    assert np.abs(mean(effects, "2024-07-30")).max() < 0.03


def test_every_second_friday_is_an_effect_and_every_friday_is_not():
    second = learned("2024-01-01", "2024-03-12", lambda d: 0.3 * (d.toordinal() % 14 == 5))
    fridays = sorted(["2024-03-15", "2024-03-22"], key=lambda d: day(d).facts.date.toordinal() % 14)
    assert mean(second, fridays[0]) == pytest.approx(0.3, abs=0.08)
    assert np.abs(mean(second, fridays[1])).max() < 0.05
    every = learned("2024-01-01", "2024-03-12", lambda when: 0.3 * (when.weekday() == 4))
    assert np.median(np.abs(mean(every, "2024-03-22"))) < 0.03


def test_a_slight_rise_early_in_the_month_is_found():
    effects = learned("2024-01-01", "2024-07-01", lambda when: 0.06 * (when.day <= 10))
    assert np.mean(mean(effects, "2024-07-05") - mean(effects, "2024-07-21")) > 0.04


@pytest.mark.parametrize(
    ("then", "now", "other"),
    [
        ("2023-11-24", "2024-11-29", "2024-11-22"),  # Black Friday
        ("2023-04-08", "2024-03-30", "2024-04-08"),  # Easter Saturday
        ("2023-08-08", "2024-08-08", "2024-08-09"),
    ],
)
def test_last_year_s_peak_is_expected_again(then, now, other):
    effects = learned("2023-03-01", min(now, other), on(then, size=1.0))
    assert mean(effects, now) == pytest.approx(1.0, abs=0.2)
    assert np.median(np.abs(mean(effects, other))) < 0.02


def test_the_anniversary_of_an_outage_is_an_ordinary_day():
    effects = learned("2023-07-01", "2024-08-08", on("2023-08-08", size=-2.0))
    factor, variance = effects.predict(day("2024-08-08"))
    assert np.abs(factor).max() < 0.03
    assert variance.max() < NOISE**2


def test_the_same_weekday_of_the_month_is_found_a_year_back():
    assert year_before(date(2024, 5, 12))[1] == date(2023, 5, 14)
    assert year_before(date(2023, 5, 14))[1] == date(2022, 5, 8)


def test_a_key_without_effects_pays_next_to_nothing():
    effects, random, made = CalendarEffects(KEYS, SPEC), np.random.default_rng(1), []
    for when in dates("2023-01-01", "2024-03-01"):
        made.append(effects.predict(day(when)))
        effects.learn(day(when), random.normal(0, NOISE, KEYS), np.full(KEYS, NOISE**2))
    factors, variances = np.array(made).transpose(1, 0, 2)
    assert np.mean(factors**2) < 0.01 * NOISE**2
    assert np.mean(variances) < 0.05 * NOISE**2


def test_a_young_key_takes_payday_from_the_others_until_it_shows_otherwise():
    days = [day(when) for when in dates("2024-01-01", "2024-05-01")]
    rates = [(1.6 if one.facts.date.day == 15 else 1) * (3 + one.index % 7) for one in days]
    totals = np.random.default_rng(0).poisson(np.outer([300, 100, 1], rates)).astype(float)
    lent = tuple(float(x[0]) for x in shared_effects(days, totals, SPEC).predict(day("2024-05-15")))
    assert lent[0] == pytest.approx(PAYDAY, abs=0.06)
    young = learned("2024-05-01", "2024-05-15")
    assert mean(young, "2024-05-15", lent=lent).min() > 0.7 * PAYDAY
    young.learn(day("2024-05-15", lent=lent), np.zeros(KEYS), np.full(KEYS, NOISE**2))
    assert mean(young, "2024-06-15", lent=lent).max() < 0.05 * PAYDAY


def test_numbered_days_have_no_calendar():
    effects = learned("2024-01-08", "2024-04-01", lambda when: PAYDAY * (when.day == 1))
    assert not np.any(effects.predict(replace(day("2024-04-01"), facts=DayFacts())))


def test_a_restored_model_predicts_the_same():
    effects = learned("2024-01-08", "2024-04-01", lambda when: PAYDAY * (when.day == 1))
    restore(copy := CalendarEffects(KEYS, SPEC), snapshot(effects))
    np.testing.assert_array_equal(
        copy.predict(day("2024-04-01")), effects.predict(day("2024-04-01"))
    )
