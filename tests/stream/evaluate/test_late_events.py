"""Late events: where they count, how the models follow, and what is judged meanwhile."""

import numpy as np
import pandas as pd
import pytest
import sqlalchemy as sql
from rig import at, batch, poisson, without

from daycurve.models.cohort import Cohort
from daycurve.stream.ingest.delays import delay_quantiles
from daycurve.stream.records import (
    Amendment,
    Checkpoint,
    DayResult,
    DeadLetter,
    DelayProfile,
    KeyStatus,
    Series,
)
from daycurve.stream.retention import Retention
from daycurve.stream.store import KeyQuery
from daycurve.stream.time.units import DAY, HOUR, MINUTE

TODAY = "2024-05-22"
TIMES = poisson("2024-05-01", 30, 10_000)


def warm(rig, events=None, now=TODAY, **settings):
    events = batch(TIMES) if events is None else events
    state = rig(now=now, **{"bins": 288} | settings)
    state.replay(events.take(events.time < at(now)))
    return state


def deliver(state, events, arrivals, until, step=3600):
    """Let the clock run, with each event coming at its arrival."""
    while state.now < at(until):
        since, state.now = state.now, min(state.now + step * 1_000_000, at(until))
        rows = np.flatnonzero((arrivals >= since) & (arrivals < state.now))
        state.send(events.take(rows[np.argsort(arrivals[rows], kind="stable")]))


def conditions(state):
    with state.database.read() as store:
        return {row.series.key: row.condition for row in store.ranked(KeyQuery(), "key", 10)}


@pytest.fixture
def learned(monkeypatch):
    """The periods that any model learns from now on."""
    periods, learn = [], Cohort.learn_one

    def noting(self, curves):
        periods.extend(curve.day.index for curve in curves)
        learn(self, curves)

    monkeypatch.setattr(Cohort, "learn_one", noting)
    return periods


def test_an_event_counts_until_three_days_after_its_period_and_is_then_late(rig):
    state = rig(now="2024-05-04T23:59:59.5")
    state.send(["2024-05-01T10:00:00.5", "2024-05-04T23:59:59.5", "2024-05-01T11:00:00.5"])
    state.now += 1_000_000
    state.send(["2024-05-05T00:00:00", "2024-05-01T12:00:00.5", "2024-05-02T00:00:00.5"])
    assert (np.nansum(state.curve("2024-05-01")), np.nansum(state.curve("2024-05-02"))) == (2, 1)
    assert [(one.reason, one.offset) for one in state.load(DeadLetter)] == [("late", 4)]


def test_a_repeat_counts_once_however_late_it_may_come(rig):
    state = rig(event_id="id")
    state.send(batch(["2024-05-01T00:00:01"], ids=[7]))
    state.send(batch(["2024-05-04T23:00:01"] * 5, ids=range(10, 15)))
    state.engine.apply_retention(Retention())
    state.send(batch(["2024-05-01T00:00:01"], ids=[7]))
    assert state.counts == {"used": 6, "duplicate": 1}


def test_models_follow_a_late_day_as_if_it_had_been_on_time_and_what_was_issued_stays(rig):
    stopped = (at("2024-05-24T20:00") <= TIMES) & (at("2024-05-25") > TIMES)
    punctual, late = warm(rig), warm(rig)
    deliver(punctual, batch(TIMES), TIMES, "2024-05-26T12:00", 21_600)
    arrivals = np.where(stopped, at("2024-05-26T08:00"), TIMES)
    deliver(late, batch(TIMES), arrivals, "2024-05-26T06:00", 21_600)
    issued = late.table("forecasts")
    deliver(late, batch(TIMES), arrivals, "2024-05-26T12:00", 21_600)
    for table in ("curves", "outlook"):
        pd.testing.assert_frame_equal(late.table(table), punctual.table(table))
    pd.testing.assert_frame_equal(late.table("forecasts"), issued)
    assert [incident.ended_by for incident in late.incidents] == ["delayed"]
    assert not any(result.alerted for result in late.load(DayResult)[-4:])
    assert late.load(DelayProfile) == []


