"""`replay` and `export`, through the command line."""

import io
import json
import os
import signal
import subprocess

import numpy as np
import pandas as pd
import pytest
from command import PROGRAM, attempt, daycurve, exported
from needs import eventually, real_data
from rig import poisson

from daycurve.connectors.store import Database
from daycurve.stream.errors import StoreError
from daycurve.stream.records import DayResult


def write_events(file, days, per_day=300, keys=("a", "b")):
    times = poisson("2024-05-01", days, per_day)
    random = np.random.default_rng(0)
    table = pd.DataFrame(
        {"time": pd.to_datetime(times, unit="us"), "key": random.choice(keys, len(times))}
    )
    table["amount"] = random.integers(1, 1000, len(times))
    table.to_csv(file, index=False)
    return table


def test_adding_to_curves_that_were_keyed_otherwise_is_pointed_out(tmp_path):
    write_events(file := tmp_path / "events.csv", 2)
    command = ("replay", file, "--state", tmp_path / "state")
    for _ in range(2):
        assert "were made with" not in daycurve(*command, "--key", "key")
    *_, warning, _, _ = daycurve(*command).splitlines()
    assert "made with key = key, and events are now added to them with key = none" in warning
    assert "a new --state" in warning


def test_a_key_that_the_locale_cannot_show_is_escaped(tmp_path):
    write_events(file := tmp_path / "events.csv", 2, keys=["Zürich"])
    command = [PROGRAM, "replay", file, "--key", "key", "--state", tmp_path / "state"]
    summary = subprocess.check_output(command, env=os.environ | {"PYTHONIOENCODING": "ascii"})
    assert rb"Z\xfcrich" in summary


def test_progress_counts_only_the_rows_that_pass_the_filter(tmp_path):
    write_events(file := tmp_path / "events.csv", 2)
    done = attempt("replay", file, "--where", "key=a", "--state", tmp_path / "state")
    assert "Binning... 100%" in done.err


def test_bike_trips_keep_their_totals_get_forecasts_and_flag_thanksgiving(tmp_path):
    file = real_data("bikeshare14.csv.gz")
    summary = daycurve(
        "replay", file, "--state", tmp_path, "--key", "key", "--timezone", "America/Los_Angeles"
    )
    assert "326,339 used, 0 set aside" in summary

    trips = pd.read_csv(file)
    totals = exported("curves", tmp_path).groupby(["key", "day"]).value.sum()
    expected = (
        trips.groupby(["key", trips.time.str[:10]]).size().reindex(totals.index, fill_value=0)
    )
    assert expected.sum() == len(trips)
    np.testing.assert_allclose(totals, expected, rtol=1e-10)

    forecasts = exported("forecasts", tmp_path, "--key", "San Francisco").dropna()
    assert set(forecasts.day) >= set(totals["San Francisco"].index[2:])
    assert (forecasts.lower <= forecasts.upper).all()
    alerts = exported("alerts", tmp_path).set_index(["key", "day"]).sort_index()
    thanksgiving = alerts.loc[[("San Francisco", "2014-11-27")]]
    assert thanksgiving.start.str.fullmatch(r"2014-11-27T\d\d:\d\d:00-08:00").any()


def test_the_same_file_twice_counts_once(tmp_path):
    events = write_events(tmp_path / "events.csv", 3.5)
    summaries = [daycurve("replay", tmp_path / "events.csv", "--state", tmp_path) for _ in range(2)]
    assert "none new" in summaries[1]
    assert exported("curves", tmp_path).value.sum() == len(events)


def test_one_instant_in_any_spelling_falls_in_one_bin_whatever_the_hosts_zone(tmp_path):
    seconds = 1714570207
    stamps = ["2024-05-01T13:30:07Z", "2024-05-01T19:00:07+05:30", "2024-05-01T13:30:07"]
    stamps += [seconds * 1000**power for power in range(4)]
    (tmp_path / "events.jsonl").write_text("".join(json.dumps({"time": s}) + "\n" for s in stamps))
    for zone in ("Asia/Tokyo", "America/Denver"):
        state = tmp_path / zone
        command = [PROGRAM, "replay", tmp_path / "events.jsonl", "--time", "time", "--state", state]
        subprocess.run(command, env=os.environ | {"TZ": zone}, check=True, capture_output=True)
        filled = exported("curves", state).query("value > 0")
        assert filled[["day", "bin", "value"]].to_numpy().tolist() == [["2024-05-01", 576, 7]]


@pytest.fixture(scope="module")
def undisturbed(tmp_path_factory):
    """A long replay's command, up to its state, and the tables that it makes."""
    folder = tmp_path_factory.mktemp("undisturbed")
    write_events(folder / "events.csv", 160.5, 1000, keys=list("abcdefgh"))
    command = ["replay", folder / "events.csv", "--key", "key", "--bins", "48", "--state"]
    daycurve(*command, state := folder / "state")
    return command, {table: exported(table, state) for table in ("curves", "forecasts", "alerts")}


