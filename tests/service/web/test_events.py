"""Declared events through the API."""

import httpx
import pytest
from web_site import TODAY

pytest_plugins = ["web_fixtures"]


def test_an_event_today_revises_the_forecast_of_its_keys_and_says_why(serve):
    site = serve()
    before = {key: site.json("key/day", key=key)["expected_total"] for key in ("ATM", "POS")}
    event = site.tell("events", name="strike", start=TODAY, keys="P*", size=0.5).json()
    assert (event["start"], event["end"]) == (
        f"{TODAY}T00:00:00-04:00",
        "2025-03-29T00:00:00-04:00",
    )
    assert [site.json("events", key=key)["items"] for key in before] == [[], [event]]
    day = site.json("key/day", key="POS")
    assert day["expected_total"] == pytest.approx(before["POS"] / 2, rel=1e-4)
    assert day["reasons"][0] == {"name": "strike", "factor": pytest.approx(0.5)}
    assert site.json("key/day", key="ATM")["expected_total"] == before["ATM"]
    assert site.tell("events/remove", id=event["id"]).status_code == 204
    assert site.json("key/day", key="POS")["expected_total"] == pytest.approx(before["POS"])


def test_changes_need_the_token_and_a_sound_event(serve):
    site = serve()
    sale = {"name": "sale", "start": TODAY}
    assert httpx.post(f"{site.url}/api/v1/events", json=sale, trust_env=False).status_code == 401
    refusals = [
        site.tell("events", **sale, size=-1),
        site.tell("events/import", calendar="name,start"),
        site.tell("events/remove", id="sale"),
    ]
    assert [answer.is_client_error for answer in refusals] == [True] * 3
    assert site.json("events")["total"] == 0
