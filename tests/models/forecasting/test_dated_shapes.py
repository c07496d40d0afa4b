"""Rushes and batches that come with a date, through a key's baseline."""

from datetime import date, timedelta

import numpy as np
import pytest

from daycurve.models.baseline import Baseline
from daycurve.models.curves import Curve, CurveSpec, Day
from daycurve.models.detection.settings import BandSettings
from daycurve.models.facts import DayFacts

BINS, MONDAY = 288, date(2024, 1, 1)
HOURS = (np.arange(BINS) + 0.5) * 24 / BINS
USUAL = 20 * (1.2 - np.cos(np.pi * HOURS / 12))
RUSH = 3 * USUAL * np.exp(-0.5 * ((HOURS - 8) / 1.2) ** 2)


class Bank:
    """`extra(date)` is added to its usual day. Its false alarms are few, so as not to count."""

    def __init__(self, extra, false_alarm_rate=0.0002):
        spec = CurveSpec(bins=BINS, bin_seconds=300)
        self.baseline = Baseline(spec, BandSettings(false_alarm_rate=false_alarm_rate))
        self.today, self._extra, self._random = MONDAY, extra, np.random.default_rng(0)

    def day(self):
        return Day((self.today - MONDAY).days, np.ones(BINS), facts=DayFacts(self.today))

    def until(self, month, day):
        """The dates that alerted, each with the kind of its first episode."""
        alerts = {}
        while self.today < date(2024, month, day):
            rate = (USUAL + self._extra(self.today)) * self._random.lognormal(0, 0.03)
            counts = self._random.poisson(rate).astype(float)
            curve = Curve(self.day(), counts, np.ones(BINS), counts)
            if (verdict := self.baseline.score_one(curve)) and verdict.episodes:
                alerts[f"{self.today:%m-%d}"] = verdict.episodes[0].kind
            self.baseline.learn_one(curve)
            self.today += timedelta(1)
        return alerts


def batch(when):
    """It starts up to ten minutes early or late."""
    return 2000 * (np.arange(BINS) == 74 + when.month % 5 - 2)


def test_a_rush_on_the_10th_alerts_twice_and_is_then_forecast_at_its_hours():
    bank = Bank(lambda when: RUSH * (when.day == 10))
    assert bank.until(6, 10) == {"02-10": "surge", "03-10": "surge"}
    expected = bank.baseline.forecast(bank.day()).expected
    for hours in (np.abs(HOURS - 8) < 2, HOURS > 12):
        assert expected[hours].sum() == pytest.approx((USUAL + RUSH)[hours].sum(), rel=0.1)
    [reasons] = bank.baseline.stack.predictors.reasons(bank.day())
    assert reasons == pytest.approx({"10th of the month": 1 + RUSH.sum() / USUAL.sum()}, abs=0.07)


def test_a_monthly_batch_is_quiet_though_it_wanders_and_alerts_when_it_fails():
    bank = Bank(lambda when: batch(when) * (when.day == 1 and when.month != 8), 0.01)
    firsts = {when: kind for when, kind in bank.until(9, 3).items() if when.endswith("-01")}
    assert firsts == {"02-01": "surge", "03-01": "surge", "08-01": "drop"}


def test_a_payday_that_first_moves_off_a_weekend_alerts_on_neither_day():
    paydays = {date(2024, month, 25) for month in (1, 3, 4)} | {date(2024, 5, 24)}
    bank = Bank(lambda when: RUSH * (when in paydays | {date(2024, 2, 23)}))
    assert [*bank.until(5, 28)] == ["01-25", "02-23"]


def test_a_rush_that_has_stopped_is_not_forecast_after_two_misses():
    bank = Bank(lambda when: RUSH * (when.day == 10 and when.month < 6))
    bank.until(8, 10)
    expected = bank.baseline.forecast(bank.day()).expected
    morning = np.abs(HOURS - 8) < 2
    share = USUAL[morning].sum() / USUAL.sum()
    assert expected[morning].sum() / expected.sum() == pytest.approx(share, rel=0.1)


def test_an_outage_on_the_same_date_alerts_every_month():
    bank = Bank(lambda when: -0.9 * USUAL * (np.abs(HOURS - 12) < 1) * (when.day == 1))
    assert [*bank.until(6, 2)] == [f"0{month}-01" for month in range(2, 7)]


def test_one_rise_does_not_excuse_another_at_other_hours_a_month_on():
    rises = {date(2024, month, 10): np.roll(RUSH, 48 * (month - 2)) for month in (2, 3, 4, 5)}
    assert [*Bank(lambda when: rises.get(when, 0)).until(5, 11)] == [f"{x:%m-%d}" for x in rises]
