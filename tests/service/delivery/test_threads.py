"""Delivery as `run` starts it, with its threads."""

import json
import time
from contextlib import ExitStack

import needs
import pytest
from alertmanager import Alertmanager
from receiver import Receiver, incident, read_topic

from daycurve.connectors.store import Database
from daycurve.service.config import load_config
from daycurve.service.delivery import threads as delivery
from daycurve.service.delivery.forwarding import Forwarder
from daycurve.service.delivery.leases import TERM_SECONDS, Leases
from daycurve.service.delivery.threads import delivering, outbox_for, probe_sinks
from daycurve.service.runtime.logs import _Json
from daycurve.stream.errors import ConfigError, SinkError, StoreUnavailableError
from daycurve.stream.records import DeadLetter, DeliveryState, OutboxEntry
from daycurve.stream.time.units import SECOND

pytest_plugins = ["store_fixtures"]

DASHBOARD = "http://127.0.0.1:8484"


def configured(**tables):
    return load_config(None, tables)


def load(database, kind, **where):
    with database.read() as store:
        return store.load(kind, **where)


def post_letters(database, *payloads, partition="pay:eu:3"):
    with database.write() as store:
        store.create(
            DeadLetter(
                "default", "kafka", partition, n, "malformed", "cut", payload, 0.0, unsent=True
            )
            for n, payload in enumerate(payloads)
        )


def test_what_is_queued_at_the_last_moment_is_delivered_and_logged(database, file, server, caplog):
    config = configured(alerts={"webhook": server.url, "link": "https://pay.example/dc"})
    with delivering(database, config, time.time, DASHBOARD):
        file(outbox_for(config).sinks, incident())
    [alert], [record] = server.alerts(), caplog.records
    assert alert["link"].startswith("https://pay.example/dc/")
    assert json.loads(_Json().format(record))["alert"] == alert
    assert load(database, OutboxEntry) == []


def test_a_receiver_that_hangs_holds_up_no_sink_no_writer_and_no_exit(
    database, file, server, monkeypatch, caplog
):
    monkeypatch.setattr(delivery, "_FAREWELL_SECONDS", 0.5)
    with Receiver() as hanging:
        hanging.awake.clear()
        config = configured(alerts={"webhook": [hanging.url, server.url]})
        with delivering(database, config, time.time, DASHBOARD):
            file(outbox_for(config).sinks, incident("a"))
            needs.eventually(lambda: hanging.requests and server.alerts())
            file(outbox_for(config).sinks, incident("b"))
            needs.eventually(lambda: len(server.alerts()) == 2)
        assert len(hanging.requests) == 1
        assert len(load(database, OutboxEntry, sink=f"webhook:{hanging.host}")) == 2
    assert f"{hanging.host} stay in the outbox for the next run: 2" in caplog.text


def test_the_receiver_answers_503_then_forgets_everything(database, file, tmp_path, monkeypatch):
    monkeypatch.setattr("daycurve.connectors.sinks.alertmanager.Alertmanager.reminder_seconds", 0.3)
    with Alertmanager(tmp_path / "alertmanager") as manager, Receiver(503) as hook:
        config = configured(alerts={"alertmanager": manager.url, "webhook": hook.url})
        with delivering(database, config, time.time, DASHBOARD):
            file(outbox_for(config).sinks, incident("a"), incident("b"))
            needs.eventually(lambda: hook.requests and len(manager.alerts()) == 2)
            manager.kill()
            hook.status = 200
            manager.start()
            needs.eventually(lambda: len(hook.alerts()) == len(manager.alerts()) == 2)


def test_idle_delivery_writes_nothing_and_outlives_the_store(
    database, file, server, monkeypatch, tmp_path
):
    def unavailable():
        reads.append(None)
        raise StoreUnavailableError("the database is away")

    reads, writes, write = [], [], database.write
    alerts = {"webhook": server.url, "alertmanager": server.url}
    config = configured(alerts=alerts, dead_letters={"file": str(tmp_path / "dead.jsonl")})
    with delivering(database, config, time.time, DASHBOARD):
        with monkeypatch.context() as patch:
            patch.setattr(database, "write", lambda: writes.append(None) or write())
            time.sleep(0.6)
            patch.setattr(database, "read", unavailable)
            needs.eventually(lambda: len(reads) >= 4)
        assert writes == []
        file([f"webhook:{server.host}"], incident())
        needs.eventually(lambda: not load(database, OutboxEntry))
    assert any("alerts" in body for body in server.taken())


def test_a_sink_that_left_the_configuration_is_dropped_aloud(database, file, caplog):
    before = configured(alerts={"webhook": f"http://127.0.0.1:{needs.free_port()}/hunter2"})
    with delivering(database, before, time.time, DASHBOARD):
        file(outbox_for(before).sinks, incident())
    assert [route.sink for route in load(database, DeliveryState)] == list(outbox_for(before).sinks)
    assert "hunter2" not in repr(load(database, DeliveryState) + load(database, OutboxEntry))
    with delivering(database, configured(), time.time, DASHBOARD):
        assert [route.sink for route in load(database, DeliveryState)] == ["log"]
        assert load(database, OutboxEntry) == []
    assert "left the configuration; dropping its unsent notices: 1" in caplog.text
    assert "hunter2" not in caplog.text


