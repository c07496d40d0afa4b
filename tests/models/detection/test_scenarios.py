"""Faults that other monitors have had with gaps and baselines."""

from dataclasses import replace

import numpy as np
import pytest
from traffic import FIRST, Traffic, at, between, incidents, live, two_peaks, without

from daycurve.models.baseline import Baseline
from daycurve.models.curves import CurveSpec

BUSY = Traffic()


def total(baseline, index):
    return np.nansum(baseline.forecast(BUSY.day(index).day).expected)


def test_a_30_minute_stop_fires_during_the_gap_and_resolves_after_it():
    (episode,) = BUSY.warm().score_one(BUSY.day(FIRST, between(14, 14.5, 0))).episodes
    assert (episode.kind, episode.since, episode.observed) == ("silence", at(14), 0)
    assert at(14) < episode.fired <= at(14) + 3
    assert at(14.5) < episode.ended < at(14.75)


def test_unwatched_hours_raise_nothing_and_teach_nothing():
    baseline, control = BUSY.warm(), BUSY.warm()
    assert live(baseline, [without(BUSY.day(FIRST), at(10), at(16))]) == [()]
    control.learn_one(BUSY.day(FIRST))
    assert total(baseline, FIRST + 7) == pytest.approx(total(control, FIRST + 7), rel=0.02)


def test_five_events_a_day_raise_no_false_silence_and_the_status_says_so():
    sparse = Traffic(events=5)
    baseline = sparse.warm()
    days = live(baseline, [sparse.day(FIRST + n) for n in range(60)])
    assert not [episode for episode in incidents(days) if episode.kind in ("silence", "drop")]
    envelope = baseline.envelope(sparse.day(FIRST + 60).day)
    assert np.isfinite([envelope.lower[at(0.5) :], envelope.upper[at(0.5) :]]).all()
    assert "Sparse" in baseline.status().text


def test_a_sparse_key_that_dies_is_found_after_some_days():
    sparse = Traffic(events=10)
    days = live(sparse.warm(), [sparse.day(FIRST + n, 0) for n in range(6)])
    assert [episode.kind for episode in incidents(days)] == ["silence"]


def office_hours(hours):
    return ((hours > 9) & (hours < 17.3)).astype(float)


def test_a_shop_that_is_shut_at_night_and_on_saturdays_is_not_silent():
    shop = Traffic(shape=office_hours, week=(1, 1, 1, 1, 1, 0, 0.5))
    baseline = Baseline(shop.spec)
    assert len(incidents(live(baseline, map(shop.day, range(FIRST))))) <= 1
    (episode,) = baseline.score_one(shop.day(FIRST, 0)).episodes
    assert episode.kind == "silence"
    assert at(9) < episode.fired < at(9.25)


def test_a_shop_that_begins_to_shut_on_saturdays_is_learned():
    days = [BUSY.day(index, index % 7 != 5) for index in range(FIRST, FIRST + 84)]
    weeks = np.reshape([len(incidents([day])) for day in live(BUSY.warm(), days)], (12, 7))
    assert weeks[0, 5] == 1
    assert weeks[-2:, 5].sum() == 0


def test_a_holiday_at_30_percent_neither_alerts_nor_moves_next_week():
    baseline = BUSY.warm()
    before = total(baseline, FIRST + 7)
    assert live(baseline, [BUSY.day(FIRST, 0.3, holiday=True)]) == [()]
    assert total(baseline, FIRST + 7) == pytest.approx(before, rel=0.01)


@pytest.mark.parametrize("start", [0, 13])
def test_an_outage_on_a_holiday_still_alerts(start):
    curve = BUSY.day(FIRST, 0.3 * between(start, 15, 0), holiday=True)
    (episode,) = BUSY.warm().score_one(curve).episodes
    assert episode.kind == "silence"
    assert at(start) < episode.fired < at(start + (0.5 if start else 5))
    assert at(15) < episode.ended < at(15.5)


def test_a_trickle_on_a_holiday_is_one_incident_until_it_ends():
    for seed in range(6):
        shop = Traffic(events=2000, seed=seed)
        curve = shop.day(FIRST, between(11, 15, 0.05), holiday=True)
        (episode,) = shop.warm().score_one(curve).episodes
        assert episode.fired < at(12)
        assert at(15) <= episode.ended < at(17)


