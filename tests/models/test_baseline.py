"""The promises that the engine relies on, for every measure."""

from dataclasses import replace

import needs
import numpy as np
import pandas as pd
import pytest
from traffic import FIRST, Traffic, at, between, incidents, live, without

from daycurve.models.baseline import Baseline
from daycurve.models.curves import Curve, CurveSpec, Day
from daycurve.models.detection.settings import BandSettings
from daycurve.models.state import restore, snapshot

BUSY = Traffic()
KEYS = {
    "count": BUSY,
    "sum": Traffic(spec=CurveSpec(measure="sum")),
    "mean": Traffic(events=5000, spec=CurveSpec(measure="mean")),
    "volatility": Traffic(spec=CurveSpec(measure="volatility", grain=1024 / 288)),
    "precounted": Traffic(spec=CurveSpec(measure="sum", grain=1024 / 48, precounted=True)),
}
every_key = pytest.mark.parametrize("traffic", KEYS.values(), ids=KEYS)


def eventful(traffic, index=FIRST):
    """A gap, a surge, a drop, an outage, and a drop that outlasts the day."""
    change = between(8, 10, 8) * between(11, 14, 0.15) * between(19.5, 24, 0.15)
    outage = between(16, 17, 0)
    if traffic.spec.additive:
        return without(traffic.day(index, change * outage), at(6), at(7))
    return without(traffic.day(index, outage, amounts=change), at(6), at(7))


@every_key
def test_each_measure_finds_surges_drops_and_silence(traffic):
    episodes = traffic.warm().score_one(eventful(traffic)).episodes
    for kind, start, end in (("surge", 8, 10), ("drop", 11, 14), ("silence", 16, 16.5)):
        assert any(e.kind == kind and at(start) < e.fired <= at(end) + 1 for e in episodes), kind
    assert episodes[0].fired > at(8)


@every_key
def test_watching_the_day_come_in_gives_the_episodes_of_the_close(traffic):
    baseline = traffic.warm()
    baseline.learn_one(eventful(traffic))
    curve = eventful(traffic, FIRST + 1)
    final = baseline.score_one(curve).episodes
    assert len(final) >= 3
    marks = {edge for e in final for edge in (e.fired, e.ended or 0)} - {0, 1024}
    for edge in sorted({*range(0, 1024, 97), *marks, *(mark - 1 for mark in marks)}):
        so_far = baseline.score_one(without(curve, edge), edge).episodes
        due = [e for e in final if e.fired <= edge]
        assert [(e.since, e.fired, e.width) for e in so_far] == [
            (e.since, e.fired, e.width) for e in due
        ]
        # An end is told once it is certain, which is within three hours.
        for early, late in zip(so_far, due, strict=True):
            ended = late.ended if late.ended is not None and late.ended <= edge else None
            assert early.ended == ended or (early.ended is None and edge < ended + at(3))


@every_key
def test_the_plotted_curve_is_outside_the_plotted_band(traffic):
    baseline, curve = traffic.warm(), eventful(traffic)
    for episode in baseline.score_one(curve).episodes:
        if episode.kind == "silence" and traffic.spec.measure != "count":
            continue
        envelope = baseline.evidence(curve, episode)
        plotted = np.nanmean(curve.values[max(episode.fired - episode.width, 0) : episode.fired])
        assert not envelope.lower[episode.fired - 1] <= plotted <= envelope.upper[episode.fired - 1]
        assert not episode.lower <= episode.observed <= episode.upper
        assert episode.lower <= episode.expected <= episode.upper


def test_a_silence_of_a_quiet_key_is_outside_the_plotted_band_too():
    quiet = Traffic(events=60)
    baseline, curve = quiet.warm(), quiet.day(FIRST, between(9, 24, 0))
    (episode,) = baseline.score_one(curve).episodes
    assert episode.observed == 0 < baseline.evidence(curve, episode).lower[episode.fired - 1]


def test_a_healthy_day_is_inside_the_plotted_band():
    baseline, curve = BUSY.warm(), BUSY.day(FIRST)
    envelope, verdict = baseline.envelope(curve.day), baseline.score_one(curve)
    plotted = pd.Series(curve.values).rolling(envelope.width, min_periods=1).mean()
    assert plotted.between(envelope.lower, envelope.upper)[at(0.5) :].all()
    assert np.nanmax(envelope.upper[: at(1)]) < np.nanmax(envelope.upper) / 4
    assert 0.3 < verdict.score < 1
    assert verdict.depth > baseline.score_one(BUSY.day(FIRST, 0.5)).depth


