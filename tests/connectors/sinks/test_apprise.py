"""Apprise's own plugins, with their addresses turned to mocks on loopback."""

import email
import email.policy
import html
import json
import socket
import socketserver
from threading import Thread

import pytest
from apprise.plugins import discord, pagerduty, slack
from receiver import Receiver, firing, incident, resolved

from daycurve.connectors.sinks.apprise import Apprise, inert
from daycurve.connectors.sinks.receiver import SinkContext
from daycurve.connectors.sinks.wording import Links
from daycurve.stream.errors import ConfigError, SinkError

LINKS = Links("https://daycurve.example")
SLACK = f"slack://T00000000/B00000000/{'x' * 24}"
DISCORD = f"discord://{'1' * 24}/{'t' * 64}"
PAGERDUTY = "pagerduty://routing@api"
UNRULY = "<!channel> <@U1> @everyone <b>x</b> [a](http://b.example) *c* _d_ `e`\r\nBcc: f@g.example"


@pytest.fixture(autouse=True)
def server(monkeypatch):
    resolve = socket.getaddrinfo

    def only_loopback(host, *more, **options):
        assert host == "127.0.0.1", f"a plugin is not turned to the mock: {host}"
        return resolve(host, *more, **options)

    monkeypatch.setattr(socket, "getaddrinfo", only_loopback)
    monkeypatch.setenv("no_proxy", "*")
    with Receiver() as mock:
        monkeypatch.setattr(slack.NotifySlack, "webhook_url", mock.url)
        monkeypatch.setattr(discord.NotifyDiscord, "notify_url", mock.url)
        monkeypatch.setitem(pagerduty.PAGERDUTY_API_LOOKUP, "us", mock.url)
        for plugin in (slack.NotifySlack, discord.NotifyDiscord, pagerduty.NotifyPagerDuty):
            monkeypatch.setattr(plugin, "request_rate_per_sec", 0)
        yield mock


def sink(url):
    return Apprise(url, SinkContext(LINKS))


def pages(server):
    return [(event["event_action"], event["dedup_key"]) for event in server.taken()]


@pytest.mark.parametrize("url", [SLACK, f"{SLACK}?blocks=yes", f"{SLACK}?format=markdown", DISCORD])
def test_a_key_mentions_nobody_and_links_nowhere_in_a_chat(url, server):
    sink(url).send([firing(incident(UNRULY))])
    text = json.dumps(server.taken(), ensure_ascii=False)
    assert "everyone" in text
    for markup in ("<!", "<@", "@everyone", "<b>", "](", "http://b", "*c*", " _d_", "`e`"):
        assert markup not in text


@pytest.mark.parametrize("url", [SLACK, DISCORD])
def test_the_link_reaches_a_chat_whole(url, server):
    one = incident("card_present")
    sink(url).send([firing(one)])
    assert LINKS.to(one) in html.unescape(json.dumps(server.taken()))


def test_everyday_keys_are_left_as_they_are():
    for key in ("card_present", "EUR/USD", "AT&T", "BRK.B", "São Paulo #4", "eu:pos (new)"):
        assert inert(key) == key


def test_a_flood_fits_the_service_and_counts_the_rest(server):
    sink(DISCORD).send([firing(incident(f"{n}{'k' * 100}")) for n in range(300)])
    [message] = server.taken()
    assert len(message["content"]) <= 2000
    assert "300 alerts firing: 300 drop" in message["content"]
    assert f"And {300 - message['content'].count('62% below')} more" in message["content"]


def test_a_key_adds_no_header_and_no_html_to_an_email():
    class Smtp(socketserver.StreamRequestHandler):
        def handle(self):
            self.wfile.write(b"220 mock\r\n")
            for line in self.rfile:
                if line.upper().startswith(b"DATA"):
                    self.wfile.write(b"354 go on\r\n")
                    mails.append(b"".join(iter(self.rfile.readline, b".\r\n")))
                self.wfile.write(b"221 bye\r\n" if line.upper()[:4] == b"QUIT" else b"250 ok\r\n")

    mails = []
    with socketserver.TCPServer(("127.0.0.1", 0), Smtp) as smtp:
        Thread(target=smtp.handle_request, daemon=True).start()
        url = f"mailto://127.0.0.1:{smtp.server_address[1]}?from=a@b.example&to=c@d.example"
        sink(url).send([firing(incident(UNRULY))])
    mail = email.message_from_bytes(mails[0], policy=email.policy.default)
    assert (mail["Subject"], mail["Bcc"]) == ("Alert firing: drop", None)
    assert "everyone" in mail.get_body().get_content()
    assert "<b>" not in mail.get_body().get_content()


def test_pagerduty_resolves_the_page_that_it_opened_even_after_a_restart(server):
    a, b = incident("a", severity="critical"), incident("b")
    sink(PAGERDUTY).send([firing(a), firing(b)])
    sink(PAGERDUTY).send([resolved(a)])
    first, second, third = pages(server)
    assert (first[0], second[0], third) == ("trigger", "trigger", ("resolve", first[1]))
    assert first[1] != second[1]
    assert [e["payload"]["severity"] for e in server.taken()[:2]] == ["critical", "warning"]


def test_a_flood_is_one_page_which_resolves_with_its_last_incident(server):
    pager, flood = sink(PAGERDUTY), [incident(f"k{n}") for n in range(300)]
    pager.send([*map(firing, flood)])
    pager.send([*map(resolved, flood[:-1])])
    [(action, page)] = pages(server)
    assert action == "trigger"
    pager.send([resolved(flood[-1])])
    assert pages(server)[1:] == [("resolve", page)]


def test_a_rate_limit_does_not_make_pagerduty_start_over(server):
    answers = iter([202, 429, 202, 202])
    server.status = lambda _: next(answers)
    pager, notices = sink(PAGERDUTY), [firing(incident(key)) for key in "abc"]
    with pytest.raises(SinkError):
        pager.send(notices)
    pager.send(notices)
    assert len({*pages(server)}) == len(pages(server)) == 3


@pytest.mark.parametrize("url", ["slack://hunter2", "nosuch://hunter2", "hunter2"])
def test_an_unusable_url_is_refused_without_being_quoted(url):
    with pytest.raises(ConfigError, match="apprise cannot use") as failure:
        sink(url)
    assert "hunter2" not in str(failure.value)
