import re

import numpy as np
import pandas as pd
import pytest

from daycurve.models.analysis.comparison import compare_methods
from daycurve.models.analysis.monthly import analyze_monthly, register_months
from daycurve.models.analysis.payments import analyze_payments, censor
from daycurve.models.analysis.volatility import absolute_returns, fit_volatility
from daycurve.service.cli import main

ODD_KEY = r"<i>$\x$[/b]"
DATES = pd.date_range("2024-01-01", periods=42)
COUNTS = np.random.default_rng(0).poisson(50 + 30 * np.sin(np.arange(24) / 4), (42, 24))
HOURLY = ["--key", "key", "--measure", "sum", "--value", "n", "--bins", "24", "--figures", "1"]


@pytest.fixture
def analyze(tmp_path, capsys):
    """Gives the tables by name; or, for a run that should fail, its message."""

    def run(form, rows, *options, status=0):
        files, output = [], tmp_path / "out"
        if rows is not None:
            rows.to_csv(tmp_path / "in.csv", index=False)
            files = [str(tmp_path / "in.csv")]
        with pytest.raises(SystemExit) as exit_:
            main(["analyze", form, *files, "--output", str(output), *options])
        printed = capsys.readouterr()
        assert exit_.value.code == status, printed.err
        if status:
            return printed.err
        html = (output / "report.html").read_text()
        assert {link[0] for link in re.findall(r'(?:src|href)="([^"]+)', html)} <= {"#", "d"}
        assert "<i>" not in html
        assert ("<img" in html) == (options[-2:] != ("--figures", "0"))
        return {path.stem: pd.read_csv(path) for path in output.glob("*.csv")}

    return run


def hourly():
    times = pd.date_range(DATES[0], periods=COUNTS.size, freq="h")
    rows = pd.DataFrame({"time": times, "key": ODD_KEY, "n": COUNTS.ravel()})
    return pd.concat([rows, rows[-30:].assign(key="new")]).sort_values("time")


def sessions(seed, memory):
    """(60, 13) prices whose volatility keeps a share of the day before's."""
    random, level = np.random.default_rng(seed), np.zeros(60)
    for day in range(1, 60):
        level[day] = memory * level[day - 1] + random.normal(0, 0.6 * (1 - memory**2) ** 0.5)
    moves = random.choice([-1, 1], (60, 13)) * random.uniform(0.5, 1.5, (60, 13))
    return 100 * np.exp((1e-3 * np.exp(level)[:, None] * moves).cumsum(axis=1))


def bars(prices):
    opens = pd.bdate_range("2024-02-05", periods=60).to_numpy() + np.timedelta64(570, "m")
    times = (opens[:, None] + np.arange(13) * np.timedelta64(30, "m")).ravel()
    frames = (pd.DataFrame({"time": times, "key": k, "p": p.ravel()}) for k, p in prices.items())
    return pd.concat(frames).sort_values("time")


def test_payments_tables_are_those_of_the_counts_in_the_file(analyze):
    tables = analyze("payments", hourly(), *HOURLY, "--censor", "2024-01-15..2024-01-17")
    expected = analyze_payments(censor(pd.DataFrame(COUNTS, DATES), "2024-01-15", "2024-01-17"))
    assert tables["summary"][["key", "days"]].to_numpy().tolist() == [[ODD_KEY, 39]]
    assert tables["errors"]["mise"].tolist() == pytest.approx([row.mise for row in expected.table])
    last = tables["functionals"].iloc[-1]
    assert (last["day"], last["actual_total"]) == ("2024-02-11", pytest.approx(COUNTS[-1].sum()))
    assert last["actual_peak_time"] == f"{COUNTS[-1].argmax():02}:30"
    kernel = tables["kernel"].pivot_table("beta", "yesterday", "today").to_numpy()
    assert kernel == pytest.approx(expected.basis.surface(expected.best.operator))
    assert tables["left_out"]["key"].tolist() == ["new"]


def test_part_days_at_either_end_are_left_out_and_cumulative_curves_give_totals(analyze):
    options = ["--curve", "cumulative", "--basis", "fourier", "--figures", "0"]
    tables = analyze("payments", hourly()[9:-10], *HOURLY, *options)
    last = tables["functionals"].iloc[-1]
    assert tables["summary"]["days"].item() == 40
    assert (last["day"], last["actual_total"]) == ("2024-02-10", pytest.approx(COUNTS[-2].sum()))


