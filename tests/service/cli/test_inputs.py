"""Files through the command line."""

import csv
import io
import tomllib
from contextlib import redirect_stdout
from random import Random

import pytest
from file_forms import FORMS, SALES, ZONE

from daycurve.connectors.files import source, spool
from daycurve.service.cli import main


def daycurve(*arguments):
    with redirect_stdout(io.TextIOWrapper(io.BytesIO(), encoding="utf-8")) as out:
        with pytest.raises(SystemExit) as stop:
            main(list(map(str, arguments)))
        out.flush()
    assert not stop.value.code
    return out.buffer.getvalue().decode()


def flags(form, folder):
    columns = FORMS[form].write(folder / "in")
    named = [part for flag, name in columns.items() for part in (f"--{flag}", name)]
    return [folder / "in", *named, "--measure", "sum", "--timezone", ZONE, "--bins", 96]


def exports(folder, *arguments):
    daycurve("replay", *arguments, "--state", folder / "state")
    return [
        daycurve("export", name, "--state", folder / "state") for name in ("curves", "forecasts")
    ]


@pytest.fixture(scope="module")
def clean(tmp_path_factory):
    folder = tmp_path_factory.mktemp("clean")
    return exports(folder, *flags("clean", folder))


def test_the_sample_keeps_its_keys_and_totals(clean):
    rows = list(csv.DictReader(io.StringIO(clean[0])))
    for shop in ("007", "NA", "Zürich"):
        total = sum(float(row["value"] or 0) for row in rows if row["key"] == shop)
        assert total == pytest.approx(sum(sale.amount for sale in SALES if sale.shop == shop))


@pytest.mark.parametrize("form", FORMS)
def test_one_sample_in_each_form_gives_identical_exports(form, tmp_path, clean):
    assert exports(tmp_path, *flags(form, tmp_path)) == clean


@pytest.mark.parametrize("seed", range(3))
def test_any_batching_gives_the_same_exports(seed, tmp_path, clean, monkeypatch):
    random = Random(seed)
    monkeypatch.setattr(source, "MAX_KEY_DAYS", random.randint(1, 6))
    monkeypatch.setattr(spool, "STRIDE", 2)
    monkeypatch.setattr(spool, "WINDOW_EVENTS", random.randint(4, 60))
    assert exports(tmp_path, *flags("shuffled", tmp_path)) == clean


def test_the_same_sales_in_another_form_count_nothing_again(tmp_path, clean):
    exports(tmp_path, *flags("parquet", tmp_path / "a"))
    assert exports(tmp_path, *flags("newest-first", tmp_path / "b")) == clean


@pytest.mark.parametrize("form", ["date-and-bare-clock", "no-header-german", "json-nested"])
def test_what_inspect_prints_is_a_configuration_that_replays_the_file(form, tmp_path, clean):
    printed = daycurve("inspect", *flags(form, tmp_path), "--na-value", "${none}")
    (tmp_path / "daycurve.toml").write_text(printed, encoding="utf-8")
    assert exports(tmp_path, tmp_path / "in", "-c", tmp_path / "daycurve.toml") == clean


def test_inspect_says_what_it_assumed_and_shows_parsed_rows(tmp_path):
    FORMS["month-first"].write(tmp_path)
    printed = daycurve("inspect", tmp_path, "--timezone", ZONE)
    for fact in ("month first", f"local time in {ZONE}", "1min", SALES[0].at.isoformat(), "shop"):
        assert fact in printed
    assert tomllib.loads(printed) == {"time": ["time"], "measure": "count", "timezone": ZONE}


def test_inspect_keeps_several_monitors_and_hostile_keys_apart(tmp_path):
    (tmp_path / "a.csv").write_text('t,k,v\n2021-04-01 09:16,"x\nbins = 1\x1b[2J",5\n')
    (tmp_path / "c.toml").write_text(
        '[monitors.a]\nkey="K"\n[monitors.b]\nmeasure="sum"\nvalue="v"'
    )
    printed = daycurve("inspect", tmp_path / "a.csv", "-c", tmp_path / "c.toml")
    assert "\x1b" not in printed
    assert tomllib.loads(printed)["monitors"] == {
        "a": {"time": ["t"], "key": ["k"], "measure": "count", "timezone": "UTC"},
        "b": {"time": ["t"], "measure": "sum", "value": "v", "timezone": "UTC"},
    }
