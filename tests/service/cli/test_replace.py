"""`replay` over what a state holds already, and `replay --replace`."""

import numpy as np
import pandas as pd
import pytest
from command import attempt, daycurve, exported

from daycurve.connectors import simulate
from daycurve.connectors.store import Database
from daycurve.stream.records import Tally

EVENTS = simulate(18.5).iloc[::10].reset_index(drop=True)
EVENTS["issuer"] = np.resize(["A", "B", "C"], len(EVENTS))
FLAGS = ("--key", "key", "--bins", 96)


@pytest.fixture
def replay(tmp_path):
    def run(events, *flags, state="state"):
        events.to_csv(file := tmp_path / "events.csv", index=False)
        return " ".join(
            daycurve("replay", file, *FLAGS, *flags, "--state", tmp_path / state).split()
        )

    return run


def during(first, last):
    return EVENTS.time.between(pd.Timestamp(first), pd.Timestamp(last), inclusive="left")


def assert_same(folder, *tables):
    for table in tables:
        pd.testing.assert_frame_equal(*(exported(table, folder / s) for s in ("state", "whole")))


@pytest.mark.parametrize(
    "measure", [(), ("--measure", "sum", "--value", "amount"), ("--by", "issuer")], ids=str
)
def test_a_complete_file_is_said_to_hold_more_and_replace_repairs_the_state(
    replay, tmp_path, measure
):
    lost = during("2025-01-10", "2025-01-20") & (EVENTS.index % 5 == 0)
    replay(EVENTS[~lost], *measure)
    issued = exported("forecasts", tmp_path / "state")
    out = replay(EVENTS, *measure)
    assert "overlap (not counted: the file holds more than the state" in out
    assert f"{(~lost).sum():,} already_counted" in out
    assert f"{lost.sum():,} events added and 0 removed" in replay(EVENTS, *measure, "--replace")
    replay(EVENTS, *measure, state="whole")
    assert_same(tmp_path, "curves", "outlook")
    pd.testing.assert_frame_equal(exported("forecasts", tmp_path / "state"), issued)
    tallies = []
    for state in ("state", "whole"):
        with Database(tmp_path / state) as database, database.read() as store:
            tallies.append(
                [(row.key, row.period, row.part, row.cells) for row in store.load(Tally)]
            )
    assert tallies[0] == tallies[1]


def test_replace_removes_doubles_and_leaves_other_keys_and_times_alone(replay, tmp_path):
    wrong = during("2025-01-12T10:00", "2025-01-13T15:00") & (EVENTS.key == "POS")
    replay(pd.concat([EVENTS, EVENTS[wrong]]))
    around = during("2025-01-12T09:07", "2025-01-13T16:08") & (EVENTS.key == "POS")
    out = replay(EVENTS[around], "--replace")
    assert f"Changed 2 curves: 0 events added and {wrong.sum():,} removed" in out
    replay(EVENTS, state="whole")
    assert_same(tmp_path, "curves", "outlook")


def test_replace_fills_a_gap_and_its_days_are_learned(replay, tmp_path):
    replay(EVENTS[during("2025-01-01", "2025-01-12")])
    replay(EVENTS[during("2025-01-16", "2025-02-01")])
    assert "late" in replay(EVENTS[during("2025-01-12", "2025-01-16")])
    replay(EVENTS[during("2025-01-12", "2025-01-16")], "--replace")
    replay(EVENTS, state="whole")
    assert_same(tmp_path, "curves", "outlook")


def test_replace_into_no_state_is_a_replay(replay, tmp_path):
    replay(EVENTS, "--replace")
    replay(EVENTS, state="whole")
    assert_same(tmp_path, "curves", "forecasts")


@pytest.mark.parametrize(
    ("flags", "complaint"), [(FLAGS[:2], "made with bins = 96"), (FLAGS[2:], "check --key")]
)
def test_replace_with_a_flag_forgotten_is_refused_and_changes_nothing(
    replay, tmp_path, flags, complaint
):
    replay(EVENTS[:5000])
    before = exported("curves", tmp_path / "state")
    done = attempt(
        "replay", tmp_path / "events.csv", *flags, "--replace", "--state", tmp_path / "state"
    )
    assert (done.status, complaint in done.err) == (2, True)
    pd.testing.assert_frame_equal(exported("curves", tmp_path / "state"), before)


def test_other_events_of_a_stored_day_are_counted_or_listed(replay, tmp_path):
    replay(EVENTS)
    others = simulate(18.5, seed=1).iloc[::50]
    others = others[others.time.dt.day == 23]
    assert "already_counted" not in replay(others)
    counted = exported("curves", tmp_path / "state").value.sum() - len(EVENTS)
    assert counted + len(exported("rejects", tmp_path / "state")) == len(others)