def test_an_outage_the_day_before_does_not_widen_a_holidays_band():
    def upper(factor):
        baseline = BUSY.warm()
        baseline.learn_one(BUSY.day(FIRST, factor))
        return baseline.envelope(BUSY.day(FIRST + 1, holiday=True).day).upper[at(13)]

    assert upper(between(10, 16, 0.1)) == pytest.approx(upper(1), rel=0.05)


def test_a_shop_that_stays_shut_on_a_holiday_does_not_alert():
    shop = Traffic(shape=office_hours)
    assert shop.warm().score_one(shop.day(FIRST, 0, holiday=True)).episodes == ()


@pytest.mark.parametrize("left", [0, 0.3])
def test_a_three_day_outage_is_one_incident_and_the_recovery_none(left):
    factors = [between(10, 24, left), left, left, between(0, 10, left), 1, 1, 1, 1, 1, 1]
    days = live(BUSY.warm(), [BUSY.day(FIRST + n, factor) for n, factor in enumerate(factors)])
    assert len(incidents(days)) == 1
    assert [day[0].ended for day in days[:3]] == [None] * 3
    assert [(day[0].continued, day[0].fired) for day in days[1:4]] == [(True, 0)] * 3
    assert at(10) < days[3][0].ended < at(10.5)
    assert not any(days[4:])


def test_a_dead_key_is_never_learned_as_normal():
    baseline = BUSY.warm()
    days = live(baseline, [BUSY.day(FIRST + n, n >= 21) for n in range(24)])
    assert len(incidents(days)) == 1
    assert days[20][0].ended is None


def test_the_same_drop_five_days_apart_alerts_twice():
    curves = [BUSY.day(FIRST + n, between(13, 15, 0.5) if n in (0, 5) else 1) for n in range(6)]
    days = live(BUSY.warm(), curves)
    assert [[episode.kind for episode in day] for day in days] == [["drop"], *[[]] * 4, ["drop"]]


@pytest.mark.parametrize("seed", range(3))
def test_a_permanent_rise_of_35_percent_is_one_incident_and_learned_within_7_days(seed):
    traffic = Traffic(seed=seed)
    baseline = traffic.warm()
    old = total(baseline, FIRST + 7)
    days = live(baseline, [traffic.day(FIRST + n, 1.35) for n in range(7)])
    assert total(baseline, FIRST + 7) == pytest.approx(1.35 * old, rel=0.06)
    days += live(baseline, [traffic.day(FIRST + n, 1.35) for n in range(7, 14)])
    assert [episode.kind for episode in incidents(days)] == ["surge"]
    assert [(e.kind, e.ended) for e in days[4]] == [("level_shift", 1024)]


def test_a_rise_that_stays_inside_the_band_is_a_level_shift():
    found = []
    for noisy in (Traffic(day_noise=0.1, seed=seed) for seed in range(4)):
        found += incidents(live(noisy.warm(), [noisy.day(FIRST + n, 1.3) for n in range(14)]))
    episode = next(episode for episode in found if episode.kind == "level_shift")
    assert (episode.fired, episode.ended) == (1024, 1024)
    assert episode.observed > episode.upper > episode.expected


@pytest.mark.parametrize("closed", [True, False])
def test_an_accepted_level_is_the_baseline_at_once(closed):
    baseline, curve = BUSY.warm(), BUSY.day(FIRST, between(12, 24, 1.6))
    old = total(baseline, FIRST + 1)
    if closed:
        baseline.learn_one(curve)
        baseline.accept_level(curve)
    else:
        baseline.accept_level(without(curve, at(15)))
        assert live(baseline, [curve]) == [()]
    assert total(baseline, FIRST + 1) == pytest.approx(1.6 * old, rel=0.08)
    assert not any(live(baseline, [BUSY.day(FIRST + n, 1.6) for n in range(1, 8)]))


def test_accepting_that_a_key_has_gone_ends_its_alerts():
    baseline = BUSY.warm()
    baseline.learn_one(curve := BUSY.day(FIRST, 0))
    baseline.accept_level(curve)
    assert not any(live(baseline, [BUSY.day(FIRST + n, 0) for n in range(1, 45)]))


