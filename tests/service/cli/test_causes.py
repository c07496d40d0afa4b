"""A ratio and its causes, from a file to the terminal, the exports and Python."""

import json

import numpy as np
import pandas as pd
import pytest
from command import attempt, daycurve, exported

from daycurve.service import Daycurve

RATIO = ("--measure", "ratio", "--success", "status=approved")
TOTALS = ("--measure", "ratio", "--value", "ok", "--of", "n")


@pytest.fixture(scope="module")
def payments():
    """On 25 March, from 14:00 to 16:00, issuer 007 declines everything with code 91."""
    random, count = np.random.default_rng(0), 130_000
    seconds = np.sort(random.integers(26 * 86_400, size=count))
    frame = pd.DataFrame({"time": pd.Timestamp("2025-03-01") + pd.to_timedelta(seconds, unit="s")})
    frame["issuer"] = random.choice(["007", "A", "B"], count)
    down = (frame.issuer == "007") & frame.time.between("2025-03-25 14:00", "2025-03-25 16:00")
    frame["code"] = np.where(
        down, "91", random.choice(["", "05", "51"], count, p=[0.94, 0.03, 0.03])
    )
    return frame.assign(status=np.where(frame.code == "", "approved", "declined"))


@pytest.fixture(scope="module")
def state(payments, tmp_path_factory):
    folder = tmp_path_factory.mktemp("payments")
    payments.to_csv(folder / "payments.csv", index=False)
    daycurve(
        *("replay", folder / "payments.csv", *RATIO, "--by", "issuer,code"),
        *("--state", folder / "s", "--report", folder / "report.html"),
    )
    return folder / "s"


def test_the_report_names_the_cause_and_gives_the_ratio_in_percent(state):
    report = (state.parent / "report.html").read_text()
    assert "Cause: issuer=007 (" in report
    assert ">94%<" in report


def test_a_success_that_never_matches_is_pointed_out(payments, tmp_path):
    payments[:20_000].to_csv(file := tmp_path / "payments.csv", index=False)
    for status in ("approved", "Approved"):
        ratio = ("--measure", "ratio", "--success", f"status={status}")
        printed = daycurve("replay", file, *ratio, "--state", tmp_path / str(status.islower()))
        assert (f"nothing matches status={status}" in printed) == (status == "Approved")


def test_the_export_names_the_cause_as_text_and_explain_ranks_it(state):
    [alert, *_] = exported("alerts", state).query("day == '2025-03-25'").to_dict("records")
    assert alert["cause"] == "issuer=007"
    assert "mostly code=91" in alert["detail"]
    for subject in ([alert["id"]], ["all", "2025-03-25", "--from", "14:00", "--to", "16:00"]):
        found = json.loads(daycurve("explain", *subject, "--state", state, "--format", "json"))
        assert found["explanation"]["slices"][0]["where"] == {"issuer": "007"}
        assert "Cause: issuer=007 (" in daycurve("explain", *subject, "--state", state)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["nobody"], "no key 'nobody'"),
        (["all", "2025-03-25", "--from", "noon"], "not a time"),
        (["all", "2025-03-25", "--from", "15:00", "--to", "14:00"], "no span"),
        (["all", "2025-04-25"], "nothing of 2025-04-25 is judged"),
    ],
)
def test_explain_says_what_is_wrong(state, arguments, message):
    assert message in attempt("explain", *arguments, "--state", state).err


def test_a_day_with_nothing_to_compare_says_so(state):
    assert "no tallies" in daycurve("explain", "all", "2025-03-01", "--state", state)


def test_hourly_totals_in_python_give_the_same_cause(payments):
    hourly = (
        payments.assign(time=payments.time.dt.floor("h"), ok=payments.code == "", n=1)
        .groupby(["time", "issuer"], as_index=False)[["ok", "n"]]
        .sum()
    )
    curves = Daycurve(measure="ratio", value="ok", of="n", by="issuer").learn_many(hourly)
    assert "issuer=007" in list(curves.alerts().cause)
    best = curves.explain(day="2025-03-25", since="14:00", until="16:00").iloc[0]
    assert (best["slice"], best.observed) == ({"issuer": "007"}, 0)


def test_totals_are_weighed_and_a_bin_without_trials_is_missing(tmp_path):
    rows = ["10:00:01,1,1", "10:00:02,0,3", "11:00:03,0,0", "12:00:04,5,4", "13:00:05,-1,4"]
    (tmp_path / "t.csv").write_text("time,ok,n\n" + "".join(f"2025-03-01 {r}\n" for r in rows))
    daycurve("replay", tmp_path / "t.csv", *TOTALS, "--state", tmp_path / "s")
    assert list(exported("curves", tmp_path / "s").value.dropna()) == [0.25]
    assert list(exported("rejects", tmp_path / "s").reason) == ["bad_value"] * 2


def test_a_days_ratio_is_that_of_its_trials_and_not_of_its_bins(tmp_path):
    rows = ["01 03:00:01,0,1", "01 10:00:02,90,99", "02 10:00:03,1,1"]
    (tmp_path / "t.csv").write_text("time,ok,n\n" + "".join(f"2025-03-{r}\n" for r in rows))
    assert " 90% " in daycurve("replay", tmp_path / "t.csv", *TOTALS, "--state", tmp_path / "s")


def test_a_success_that_never_occurs_is_pointed_out(tmp_path):
    (tmp_path / "t.csv").write_text("time,status\n2025-03-01 10:00:01,APPROVED\n")
    printed = daycurve("replay", tmp_path / "t.csv", *RATIO, "--state", tmp_path / "s")
    assert "no row matches --success" in printed and "'APPROVED'" in printed


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--measure", "ratio"], "needs either --success"),
        ([*RATIO, "--of", "n"], "needs either --success"),
        (["--success", "status=approved"], "add --measure ratio"),
        (["--measure", "ratio", "--success", "approved"], "FIELD=VALUE"),
        (["--by", "status,status"], "different fields"),
        (["--by", "isuer"], "no column 'isuer' for --by"),
    ],
)
def test_a_mistaken_flag_says_what_to_write(tmp_path, flags, message):
    (tmp_path / "t.csv").write_text("time,status\n2025-03-01 10:00:01,approved\n")
    assert message in attempt("replay", tmp_path / "t.csv", *flags, "--state", tmp_path / "s").err


def test_a_blank_dimension_is_not_called_an_even_spread(payments):
    curves = Daycurve(measure="ratio", success="status=approved", by="issuer")
    alerts = curves.learn_many(payments.assign(issuer="")).alerts()
    assert alerts.detail.str.startswith("No cause can be told: issuer never varied.").any()
