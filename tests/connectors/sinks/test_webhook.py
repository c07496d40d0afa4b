import json
from datetime import date, datetime

import pytest
from receiver import Receiver, firing, incident

from daycurve.connectors.sinks.receiver import SinkContext
from daycurve.connectors.sinks.webhook import Webhook
from daycurve.connectors.sinks.wording import Links
from daycurve.stream.errors import SinkError


def webhook(url):
    return Webhook(url, SinkContext(Links("http://dash")))


def test_the_payload_keeps_its_form():
    start = datetime.fromisoformat("2025-03-07T14:25:00+01:00")
    one = incident(id="7c", day=date(2025, 3, 7), since=start, start=start, observed=410.0)
    with Receiver() as server:
        webhook(f"http://me:pass@{server.host}/hook?a=1").send([firing(one)])
    [request] = server.requests
    assert (request.path, request.headers["Authorization"]) == ("/hook?a=1", "Basic bWU6cGFzcw==")
    assert request.headers["Content-Type"] == "application/json"
    assert request.json == {
        "version": 1,
        "state": "firing",
        "title": one.summary,
        "alerts": [
            {
                "state": "firing",
                "id": "7c",
                "monitor": "default",
                "key": "POS",
                "kind": "drop",
                "severity": "warning",
                "day": "2025-03-07",
                "since": "2025-03-07T14:25:00+01:00",
                "start": "2025-03-07T14:25:00+01:00",
                "end": None,
                "opened_by": None,
                "ended_by": None,
                "summary": one.summary,
                "score": 2.5,
                "observed": 410.0,
                "expected": None,
                "lower": None,
                "upper": None,
                "cause": None,
                "impact": None,
                "update": False,
                "scope": None,
                "link": Links("http://dash").to(one),
            }
        ],
    }


def test_a_redirect_does_not_pass_for_delivery():
    with Receiver(302) as server, pytest.raises(SinkError, match="answered 302 Found"):
        webhook(server.url).send([firing(incident())])


def test_a_group_that_is_too_large_for_the_receiver_arrives_in_parts():
    keys = [f"k{n}" for n in range(25)]
    with Receiver(lambda body: 413 if len(json.loads(body)["alerts"]) > 10 else 200) as server:
        webhook(server.url).send([firing(incident(key)) for key in keys])
    assert [alert["key"] for alert in server.alerts()] == keys
