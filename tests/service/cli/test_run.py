"""`run` and `demo`, with no broker."""

import json
import signal
import subprocess
import sys
import time

import httpx
import numpy as np
import pandas as pd
import pytest
from command import PROGRAM, daycurve, exported
from needs import eventually, free_port
from rig import at, poisson

from daycurve.connectors.simulator import Disturbance, Simulator
from daycurve.stream.time.units import DAY, HOUR, SECOND


def lines(times):
    return "".join(f'{{"time": {stamp}}}\n' for stamp in times.tolist())


def answers(url):
    try:
        return httpx.get(url).status_code == 200
    except httpx.TransportError:
        return False


def test_run_starts_warm_after_a_replay_alerts_in_its_log_and_stops_on_sigterm(tmp_path):
    now = round(time.time() * SECOND)
    times = poisson("2024-01-01", 30, 20_000) + now - 30 * DAY - at("2024-01-01")
    times = times[(times < now - HOUR) | (times > now - HOUR // 2)]
    history = times < now - 2 * HOUR
    (tmp_path / "history.jsonl").write_text(lines(times[history]))
    daycurve("replay", tmp_path / "history.jsonl", "--state", tmp_path)

    port, log = free_port(), tmp_path / "log"
    command = [
        PROGRAM,
        "run",
        "--stdin",
        "--state",
        tmp_path,
        "--port",
        str(port),
        "--log-format",
        "json",
    ]
    with (
        log.open("w") as errors,
        subprocess.Popen(command, stdin=subprocess.PIPE, stderr=errors, text=True) as run,
    ):
        try:
            run.stdin.write(lines(times[~history][:5]) + "not json\n" + lines(times[~history][5:]))
            run.stdin.flush()
            eventually(lambda: "all: nothing " in log.read_text())
            assert all(
                answers(f"http://127.0.0.1:{port}/{path}")
                for path in ("healthz", "readyz", "metrics")
            )
            run.send_signal(signal.SIGTERM)
            assert run.wait(60) == 0
        finally:
            run.kill()
    assert json.loads(log.read_text().splitlines()[-1])["message"] == "Stopped"
    assert exported("curves", tmp_path).value.sum() == len(times)
    assert exported("rejects", tmp_path).payload.tolist() == ["not json"]


@pytest.mark.parametrize(
    ("data", "label", "alert"),
    [
        ("simulated", "not real data", r"14:[12]\d  ALERT POS approval rate: .*=Nordbank"),
        ("flights", "Real departures", "ALERT JFK"),
    ],
)
def test_the_demo_says_what_its_data_is_and_finds_the_incident(data, label, alert):
    command = [PROGRAM, "demo", "--data", data, "--seconds", "1", "--port", "0"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    assert label in done.stdout
    assert pd.Series([done.stdout]).str.contains(alert).all()
    assert "Tomorrow's forecast" in done.stdout
    assert "does not answer" not in done.stdout


def test_the_simulator_gives_the_same_events_however_they_are_asked_for():
    start, simulator = at("2024-03-09"), Simulator("America/New_York")
    whole = simulator.events(start, start + 3 * DAY)
    parts = [
        Simulator("America/New_York").events(start + n * 9 * HOUR, start + (n + 1) * 9 * HOUR)
        for n in range(8)
    ]
    assert np.array_equal(whole.time, np.concatenate([part.time for part in parts]))


def test_simulated_days_have_a_weekly_cycle_and_more_than_poisson_spread():
    start = at("2024-01-01")
    events = Simulator().events(start, start + 56 * DAY)
    atm = events.time[events.key == events.keys.index("ATM")]
    weeks = np.bincount((atm - start) // DAY).reshape(8, 7)
    assert weeks[:, 4].min() > 1.5 * weeks[:, 6].max()
    assert weeks.var(axis=0, ddof=1).mean() > 4 * weeks.mean()


def test_a_disturbance_thins_one_key_for_its_span():
    start, end = at("2024-01-01T12:00"), at("2024-01-01T15:00")
    usual, thinned = (
        np.bincount(Simulator(disturbances=faults).events(start, end).key)
        for faults in ([], [Disturbance("POS", start, end, 0.4)])
    )
    assert thinned / usual == pytest.approx([1, 0.4], abs=0.03)


def test_a_loop_that_never_looks_up_does_not_outlive_sigterm():
    script = """
import signal
from daycurve.service.runtime.lifecycle import stop_on_signal
with stop_on_signal(patience_seconds=0.2):
    signal.raise_signal(signal.SIGTERM)
    while True:
        pass
"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, timeout=120)
    assert (done.returncode, b"Not stopped after 0.2 s" in done.stderr) == (1, True)
