"""Partial faults, faults that come and go, and slow drifts. Each holds on every seed."""

from dataclasses import replace

import numpy as np
import pytest
from traffic import FIRST, Story, Traffic, at, between, histories, without

from daycurve.models.curves import Curve, CurveSpec, Day

MOODY = Traffic(day_noise=0.15)
STRICT = {"false_alarm_rate": 0.0002}


def test_a_fall_on_a_good_day_is_seen_though_it_stays_in_the_midnight_band():
    baseline = MOODY.warm()
    steady = replace(MOODY, day_noise=0)
    curve = steady.day(FIRST, 1.15 * between(12, 14, 0.75))
    (episode,) = baseline.score_one(curve).episodes
    assert (episode.kind, episode.test, episode.ended_by) == ("drop", "conditional", "recovered")
    assert at(12) < episode.fired < at(13)
    plotted = curve.values[episode.fired - episode.width : episode.fired].mean()
    assert baseline.envelope(curve.day, episode.width).lower[episode.fired - 1] < plotted
    assert plotted < baseline.evidence(curve, episode).lower[episode.fired - 1]
    assert episode.observed < episode.lower < episode.expected


def test_a_day_that_is_low_from_the_start_is_seen_by_the_midnight_band():
    found = histories(Story(Traffic(), lambda day: 0.6 if day == 30 else 1), 31, **STRICT)
    assert [[(day, one.kind) for day, one in own] for own in found] == [[(30, "drop")]] * 4


def test_a_fault_that_comes_and_goes_is_one_incident():
    minutes = np.arange(1024) * 1440 / 1024
    flapping = 1 - (minutes >= 630) * (minutes < 1170) * (minutes % 45 < 15)
    for own in histories(
        Story(Traffic(4000), lambda day: flapping if day == 30 else 1), 31, **STRICT
    ):
        [(day, episode)] = own
        assert (day, episode.ended_by) == (30, "recovered")
        assert at(19) <= episode.ended < at(19.3)


def test_a_slow_decline_is_reported_once():
    story = Story(Traffic(3000), lambda day: 0.99 ** max(day - 35, 0))
    for own in histories(story, 100, **STRICT):
        assert [(one.kind, one.test) for _, one in own] == [("level_shift", "drift")]


def test_steady_growth_is_no_news():
    assert histories(Story(Traffic(3000), lambda day: 1.005**day), 90, **STRICT) == [[]] * 4


def test_a_spike_upwards_does_not_hide_a_lasting_fall():
    def factor(day):
        return (0.82 if day >= 56 else 1) * between(12, 12.2, 6 if day == 58 else 1)

    noisy = Traffic(5000, day_noise=0.1)
    for own in histories(Story(noisy, factor), 80, direction="down"):
        assert any(day >= 56 and one.observed < one.expected for day, one in own)


def test_incidents_on_every_third_day_blunt_nothing():
    def factor(day):
        if day == 61:
            return between(12, 14, 0.75)
        return between(9 + day % 11, 10 + day % 11, 0.1 if day % 2 else 4) if day % 3 == 0 else 1

    for own in histories(Story(Traffic(), factor), 62, **STRICT):
        assert {day for day, _ in own} == {*range(15, 61, 3), 61}


class Gauge:
    def __init__(self, level, noise=0.0, bins=288):
        self.spec = CurveSpec(bins=bins, measure="mean", bin_seconds=86400 / bins)
        self.level, self.noise = level, noise

    def __call__(self, seed, index):
        bins = self.spec.bins
        ones, times = np.ones(bins), index + np.arange(bins) / bins
        noise = np.random.default_rng([seed, index]).normal(1, self.noise, bins)
        return Curve(Day(index, ones), self.level(times) * noise, ones, ones)


@pytest.mark.parametrize("noise", [0, 0.05])
@pytest.mark.parametrize("huge", [0, 7, 9])
def test_a_day_of_a_billion_poisons_nothing(huge, noise):
    def level(times):
        return np.where(times // 1 == huge, 1e9, np.where(abs(times - 24.5) < 0.08, 10, 100))

    for own in histories(Gauge(level, noise), 28, range(2), **STRICT):
        assert [(day, one.kind) for day, one in own] == [(24, "drop")]


@pytest.mark.parametrize(("change", "incidents"), [(1e-4, 0), (-0.5, 1)])
def test_a_constant_that_moves_is_one_incident_unless_it_barely_does(change, incidents):
    [own] = histories(Gauge(lambda times: 1e6 * (1 + change * (times > 20.5))), 60, [0])
    assert len(own) == incidents


def test_a_sharp_step_is_seen_on_a_level_that_wanders_as_far_in_an_hour():
    def level(times):
        hourly = np.random.default_rng(int(times[0])).normal(0, 8, 25)
        return (
            200
            + np.interp(24 * (times % 1), range(25), hourly)
            + 18 * (abs(times - 40.515) < 0.003)
        )

    for own in histories(Gauge(level, 0.001, bins=1440), 41, range(2)):
        assert [(one.kind, one.test) for day, one in own if day == 40] == [("surge", "conditional")]


class Approvals:
    spec = CurveSpec(measure="ratio")

    def __init__(self, events, declined):
        self.traffic, self.declined = Traffic(events), declined

    def __call__(self, seed, index):
        trials = replace(self.traffic, seed=seed).day(index).events
        approved = np.random.default_rng([seed, index]).binomial(
            trials.astype(int), 0.94 * (1 - self.declined(index))
        )
        seen = trials > 0
        return Curve(
            Day(index, np.ones(1024)),
            np.where(seen, approved / np.maximum(trials, 1), np.nan),
            1.0 * seen,
            trials,
        )


def test_a_ratio_that_falls_by_seven_points_alerts_within_twenty_minutes():
    story = Approvals(20_000, lambda day: (1 - between(12, 13, 0.93)) * (day == 30))
    for *_, (day, episode) in histories(story, 31):
        assert day == 30
        assert at(12) < episode.fired < at(12 + 1 / 3)


def test_three_declines_at_night_prove_little():
    story = Approvals(200, lambda day: (1 - between(1, 4, 0)) * (day == 30))
    assert histories(story, 31, **STRICT) == [[]] * 4


def test_a_stack_of_keys_gives_what_each_gives_alone():
    def factor(day):
        return between(12, 14, 0.3 if day == 18 else 1) * (2 if day > 20 else 1)

    story = Story(Traffic(5000), factor)
    alone = [histories(story, 28, [seed])[0] for seed in range(3)]
    for own, expected in zip(histories(story, 28, range(3)), alone, strict=True):
        assert [(day, one.fired, one.ended) for day, one in own] == [
            (day, one.fired, one.ended) for day, one in expected
        ]
        assert [one.score for _, one in own] == pytest.approx(
            [one.score for _, one in expected], rel=1e-4
        )


def test_a_look_gives_the_same_after_earlier_ones_and_after_a_late_event():
    watched, fresh = Traffic().warm(), Traffic().warm()
    curve = Traffic().day(FIRST)
    late = replace(curve, values=curve.values * between(9, 10, 0.4))
    for edge in (100, 300, 500):
        watched.score_one(without(late, edge), edge)
    assert watched.score_one(without(late, 500), 500).episodes
    assert watched.score_one(without(curve, 510), 510) == fresh.score_one(without(curve, 510), 510)
