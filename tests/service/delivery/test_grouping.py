"""Keys that depart together are told together, with their scope."""

import pytest
from msgspec.structs import replace
from receiver import incident

from daycurve.connectors.sinks.alertmanager import Alertmanager
from daycurve.connectors.sinks.receiver import SinkContext
from daycurve.connectors.sinks.webhook import Webhook
from daycurve.connectors.sinks.wording import Links
from daycurve.service.delivery.sender import Sender
from daycurve.stream.alerts import Notice
from daycurve.stream.records import MonitorState, Series
from daycurve.stream.settings import MonitorSettings

AROUND = SinkContext(Links("http://dash"))


@pytest.fixture
def run(database, server):
    """Lets some seconds pass for a webhook's sender, in a monitor of 240 stores."""
    now = [1e9]
    with database.write() as store:
        store.save([MonitorState("default", MonitorSettings(key=("store_id",)))])
        store.save(Series("default", f"s{n}", 0, "", 0, due=1) for n in range(240))
    sender = Sender(database, "sink", Webhook(server.url, AROUND), lambda: 2e9, lambda: now[0])

    def let_pass(seconds):
        for _ in range(seconds):
            now[0] += 1
            sender.step()
        return [request.json for request in server.requests]

    return let_pass


def stores(numbers, **fields):
    return [replace(incident(f"s{n}"), id=f"i{n}", **fields) for n in numbers]


def test_stragglers_follow_as_one_notification_and_another_departure_does_not_wait(run, file):
    file(["sink"], *stores(range(200)))
    [first] = run(40)
    assert first["title"].startswith("200 of 240 stores departed together.")
    for number in range(200, 212):
        file(["sink"], *stores([number]))
        assert len(run(10)) == 1
    file(["sink"], *stores([230], kind="surge"))
    assert [alert["scope"] for alert in run(5)[1]["alerts"]] == [None]
    assert len(run(300)) == 2
    [_, _, last] = run(800)
    assert last["title"].startswith("212 of 240 stores departed together. 12 alerts")


def test_a_scope_that_doubles_is_told_after_five_minutes(run, file):
    file(["sink"], *stores(range(10)))
    run(40)
    file(["sink"], *stores(range(10, 30)))
    assert (len(run(200)), len(run(100))) == (1, 2)


def test_a_raised_severity_ends_the_lower_alert_in_alertmanager(server):
    raised = replace(incident("POS"), severity="critical", escalated_from="warning", cause="a=b")
    Alertmanager(server.url, AROUND).send([Notice(state="firing", incident=raised, at=0)])
    lower, higher = server.requests[0].json
    assert (lower["labels"]["severity"], higher["labels"]["severity"]) == ("warning", "critical")
    assert lower["endsAt"] < higher["endsAt"]
    assert higher["annotations"]["cause"] == "a=b"
