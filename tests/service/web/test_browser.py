"""The dashboard in headless Chromium. Any console error, or request elsewhere, fails a test."""

import re
from urllib.parse import urlencode

import pytest
from needs import program
from playwright.sync_api import expect, sync_playwright
from receiver import incident
from rig import Rig, poisson
from web_site import AWKWARD_KEYS, FAULTS, FIRST, TOKEN, simulate

from daycurve.connectors.store import Database
from daycurve.stream.errors import StoreUnavailableError

pytest_plugins = ["web_fixtures"]
pytestmark = pytest.mark.browser

_PIXELS_OF_COLOUR = """(plot, name) => {
  const hex = getComputedStyle(plot).getPropertyValue(name);
  const wanted = [1, 3, 5, 7].map((at) => parseInt(hex.slice(at, at + 2) || "ff", 16));
  const canvas = plot.querySelector("canvas");
  const { data } = canvas.getContext("2d").getImageData(0, 0, canvas.width, canvas.height);
  let count = 0;
  for (let i = 0; i < data.length; i += 4) {
    count += wanted.every((part, j) => Math.abs(data[i + j] - part) < 16);
  }
  return count;
}"""


@pytest.fixture(scope="module")
def browser():
    path = program("chromium", "chromium-browser", "google-chrome")
    expect.set_options(timeout=30_000)
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path)


@pytest.fixture
def visit(browser):
    """Opens a page, in a zone far from the monitor's. `refused` statuses are expected of it."""
    pages, faults = [], []

    def open_page(site, address="/", *, refused=(), width=1280, **options):
        viewport = {"width": width, "height": 900}
        page = browser.new_page(viewport=viewport, timezone_id="Asia/Tokyo", **options)
        pages.append(page)

        def hear(message):
            if message.type == "error" and not any(f"of {n} " in message.text for n in refused):
                faults.append(message.text)

        page.on("console", hear)
        page.on("pageerror", faults.append)
        page.on("dialog", faults.append)
        page.on("request", lambda one: one.url.startswith(site.url) or faults.append(one.url))
        go(page, site, address)
        return page

    yield open_page
    for page in pages:
        page.context.close()
    assert faults == []


def go(page, site, address):
    page.goto(f"{site.url}/#{address}")
    page.wait_for_selector("main:not([aria-busy]) > *")


def key_page(key, **more):
    return f"/key?{urlencode({'key': key, **more})}"


def press(scope, name):
    scope.get_by_role("button", name=name, exact=True).first.click()


def tile(page, label):
    return page.locator(".tile", has=page.get_by_text(label, exact=True)).locator(".figure")


def painted(page, colour):
    return page.locator("line-plot.tall").evaluate(_PIXELS_OF_COLOUR, f"--{colour}")


def test_the_overview_leads_with_the_worst_key_and_searches(visit, payments):
    page = visit(payments)
    names = page.locator(".keys .whole")
    expect(names).to_have_count(7)
    worst = page.locator(".keys > li", has_text="POS")
    expect(names.first).to_have_text("POS")
    expect(worst).to_contain_text("Firing")
    assert worst.locator("path.excess").get_attribute("d").startswith("M")
    expect(page.locator(".ruler span").nth(3)).to_have_text("12:00")
    expect(page.get_by_text("Simulated data")).to_be_visible()
    expect(page.locator(".clock")).to_contain_text("Fri 28 Mar, 15:00")
    expect(page).to_have_title("(1) Overview · daycurve")
    page.get_by_label("Search keys").press_sequentially("atm")
    expect(names).to_have_text(["ATM"])
    expect(page.get_by_label("Search keys")).to_be_focused()
    page.reload()
    expect(names).to_have_text(["ATM"])
    page.get_by_label("Search keys").fill("nothing like it")
    expect(page.get_by_text("No key matches")).to_be_visible()