def test_coarse_data_fires_only_where_a_whole_grain_is_complete():
    traffic = KEYS["precounted"]
    episodes = traffic.warm().score_one(eventful(traffic)).episodes
    assert {episode.fired for episode in episodes} <= {step * 1024 // 48 for step in range(49)}


def test_ready_made_totals_that_stop_coming_are_a_silence():
    traffic = KEYS["precounted"]
    curve = without(traffic.day(FIRST), at(12))
    stopped = replace(curve, events=np.nan_to_num(curve.events))
    assert traffic.warm().score_one(curve).episodes == ()
    assert [(e.kind, e.fired) for e in traffic.warm().score_one(stopped).episodes] == [
        ("silence", 533)
    ]


@every_key
def test_neither_looking_nor_a_restart_changes_what_is_learned(traffic):
    plain, watched = traffic.warm(), traffic.warm()
    for curve in (eventful(traffic), traffic.day(FIRST + 3)):
        plain.learn_one(curve)
        watched.score_one(traffic.day(curve.day.index, 3))
        watched.score_one(without(curve, 500), 500)
        watched.envelope(traffic.day(FIRST + 9).day)
        watched.learn_one(curve)
        saved, watched = snapshot(watched), Baseline(traffic.spec)
        restore(watched, saved)
    assert snapshot(watched) == snapshot(plain)
    assert len(saved) - len(snapshot(plain.predictor)) < 400_000


@pytest.mark.parametrize(("direction", "kinds"), [("down", ["drop"]), ("up", ["surge"])])
def test_direction_leaves_the_other_side_unreported(direction, kinds):
    curve = BUSY.day(FIRST, between(9, 10, 3) * between(14, 15, 0.3))
    assert [e.kind for e in BUSY.warm(direction=direction).score_one(curve).episodes] == kinds


@pytest.mark.parametrize(("factor", "alerts"), [(0.7, False), (0.3, True)])
def test_a_departure_below_the_minimum_effect_does_not_alert(factor, alerts):
    curve = BUSY.day(FIRST, between(11, 15, factor))
    assert BUSY.warm().score_one(curve).episodes
    assert bool(BUSY.warm(min_effect=0.6).score_one(curve).episodes) == alerts


@pytest.mark.parametrize("settings", [{"depth": "modified-band"}, {"band": "boxplot"}])
def test_the_other_depth_and_band_differ_and_still_find_a_halving(settings):
    baseline, curve = BUSY.warm(**settings), BUSY.day(FIRST, between(12, 14, 0.5))
    assert any(at(12) < e.fired < at(13) for e in baseline.score_one(curve).episodes)
    bands = [b.envelope(curve.day, 43).upper[43:] for b in (baseline, BUSY.warm())]
    assert np.isfinite(bands).all()
    assert not np.allclose(*bands)
    assert baseline.status().calibrated == ("band" not in settings)


def test_alerts_begin_after_two_weeks_and_the_status_says_how_far_to_trust_them():
    baseline = Baseline(BUSY.spec)
    assert live(baseline, map(BUSY.day, range(13))) == [()] * 13
    assert baseline.score_one(BUSY.day(13, 0)) is None
    assert baseline.envelope(BUSY.day(13).day) is None
    assert "Warming up" in baseline.status().text
    baseline.learn_one(BUSY.day(13))
    assert baseline.score_one(BUSY.day(14, between(12, 13, 0))).episodes
    assert not baseline.status().calibrated
    assert "too short" in baseline.status().text
    assert BUSY.warm().status().calibrated


@pytest.mark.parametrize("events", [50, 100_000])
def test_the_share_of_healthy_days_alerted_is_near_the_setting(events):
    """Over eight histories, since one alone may be off twofold. Each band meets four draws."""
    alerted = []
    for history in range(0, 800, 100):
        traffic = Traffic(events=events, seed=history)
        baseline = traffic.warm(false_alarm_rate=0.05)
        for index in range(FIRST, FIRST + 80):
            for seed in range(history + 1, history + 5):
                episodes = baseline.score_one(replace(traffic, seed=seed).day(index)).episodes
                alerted.append(bool(incidents([episodes])))
            baseline.learn_one(traffic.day(index))
    assert 0.025 <= np.mean(alerted) <= 0.075


@pytest.mark.parametrize("measure", ["count", "sum", "mean", "volatility"])
@pytest.mark.parametrize("value", [0.0, 7.0, np.nan])
@pytest.mark.parametrize("bins", [1, 24])
@pytest.mark.filterwarnings("error")
def test_constant_and_empty_keys_are_quiet(measure, value, bins):
    baseline, ones = Baseline(CurveSpec(bins=bins, measure=measure)), np.ones(bins)
    seen = ones * np.isfinite(value)
    curves = [Curve(Day(n, ones), value * ones, seen, 7 * seen * (value != 0)) for n in range(24)]
    assert not any(live(baseline, curves))


def test_bad_input_is_refused():
    with pytest.raises(ValueError, match="false_alarm_rate"):
        BandSettings(false_alarm_rate=5)
    with pytest.raises(ValueError, match="min_effect"):
        BandSettings(min_effect=-0.1)
    with pytest.raises(ValueError, match="edge"):
        BUSY.warm().score_one(BUSY.day(FIRST), 1025)
    with pytest.raises(ValueError, match="width"):
        BUSY.warm().envelope(BUSY.day(FIRST).day, 0)
    with pytest.raises(ValueError, match="bins"):
        BUSY.warm().learn_one(Traffic(spec=CurveSpec(bins=8)).day(FIRST))


def test_a_refused_day_leaves_no_trace():
    baseline = BUSY.warm()
    with pytest.raises(ValueError, match="not after"):
        baseline.learn_one(BUSY.day(FIRST - 1))
    assert snapshot(baseline) == snapshot(BUSY.warm())


def test_thanksgiving_alerts_on_the_day_in_san_francisco():
    trips = pd.read_csv(needs.real_data("bikeshare14.csv.gz"), parse_dates=["time"])
    since = trips.loc[trips["key"] == "San Francisco", "time"] - pd.Timestamp("2014-08-04")
    bins = (since / pd.Timedelta(days=1) * 1024).to_numpy()
    days = np.bincount(bins[bins >= 0].astype(int))[: 116 * 1024].reshape(116, 1024).astype(float)
    curves = [Curve(Day(n, np.ones(1024)), day, np.ones(1024), day) for n, day in enumerate(days)]
    assert incidents(live(Baseline(CurveSpec()), curves)[-1:])