def test_comparison_ranks_as_the_arrays_do_and_forecasts_the_days_to_come(analyze):
    tables = analyze("comparison", hourly(), *HOURLY, "--horizon", "2")
    expected = {result.method: result.e_n.mean() for result in compare_methods(COUNTS).ranking()}
    assert tables["ranking"]["method"].tolist() == list(expected)
    assert tables["ranking"]["e_n"].tolist() == pytest.approx(list(expected.values()))
    ahead = tables["forecasts"]
    assert ahead["day"].unique().tolist() == ["2024-02-12", "2024-02-13"]
    assert ((ahead["lower"] < ahead["expected"]) & (ahead["expected"] < ahead["upper"])).all()


def test_volatility_steps_over_weekends_and_clusters_only_the_keys_with_memory(analyze):
    prices = {key: sessions(seed, 0.9) for seed, key in enumerate([ODD_KEY, "b", "c", "d"])}
    rows = bars(prices | {"forgetful": sessions(5, 0), "flat": np.ones((60, 13))})
    clock = ["--timezone", "America/New_York", "--hours", "09:30-16:00"]
    small = ["--test-days", "5", "--samples", "99", "--clusters", "2", "--figures", "1"]
    tables = analyze("volatility", rows, "--key", "key", "--value", "p", *clock, *small)
    summary = tables["summary"].set_index("key")
    expected = fit_volatility(absolute_returns(prices["b"])[:55])
    assert summary.loc["b", "r_squared"] == pytest.approx(expected.r_squared, rel=1e-4)
    assert set(summary.loc[list(prices), "cluster"]) == {1, 2}
    assert np.isnan(summary.loc["forgetful", "cluster"])
    assert tables["forecasts"]["time"].iloc[[0, -1]].tolist() == ["10:15", "15:45"]
    assert tables["left_out"]["key"].tolist() == ["flat"]


def test_a_censored_day_breaks_the_pairing_even_if_it_has_no_prices(analyze):
    rows, returns = bars({"a": sessions(0, 0.9)}), absolute_returns(sessions(0, 0.9))
    returns[2] = np.nan
    options = ["--value", "p", "--hours", "09:30-16:00", "--test-days", "5", "--samples", "39"]
    rows = rows[rows["time"].dt.normalize() != "2024-02-07"]
    tables = analyze("volatility", rows, *options, "--censor", "2024-02-07", "--figures", "0")
    expected = fit_volatility(returns[:55]).r_squared
    assert tables["summary"]["r_squared"].item() == pytest.approx(expected, rel=1e-4)


def test_monthly_takes_each_local_dates_last_positive_price(analyze):
    dates = pd.bdate_range("2022-01-01", "2022-12-31")
    closes = pd.Series(np.random.default_rng(0).lognormal(0, 0.01, len(dates)).cumprod(), dates)
    evening = pd.DataFrame({"time": dates + pd.Timedelta(hours=22), "p": closes})
    rows = pd.concat([evening, evening.assign(time=dates + pd.Timedelta(hours=9), p=5.0)])
    rows = pd.concat([rows, evening[:1].assign(time=dates[0] + pd.Timedelta(hours=23), p=0.0)])
    options = ["--value", "p", "--timezone", "America/New_York", "--permutations", "19"]
    tables = analyze("monthly", rows, *options, "--test-months", "2")
    expected = analyze_monthly(register_months(closes), 2, permutations=19)
    assert tables["model"]["slope"].tolist() == pytest.approx(expected.model.slope)
    assert tables["errors"]["month"].tolist() == ["2022-11", "2022-12"]


def test_the_simulation_needs_no_file(analyze):
    summary = analyze("simulation", None, "--days", "40", "--replications", "1")["summary"]
    errors = summary.set_index("method")
    assert errors.columns.tolist() == ["stationary", "drifting", "outliers"]
    assert errors.loc["fully-functional", "outliers"] > errors.loc["fully-functional", "stationary"]


@pytest.mark.parametrize(
    ("form", "options", "status", "message"),
    [
        ("payments", [*HOURLY, "--censor", "Christmas"], 2, "--censor takes a date or a range"),
        ("payments", [*HOURLY, "--censor", "2024-02-01..2024-01-01"], 2, "ends before it starts"),
        ("payments", [*HOURLY, "--test-days", "30"], 1, "needs 21 days to fit and 30 to test"),
        ("payments", [*HOURLY, "--monitor", "cards"], 2, "no monitor 'cards'"),
        ("comparison", [*HOURLY, "--censor", "2024-01-01..2024-01-31"], 1, "at least 28 curves"),
        ("volatility", [], 2, "name the column of prices with --value"),
        ("monthly", ["--value", "n"], 1, "needs 6 whole months to fit and 12 to test, and has 1"),
    ],
)
def test_a_mistake_is_named_and_nothing_is_written(
    analyze, tmp_path, form, options, status, message
):
    assert message in analyze(form, hourly(), *options, status=status)
    assert not (tmp_path / "out").exists()
