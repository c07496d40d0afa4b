"""Holidays by name and declared events, through a key's baseline."""

from dataclasses import replace
from datetime import date, timedelta

import numpy as np
import pytest

from daycurve.models.baseline import Baseline
from daycurve.models.curves import Curve, CurveSpec, Day
from daycurve.models.facts import DayFacts, Occasion

BINS, MONDAY = 48, date(2024, 1, 1)
USUAL = 40 * (1.2 - np.cos(np.linspace(0, 2 * np.pi, BINS)))


class Shop:
    """Five weeks old. Its weekend has half the traffic."""

    def __init__(self, week=(1, 1, 1, 1, 1, 0.5, 0.5)):
        self._week = week
        self.baseline = Baseline(CurveSpec(bins=BINS, bin_seconds=1800))
        self.index, self._random = 0, np.random.default_rng(0)
        self.wait(36)

    def day(self, declared=False, **facts):
        known = DayFacts(MONDAY + timedelta(self.index), **facts)
        return Day(self.index, np.ones(BINS), declared, known)

    def live(self, factor=1.0, **facts):
        """One day, and its episodes."""
        rate = USUAL * factor * self._week[self.index % 7]
        counts = self._random.poisson(rate).astype(float)
        curve = Curve(self.day(**facts), counts, np.ones(BINS), counts)
        verdict = self.baseline.score_one(curve)
        self.baseline.learn_one(curve)
        self.index += 1
        return verdict and verdict.episodes

    def wait(self, days=6):
        for _ in range(days):
            self.live()

    def expects(self, **facts):
        return self.baseline.forecast(self.day(**facts)).expected.sum() / USUAL.sum()


def sale(name="sale", size=None, start=0, stop=BINS):
    return {"events": (Occasion(name, start, stop, size),)}


def test_each_holiday_has_its_own_weight():
    shop = Shop()
    for name, factor in [("major", 0.3), ("slight", 0.95)]:
        assert shop.live(factor, declared=True, holiday=name) == ()
        shop.wait()
    assert shop.expects(declared=True, holiday="major") == pytest.approx(0.3, abs=0.04)
    assert shop.expects(declared=True, holiday="slight") == pytest.approx(0.95, abs=0.05)


@pytest.mark.parametrize("kept", [1.0, 0.5])
def test_a_presumed_holiday_counts_only_for_a_key_that_has_kept_one(kept):
    shop = Shop()
    assert shop.expects(holiday="first") == shop.expects()
    shop.live(kept, holiday="first")
    shop.wait()
    assert shop.expects(holiday="second") == pytest.approx(kept, abs=0.15)


@pytest.mark.parametrize(("factor", "alerts"), [(0.3, True), (1.0, False)])
def test_a_presumed_holiday_neither_hides_a_fall_nor_makes_a_surge(factor, alerts):
    shop = Shop()
    shop.live(0.3, declared=True, holiday="first")
    shop.wait(8)
    assert shop.expects(holiday="second") < 0.6
    assert bool(shop.live(factor, holiday="second")) == alerts


@pytest.mark.parametrize(("factor", "alerts"), [(0.3, False), (1.0, False), (0.05, True)])
def test_a_presumed_holiday_that_is_kept_as_it_was_before_is_no_news(factor, alerts):
    shop = Shop()
    assert shop.live(0.3, holiday="feast")
    shop.wait(13)
    assert bool(shop.live(factor, holiday="feast")) == alerts


def test_hours_that_were_shut_on_other_holidays_are_no_silence():
    shop, half_day = Shop(), np.arange(BINS) < 30
    assert [one.test for one in shop.live(half_day, holiday="first")] == ["silence"]
    for name in ("second", "third"):
        shop.wait()
        shop.live(half_day, holiday=name)
    shop.wait()
    due = shop.baseline.stack.band(shop.day(holiday="fourth")).due[0]
    assert not due[30:].any()
    assert due[:30].sum() > 0.8 * USUAL[:30].sum()


def test_hours_that_were_only_quiet_on_other_holidays_can_be_a_silence():
    shop = Shop()
    for name in ("first", "second"):
        shop.live(0.1, holiday=name)
        shop.wait()
    assert shop.baseline.stack.band(shop.day(holiday="third")).due.sum() > 0.8 * USUAL.sum()


def test_a_holiday_that_was_not_kept_does_not_raise_the_days_after_it():
    shop = Shop()
    shop.live(0.3, holiday="first")
    shop.wait(13)
    shop.live(1.0, holiday="second")
    assert shop.expects() == pytest.approx(1, abs=0.04)


def test_a_first_holiday_is_like_the_weekend_and_not_like_a_closing_day_in_the_week():
    shop = Shop(week=(1, 1, 0, 1, 1, 1.2, 1.5))
    assert 1.1 < shop.expects(declared=True, holiday="first") < 1.5


def test_events_of_one_name_teach_each_other_and_nothing_else():
    shop = Shop()
    assert shop.live(2.0, **sale()) == ()
    shop.wait()
    assert shop.expects(**sale()) == pytest.approx(2, rel=0.1)
    assert shop.expects(**sale("fair")) == pytest.approx(1, rel=0.03)
    assert shop.expects() == pytest.approx(1, rel=0.03)


def test_an_announced_size_is_corrected_by_how_far_off_the_last_was():
    shop = Shop()
    assert shop.expects(**sale(size=2)) == pytest.approx(2 * shop.expects())
    shop.live(1.5, **sale(size=2))
    shop.wait()
    assert shop.expects(**sale(size=4)) == pytest.approx(3, rel=0.1)


@pytest.mark.parametrize("facts", [sale(), sale(size=2), {"declared": True}])
def test_a_partial_fault_on_a_declared_day_alerts(facts):
    factor = np.full(BINS, 2.0)
    factor[22:30] *= 0.2
    [first, *_] = Shop().live(factor, **facts)
    assert (first.kind, 22 < first.fired <= 26) == ("drop", True)


def test_an_event_within_a_day_widens_the_band_only_while_it_lasts():
    evening = np.arange(BINS) >= 36
    assert Shop().live(1 + 1.5 * evening, **sale(start=36)) == ()
    assert Shop().live(1 + 0.6 * ~evening, **sale(start=36))


def test_a_declared_closure_is_no_silence():
    shop = Shop()
    assert shop.live(0.0, **sale(size=0)) == ()
    assert shop.live() == ()


def test_the_fourth_busy_first_of_the_month_is_forecast_and_told():
    shop = Shop()
    while (day := shop.day()).facts.date < date(2024, 5, 1):
        shop.live(1.6 if day.facts.date.day == 1 else 1.0)
    reasons = shop.baseline.predictor.reasons(day)
    assert reasons == {"1st of the month": pytest.approx(1.6, rel=0.07)}
    assert shop.baseline.predictor.reasons(replace(day, facts=DayFacts())) == {}
    assert shop.live(1.6) == ()
