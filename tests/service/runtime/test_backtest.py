import csv
import io
import json

import numpy as np
import pandas as pd
import pytest
from daily import intensity

from daycurve.service.cli import main

OPTIONS = ["--time", "time", "--key", "key", "--measure", "sum", "--value", "n", "--bins", "48"]
HOURS = pd.date_range("2024-01-01", periods=42 * 24 + 1, freq="h")


@pytest.fixture(scope="module")
def table():
    rates = np.concatenate([intensity(index, 24) for index in range(43)])[: len(HOURS)]
    old = pd.DataFrame(
        {"time": HOURS, "key": "[b]old", "n": np.random.default_rng(0).poisson(rates)}
    )
    return pd.concat([old, old[-20:].assign(key="new")]).sort_values("time")


@pytest.fixture
def backtest(table, tmp_path, capsys):
    def run(*options, events=table, status=0):
        events.to_csv(tmp_path / "events.csv", index=False)
        with pytest.raises(SystemExit) as exit_:
            main(["backtest", str(tmp_path / "events.csv"), *OPTIONS, *options])
        printed = capsys.readouterr()
        assert exit_.value.code == status, printed.err
        return printed.err if status else printed.out

    return run


def test_the_report_ranks_the_models_and_keeps_keys_as_text(backtest, table, tmp_path):
    events = table.assign(key=table["key"].replace("[b]old", "<script>old"))
    backtest("--model", "mean,auto", "--report", str(tmp_path / "report.html"), events=events)
    page = (tmp_path / "report.html").read_text()
    assert page.index(">auto<") < page.index(">mean<")
    assert "&lt;script&gt;old" in page
    assert "<script>" not in page


def test_the_measures_are_those_worked_out_from_the_file(backtest, table):
    # Before any alert can fire nothing is withheld, so the model is the plain yardstick.
    events = table[table["key"] != "new"][: 14 * 24 + 12]
    printed = backtest("--model", "last-week", "--warm-up", "7", "--format", "json", events=events)
    (row,), days = json.loads(printed), events["n"].to_numpy()[: 14 * 24].reshape(14, 24)
    gap = np.abs(days[7:] - days[:7])
    assert row["days"] == 7
    assert row["relative"] == pytest.approx(1)
    assert row["mise"] == pytest.approx((gap**2).mean())
    assert row["uniform"] == pytest.approx(gap.max(axis=1).mean())
    assert row["e_n"] == pytest.approx(np.sqrt((gap**2).mean(axis=1)).mean())
    assert row["r_n"] == pytest.approx(gap.mean())


def test_models_are_ranked_best_first(backtest):
    printed = backtest("--model", "mean,last-week", "--model", "auto", "--format", "csv")
    rows = list(csv.DictReader(io.StringIO(printed)))
    assert [row["model"] for row in rows] == ["auto", "last-week", "mean"]
    assert 0.6 < float(rows[0]["relative"]) < 0.9
    assert 0.85 < float(rows[0]["coverage"]) < 0.97


def test_the_table_names_a_key_that_is_too_young_and_prints_keys_as_text(backtest):
    printed = backtest("--model", "far")
    assert "[b]old: 2" in printed
    assert "new: too little history" in printed


def test_no_forecast_sees_its_own_day(backtest, table):
    last_day = table["time"].dt.date.astype(str) == "2024-02-10"
    spiked = table.assign(n=np.where(last_day, 1e6, table["n"]))[table["time"] < "2024-02-11 12:00"]
    printed = backtest("--model", "auto", "--warm-up", "40", "--format", "json", events=spiked)
    assert json.loads(printed)[0]["r_n"] > 0.999e6


@pytest.mark.parametrize(
    ("options", "status", "message"),
    [
        (["--model", "prophet"], 2, "choose from auto, far"),
        (["--only", "olde"], 2, "no key 'olde'"),
        (["--output", "absent/ranks.csv"], 2, "no folder absent"),
        (["--model", "mean", "--warm-up", "99"], 1, "too little history"),
    ],
)
def test_a_bad_request_gets_one_clear_message(backtest, options, status, message):
    assert message in backtest(*options, status=status)
