import asyncio
import logging
import re

import httpx
import pytest
from starlette.responses import Response
from web_site import TOKEN

from daycurve.service.web.access import Access
from daycurve.service.web.guard import Guard
from daycurve.service.web.settings import HttpSettings
from daycurve.stream.errors import ConfigError

pytest_plugins = ["web_fixtures"]

EVERYWHERE = "0.0.0.0"
MUTE = {"keys": "ATM", "seconds": 0}


@pytest.fixture(autouse=True)
def no_token_from_outside(monkeypatch):
    monkeypatch.delenv("DAYCURVE_TOKEN", raising=False)


def status(settings, method="GET", path="/api/v1/keys", **headers):
    """What the guard answers. It runs in this process, so nothing listens or is connected to."""
    transport = httpx.ASGITransport(Guard(Response(), Access.of(HttpSettings(**settings))))
    request = httpx.Request(method, f"http://127.0.0.1:8484{path}", headers=headers)
    return asyncio.run(transport.handle_async_request(request)).status_code


@pytest.mark.parametrize("host", [EVERYWHERE, "::", "", "192.0.2.7", "daycurve.test"])
@pytest.mark.parametrize("token", [None, "", " "])
def test_listening_beyond_loopback_needs_a_token_or_a_waiver(host, token):
    with pytest.raises(ConfigError, match=r"needs a token.*DAYCURVE_TOKEN.*--allow-anonymous"):
        Access.of(HttpSettings(host=host, token=token))


def test_the_token_can_come_from_the_environment(monkeypatch):
    monkeypatch.setenv("DAYCURVE_TOKEN", f"{TOKEN}\n")
    assert status({"host": EVERYWHERE}) == 401
    assert status({"host": EVERYWHERE}, authorization=f"bearer {TOKEN}") == 200


@pytest.mark.parametrize(
    "given", ["", "Bearer ", "Bearer wrong", f"Basic {TOKEN}", TOKEN, b"Bearer \xe9"]
)
@pytest.mark.parametrize("path", ["/api/v1/keys", "/metrics", "/openapi.json"])
def test_with_a_token_set_no_data_is_read_without_it(path, given):
    assert status({"token": TOKEN}, path=path, authorization=given) == 401


@pytest.mark.parametrize("path", ["/", "/static/js/main.js", "/healthz", "/readyz"])
def test_probes_and_the_empty_page_need_no_token(path):
    assert status({"host": EVERYWHERE, "token": TOKEN}, path=path) == 200


def test_a_waiver_opens_reading_and_never_changing():
    waived = {"host": EVERYWHERE, "allow_anonymous": True}
    assert status(waived) == 200
    assert status(waived, "POST", authorization="Bearer None") == 403
    assert status(waived | {"token": TOKEN}, "POST") == 401
    assert status(waived | {"token": TOKEN}, "POST", authorization=f"Bearer {TOKEN}") == 200


@pytest.mark.parametrize(
    ("host", "expected"),
    [("localhost:9", 200), ("LOCALHOST", 200), ("[::1]:8484", 200), ("proxy.test", 200)]
    + [(name, 403) for name in ("other.test", "localhost.other.test", "127.0.0.1.other.test")]
    + [(name, 403) for name in ("other.test@localhost", "192.0.2.7", "[", "")],
)
def test_on_loopback_only_its_own_names_are_answered(host, expected):
    assert status({"allowed_hosts": ("https://Proxy.test/",)}, host=host) == expected


def test_elsewhere_names_are_checked_once_some_are_listed():
    waived = {"host": EVERYWHERE, "allow_anonymous": True}
    listed = waived | {"allowed_hosts": ("daycurve.test",)}
    assert status(waived, host="other.test") == 200
    hosts = ("other.test", "daycurve.test:443", "192.0.2.7:8484")
    assert [status(listed, host=host) for host in hosts] == [403, 200, 200]


@pytest.mark.parametrize("method", ["GET", "POST", "OPTIONS"])
@pytest.mark.parametrize("origin", ["https://other.test", "http://127.0.0.1:3000", "null", ""])
def test_another_site_is_refused_even_with_the_token(method, origin):
    signed = {"authorization": f"Bearer {TOKEN}"}
    assert status({"token": TOKEN}, method, origin=origin, **signed) == 403
    assert status({"token": TOKEN}, method, origin="http://127.0.0.1:8484", **signed) == 200


def test_by_default_anyone_local_reads_and_changes_need_the_logged_link(serve, caplog):
    with caplog.at_level(logging.INFO, "daycurve"):
        site = serve(token=None, allow_anonymous=False)
    del site.headers["authorization"]
    assert site.json("keys")["total"] == 7
    changes = [
        path for path, one in site.get("/openapi.json").json()["paths"].items() if "post" in one
    ]
    assert [site.post(path, json=MUTE).status_code for path in changes] == [401] * 8
    [token] = re.findall(rf"{site.url}/#token=(\S{{20,}})", caplog.text)
    site.headers["authorization"] = f"Bearer {token}"
    assert site.tell("mutes", **MUTE).status_code == 204


def test_a_token_that_was_given_is_never_logged(serve, caplog):
    with caplog.at_level(logging.DEBUG, "daycurve"):
        serve().tell("mutes", **MUTE)
    assert "Muted" in caplog.text
    assert TOKEN not in caplog.text


def test_a_huge_body_is_refused_unread(payments):
    assert payments.tell("mutes", keys="x" * 70_000, seconds=1).status_code == 413


@pytest.mark.parametrize(
    "path",
    ["/static/..%2Fapp.py", "/static/%2e%2e/app.py", "/static/..%2Fapi/v1/keys", "/static/js"],
)
def test_no_path_leads_out_of_the_static_files(payments, path):
    assert payments.get(path).status_code == 404


@pytest.mark.parametrize("path", ["/", "/api/v1/keys", "/nowhere"])
def test_every_answer_forbids_foreign_and_inline_content(payments, path):
    headers = payments.get(path).headers
    assert headers["content-security-policy"].startswith("default-src 'none'; script-src 'self';")
    assert "unsafe" not in headers["content-security-policy"]
    assert headers["x-content-type-options"] == "nosniff"