def test_one_replica_at_a_time_holds_a_sink(database):
    now = 1000.0
    a, b = (Leases(database, ["log"], alone=False, wall=lambda: now) for _ in range(2))

    def holders(*renewing):
        for leases in renewing:
            leases.renew()
        return a.holds("log"), b.holds("log")

    assert holders(a, b) == (True, False)
    now += TERM_SECONDS - 1
    assert holders(b) == (False, False)  # a has stalled, and stops before b may start
    now += 1
    assert holders(b, a) == (False, True)
    b.release(["log"])
    assert holders(a) == (True, False)


def test_replicas_on_postgresql_send_each_notice_once_and_hand_over(postgres, server, monkeypatch):
    def queue(key):
        now = round(time.time() * SECOND)
        with shared.write() as store:
            outbox_for(config).submit(store, [(incident(key), now)], now)
        needs.eventually(lambda: not load(shared, OutboxEntry))

    monkeypatch.setattr(delivery, "RENEWAL_SECONDS", 0.1)
    config = configured(alerts={"webhook": server.url})
    with Database(postgres.create_database(), create=True) as shared, ExitStack() as first:
        first.enter_context(delivering(shared, config, time.time, "http://first"))
        with delivering(shared, config, time.time, "http://second"):
            queue("a")
            first.close()
            queue("b")
    assert [alert["link"].split("/")[2] for alert in server.alerts()] == ["first", "second"]


def test_a_rolling_upgrade_drops_a_sink_only_when_no_replica_serves_it(database, file):
    now = 1000.0
    old = Leases(database, ["log", "pager"], alone=False, wall=lambda: now)
    new = Leases(database, ["log"], alone=False, wall=lambda: now)
    old.renew()
    file(["pager"], incident())
    old.release(["log", "pager"])
    new.renew()
    assert len(load(database, OutboxEntry)) == 1
    now += TERM_SECONDS
    new.renew()
    assert (
        [route.sink for route in load(database, DeliveryState)],
        load(database, OutboxEntry),
    ) == (
        ["log"],
        [],
    )


@pytest.mark.kafka
def test_dead_letters_reach_the_topic_and_the_file(database, broker, tmp_path):
    topic, path = broker.create_topic(), tmp_path / "dead.jsonl"
    path.write_text('{"cut by a cra')
    config = configured(
        kafka={"brokers": broker.address}, dead_letters={"topic": topic, "file": str(path)}
    )
    assert outbox_for(config).dead_letters
    post_letters(database, b'{"ts": "\n', b"\xff\xfe")
    with delivering(database, config, time.time, DASHBOARD):
        needs.eventually(lambda: not load(database, DeadLetter, unsent=True))
    lines = path.read_bytes().splitlines()[1:]
    assert [value for _, value in read_topic(broker, topic)] == lines
    text, binary = map(json.loads, lines)
    assert text == {
        "reason": "malformed",
        "detail": "cut",
        "monitor": "default",
        "topic": "pay:eu",
        "partition": 3,
        "offset": 0,
        "rejected_at": "1970-01-01T00:00:00Z",
        "payload": '{"ts": "\n',
        "payload_encoding": "utf-8",
    }
    assert (binary["payload"], binary["payload_encoding"]) == ("//4=", "base64")


def test_a_dead_letter_box_that_fails_loses_nothing_and_repeats_nothing_to_the_other(database):
    class Box(list):
        open = True

        def send(self, letters):
            if not self.open:
                raise SinkError("no space left")
            self.extend(letter.offset for letter in letters)

    good, bad = Box(), Box()
    bad.open = False
    post_letters(database, *[b"x"] * 2500)
    forwarder = Forwarder(database, {"good": good, "bad": bad})
    forwarder.finish()
    forwarder.finish()
    assert len(load(database, DeadLetter, unsent=True)) == 2500
    bad.open = True
    forwarder.finish()
    assert good == bad == list(range(2500))
    assert load(database, DeadLetter, unsent=True) == []


@pytest.mark.kafka
def test_probes_find_what_would_fail(broker, server, tmp_path):
    config = configured(
        kafka={"brokers": broker.address},
        alerts={"webhook": server.url, "alertmanager": f"http://127.0.0.1:{needs.free_port()}"},
        dead_letters={"topic": "absent", "file": str(tmp_path)},
    )
    failed = [found.split(" ")[-1] for _, ok, found in probe_sinks(config) if not ok]
    assert failed == ["refused", str(tmp_path), "it"]
    assert server.taken() == []


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        ({"alerts": {"webhook": "hooks.example/hunter2"}}, "webhook takes a URL"),
        ({"alerts": {"alertmanager": "http://a:hunter2"}}, "alertmanager takes a URL"),
        ({"alerts": {"link": "http://a/#token=hunter2"}}, "link is sent to every receiver"),
        ({"alerts": {"max_age": "soon"}}, "is not a duration"),
        ({"alerts": {"topic": "alerts"}}, r"needs a \[kafka\] table"),
        (
            {"dead_letters": {"topic": "pay"}, "kafka": {"brokers": "a:1", "topics": "pay"}},
            "feed on itself",
        ),
    ],
)
def test_a_sink_that_can_never_work_is_refused_at_the_start(tables, message):
    with pytest.raises(ConfigError, match=message) as failure:
        outbox_for(configured(**tables))
    assert "hunter2" not in str(failure.value)