def test_a_key_s_page_shows_the_day_and_what_was_learned(visit, payments):
    page, key = visit(payments), payments.json("key", key="POS")
    page.locator(".keys .whole").first.click()
    expect(tile(page, "Today so far")).to_contain_text(f"{key['total']:,.0f}")
    expect(tile(page, "Projected total")).to_contain_text(f"{key['projected_total']:,.0f}")
    chart = page.locator("line-plot.tall")
    expect(chart.locator(".legend > *")).to_have_text(
        ["Observed", "Projection", "Forecast", "Moving median", "Depth band", "Alert"]
    )
    assert min(painted(page, "accent"), painted(page, "alert-fill")) > 200
    press(chart, "Observed")
    press(chart, "Projection")
    assert painted(page, "accent") == 0
    expect(page.locator(".totals a")).to_have_count(7)
    expect(page.locator("a.cell")).to_have_count(39)
    scores = payments.json("key/model", key="POS")["scores"]
    expect(page.locator(".scatter .point")).to_have_count(len(scores))
    expect(page.get_by_text(re.compile(r"PC1 \d+%"))).to_be_visible()
    expect(page.locator(".weights i").first).to_be_visible()
    press(page, "Cumulative")
    expect(page.get_by_text("Events, running total")).to_be_visible()
    page.get_by_label(re.compile("Tue 25 Mar 2025.*alerted")).click()
    expect(page.get_by_role("heading", name="Tue 25 Mar 2025")).to_be_visible()
    page.go_back()
    expect(page.get_by_role("heading", name="Today · Fri 28 Mar 2025")).to_be_visible()
    press(page, "Next day")
    expect(page.get_by_role("heading", name="Tomorrow · Sat 29 Mar 2025")).to_be_visible()


def test_the_chart_reads_in_local_time_and_events_per_hour_and_zooms(visit, payments):
    page = visit(payments, key_page("ATM", day="2025-03-20"))
    band = payments.json("key/day", key="ATM", day="2025-03-20")["bands"][0]
    box = page.locator("line-plot.tall .u-over").bounding_box()
    middle = box["x"] + box["width"] / 2, box["y"] + 200
    page.mouse.move(*middle)
    tip = page.locator("line-plot.tall .tip")
    expect(tip).to_contain_text(f"12:00Observed{band['observed'][511] * 1024 / 24:,.0f}")
    page.mouse.down()
    page.mouse.move(box["x"] + box["width"] * 0.75, middle[1], steps=3)
    page.mouse.up()
    page.mouse.move(*middle)
    expect(tip).to_contain_text(re.compile("^(14:59|15:0[01])"))
    press(page, "Reset zoom")
    page.mouse.move(*middle)
    expect(tip).to_contain_text("12:00")


def test_an_alert_shows_its_evidence_and_is_acknowledged_muted_and_accepted(visit, serve):
    site = serve()
    page = visit(site, f"token={TOKEN}")
    assert TOKEN not in page.url
    page.get_by_role("link", name="Alerts").click()
    page.locator(".alerts > li", has_text="Firing").get_by_role("link").first.click()
    expect(page.get_by_role("heading", name="Evidence · Fri 28 Mar 2025")).to_be_visible()
    assert painted(page, "alert-fill") > 200
    press(page, "Acknowledge")
    expect(page.locator("main").get_by_text("Acknowledged")).to_be_visible()
    press(page, "Mute")
    page.get_by_role("dialog").get_by_role("combobox").select_option("4 hours")
    press(page.get_by_role("dialog"), "Mute")
    expect(page.get_by_role("button", name="Unmute")).to_be_visible()
    assert site.json("mutes")["items"][0]["until"] == "2025-03-28T23:00:00Z"
    press(page, "Accept new level")
    press(page.get_by_role("dialog"), "Accept")
    expect(page.locator("h1 + .pill")).to_have_text("Resolved")
    assert site.json("alerts", key="POS")["items"][0]["acknowledged"]


