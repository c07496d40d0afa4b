"""A ratio's cause in the API, the metrics and the browser."""

from dataclasses import replace

import numpy as np
import pytest
from approvals import RATIO
from needs import program
from playwright.sync_api import expect, sync_playwright
from rig import Rig, at
from web_site import served

from daycurve.connectors.playback import as_read
from daycurve.connectors.simulator import NETWORKS, Declines, Simulator
from daycurve.stream.ingest.events import Labels
from daycurve.stream.time.units import DAY, HOUR

NOW, AWKWARD = at("2025-03-05 15:00"), "<img src=x> & co"


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    """In two of three stores, one issuer has declined everything for an hour."""
    stores = [replace(NETWORKS[1], key=key, daily_events=15_000) for key in "abc"]
    faults = [Declines(key, NOW - HOUR, NOW, "Nordbank", 1) for key in "ab"]
    events = Simulator("UTC", 0, stores, declines=faults).events(NOW - 18 * DAY, NOW)
    issuer, *others = events.dimensions
    issuer = Labels(issuer.codes, [text.replace("Nordbank", AWKWARD) for text in issuer.texts])
    rig = Rig(tmp_path_factory.mktemp("state"), key=("store",), **RATIO)
    rig.replay(as_read(replace(events, dimensions=(issuer, *others)), rig.settings.fields()))
    with rig.database, served(rig.database) as client:
        yield client


def test_the_api_and_the_metrics_agree_on_cause_impact_and_scope(site):
    [alert] = site.json("alerts", key="a", state="firing")["items"]
    assert alert["cause"] == f"issuer={AWKWARD}"
    assert (
        site.metrics()["daycurve_alert_impact", alert["cause"], "a", "default"] == alert["impact"]
    )
    found = site.json(f"alerts/{alert['id']}/explanation")
    assert alert["detail"].startswith(found["sentence"])
    scope = site.json(f"alerts/{alert['id']}/scope")
    assert scope["summary"] == "2 of 3 stores"
    assert {peer["key"] for peer in scope["alerts"]["items"]} == {"a", "b"}


def test_a_span_is_explained_on_demand(site):
    for key, finding in (("a", True), ("c", False)):
        found = site.json("key/explanation", key=key, **{"from": "14:00"})
        assert (found["finding"] == "cause") == finding
    refused = site.get("/api/v1/key/explanation", params={"key": "a", "from": "25:00"})
    assert refused.status_code == 400


def test_a_ratios_projection_goes_on_from_its_curve_without_a_leap(site):
    day = site.json("key/day", key="a")
    widest = max(day["bands"], key=lambda band: band["width"])
    steps = np.abs(np.diff(widest["projected"][day["judged"] :]))
    assert steps.max() < 3 * 0.25 / widest["width"]


@pytest.mark.browser
def test_the_dashboard_leads_from_the_scope_to_the_slices_and_to_another_span(site):
    faults = []
    expect.set_options(timeout=30_000)
    with sync_playwright() as playwright:
        path = program("chromium", "chromium-browser", "google-chrome")
        page = playwright.chromium.launch(executable_path=path).new_page()
        page.on("pageerror", faults.append)
        page.goto(site.url)
        expect(page.locator(".notice.firing")).to_contain_text("2 of 3 stores")
        page.get_by_role("link", name="See them").click()
        expect(page.locator(".slices .cause")).to_contain_text(f"issuer {AWKWARD}")
        expect(page.locator(".alerts > li")).to_have_count(2)
        page.get_by_role("link", name="Explain another span").click()
        expect(page.locator(".verdict")).to_contain_text("Cause: issuer=")
        page.get_by_label("From").fill("09:00")
        page.get_by_label("to", exact=True).fill("12:00")
        expect(page.locator(".explain .heading")).to_contain_text("09:00 to 12:00")
        expect(page.locator(".slices .cause")).to_have_count(0)
        assert (faults, page.locator("main img").count()) == ([], 0)
