"""Event time: zones, bin edges, watermarks and lateness."""

import numpy as np
import pandas as pd
import pytest
from rig import at, batch, poisson

from daycurve.stream.records import DeadLetter
from daycurve.stream.time.localtime import to_instant, to_wall
from daycurve.stream.time.schedule import Schedule
from daycurve.stream.time.units import DAY, HOUR, MINUTE, SECOND

NEW_YORK = "America/New_York"
BIN = 84_375_000


@pytest.mark.parametrize(
    "zone", [NEW_YORK, "Australia/Lord_Howe", "Asia/Kolkata", "America/Havana"]
)
def test_wall_times_agree_with_pandas(zone):
    instants = at("2021-01-01") + np.arange(0, 730 * DAY, 17 * MINUTE)
    local = pd.to_datetime(instants, unit="us", utc=True).tz_convert(zone).tz_localize(None)
    wall = to_wall(instants, zone)
    assert np.array_equal(wall, local.as_unit("us").asi8)
    first, last = to_instant(wall, zone), to_instant(wall, zone, last=True)
    assert ((first == instants) | (last == instants)).all()
    assert (first <= instants).all()


def test_a_skipped_time_is_read_as_if_the_clocks_had_not_changed():
    skipped = np.array([at("2024-03-10T02:30")])
    assert to_instant(skipped, NEW_YORK)[0] == at("2024-03-10T03:30-04:00")


@pytest.mark.parametrize(
    ("day", "hour", "exposure"), [("2024-03-10", 2, 0), ("2024-11-03", 1, 2), ("2024-06-01", 1, 1)]
)
def test_exposure_is_none_in_a_skipped_hour_and_double_in_a_repeated_one(day, hour, exposure):
    schedule = Schedule(NEW_YORK, bins=24)
    expected = np.ones(24)
    expected[hour] = exposure
    assert np.array_equal(schedule.day(schedule.period_at(at(f"{day}T17:00"))).exposure, expected)


def test_a_clock_change_at_midnight_leaves_days_back_to_back():
    schedule = Schedule("America/Havana")
    first = schedule.period_at(at("2024-01-01T12:00"))
    for period in range(first, first + 366):
        assert schedule.end(period) == schedule.start(period + 1)
        assert (np.diff(schedule.edges(period)) >= 0).all()
    assert sum(schedule.day(p).exposure.sum() for p in range(first, first + 366)) == pytest.approx(
        366 * 1024
    )


@pytest.mark.parametrize("start", ["2024-02-01", "2024-09-25"])
def test_a_steady_nine_oclock_peak_crosses_a_clock_change_in_its_bin_without_an_alert(rig, start):
    random, days = np.random.default_rng(0), 45
    peaks = to_instant(at(start) + np.arange(days) * DAY + 9 * HOUR, NEW_YORK)
    spike = np.repeat(peaks, random.poisson(200, days))
    times = np.concatenate(
        [
            poisson(f"{start}T05:00", days, 5000),
            spike + random.integers(60 * SECOND, size=len(spike)),
        ]
    )
    state = rig(timezone=NEW_YORK)
    state.replay(times)
    curves = state.table("curves").pivot(index="day", columns="bin", values="value")
    local_days = pd.to_datetime(times, unit="us", utc=True).tz_convert(NEW_YORK).date
    assert curves.sum(axis=1).to_dict() == pd.Series(local_days).value_counts().to_dict()
    assert set(curves.iloc[:days].idxmax(axis=1)) == {384}
    assert state.incidents == []


@pytest.mark.parametrize("restart", [False, True])
def test_events_either_side_of_midnight_and_a_bin_edge_keep_their_bins(rig, restart):
    midnight, state = at("2024-05-02"), rig()
    for time in (
        midnight - 1000,
        midnight,
        midnight + BIN - 1000,
        midnight + BIN,
        midnight + BIN + 1000,
    ):
        state.send([time])
        if restart:
            state.restart()
    assert state.curve("2024-05-01")[1023] == 1
    assert state.curve("2024-05-02")[:2].tolist() == [2, 2]


def test_events_from_the_future_are_reported_and_close_no_day(rig):
    state = rig(now="2024-05-01T12:00")
    state.send(["2024-05-02T12:00", "2099-01-01", *(at("2024-05-01T11:59") + np.arange(10))])
    assert state.counts == {"used": 10, "future": 2}
    assert state.closed == []
    assert [(row.reason, row.offset) for row in state.load(DeadLetter)] == [
        ("future", 0),
        ("future", 1),
    ]


