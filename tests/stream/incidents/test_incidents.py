"""From a departure to an incident, and from an incident to a notice."""

from datetime import date

import numpy as np
import pandas as pd
import pytest
from msgspec.structs import replace
from rig import at, batch, poisson, without

from daycurve.stream.incidents.feedback import acknowledge
from daycurve.stream.ingest.events import concatenate
from daycurve.stream.records import Checkpoint, DeliveryState, Evidence, KeyStatus
from daycurve.stream.settings import Rule
from daycurve.stream.time.localtime import from_datetime
from daycurve.stream.time.units import DAY, MINUTE

START, TODAY = "2024-04-01", "2024-05-06"
BUSY = poisson(START, 50, 14_400)


def until(times, end):
    return times[times < at(end)]


def warm(rig, events=BUSY, now=f"{TODAY}T14:00", **settings):
    """A rig that has caught up with these events to the present."""
    state, events = (
        rig(now=now, **settings),
        batch(events) if isinstance(events, np.ndarray) else events,
    )
    state.send(events.take(events.time < at(now)))
    return state


def two_keys(first, second):
    both = concatenate([batch(first, "POS"), batch(second, "ATM")])
    return both.take(np.argsort(both.time))


def sent(state):
    return [(notice.state, notice.incident.key) for notice in state.notices]


def test_a_half_hour_stop_fires_within_five_minutes_and_resolves_after_it(rig):
    times = without(BUSY, f"{TODAY}T14:10", f"{TODAY}T14:40")
    state = warm(rig, times)
    state.live(times, f"{TODAY}T14:15", step=10)
    assert sent(state) == [("firing", "all")]
    state.live(times, f"{TODAY}T17:00")
    [incident] = state.incidents
    assert incident.kind == "silence"
    assert abs(from_datetime(incident.since) - at(f"{TODAY}T14:10")) < 3 * MINUTE
    assert at(f"{TODAY}T14:40") < from_datetime(incident.end) < at(f"{TODAY}T16:00")
    assert sent(state) == [("firing", "all"), ("resolved", "all")]


def test_a_drop_that_turns_into_an_outage_is_superseded_and_not_called_over(rig):
    halved = without(BUSY, f"{TODAY}T14:10", f"{TODAY}T19:00", keep=0.5)
    times = without(halved, f"{TODAY}T18:00", f"{TODAY}T19:00")
    state = warm(rig, times)
    state.live(times, f"{TODAY}T21:00")
    drop, outage = state.incidents
    assert drop.end == outage.start
    endings = [notice.incident.summary for notice in state.notices if notice.state == "resolved"]
    assert [text.endswith("; superseded by a new alert") for text in endings] == [True, False]


def test_the_text_gives_the_effect_the_time_and_the_band(rig):
    times = without(BUSY, f"{TODAY}T14:10", f"{TODAY}T16:00", keep=0.4)
    state = warm(rig, batch(times, "POS"), now=f"{TODAY}T15:30")
    [incident] = state.incidents
    effect = round(100 * (1 - incident.observed / incident.expected))
    assert incident.summary == (
        f"POS: {effect}% below expected since {incident.since:%H:%M} "
        f"({incident.observed:.0f} events, "
        f"expected {np.ceil(incident.lower):.0f}-{np.floor(incident.upper):.0f})"
    )
    [band], edge = (
        state.load(Evidence),
        round((from_datetime(incident.start) - at(TODAY)) / DAY * 1024),
    )
    assert state.curve(TODAY, "POS")[edge - band.width : edge].mean() < band.lower[edge - 1]


def test_live_judging_with_restarts_gives_the_incidents_of_a_replay(rig):
    times = without(until(BUSY, "2024-05-07T03:00"), f"{TODAY}T15:00", f"{TODAY}T17:00", keep=0.5)
    times = without(times, f"{TODAY}T23:30", "2024-05-07T00:40")
    replayed, live = rig(), warm(rig, times)
    replayed.replay(times)
    for end in (f"{TODAY}T16:00", f"{TODAY}T23:50", "2024-05-07T00:20", "2024-05-07T03:00"):
        live.live(times, end, step=600)
        live.restart()
    pd.testing.assert_frame_equal(replayed.table("alerts"), live.table("alerts"))
    pd.testing.assert_frame_equal(replayed.table("forecasts"), live.table("forecasts"))
    assert [state for state, _ in sent(live)] == ["firing", "resolved"] * 2


def test_a_three_day_outage_is_one_incident_and_the_recovery_none(rig):
    state = rig()
    state.replay(without(BUSY, f"{TODAY}T10:00", "2024-05-09T10:00"))
    [incident] = state.incidents
    assert (incident.day, incident.end.date()) == (date(2024, 5, 6), date(2024, 5, 9))


def test_a_backfill_records_its_incidents_and_sends_none(rig):
    times = BUSY
    for day in (1, 4, 8, 12, 16):
        times = without(times, f"2024-05-{day:02}T11:00", f"2024-05-{day:02}T12:00")
    state = warm(rig, times, now="2024-05-20")
    assert [incident.day.day for incident in state.incidents] == [1, 4, 8, 12, 16]
    assert state.notices == []


