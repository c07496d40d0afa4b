"""Apprise's own plugins, with their addresses turned to mocks on loopback."""

import email
import email.policy
import html
import json
import socketserver
from threading import Thread

import pytest
from apprise.plugins import discord, slack
from receiver import Receiver, firing, incident

from daycurve.connectors.sinks.apprise import Apprise, inert
from daycurve.connectors.sinks.receiver import SinkContext
from daycurve.connectors.sinks.wording import Links
from daycurve.stream.errors import ConfigError

LINKS = Links("https://daycurve.example")
SLACK = f"slack://T00000000/B00000000/{'x' * 24}"
DISCORD = f"discord://{'1' * 24}/{'t' * 64}"
UNRULY = "<!channel> <@U1> @everyone <b>x</b> [a](http://b.example) *c* _d_ `e`\r\nBcc: f@g.example"


@pytest.fixture(autouse=True)
def server(monkeypatch, only_loopback):
    with Receiver() as mock:
        monkeypatch.setattr(slack.NotifySlack, "webhook_url", mock.url)
        monkeypatch.setattr(discord.NotifyDiscord, "notify_url", mock.url)
        for plugin in (slack.NotifySlack, discord.NotifyDiscord):
            monkeypatch.setattr(plugin, "request_rate_per_sec", 0)
        yield mock


def sink(url):
    return Apprise(url, SinkContext(LINKS))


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


@pytest.mark.parametrize("url", ["slack://hunter2", "nosuch://hunter2", "hunter2"])
def test_an_unusable_url_is_refused_without_being_quoted(url):
    with pytest.raises(ConfigError, match="apprise cannot use") as failure:
        sink(url)
    assert "hunter2" not in str(failure.value)
