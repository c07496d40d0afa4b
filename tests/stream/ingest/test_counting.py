"""Each event counts once, whichever sources bring it; and what nobody watched is missing."""

import numpy as np
import pandas as pd
import pytest
from rig import at, batch, poisson

from daycurve.stream.engine import forget_positions
from daycurve.stream.errors import ConfigError
from daycurve.stream.records import DayResult, Series, Window
from daycurve.stream.retention import Retention
from daycurve.stream.time.units import DAY, MINUTE

TIMES = poisson("2024-05-01", 3.5, 8000) // MINUTE * MINUTE
EVENTS = batch(TIMES, np.random.default_rng(0).choice(["a", "b"], len(TIMES)))
MID_MINUTE = next(row for row in range(15_000, len(TIMES)) if TIMES[row - 2] == TIMES[row + 1])


@pytest.mark.parametrize("then", ["replay", "send"])
@pytest.mark.parametrize("resumes_at", [0, 9000, MID_MINUTE])
def test_a_second_source_adds_only_what_the_first_did_not_bring(rig, then, resumes_at):
    whole, parts = rig(), rig()
    whole.replay(EVENTS)
    parts.replay(EVENTS.take(slice(MID_MINUTE)))
    getattr(parts, then)(EVENTS.take(slice(resumes_at, None)))
    pd.testing.assert_frame_equal(whole.table("curves"), parts.table("curves"))
    assert parts.counts["used"] == len(TIMES)
    assert parts.counts.get("already_counted", 0) == MID_MINUTE - resumes_at


def test_resetting_one_topic_does_not_drop_the_backlog_of_another(rig):
    state, times = rig(partitions=("atm:0", "pos:0")), poisson("2024-05-01", 0.5, 9000)
    state.send(times, partition=0)
    with state.database.write() as store:
        forget_positions(store, "kafka", "atm:", 1.0)
    state.restart()
    for partition in (1, 0):
        state.send(times, partition)
    assert state.counts == {"used": 2 * len(times), "already_counted": len(times)}


@pytest.mark.parametrize("measure", ["mean", "sum"])
def test_a_gap_is_no_silence_where_an_empty_bin_is_missing_too(rig, measure):
    times = at("2024-04-01") + np.arange(31 * 288) * 5 * MINUTE
    events = batch(times, values=np.random.default_rng(0).poisson(500, len(times)))
    state = rig(now="2024-05-01T12:00", measure=measure, value="v", bins=288)
    state.replay(events.take(times < at("2024-05-01T06:00")))
    state.live(events, until="2024-05-01T14:00", step=150)
    assert state.monitor.spec.precounted == (measure == "sum")
    assert state.incidents == []


def test_absent_precounted_rows_raise_no_alert_and_rows_of_zero_do(rig):
    times = at("2024-04-01") + np.arange(31 * 48) * 30 * MINUTE
    values = np.random.default_rng(0).poisson(500, len(times))
    values[-30:-26] = 0
    state = rig(measure="sum", value="v")
    state.replay(
        batch(times, values=values).take(np.delete(np.arange(len(times)), range(1200, 1210)))
    )
    assert [(str(i.day), i.kind) for i in state.incidents] == [("2024-05-01", "silence")]


def test_a_file_of_another_key_for_the_same_days_is_learned_too(rig):
    whole, parts = rig(), rig()
    whole.replay(EVENTS)
    for key in (0, 1):
        parts.replay(EVENTS.take(EVENTS.key == key))
    pd.testing.assert_frame_equal(whole.table("curves"), parts.table("curves"))


def test_an_earlier_file_of_a_known_key_is_reported_as_late(rig):
    state = rig()
    state.replay(poisson("2024-05-10", 2.5, 100))
    state.replay(earlier := poisson("2024-05-01", 2, 100))
    assert state.counts["late"] == len(earlier)


def test_a_straggler_in_a_second_file_is_binned_while_its_day_is_open(rig):
    state = rig()
    state.replay(["2024-05-01T10:00:01", "2024-05-02T00:03:01"])
    state.replay(["2024-05-01T23:59:01"])
    assert state.counts == {"used": 3}


