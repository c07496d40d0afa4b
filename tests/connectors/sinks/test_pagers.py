"""On-call services, through apprise's own plugins, with every request turned to a mock."""

import re
from urllib.parse import urlsplit
from uuid import UUID

import pytest
import requests
from apprise import NotifyBase
from receiver import Receiver, firing, incident, resolved

from daycurve.connectors.sinks.apprise import Apprise
from daycurve.connectors.sinks.pagers import PAGERS
from daycurve.connectors.sinks.receiver import SinkContext
from daycurve.connectors.sinks.wording import Links
from daycurve.stream.errors import SinkError

TOKEN = "a" * 32
PAGERDUTY = "pagerduty://routing@api"
RESOLVING = {
    "firehydrant": (f"firehydrant://{TOKEN}", '"status": "CLOSED"'),
    "goalert": (f"goalert://127.0.0.1/{UUID(int=1)}", '"action": "close"'),
    "ilert": (f"ilert://{TOKEN}", '"eventType": "RESOLVE"'),
    "incidentio": (f"incidentio://source/{TOKEN}", '"status": "resolved"'),
    "jira": (f"jira://{TOKEN}", "/close?identifierType=alias"),
    "opsgenie": (f"opsgenie://{TOKEN}?region=eu&alias=fixed", "/close?identifierType=alias"),
    "opsimate": (f"opsimate://{TOKEN}@127.0.0.1", '"status": "resolved"'),
    "pagerduty": (PAGERDUTY, '"event_action": "resolve"'),
    "pagertree": (f"pagertree://int_{TOKEN[:10]}", '"event_type": "resolve"'),
    "signl4": (f"signl4://{TOKEN}", '"X-S4-Status": "resolved"'),
    "splunk": (f"splunk://route@{TOKEN}?action=critical", '"message_type": "RECOVERY"'),
    "squadcast": (f"squadcast://{TOKEN}", '"status": "resolve"'),
}
"""A URL, and what only a request that closes an alert holds."""
ONLY_OPENING = {
    "betterstack": f"betterstack://{TOKEN}?from=a@b.example",
    "spike": f"spike://{TOKEN}",
    "xmatters": f"xmatters://{TOKEN}@example/{TOKEN}",
}


@pytest.fixture(autouse=True)
def server(monkeypatch, only_loopback):
    request = requests.Session.request
    with Receiver() as mock:

        def to_mock(session, method, url, **options):
            there = urlsplit(url)._replace(scheme="http", netloc=mock.host)
            return request(session, method, there.geturl(), **options)

        monkeypatch.setattr(requests.Session, "request", to_mock)
        monkeypatch.setattr(NotifyBase, "throttle", lambda *_, **__: None)
        mock.answer = b'{"requestId": "1"}'
        yield mock


def sink(url):
    return Apprise(url, SinkContext(Links("https://daycurve.example")))


def pages(server, closing=RESOLVING["pagerduty"][1]):
    """Of each request that was taken: whether it opens, and which page."""
    texts = [one.path + one.body.decode() for one in server.requests if one.status < 300]
    return [(closing not in text, re.search(r"daycurve-([\w-]+)", text)[1]) for text in texts]


def test_every_pager_is_tested():
    assert PAGERS.keys() == RESOLVING.keys() | ONLY_OPENING.keys()


@pytest.mark.parametrize("name", RESOLVING)
def test_each_incident_has_its_own_page_which_resolves_even_after_a_restart(server, name):
    url, closing = RESOLVING[name]
    pos, atm, pager = incident("POS", severity="info"), incident("ATM"), sink(url)
    pager.send([firing(pos)])
    pager.send([firing(atm)])
    sink(url).send([resolved(pos)])
    assert pages(server, closing) == [(True, pos.id), (True, atm.id), (False, pos.id)]
    assert b"POS: 62% below" in server.requests[0].body
    assert "cannot resolve" not in pager.probe()


@pytest.mark.parametrize("name", ONLY_OPENING)
def test_a_service_that_cannot_resolve_is_named_by_check_and_not_paged_again(server, name):
    pager = sink(ONLY_OPENING[name])
    pager.send([firing(incident())])
    pager.send([resolved(incident())])
    assert len(server.requests) == 1
    assert "cannot resolve" in pager.probe()


def test_a_page_has_its_incidents_severity(server):
    sink(PAGERDUTY).send([firing(incident("a", severity="critical")), firing(incident("b"))])
    assert [event["payload"]["severity"] for event in server.taken()] == ["critical", "warning"]


def test_a_flood_is_one_page_which_resolves_with_its_last_incident(server):
    pager, flood = sink(PAGERDUTY), [incident(f"k{n}") for n in range(300)]
    pager.send([*map(firing, flood)])
    pager.send([*map(resolved, flood[:-1])])
    [(opens, page)] = pages(server)
    assert opens
    pager.send([firing(flood[-1])])
    pager.send([resolved(flood[-1])])
    assert pages(server)[1:] == [(True, page), (False, page)], "an update stays on its page"


def test_a_rate_limit_does_not_make_a_pager_start_over(server):
    answers = iter([202, 429, 202, 202])
    server.status = lambda _: next(answers)
    pager, notices = sink(PAGERDUTY), [firing(incident(key)) for key in "abc"]
    with pytest.raises(SinkError):
        pager.send(notices)
    pager.send(notices)
    assert len({*pages(server)}) == len(pages(server)) == 3
