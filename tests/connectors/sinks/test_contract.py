"""What every kind of sink must do. A new kind needs only a `_far_end` here."""

import json
import logging
from collections.abc import Callable
from contextlib import closing
from dataclasses import dataclass

import needs
import pytest
from receiver import Receiver, firing, incident, read_topic, resolved

from daycurve.connectors.kafka.settings import KafkaSettings
from daycurve.connectors.sinks.receiver import SinkContext
from daycurve.connectors.sinks.registry import KINDS, LOG, receivers
from daycurve.connectors.sinks.settings import AlertSettings
from daycurve.connectors.sinks.wording import Links
from daycurve.stream.errors import SinkError

LINKS = Links("https://daycurve.example/pay/")
SECRET = "s3cr3tT0ken"
ADDRESSES = {
    "alertmanager": "http://user:{secret}@{host}/{secret}",
    "apprise": "json://user:{secret}@{host}/{secret}",
    "webhook": "http://user:{secret}@{host}/{secret}?token={secret}",
}
"""Of the kinds that speak HTTP."""
ALL_KINDS = [pytest.param(k, marks=[pytest.mark.kafka] * (k == "topic")) for k in KINDS]


@dataclass
class FarEnd:
    sink: object
    heard: Callable[[], list]
    """One JSON value for each message so far."""


def build(kind, address, kafka=None):
    settings = AlertSettings(**{} if kind == LOG else {kind: (address,)})
    sinks = receivers(settings, SinkContext(LINKS, kafka))
    return next((name, sink) for name, sink in sinks.items() if name.startswith(kind))


def over_http(kind, host):
    return build(kind, ADDRESSES[kind].format(secret=SECRET, host=host))


def _far_end(kind, request, server):
    if kind == LOG:
        caplog = request.getfixturevalue("caplog")
        caplog.set_level(logging.INFO, "daycurve")
        return FarEnd(build(kind, "")[1], lambda: [[r.message, r.alert] for r in caplog.records])
    if kind == "topic":
        broker = request.getfixturevalue("broker")
        topic = broker.create_topic()
        _, sink = build(kind, topic, KafkaSettings(brokers=broker.address))
        return FarEnd(sink, lambda: [json.loads(value) for _, value in read_topic(broker, topic)])
    return FarEnd(over_http(kind, server.host)[1], server.taken)


@pytest.fixture
def server():
    with Receiver() as running:
        yield running


@pytest.fixture(params=ALL_KINDS)
def far_end(request, server):
    end = _far_end(request.param, request, server)
    with closing(end.sink):
        yield end


def test_a_probe_alerts_nobody_and_a_notice_has_its_sentence_and_link(far_end):
    assert far_end.sink.probe()
    assert far_end.heard() == []
    one = incident()
    far_end.sink.send([firing(one)])
    far_end.sink.send([resolved(one)])
    fired, ended = map(json.dumps, far_end.heard())
    for text in (fired, ended):
        assert "POS: 62% below expected since 14:10 (410 events, expected 950-1,200)" in text
        assert LINKS.to(one) in text
    assert fired != ended


def test_a_key_starts_no_line_and_no_terminal_escape(far_end):
    far_end.sink.send([firing(incident("a\r\nBcc: b\x1b[2J\u202e\0 ünï %s {0}"))])
    sentences = [text for text in _strings(far_end.heard()) if "62% below" in text]
    assert sentences
    for text in sentences:
        assert text.splitlines()[0].isprintable()
        assert "ünï %s {0}: 62% below" in text.splitlines()[0]


@pytest.mark.parametrize("kind", ADDRESSES)
def test_a_group_is_one_request(kind, server):
    over_http(kind, server.host)[1].send([firing(incident(f"k{n}")) for n in range(300)])
    assert len(server.requests) == 1


@pytest.mark.parametrize("kind", ADDRESSES)
@pytest.mark.parametrize("status", [None, 401, 503])
def test_a_failure_is_a_sink_error_without_the_secret(kind, status):
    with Receiver(status) as refusing:
        name, sink = over_http(kind, refusing.host if status else f"127.0.0.1:{needs.free_port()}")
        with pytest.raises(SinkError) as failure:
            sink.send([firing(incident())])
    assert SECRET not in f"{name} {failure.value}"
    assert failure.value.__cause__ is None


@pytest.mark.parametrize("kind", ADDRESSES)
def test_the_name_outlives_a_change_of_token(kind):
    addresses = [ADDRESSES[kind].format(secret=s, host="127.0.0.1:9") for s in ("old", "new")]
    assert build(kind, addresses[0])[0] == build(kind, addresses[1])[0]
    forwards, backwards = (
        list(receivers(AlertSettings(**{kind: order}), SinkContext(LINKS)))
        for order in (tuple(addresses), (addresses[1], "", addresses[0], addresses[1]))
    )
    assert forwards == backwards
    assert len(forwards) == 3
    assert "old" not in repr(AlertSettings(**{kind: tuple(addresses)}))


def _strings(value):
    if isinstance(value, str):
        yield value
    elif isinstance(value, list | dict):
        for item in value.values() if isinstance(value, dict) else value:
            yield from _strings(item)
