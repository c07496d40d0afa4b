import shutil

import needs
import numpy as np
import pytest
from alertmanager import Alertmanager
from command import attempt
from rig import Rig, batch, poisson, without

from daycurve.stream.records import DeliveryState

KEY = "shop\x1b[2J"
TODAY = "2025-02-10"


@pytest.fixture(scope="module")
def history(tmp_path_factory):
    """Five weeks, with a half day on 5 February; now it is noon, and two hours have been silent."""
    folder = tmp_path_factory.mktemp("history")
    rig = Rig(folder, now=f"{TODAY}T10:00", bins=96)
    times = without(poisson("2025-01-06", 35 + 10 / 24, 3000), "2025-02-05", "2025-02-06", keep=0.5)
    rig.send(batch(times, KEY))
    rig.wait(7200)
    rig.database.close()
    return folder


@pytest.fixture
def rig(history, tmp_path):
    """With the lock that a running consumer holds."""
    folder = shutil.copytree(history, tmp_path / "state")
    made = Rig(folder, now=f"{TODAY}T12:00", bins=96)
    with made.database, made.database.consuming():
        yield made


def daycurve(*arguments, status=0):
    done = attempt(*arguments)
    assert done.status == status, done.err
    return done.out + done.err


@pytest.fixture
def on_state(rig):
    return lambda *arguments, **how: daycurve(*arguments, "--state", rig.database.folder, **how)


def forecast(rig):
    return rig.curve(TODAY, KEY, "outlook", "expected")


def test_excluding_days_moves_the_forecast_and_restoring_them_moves_it_back(on_state, rig):
    before = forecast(rig)
    said = on_state("exclude", KEY, "2025-02-03..2025-02-05", "2025-02-09")
    assert "Excluded 4 days (2025-02-03..2025-02-05, 2025-02-09)" in said
    assert not np.allclose(forecast(rig), before)
    assert "excluded already" in on_state("exclude", KEY, "2025-02-04")
    assert "Restored 4 days" in on_state("restore-day", KEY, "2025-02-01..2025-02-09")
    np.testing.assert_allclose(forecast(rig), before, rtol=1e-5)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["exclude", KEY, "5 Feb"], "not a day such as"),
        (["exclude", KEY, "2025-02-05..2025-02-03"], "must run forwards"),
        (["exclude", KEY, "2024-02-05"], "begin later, on 2025-01-06"),
        (["exclude", KEY, "2025-02-11"], "has not begun"),
        (["exclude", "shed", "2025-02-05"], "has no key 'shed'"),
        (["restore-day", KEY, "2025-02-05"], "has nothing excluded"),
        (["accept-level", KEY, "--monitor", "other"], "none is named 'other'"),
        (["alerts", "ack", "beef"], "there is no alert 'beef'"),
        (["alerts", "mute", KEY, "--for", "ages"], "not a duration"),
        (["alerts", "unmute", KEY], "the mutes are: none"),
    ],
)
def test_a_slip_is_refused_with_its_remedy(on_state, arguments, message):
    assert message in on_state(*arguments, status=2)


def test_an_open_alert_is_listed_first_and_can_be_acknowledged(on_state, rig):
    with rig.database.write() as store:
        store.save([DeliveryState("pager", failures=3, error="it answered 503")])
    assert len(rig.incidents) > 1
    _, row, more, failing = on_state("alerts", "list", "--limit", 1).splitlines()
    assert row.split()[:3] == [rig.incidents[-1].id, "firing", "silence"]
    assert r"shop\x1b[2J: nothing since" in row
    assert more.startswith(f"{len(rig.incidents) - 1} more")
    assert failing == "Failing: pager, with 1 waiting: it answered 503"
    on_state("alerts", "ack", row.split()[0])
    rig.wait(1800)
    assert "firing,acked" in on_state("alerts", "list", "--firing")


def test_a_mute_is_listed_until_it_is_ended(on_state):
    assert "matches 1 key" in on_state("alerts", "mute", "shop*", "--for", "90min")
    assert "matches no key" in on_state("alerts", "mute", "shed")
    assert "Muted: 'shop*' for 1h 30min more" in on_state("alerts", "list")
    on_state("alerts", "unmute", "shop*")
    assert "shop*" not in on_state("alerts", "list")


def test_accepting_a_level_moves_the_forecast_to_it(tmp_path):
    rig = Rig(tmp_path, now=f"{TODAY}T15:00", bins=96)
    with rig.database, rig.database.consuming():
        rig.send(batch(poisson("2025-01-06", 35, 3000), KEY), caught_up=False)
        rig.send(batch(poisson(TODAY, 15 / 24, 6000), KEY))
        assert rig.incidents[-1].end is None
        assert "has moved by +" in daycurve("accept-level", KEY, "--state", tmp_path)
        assert forecast(rig).sum() == pytest.approx(6000, rel=0.1)
        assert all(incident.end for incident in rig.incidents)


def test_a_trial_reaches_each_sink_and_names_those_that_fail(server, tmp_path):
    dead = f"127.0.0.1:{needs.free_port()}"
    with Alertmanager(tmp_path) as manager:
        sinks = ["--webhook", server.url, "--alertmanager", manager.url]
        said = daycurve("alerts", "test", *sinks, "--webhook", f"http://{dead}/hunter2", status=1)
        assert [alert["labels"]["alertname"] for alert in manager.alerts()] == ["DaycurveTest"]
    assert [(a["kind"], a["state"]) for a in server.alerts()] == [
        ("test", "firing"),
        ("test", "resolved"),
    ]
    assert f"FAILED: cannot reach {dead}: Connection refused" in said
    assert "1 of 3 sinks" in said
    assert "hunter2" not in said
    assert "there is no sink" in daycurve("alerts", "test", status=2)