def test_excluding_a_day_asks_first_and_for_the_token_and_can_be_undone(visit, serve):
    site = serve()
    page = visit(site, key_page("POS", day="2025-03-25"), refused=[401])
    dialog = page.get_by_role("dialog")
    press(page, "Exclude this day")
    press(dialog, "Cancel")
    press(page, "Exclude this day")
    press(dialog, "Exclude")
    for token, title in [("wrong", "Changes need the token"), (TOKEN, "That is not the token")]:
        expect(dialog).to_contain_text(title)
        assert site.json("key", key="POS")["revision"] == 0
        dialog.get_by_label("Token").fill(token)
        page.keyboard.press("Enter")
    expect(page.get_by_text("Excluded from learning")).to_be_visible()
    expect(page.locator("a.cell.excluded")).to_have_attribute("href", re.compile("2025-03-25"))
    assert site.json("key/day", key="POS", day="2025-03-25")["excluded"]
    press(page, "Restore this day")
    expect(page.locator("a.cell.excluded")).to_have_count(0)


def test_awkward_keys_are_only_text_and_their_warm_up_is_explained(visit, serve):
    site = serve()
    page = visit(site, f"token={TOKEN}")
    for key in AWKWARD_KEYS:
        go(page, site, "/")
        page.locator(".keys .whole", has_text=key).click()
        expect(page.locator("h1")).to_have_js_property("textContent", key)
        expect(page.locator("main .notice")).to_contain_text("Warming up")
        expect(page.locator("main script, main img")).to_have_count(0)
    press(page, "Mute")
    press(page.get_by_role("dialog"), "Mute")
    expect(page.get_by_role("button", name="Unmute")).to_be_visible()
    assert "[*]" in site.json("mutes")["items"][0]["keys"]


def test_the_page_follows_the_state_without_a_reload(visit, serve):
    site = serve()
    page = visit(site, key_page("ATM"), refused=[503])
    before = tile(page, "Today so far").inner_text()
    simulate(site.database.folder, FIRST, "2025-03-28T17:00", FAULTS)
    total = f"{site.json('key', key='ATM')['total']:,.0f}"
    assert total not in before
    expect(tile(page, "Today so far")).to_contain_text(total)
    with site.database.write() as store:
        store.save([incident("", monitor="", kind="source_unreachable", summary="No answer")])
    expect(page.locator("#notices")).to_contain_text("Source unreachable")

    def read():
        raise StoreUnavailableError

    site.database.read = read
    expect(page.get_by_role("alert")).to_contain_text("may be out of date")
    expect(tile(page, "Today so far")).to_contain_text(total)
    del site.database.read
    expect(page.get_by_role("alert")).to_have_count(0)
    page.get_by_role("link", name="Details").click()
    expect(page.get_by_text("Event time stands still")).to_be_visible()


def test_a_locked_dashboard_asks_for_its_token_once(visit, serve):
    page = visit(serve(allow_anonymous=False), refused=[401])
    expect(page.get_by_text("POS")).to_have_count(0)
    page.get_by_label("Token").fill(TOKEN)
    press(page, "Open")
    expect(page.locator(".keys .whole")).to_have_count(7)
    page.reload()
    expect(page.locator(".keys .whole")).to_have_count(7)


def test_every_measure_and_period_is_told_in_its_own_units(visit, monitors):
    page = visit(monitors)
    expect(page.locator(".keys .whole")).to_have_count(10)
    for monitor, unit, first_tick, last_tick in [
        ("revenue", "Sum of amount per hour", "22:00", "06:00"),
        ("basket", "Mean of amount", "00:00", "24:00"),
        ("swings", "Absolute return of amount", "10:00", "16:00"),
        ("weekly", "Events per hour", "Mon 24", "Sun 30"),
        ("monthly", "Events per day", "Sat 1", "Mon 31"),
    ]:
        go(page, monitors, key_page("POS", monitor=monitor, day="2025-03-27"))
        expect(page.get_by_text(f"{unit}, in a moving window")).to_be_visible()
        ticks = page.locator("line-plot.tall").evaluate(
            "({ plot: { axis } }) => axis.ticks(0, 96, 700).map((at) => axis.tickLabel(at))"
        )
        assert (ticks[0], ticks[-1]) == (first_tick, last_tick)
        assert painted(page, "accent") > 100
        expect(page.locator("main")).not_to_contain_text(re.compile("NaN|undefined|null"))