def test_a_wrong_clock_in_a_backlog_closes_no_day(rig):
    state = rig()
    state.send(["2024-05-02T12:00", "2099-01-01", *(at("2024-05-01T11:59") + np.arange(10))])
    assert np.nansum(state.curve("2024-05-01")) == 10
    assert state.closed == []


def test_an_event_inside_the_grace_is_binned_and_one_outside_is_kept_as_late(rig):
    state = rig(now="2024-05-02T00:04:59.5", lateness="0")
    state.send(["2024-05-01T23:00:00.5", "2024-05-02T00:04:59.5", "2024-05-01T23:59:01.5"])
    assert state.closed == []
    state.now += SECOND
    state.send(["2024-05-02T00:05:00", "2024-05-01T23:59:02.5"])
    assert state.closed == ["2024-05-01"]
    assert np.nansum(state.curve("2024-05-01")) == 2
    [late] = state.load(DeadLetter)
    assert (late.reason, late.partition, late.offset) == ("late", "topic:0", 4)
    assert b"2024-05-01T23:59:02.5" in late.payload


def test_the_day_closes_and_a_forecast_appears_when_input_stops_and_the_clock_runs_on(rig):
    state = rig(now="2024-05-03T22:00")
    state.send(poisson("2024-05-01", 2 + 22 / 24, 3000))
    state.wait(2 * 3600)
    assert state.closed[-1] == "2024-05-02"
    state.wait(600)
    assert state.closed[-1] == "2024-05-03"
    assert state.curve("2024-05-04", table="forecasts", column="expected").sum() > 2000


def test_time_stands_still_while_the_source_is_not_read_to_its_end(rig):
    state = rig(now="2024-05-01T22:00")
    state.send(poisson("2024-05-01", 22 / 24, 3000))
    state.wait(6 * 3600, caught_up=False)
    assert state.closed == []


def test_an_old_topic_does_not_grow_empty_days_up_to_the_present(rig):
    state = rig()
    state.send(poisson("2024-05-01", 1.5, 3000))
    state.wait(600)
    assert state.closed == ["2024-05-01"]


def test_a_partition_that_is_never_written_does_not_hold_days_open(rig):
    state, times = rig(partitions=3), poisson("2024-05-01", 2.5, 1000)
    state.send(times[::2], partition=0)
    state.send(times[1::2], partition=1)
    assert state.closed == []
    state.wait(20)
    assert state.closed == ["2024-05-01", "2024-05-02"]


def test_a_backlog_written_to_a_topic_that_was_quiet_is_not_late(rig):
    state, times = rig(partitions=2), poisson("2024-05-01", 3.2, 1000)
    state.wait(600)
    state.send(times[::2], partition=0)
    state.wait(5)
    state.send(times[1::2], partition=1)
    assert state.counts == {"used": len(times)}


def test_a_backlog_read_one_partition_after_the_other_has_nothing_late(rig):
    times = poisson("2024-05-01", 3.2, 2000)
    serial, interleaved = rig(partitions=2), rig(partitions=2)
    for partition in (0, 1):
        serial.send(times[partition::2], partition, caught_up=False)
        serial.wait(3600, caught_up=False)
    for part in np.array_split(times, 8):
        interleaved.send(part[::2], 0)
        interleaved.send(part[1::2], 1)
    assert serial.counts == {"used": len(times)}
    assert len(serial.closed) == 3
    pd.testing.assert_frame_equal(serial.table("curves"), interleaved.table("curves"))


def test_stamps_cut_to_the_minute_leave_no_comb(rig):
    state = rig()
    state.send(np.repeat(at("2024-05-01") + np.arange(1440) * MINUTE, 32))
    assert state.monitor.resolution == MINUTE
    assert state.curve("2024-05-01") == pytest.approx(np.full(1024, 45.0))


@pytest.mark.parametrize(
    ("step", "resolution"),
    [(DAY, DAY), (HOUR, HOUR), (30 * MINUTE, 30 * MINUTE), (7 * MINUTE, MINUTE), (7 * SECOND, 0)],
)
def test_the_resolution_is_inferred_on_the_local_clock(rig, step, resolution):
    state = rig(timezone="Asia/Kolkata", bins=24, model="mean")
    state.send(at("2024-05-01", "Asia/Kolkata") + np.arange(12) * step)
    assert state.monitor.resolution == resolution


def test_one_round_stamp_is_an_instant(rig):
    state = rig()
    state.send(batch(["2024-05-01T12:00"] * 5))
    assert state.curve("2024-05-01")[512] == 5