def test_a_huge_spike_moves_neither_that_days_band_nor_the_next():
    spiked, control = BUSY.warm(), BUSY.warm()
    curve = BUSY.day(FIRST, between(11, 11.2, 1000))
    (episode,) = spiked.score_one(curve).episodes
    assert episode.kind == "surge"
    assert episode.ended < at(11.5)
    np.testing.assert_array_equal(*(b.envelope(curve.day).upper for b in (spiked, control)))
    spiked.learn_one(curve)
    control.learn_one(BUSY.day(FIRST))
    after = [baseline.envelope(BUSY.day(FIRST + 1).day).upper for baseline in (spiked, control)]
    np.testing.assert_allclose(*after, rtol=0.05)


def opening_auction(hours):
    return two_peaks(hours) + 5 * ((hours >= 9.5) & (hours < 9.5 + 5 / 60))


def test_a_recurring_five_minute_spike_does_not_alert():
    traffic = Traffic(shape=opening_auction)
    assert len(incidents(live(Baseline(traffic.spec), map(traffic.day, range(60))))) <= 1


def test_a_spike_that_begins_to_recur_stops_alerting():
    days = live(BUSY.warm(), map(Traffic(shape=opening_auction).day, range(FIRST, FIRST + 28)))
    assert days[0][0].kind == "surge"
    assert not any(days[-10:])


@pytest.mark.parametrize(("hour", "exposure"), [(2, 0), (1, 2)])
def test_a_steady_peak_across_a_clock_change_does_not_alert(hour, exposure):
    curve = BUSY.day(FIRST, exposure=between(hour, hour + 1, exposure))
    assert live(BUSY.warm(), [curve, BUSY.day(FIRST + 1)]) == [(), ()]


def test_an_outage_during_a_lesser_drop_is_an_incident_of_its_own():
    curve = BUSY.day(FIRST, between(9, 24, 0.6) * between(15, 16, 0))
    first, second = BUSY.warm().score_one(curve).episodes[:2]
    assert (first.kind, second.kind) == ("drop", "silence")
    assert first.ended == second.fired
    assert at(15) < second.fired < at(15.2)


def test_a_normal_total_at_the_wrong_hours_is_a_matter_of_shape():
    late = Traffic(shape=lambda hours: two_peaks(hours - 1))
    episodes = BUSY.warm().score_one(late.day(FIRST)).episodes
    assert {episode.kind for episode in episodes} == {"shape"}


def test_a_ripple_too_slight_for_any_one_look_is_found_at_the_close():
    quiet = Traffic(events=3000, shape=np.ones_like)
    baseline, ripple = quiet.warm(), np.sign(np.sin(np.arange(1024) * 2 * np.pi / 128))
    days = (quiet.day(FIRST, 1 + height * ripple) for height in np.arange(0, 0.3, 0.01))
    (episode,) = next(filter(None, (baseline.score_one(day).episodes for day in days)))
    assert (episode.kind, episode.fired, episode.ended) == ("shape", 1024, 1024)


def test_weeks_in_a_dozen_bins_are_judged_too():
    weeks = Traffic(spec=CurveSpec(bins=12, season=1, bin_seconds=50_400), week=(1,))
    halved = np.where(np.arange(12) == 6, 0.5, 1)
    (episode,) = weeks.warm().score_one(weeks.day(FIRST, halved)).episodes
    assert (episode.kind, episode.since, episode.fired, episode.ended) == ("drop", 6, 7, 8)


def test_a_burst_on_a_key_with_one_event_a_day_comes_to_an_end():
    rare = Traffic(events=1)
    days = live(rare.warm(), [rare.day(FIRST, between(12, 12.5, 400)), *map(rare.day, (71, 72))])
    assert [episode.kind for episode in incidents(days)] == ["surge"]
    assert not days[-1]


def test_a_market_that_rests_at_weekends_is_not_silent():
    spec = CurveSpec(bins=78, measure="volatility")
    bars = Traffic(events=600, spec=spec, shape=np.ones_like, week=(1, 1, 1, 1, 1, 0, 0))
    curves = [replace(c, events=np.minimum(c.events, 1)) for c in map(bars.day, range(42))]
    assert "silence" not in [episode.kind for episode in incidents(live(Baseline(spec), curves))]