def test_between_sessions_the_page_says_so_and_offers_the_last_one(visit, monitors):
    page = visit(monitors, key_page("POS", monitor="revenue"))
    expect(page.get_by_role("heading", name="Not begun · Fri 28 Mar 2025")).to_be_visible()
    page.get_by_role("link", name="See the last day").click()
    expect(page.get_by_role("heading", name="Thu 27 Mar 2025")).to_be_visible()


def test_no_page_is_wider_than_a_phone_and_the_theme_is_kept(visit, payments):
    page = visit(payments, width=360, color_scheme="dark")
    alert = payments.json("key", key="POS")["alert"]
    for address in (
        "/events",
        "/feed",
        "/alerts",
        f"/alert?id={alert}",
        "/",
        key_page(AWKWARD_KEYS[2]),
        key_page("POS"),
    ):
        go(page, payments, address)
        assert page.evaluate("document.documentElement.scrollWidth") <= 360, address
    expect(page.locator("body")).to_have_css("background-color", "rgb(13, 17, 24)")
    press(page, "Switch between light and dark")
    assert painted(page, "accent") > 50
    page.reload()
    expect(page.locator("body")).to_have_css("background-color", "rgb(245, 246, 248)")


def test_empty_states_and_dead_links_explain_themselves(visit, serve, tmp_path):
    with Database(tmp_path / "empty", create=True) as database:
        page = visit(site := serve(database), refused=[404])
        expect(page.get_by_text("This state has no events")).to_be_visible()
        for address, text in [
            ("/alerts", "No alerts on record"),
            ("/feed", "Nothing has been read"),
            ("/x", "no such page"),
        ]:
            go(page, site, address)
            expect(page.get_by_text(text)).to_be_visible()
        Rig(tmp_path / "empty").replay(poisson("2025-01-01", 1.5, 100))
        go(page, site, key_page("all", day="2020-01-01"))
        page.get_by_role("link", name="Go to the latest").click()
        expect(page.get_by_role("heading", name="Today · Thu 2 Jan 2025")).to_be_visible()


def test_an_event_is_declared_told_on_the_key_s_page_imported_and_removed(visit, serve, tmp_path):
    site = serve()
    page = visit(site, f"token={TOKEN}")
    go(page, site, key_page("ATM", day="2025-03-30"))
    dialog = page.get_by_role("dialog")
    press(page, "Declare event")
    dialog.get_by_label("Name").fill("<b>fair</b>")
    dialog.get_by_label("Expected change").fill("40")
    press(dialog, "Declare")
    expect(page.locator(".reasons")).to_contain_text("Sunday, <b>fair</b> +40%")
    go(page, site, "/events")
    expect(page.locator("main li")).to_contain_text("Sun 30 Mar 2025 · ATM · +40% expected")
    entry = "UID:1\nSUMMARY:upgrade\nDTSTART:20250402T020000\nDURATION:PT2H"
    (file := tmp_path / "work.ics").write_text(
        f"BEGIN:VCALENDAR\nBEGIN:VEVENT\n{entry}\nEND:VEVENT\nEND:VCALENDAR\n"
    )
    press(page, "Import calendar")
    dialog.get_by_label("File").set_input_files(file)
    dialog.get_by_label("A maintenance window").check()
    press(dialog, "Import")
    expect(page.locator("main li").first).to_contain_text("Wed 2 Apr 2025, 02:00 to 04:00")
    assert site.json("key/day", key="POS", day="2025-04-02")["maintenance"] == ["upgrade"]
    press(page, "Remove")
    press(dialog, "Remove")
    expect(page.locator("main li")).to_have_count(1)
