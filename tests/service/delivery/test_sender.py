"""One sender, stepped by hand under a clock that the test moves."""

import time
from datetime import datetime, timedelta
from functools import partial

import needs
import pytest
from alertmanager import Alertmanager
from msgspec.structs import replace
from receiver import incident

from daycurve.connectors.sinks import alertmanager
from daycurve.connectors.sinks.receiver import SinkContext
from daycurve.connectors.sinks.webhook import Webhook
from daycurve.connectors.sinks.wording import Links
from daycurve.service.delivery.sender import Sender
from daycurve.stream.errors import StoreUnavailableError
from daycurve.stream.records import DeliveryState, MonitorState, OutboxEntry, Series
from daycurve.stream.settings import MonitorSettings

AROUND = SinkContext(Links("http://dash"))


class Round:
    def __init__(self, database, file, receiver):
        self.database, self.receiver, self.now = database, receiver, time.time()
        self._file = partial(file, ["sink"])
        with database.write() as store:
            store.create([DeliveryState("sink")])
        self.restart()

    def restart(self):
        self.sender = Sender(self.database, "sink", self.receiver, self._now, self._now)

    def file(self, *incidents):
        self._file(*incidents, now=self.now)

    def resolve(self, *incidents):
        self.file(*(replace(one, end=one.start, notified=True) for one in incidents))

    def run(self, seconds, step=0.25):
        for _ in range(round(seconds / step)):
            self.now += step
            self.sender.step()

    def load(self, kind):
        with self.database.read() as store:
            return store.load(kind)

    def judging(self, busy):
        state = MonitorState("default", MonitorSettings(), watermark=100)
        with self.database.write() as store:
            store.save([state, Series("default", "k", 0, "", 0, due=100 if busy else 101)])

    def _now(self):
        return self.now


@pytest.fixture
def hook(database, file, server):
    return Round(database, file, Webhook(server.url, AROUND))


@pytest.fixture
def manager(tmp_path, server):
    with Alertmanager(tmp_path / "alertmanager", server.url) as running:
        yield running


@pytest.fixture
def managed(database, file, manager):
    return Round(database, file, alertmanager.Alertmanager(manager.url, AROUND))


def told(server):
    return [(body["state"], len(body["alerts"])) for body in server.taken()]


def many(name, count):
    return [incident(f"{name}{n}", kind="silence") for n in range(count)]


@pytest.mark.parametrize("busy", [False, True])
def test_each_lone_incident_goes_within_a_second(hook, server, busy):
    hook.judging(busy)
    for number, key in enumerate("abc", 1):
        hook.file(incident(key))
        hook.run(1)
        assert len(server.taken()) == number
    assert hook.load(OutboxEntry) == []


def test_300_keys_that_fall_silent_together_are_one_notification(hook, server):
    hook.judging(True)
    for name in "abc":
        hook.file(*many(name, 100))
        hook.run(4)
    hook.file(incident(""))
    hook.judging(False)
    hook.run(2)
    assert told(server) == [("firing", 301)]
    assert server.taken()[0]["title"] == "Nothing is read from payments:0 (and 300 more)"


def test_stragglers_after_a_flood_go_together(hook, server):
    hook.file(*many("a", 300))
    hook.run(2)
    for one in many("b", 10):
        hook.file(one)
        hook.run(2)
    hook.run(12)
    assert told(server) == [("firing", 300), ("firing", 10)]


def test_notices_that_never_stop_coming_are_still_sent(hook, server):
    for number in range(130):
        hook.file(*many(f"{number}-", 2))
        hook.run(0.25)
    assert told(server) == [("firing", 242)]


def test_more_than_one_notification_holds_follow_at_once(hook, server):
    hook.file(*many("a", 1200))
    hook.run(2)
    assert told(server) == [("firing", 1000), ("firing", 200)]


def test_a_dead_receiver_is_tried_ever_less_often_and_then_hears_all_in_order(hook, server, caplog):
    server.status = 503
    hook.file(one := incident())
    hook.run(5)
    hook.resolve(one)
    hook.run(115, step=1)
    assert len(server.requests) == 8  # after 0, 1, 3, 7, 15, 31, 61 and 91 seconds
    [route] = hook.load(DeliveryState)
    assert (route.failures, route.error) == (8, f"{server.host} answered 503 Service Unavailable")
    assert len(caplog.records) == 1
    server.status = 200
    hook.restart()
    hook.run(2)
    assert told(server) == [("firing", 1), ("resolved", 1)]
    assert [(route.failures, route.error) for route in hook.load(DeliveryState)] == [(0, "")]


def test_a_notice_that_is_always_refused_holds_up_no_other_and_is_kept(hook, server):
    server.status = lambda body: 400 if b"k17:" in body else 200
    hook.file(*(flood := [incident(f"k{n}") for n in range(40)]))
    hook.run(300, step=1)
    assert len({alert["key"] for alert in server.alerts()}) == len(server.alerts()) == 39
    hook.resolve(flood[0])
    hook.file(*(incident(f"new{n}") for n in range(20)))
    hook.run(60, step=1)
    assert [len(body["alerts"]) for body in server.taken()[-2:]] in ([20, 1], [1, 20])
    server.status = 200
    hook.run(31, step=1)
    assert (server.alerts()[-1]["key"], hook.load(OutboxEntry)) == ("k17", [])