@pytest.mark.parametrize("how", [signal.SIGTERM, signal.SIGKILL])
def test_a_killed_replay_goes_on_to_the_results_of_an_undisturbed_one(tmp_path, undisturbed, how):
    command, tables = undisturbed

    def closed():
        try:
            with Database(tmp_path / "killed") as database, database.read() as store:
                return store.count(DayResult)
        except StoreError:
            return 0

    with subprocess.Popen(
        [PROGRAM, *command, tmp_path / "killed"], stderr=subprocess.DEVNULL
    ) as first:
        eventually(closed)
        first.send_signal(how)
    assert closed() < 8 * 160
    daycurve(*command, tmp_path / "killed")
    for name, table in tables.items():
        # The keys go on in other cohorts, whose rounding shows in a bound that is nearly 0.
        pd.testing.assert_frame_equal(exported(name, tmp_path / "killed"), table, atol=1e-6)


def test_a_second_writer_is_refused_and_a_reader_is_not(tmp_path):
    write_events(tmp_path / "events.csv", 0.5)
    daycurve("replay", tmp_path / "events.csv", "--state", tmp_path)
    with Database(tmp_path) as database, database.consuming():
        second = attempt("replay", tmp_path / "events.csv", "--state", tmp_path)
        assert len(exported("curves", tmp_path)) == 1024
    assert second.status == 1
    assert "another daycurve is writing" in second.err


def test_several_monitors_read_one_file_and_the_export_tells_them_apart(tmp_path):
    events = write_events(tmp_path / "events.csv", 1.5)
    (tmp_path / "c.toml").write_text(
        '[monitors.n]\n[monitors.eur]\nmeasure = "sum"\nvalue = "amount"'
    )
    daycurve("replay", tmp_path / "events.csv", "-c", tmp_path / "c.toml", "--state", tmp_path)
    totals = exported("curves", tmp_path).groupby("monitor").value.sum().to_dict()
    assert totals == {"n": len(events), "eur": events.amount.sum()}
    assert list(exported("curves", tmp_path, "--monitor", "n")) == ["key", "day", "bin", "value"]


def test_bad_rows_are_counted_by_reason_and_can_be_listed(tmp_path):
    write_events(tmp_path / "events.csv", 1.5)
    with (tmp_path / "events.csv").open("a") as file:
        file.write("soon,a,1\n2024-05-02 10:00:00,a,many\n")
    summary = daycurve(
        "replay",
        tmp_path / "events.csv",
        "--state",
        tmp_path,
        "--measure",
        "sum",
        "--value",
        "amount",
    )
    assert "2 set aside" in summary
    assert sorted(exported("rejects", tmp_path).reason) == ["bad_time", "bad_value"]


@pytest.fixture(scope="module")
def awkward(tmp_path_factory):
    folder = tmp_path_factory.mktemp("awkward")
    write_events(folder / "events.csv", 3.5, keys=["=1+1", "@cmd", "-5", 'a,"b"', "[red]\x1b[2J"])
    return folder, daycurve(
        "replay", folder / "events.csv", "--state", folder, "--key", "key", "--bins", "4"
    )


def test_keys_stay_text_in_a_spreadsheet_and_on_a_terminal(awkward):
    state, summary = awkward
    assert set(exported("curves", state).key) == {"'=1+1", "'@cmd", "-5", 'a,"b"', "[red]\x1b[2J"}
    assert "[red]\\x1b[2J" in summary


def test_every_format_holds_the_same_table(awkward, tmp_path):
    state, only = awkward[0], ("--key", "-5", "--from", "2024-05-03")
    expected = exported("forecasts", state, *only)
    assert list(expected) == ["key", "day", "bin", "expected", "lower", "upper"]
    assert sorted(set(expected.day)) == ["2024-05-03", "2024-05-04"]
    daycurve("export", "forecasts", "--state", state, *only, "--output", tmp_path / "f.parquet")
    tables = [pd.read_parquet(tmp_path / "f.parquet")]
    for form in ("json", "jsonl"):
        text = daycurve("export", "forecasts", "--state", state, *only, "--format", form)
        tables.append(pd.read_json(io.StringIO(text), lines=form == "jsonl"))
    for table in tables:
        np.testing.assert_allclose(table.expected, expected.expected, rtol=1e-6)


def test_the_outlook_reaches_seven_days_past_the_open_one(awkward):
    days = exported("outlook", awkward[0]).day
    assert (days.min(), days.max()) == ("2024-05-04", "2024-05-11")


def test_no_alerts_is_a_header_alone(awkward):
    assert daycurve("export", "alerts", "--state", awkward[0]).startswith(
        "key,day,kind,start,end,score,"
    )
    assert exported("alerts", awkward[0]).empty