def test_years_between_history_and_the_live_feed_are_a_gap_and_no_outage(rig):
    state = rig(now="2026-05-04T12:00", bins=96)
    state.replay(poisson("2024-04-01", 30.5, 5000))
    state.wait(3600)
    state.live(poisson("2026-05-04T13:00", 1, 5000), until="2026-05-04T15:00")
    assert state.closed[-1] == "2024-05-01"
    assert state.incidents == []
    assert np.isnan(state.curve("2026-05-04")[:52]).all()
    forecast = state.curve("2026-05-04", table="forecasts", column="expected")
    assert forecast.sum() == pytest.approx(5000, rel=0.05)


def test_events_lost_to_retention_are_reported_and_their_days_not_learned(rig):
    state = rig(now="2024-05-06", bins=24)
    state.send(poisson("2024-05-01", 1.5, 2000))
    state.send(poisson("2024-05-04T12:00", 1.4, 2000), after_loss=True)
    assert state.closed == ["2024-05-01", "2024-05-02", "2024-05-04"]
    assert np.isnan(state.curve("2024-05-02")[12:]).all()
    assert [incident.kind for incident in state.incidents] == ["data_lost"]


def test_an_event_id_counts_once_within_its_window(rig):
    state, start = rig(event_id="id", partitions=2), at("2024-05-01T10:00:01")
    state.send(batch([start] * 4, ids=[7, 7, 0, 0]))
    state.restart()
    state.send(batch([start] * 2, ids=[7, 8]), partition=1)
    assert state.counts == {"used": 4, "duplicate": 2}
    for partition in (0, 1):
        state.send(batch([start + 5 * DAY] * 3, ids=[9] * 3), partition)
    state.engine.apply_retention(Retention())
    state.send(batch([start + 5 * DAY] * 2, ids=[7, 9]))
    assert state.counts == {"used": 6, "duplicate": 8}


def test_a_flood_of_keys_is_refused_and_established_keys_are_unharmed(rig):
    state, start = rig(max_keys=20), at("2024-05-01T10:00:01")
    state.send(batch([start], "zurich"))
    state.send(batch([start] * 50_001, [*(f"once-{n}" for n in range(50_000)), "zurich"]))
    assert len(state.load(Series)) == len(state.load(Window)) == 20
    assert state.counts == {"used": 21, "too_many_keys": 49_981}
    assert np.nansum(state.curve("2024-05-01", "zurich")) == 2


def test_a_key_seen_once_gives_up_its_place_and_can_come_back(rig):
    state = rig(max_keys=2, bins=24)
    state.send(batch(["2024-05-01T00:00:01"], "once"))
    state.send(batch(poisson("2024-05-01", 20, 50), "steady"))
    assert len(state.load(DayResult, key="once")) == 15
    state.send(batch(poisson("2024-05-21", 1.5, 50), "once"))
    state.send(batch(["2024-05-22T13:00:01"], "third"))
    assert state.counts["too_many_keys"] == 1
    assert state.load(DayResult, key="once")[-1].observed.sum() > 20


def test_retention_drops_old_curves_and_leaves_the_forecast_as_it_was(rig):
    kept, trimmed = rig(bins=24), rig(bins=24)
    for state in (kept, trimmed):
        state.send(poisson("2024-05-01", 30.5, 500))
    trimmed.engine.apply_retention(Retention(curves=12 * DAY))
    assert trimmed.closed == kept.closed[-12:]
    pd.testing.assert_frame_equal(kept.table("outlook"), trimmed.table("outlook"))


@pytest.mark.parametrize("change", [{"bins": 24}, {"timezone": "Europe/Paris"}, {"period": "week"}])
def test_settings_that_do_not_fit_the_stored_curves_are_refused(rig, change):
    state = rig()
    state.send(["2024-05-01T10:00:01"])
    state.settings = type(state.settings)(**change)
    with pytest.raises(ConfigError, match=f"{next(iter(change))} = "):
        state.restart()