def test_an_outage_that_began_in_the_backlog_and_goes_on_is_sent(rig):
    state = warm(rig, two_keys(without(BUSY, f"{TODAY}T06:00", "2024-06-01"), BUSY + 1))
    assert sent(state) == [("firing", "POS")]


def test_a_silent_feed_is_one_health_incident_and_not_one_for_each_key(rig):
    gone = (f"{TODAY}T14:10", f"{TODAY}T15:00")
    events = two_keys(without(BUSY, *gone), without(poisson(START, 50, 3000, seed=4), *gone))
    state = warm(rig, events)
    state.live(events, f"{TODAY}T17:00", step=120)
    assert sorted(incident.key for incident in state.incidents) == ["", "ATM", "POS"]
    assert [(n.state, n.incident.kind) for n in state.notices] == [
        ("firing", "feed_silent"),
        ("resolved", "feed_silent"),
    ]


def test_a_key_that_stays_silent_after_the_feed_recovers_is_sent(rig):
    events = two_keys(
        without(BUSY, f"{TODAY}T14:10", "2024-06-01"),
        without(BUSY + 1, f"{TODAY}T14:10", f"{TODAY}T14:30"),
    )
    state = warm(rig, events)
    state.live(events, f"{TODAY}T15:30", step=120)
    assert sent(state) == [("firing", ""), ("resolved", ""), ("firing", "POS")]


def test_a_mute_holds_an_alert_back_until_it_runs_out(rig):
    times = without(BUSY, f"{TODAY}T14:10", "2024-06-01")
    state = warm(rig, times)
    state.tell("mute", "a*", 3600)
    state.live(times, f"{TODAY}T14:55")
    assert (len(state.incidents), state.notices) == (1, [])
    state.live(times, f"{TODAY}T15:10")
    assert sent(state) == [("firing", "all")]


def test_an_acknowledgement_outlasts_later_looks(rig):
    times = without(BUSY, f"{TODAY}T13:30", "2024-06-01", keep=0.2)
    state = warm(rig, times)
    with state.database.write() as store:
        acknowledge(store, state.incidents[0].id)
    state.live(times, f"{TODAY}T14:30")
    assert state.incidents[0].acknowledged


def test_rules_set_direction_and_severity_by_key_pattern(rig):
    times = without(BUSY, f"{TODAY}T10:00", f"{TODAY}T12:00", keep=0.3)
    rules = (Rule(keys="AT*", direction="up"), Rule(keys="*", severity="critical"))
    state = warm(rig, two_keys(times, times), rules=rules)
    assert [(incident.key, incident.severity) for incident in state.incidents] == [
        ("POS", "critical")
    ]


def test_a_declared_holiday_at_a_third_of_the_volume_is_quiet_and_not_learned(rig):
    state = rig(holidays=(TODAY,))
    state.replay(without(BUSY, TODAY, "2024-05-07", keep=0.3))
    assert state.incidents == []
    next_week = state.curve("2024-05-13", table="forecasts", column="expected")
    assert next_week.sum() == pytest.approx(14_400, rel=0.02)


def test_excluding_a_day_makes_what_it_held_irrelevant_and_restoring_undoes_it(rig):
    day = ("2024-05-01T00:00", "2024-05-02T00:00")
    healthy, odd = warm(rig), warm(rig, without(BUSY, *day, keep=0.97))
    learned = odd.table("outlook")
    issued = odd.curve(TODAY, table="forecasts", column="expected")
    assert not learned.equals(healthy.table("outlook"))
    for state in (healthy, odd):
        state.tell("exclude", "all", [date(2024, 5, 1)])
        state.live(BUSY, "2024-05-07T01:00", step=7200)
    pd.testing.assert_frame_equal(healthy.table("outlook"), odd.table("outlook"))
    np.testing.assert_array_equal(odd.curve(TODAY, table="forecasts", column="expected"), issued)
    odd.tell("restore", "all", [date(2024, 5, 1)])
    never_told = warm(rig, without(BUSY, *day, keep=0.97), now="2024-05-07T01:00")
    pd.testing.assert_frame_equal(odd.table("outlook"), never_told.table("outlook"))


def test_accepting_a_new_level_ends_the_incident_and_moves_the_forecast_at_once(rig):
    times = np.sort(np.concatenate([BUSY, poisson(TODAY, 15, 0.35 * 14_400, seed=5)]))
    state = warm(rig, times)
    with state.database.write() as store:
        store.create([DeliveryState("pager")])
    state.tell("accept_level", "all")
    assert sent(state) == [("firing", "all"), ("resolved", "all")]
    assert state.load(KeyStatus)[0].expected_total == pytest.approx(1.35 * 14_400, rel=0.04)
    state.live(times, "2024-05-09", step=7200)
    assert len(state.incidents) == 1


def test_models_are_rebuilt_from_the_curves_when_their_snapshot_is_unreadable(rig):
    state = warm(rig)
    before, saved = state.table("outlook"), state.load(Checkpoint)
    with state.database.write() as store:
        store.save(replace(one, state=b"\x92\x00\x00") for one in saved)
    pd.testing.assert_frame_equal(before, state.table("outlook"))
