import shutil
from contextlib import contextmanager
from datetime import date

import pytest
from web_site import TODAY, clock

from daycurve.connectors.store import Database
from daycurve.models.cohort import Cohort
from daycurve.stream.incidents.feedback import Feedback
from daycurve.stream.monitor import Monitor

pytest_plugins = ["web_fixtures"]


def forecast(site):
    return site.json("key/day", key="ATM")["bins"]["expected"]


def test_acknowledging_is_recorded_and_the_alert_fires_on(serve):
    site = serve()
    alert = site.json("key", key="POS")["alert"]
    assert site.tell(f"alerts/{alert}/acknowledge").status_code == 200
    stored = site.json(f"alerts/{alert}")
    assert (stored["acknowledged"], stored["end"]) == (True, None)


def test_a_mute_shows_on_the_keys_that_match_until_it_is_ended(serve):
    site = serve()
    site.tell("mutes", keys="P*", seconds=3600)
    mute = {"monitor": "default", "keys": "P*", "until": "2025-03-28T20:00:00Z"}
    assert site.json("mutes")["items"] == [mute]
    assert [key["mute"] for key in site.json("keys", limit=2)["items"]] == [mute, None]
    assert serve(now=clock("2025-03-28T16:01")).json("mutes")["total"] == 0
    site.tell("mutes", keys="P*", seconds=0)
    assert site.json("key", key="POS")["mute"] is None


def test_excluding_a_day_does_what_the_engine_does_and_restoring_undoes_it(
    serve, payments_state, tmp_path
):
    site = serve()
    before, learned = forecast(site), site.json("key/model", key="ATM")["days"]
    site.tell("key/exclude", key="ATM", days=["2025-03-14"])
    with Database(shutil.copytree(payments_state, tmp_path / "direct")) as database:
        with database.write() as store:
            Feedback(store, Monitor.load(store), clock()()).exclude("ATM", [date(2025, 3, 14)])
        assert forecast(site) == forecast(serve(database)) != before
    assert site.json("key/model", key="ATM")["days"] == learned - 1
    days = site.json("key/days", key="ATM")["items"]
    assert [day["day"] for day in days if day["excluded"]] == ["2025-03-14"]
    site.tell("key/restore", key="ATM", days=["2025-03-14"])
    assert forecast(site) == pytest.approx(before, rel=1e-4)


def test_no_history_is_relearned_while_the_write_lock_is_held(serve, monkeypatch):
    site, learned, writing = serve(), [], []
    write, learn = site.database.write, Cohort.learn_one

    @contextmanager
    def noted_write():
        with write() as store:
            writing.append(True)
            yield store

    monkeypatch.setattr(site.database, "write", noted_write)
    monkeypatch.setattr(Cohort, "learn_one", lambda *a: (learned.append(bool(writing)), learn(*a)))
    assert site.tell("key/exclude", key="ATM", days=["2025-03-01"]).status_code == 200
    assert learned == [False] * 38


def test_accepting_a_level_ends_the_alert_and_moves_the_forecast(serve):
    site = serve()
    before = site.json("key/outlook", key="POS")[0]["total"]
    assert site.tell("key/accept-level", key="POS").json()["status"] == "normal"
    assert site.json("alerts", state="firing")["total"] == 0
    assert site.json("key/outlook", key="POS")[0]["total"] == pytest.approx(0.3 * before, rel=0.25)


@pytest.mark.parametrize(
    ("route", "body", "status", "words"),
    [
        ("key/exclude", '{"key": "ATM", "days": ["2025-03-30"]}', 400, "has not begun"),
        ("key/exclude", f'{{"key": "ATM", "days": ["{TODAY}", "1999-01-01"]}}', 404, "runs from"),
        ("key/exclude", '{"key": "ATM", "days": []}', 422, "body.days"),
        ("key/exclude", '{"key": "ATM", "day": "2025-03-20"}', 422, "body.day"),
        ("key/accept-level", '{"key": "a/b"}', 400, "no level yet"),
        ("key/accept-level", '{"key": "\\ud800"}', 422, "body.key"),
        ("key/accept-level", '{"\\ud800": 1, "key": "ATM"}', 422, "body"),
        ("key/accept-level", '{"key": ', 422, "JSON"),
        ("mutes", '{"keys": "ATM", "seconds": NaN}', 422, "body.seconds"),
        ("mutes", '{"keys": "ATM", "seconds": 1e300}', 422, "body.seconds"),
        ("alerts/none/acknowledge", "", 404, "no alert"),
    ],
)
def test_a_bad_change_is_refused_and_changes_nothing(payments, route, body, status, words):
    headers = {"content-type": "application/json"}
    answer = payments.post(f"/api/v1/{route}", content=body, headers=headers)
    assert answer.status_code == status
    assert words in answer.json()["detail"]
    key = payments.json("key", key="ATM")
    assert (key["revision"], key["mute"]) == (0, None)