@pytest.mark.parametrize("days", [20, 200])
def test_following_costs_a_few_periods_at_any_age_and_at_most_once_an_hour(rig, days, learned):
    times = poisson("2023-11-04", 201, 200)
    state = warm(rig, batch(times[times >= at(TODAY) - days * DAY]), bins=24)
    state.engine.apply_retention(Retention())
    state.live(times, f"{TODAY}T01:00:30", 3630)
    learned.clear()
    for _ in range(12):
        state.now += 10 * MINUTE
        state.send([state.now, at(TODAY) - 2 * DAY + 1])
    assert 1 <= learned.count(max(learned)) <= 2
    assert len(set(learned)) <= 3 + 7
    state.engine.apply_retention(Retention())
    assert len(state.load(Checkpoint)) <= 3  # two weeks' first, and the open day's


def test_a_look_makes_no_query_for_each_key_though_all_are_late(rig):
    queries = {}
    for keys in (2, 12):
        times = poisson("2024-05-01", 2.5, 300 * keys)
        events = batch(times, (np.arange(len(times)) % keys).astype(str))
        arrivals = times + 20 * MINUTE * (np.arange(len(times)) // keys % 2)
        state, made = rig(now="2024-05-01", bins=24), queries.setdefault(keys, [])
        deliver(state, events, arrivals, "2024-05-03T10:30", 21_600)
        assert len(state.load(DelayProfile)) == keys
        sql.event.listen(
            state.database.engine, "before_cursor_execute", lambda *a, made=made: made.append(a[2])
        )
        deliver(state, events, arrivals, "2024-05-03T11:30")
        assert {series.looked for series in state.load(Series)} == {11}
    assert len(queries[2]) == len(queries[12])


def test_a_feed_that_pauses_over_midnight_loses_nothing_and_resolves_as_delayed(rig):
    events = batch(times := poisson("2024-05-01", 23, 30_000), np.resize(["a", "b"], len(times)))
    paused = (times >= at(f"{TODAY}T23:50")) & (times < at("2024-05-23T00:22"))
    state, arrivals = warm(rig, events), np.where(paused, at("2024-05-23T00:22"), times)
    deliver(state, events, arrivals, f"{TODAY}T23:48", 86_400)
    deliver(state, events, arrivals, "2024-05-23T00:40", 120)
    assert state.counts == {"used": np.sum(times < state.now)}
    assert [(notice.state, notice.incident.kind) for notice in state.notices] == [
        ("firing", "feed_silent"),
        ("resolved", "feed_silent"),
    ]
    assert state.notices[1].incident.summary.endswith("; delayed, not lost")
    assert {incident.ended_by for incident in state.incidents} == {"delayed"}


def test_a_backlog_that_follows_the_recovery_is_told_and_a_true_loss_is_not(rig):
    times = without(TIMES, f"{TODAY}T04:00", f"{TODAY}T05:00")
    paused = (times >= at(f"{TODAY}T10:00")) & (times < at(f"{TODAY}T11:00"))
    state, arrivals = warm(rig), np.where(paused, at(f"{TODAY}T15:00"), times)
    deliver(state, batch(times), arrivals, f"{TODAY}T14:00", 1800)
    lost, delayed = state.incidents
    assert lost.end and delayed.end and delayed.ended_by != "delayed"
    deliver(state, batch(times), arrivals, f"{TODAY}T16:00", 1800)
    assert [incident.ended_by == "delayed" for incident in state.incidents] == [False, True]
    assert state.notices[-1].incident.text.endswith("; delayed, not lost")


def test_a_key_that_only_uploads_the_next_morning_is_not_called_normal(rig):
    events = batch(TIMES, np.resize(["online", "offline"], len(TIMES)))
    offline = events.key == events.keys.index("offline")
    state = warm(rig, events)
    arrivals = np.where(offline, (TIMES // DAY + 1) * DAY + 6 * HOUR, TIMES)
    deliver(state, events, np.where(at(TODAY) > TIMES, 0, arrivals), "2024-05-25T15:00", 10_800)
    assert conditions(state) == {"offline": "not_judged", "online": "normal"}
    assert {incident.ended_by for incident in state.incidents} == {"delayed"}
    assert [one.day.isoformat() for one in state.incidents] == [TODAY]
    quantiles = delay_quantiles(state.monitor.state)
    assert quantiles[0.5] == 0 and 24 * HOUR < quantiles[0.99] < 36 * HOUR


def test_a_key_that_is_never_on_time_is_not_taken_for_gone(rig):
    times = poisson("2024-05-01", 19, 200)
    events = batch(times, np.resize(["online", "offline"], len(times)))
    offline = events.key == events.keys.index("offline")
    state = rig(now="2024-05-01", bins=24)
    arrivals = np.where(offline, (times // DAY + 1) * DAY + 6 * HOUR, times)
    deliver(state, events, arrivals, "2024-05-19T12:00", 21_600)
    assert conditions(state)["offline"] == "not_judged"
    learned = sum(np.nansum(result.observed) for result in state.load(DayResult, key="offline"))
    assert learned == pytest.approx(np.sum(offline & (times < at("2024-05-19"))), rel=0.1)


def test_a_flush_of_several_days_is_no_habit(rig):
    times = poisson("2024-05-01", 11, 2000)
    events = batch(times, np.resize(["online", "stuck"], len(times)))
    stuck = (events.key == events.keys.index("stuck")) & (times >= at("2024-05-06"))
    arrivals = np.where(stuck, np.maximum(times, at("2024-05-09T22:00")), times)
    state = rig(now="2024-05-01", bins=96)
    deliver(state, events, arrivals, "2024-05-10T12:00", 21_600)
    assert state.counts.keys() == {"used"}
    assert all(profile.outstanding is None for profile in state.load(DelayProfile))


def test_events_that_stop_being_late_are_no_surge(rig):
    late = np.random.default_rng(0).random(len(TIMES)) < 0.4
    late &= (at(TODAY) <= TIMES) & (at("2024-05-26") > TIMES)
    state, arrivals = warm(rig), np.where(late, (TIMES // DAY + 1) * DAY + 6 * HOUR, TIMES)
    deliver(state, batch(TIMES), arrivals, "2024-05-24", 10_800)
    known = len(state.incidents)
    deliver(state, batch(TIMES), arrivals, "2024-05-30T12:00", 10_800)
    assert len(state.incidents) == known
    assert state.load(DelayProfile)[0].outstanding is None


@pytest.mark.parametrize("error", [RuntimeError("nnls"), TypeError(), AssertionError()])
def test_a_key_whose_models_raise_is_reported_and_the_rest_go_on(rig, monkeypatch, caplog, error):
    learn = Cohort.learn_one

    def fail_when_large(self, curves):
        if any(np.nansum(curve.values) > 300 for curve in curves):
            raise error
        learn(self, curves)

    monkeypatch.setattr(Cohort, "learn_one", fail_when_large)
    times = poisson("2024-05-01", 3.5, 600)
    state = rig(bins=24)
    state.send(batch(times, np.resize(["large", "large", "large", "small"], len(times))))
    assert conditions(state) == {"large": "not_judged", "small": "warming_up"}
    assert len(state.load(DayResult, key="small")) == 3
    assert "The models of default/large failed" in caplog.text


def test_retention_removes_a_key_that_is_long_gone(rig):
    times, state = poisson("2024-01-01", 140, 50), rig(bins=24)
    keys = np.where(times < at("2024-01-03"), np.resize(["gone", "here"], len(times)), "here")
    for piece in np.array_split(np.arange(len(times)), 20):
        state.send(batch(times[piece], keys[piece]))
    assert state.load(Checkpoint, key="gone")
    state.engine.apply_retention(Retention())
    assert conditions(state)["gone"] == "gone"
    assert not state.load(Checkpoint, key="gone")
    state.engine.apply_retention(Retention(curves=30 * DAY))
    for kind in (Series, KeyStatus, Checkpoint, Amendment):
        assert {row.key for row in state.load(kind)} <= {"here"}
    assert state.load(Series)