def test_a_fault_that_passes_splits_a_flood_only_once(hook, server):
    server.status = 500
    hook.file(*(incident(f"k{n}") for n in range(300)))
    hook.run(600, step=5)
    server.status = 200
    hook.run(90, step=5)
    assert (len(server.taken()), len(server.alerts())) == (2, 300)


def test_a_refused_notice_does_not_let_alertmanagers_other_alerts_run_out(database, file, server):
    server.status = lambda body: 400 if b"bad:" in body else 200
    managed = Round(database, file, alertmanager.Alertmanager(server.url, AROUND))
    managed.file(incident("good"), incident("bad"))
    managed.run(600, step=1)
    assert 10 <= len(server.taken()) <= 21


def test_a_resolution_stamped_by_a_slower_clock_still_follows_its_firing(hook, file, server):
    file(["sink"], one := incident(), now=hook.now + 60)
    hook.resolve(one)
    hook.run(2)
    assert told(server) == [("firing", 1), ("resolved", 1)]


def test_a_verdict_at_the_close_stays_open_for_a_while(hook, server):
    one = incident()
    hook.file(replace(one, end=one.start))
    hook.run(800, step=100)
    assert told(server) == [("firing", 1)]
    hook.run(300, step=100)
    assert told(server) == [("firing", 1), ("resolved", 1)]


def test_a_store_that_fails_after_the_sending_causes_no_repeat(hook, server, monkeypatch):
    def unavailable():
        raise StoreUnavailableError("the disk is full")

    hook.file(incident())
    with monkeypatch.context() as patch:
        patch.setattr(hook.database, "write", unavailable)
        for _ in range(3):
            with pytest.raises(StoreUnavailableError):
                hook.run(1)
    hook.run(1)
    assert (told(server), hook.load(OutboxEntry)) == ([("firing", 1)], [])


def test_a_sink_that_breaks_loses_nothing_and_its_error_is_not_quoted(hook, monkeypatch, caplog):
    def broken(_):
        raise KeyError("https://hooks.example/hunter2")

    monkeypatch.setattr(hook.receiver, "send", broken)
    hook.file(incident())
    hook.run(1)
    assert len(hook.load(OutboxEntry)) == 1
    assert hook.load(DeliveryState)[0].error.startswith("KeyError at ")
    assert "hunter2" not in caplog.text + hook.load(DeliveryState)[0].error


def test_alertmanager_keeps_one_alert_as_its_kind_sharpens_and_daycurve_restarts(managed, manager):
    key = 'a"b\\\n{{ . }} <ü>'
    managed.file(one := incident(key, start=incident().start - timedelta(minutes=10)))
    managed.run(1)
    [before] = manager.alerts()
    assert before["labels"] == {
        "alertname": "DaycurveDeparture",
        "incident": one.id,
        "monitor": "default",
        "key": key,
        "severity": "warning",
    }
    managed.file(replace(one, kind="silence", score=9.0, notified=True))
    managed.restart()
    managed.run(1)
    [after] = manager.alerts()
    assert (after["fingerprint"], after["startsAt"]) == (before["fingerprint"], before["startsAt"])
    assert (before["annotations"]["kind"], after["annotations"]["kind"]) == ("drop", "silence")


def test_alertmanager_that_was_down_and_then_forgets_everything_hears_all_again(managed, manager):
    manager.kill()
    verdict, in_the_demo = incident("b"), incident("c", start=incident().start + timedelta(1))
    managed.file(incident("a"), replace(verdict, end=verdict.start), in_the_demo, incident(""))
    managed.run(10, step=1)
    assert managed.load(DeliveryState)[0].error.endswith("Connection refused")
    for _ in range(2):
        manager.start()
        assert manager.alerts() == []
        managed.run(31, step=1)
        assert sorted(a["labels"].get("key", "") for a in manager.alerts()) == ["", "a", "b", "c"]
        manager.kill()


def test_alertmanager_passes_on_an_incident_that_ended_before_it_was_sent(managed, manager, server):
    managed.file(one := incident())
    managed.resolve(one)
    managed.run(40, step=1)
    assert needs.eventually(server.alerts)[0]["status"] == "firing"
    managed.run(10, step=1)
    assert manager.alerts() == []
    needs.eventually(lambda: server.alerts()[-1]["status"] == "resolved")
    managed.run(60, step=10)
    assert manager.alerts() == []


def test_a_resolution_is_repeated_to_alertmanager_for_five_minutes(database, file, server):
    url = f"{server.url}/behind/proxy/api/v2/alerts"
    mocked = Round(database, file, alertmanager.Alertmanager(url, AROUND))
    mocked.file(one := incident())
    mocked.run(60, step=10)
    mocked.resolve(one)
    mocked.run(20, step=10)
    server.requests.clear()
    mocked.run(900, step=10)
    assert len(server.requests) in (9, 10)
    assert {request.path for request in server.requests} == {"/behind/proxy/api/v2/alerts"}
    for [alert] in server.taken():
        assert datetime.fromisoformat(alert["endsAt"]).timestamp() < time.time()
