"""Declared events through the command line and the configuration."""

import shutil

import pandas as pd
import pytest
from command import attempt, daycurve, exported
from rig import poisson

pytest_plugins = ["store_fixtures"]

SALE, NEXT_SALE = "2024-04-30", "2024-05-21"
CALENDAR = """BEGIN:VCALENDAR
BEGIN:VEVENT
UID:1
SUMMARY:sale
DTSTART;VALUE=DATE:20240430
RRULE:FREQ=WEEKLY;INTERVAL=3;COUNT=2
END:VEVENT
END:VCALENDAR
"""


def replay(folder, name, *options):
    daycurve("replay", folder / "events.csv", "--bins", 48, "--state", folder / name, *options)
    return folder / name


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """Five weeks of 1,000 events a day, and twice that in the sale."""
    folder = tmp_path_factory.mktemp("events")
    times = sorted([*poisson("2024-04-01", 35.5, 1000), *poisson(SALE, 1, 1000, seed=1)])
    pd.DataFrame({"time": pd.to_datetime(times, unit="us")}).to_csv(
        folder / "events.csv", index=False
    )
    (folder / "sales.ics").write_text(CALENDAR)
    replay(folder, "plain")
    return folder


@pytest.fixture
def state(folder, tmp_path):
    return shutil.copytree(folder / "plain", tmp_path / "state")


def outlook(state):
    return exported("outlook", state, "--to", "2024-12-31")


def totals(state):
    return outlook(state).groupby("day").expected.sum()


def test_a_past_sale_teaches_the_next_however_it_is_declared(folder, state):
    before = outlook(state)
    assert "Declared 2 events" in daycurve(
        "events", "import", folder / "sales.ics", "--state", state
    )
    assert totals(state)[NEXT_SALE] == pytest.approx(2000, rel=0.15)
    assert totals(state)["2024-05-14"] == pytest.approx(1000, rel=0.05)
    (config := folder / "daycurve.toml").write_text(
        "".join(f'[[events]]\nname = "sale"\nstart = {day}\n' for day in (SALE, NEXT_SALE))
    )
    for name, options in {"a": ("-c", config), "b": ("--events", folder / "sales.ics")}.items():
        pd.testing.assert_frame_equal(
            outlook(known := replay(folder, name, *options)), outlook(state)
        )
        assert SALE not in {*exported("alerts", known).day}
    assert SALE in {*exported("alerts", state).day}
    assert "is in the configuration" in attempt("events", "remove", "sale", "--state", known).err
    daycurve("events", "remove", "sale", "--state", state)
    pd.testing.assert_frame_equal(outlook(state), before)


def test_a_size_scales_just_the_span_and_declaring_again_replaces(state):
    before = outlook(state).set_index(["day", "bin"]).expected
    for size in (2, 3):
        span = "2024-05-09T18:00", "2024-05-09T21:00"
        daycurve("events", "add", "match", *span, "--size", size, "--state", state)
    ratio = outlook(state).set_index(["day", "bin"]).expected / before
    assert ratio[ratio != 1].to_dict() == pytest.approx(
        {("2024-05-09", n): 3 for n in range(36, 42)}
    )
    [line] = daycurve("events", "list", "--state", state).splitlines()
    assert line.endswith("2024-05-09 18:00 to 2024-05-09 21:00  match (all keys, +200%)")


def test_postgresql_holds_and_applies_events_as_a_folder_does(folder, state, postgres, tmp_path):
    daycurve("backup", backup := tmp_path / "plain.db", "--state", state)
    daycurve("restore", backup, "--state", url := postgres.create_database())
    before = outlook(url)
    for change in (
        ("import", folder / "sales.ics"),
        ("add", "Šventė 100%", "2024-05-06T18:00", "2024-05-06T21:00", "--size", 2, "--keys", "a*"),
        ("add", "works", "2024-05-01", "--silence"),
    ):
        for command in (change, ("list",)):
            assert len({daycurve("events", *command, "--state", s) for s in (state, url)}) == 1
        pd.testing.assert_frame_equal(outlook(url), outlook(state))
    assert totals(url)[NEXT_SALE] == pytest.approx(2000, rel=0.15)
    assert "Removed 4" in daycurve(
        "events", "remove", "sale", "Šventė 100%", "works", "--state", url
    )
    pd.testing.assert_frame_equal(outlook(url), before)


def test_the_outlook_reaches_35_days_with_intervals_that_widen(state):
    days = (
        outlook(state).assign(width=lambda rows: rows.upper - rows.lower).groupby("day").width.sum()
    )
    assert len(days) == 36
    assert days.iloc[35] > days.iloc[7]


@pytest.mark.parametrize(
    ("arguments", "complaint"),
    [
        (("add", "sale", "tomorrow"), "is not a time such as"),
        (("add", "sale", "2024-05-09", "2024-05-01"), "ends before it starts"),
        (("remove", "fair"), "no event has the id or name 'fair'"),
        (("import", "absent.ics"), "cannot read absent.ics"),
    ],
)
def test_mistakes_get_a_message(state, arguments, complaint):
    done = attempt("events", *arguments, "--state", state)
    assert (done.status, complaint in done.err) == (2, True)
