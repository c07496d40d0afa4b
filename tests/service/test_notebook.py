import matplotlib
import numpy as np
import pandas as pd
import pytest
from command import daycurve, exported

from daycurve.connectors import simulate
from daycurve.service import Daycurve
from daycurve.stream import ConfigError

matplotlib.use("agg")
SETTINGS = {"key": "key", "bins": 96}


@pytest.fixture(scope="module")
def events():
    events = simulate(30.7).iloc[::5]
    outage = events.time.between("2025-02-04 13:00", "2025-02-04 15:00") & (events.key == "POS")
    return events[~outage]


@pytest.fixture(scope="module")
def learned(events):
    return Daycurve(**SETTINGS).learn_many(events)


def test_a_frame_gives_what_the_command_line_gives_for_the_same_file(events, learned, tmp_path):
    events.to_parquet(tmp_path / "events.parquet")
    report = tmp_path / "report.html"
    daycurve(
        "replay",
        tmp_path / "events.parquet",
        "--state",
        tmp_path,
        "--key",
        "key",
        "--bins",
        96,
        "--report",
        report,
    )
    np.testing.assert_array_equal(learned.curves().value, exported("curves", tmp_path).value)
    np.testing.assert_allclose(
        learned.issued().expected, exported("forecasts", tmp_path).expected, 1e-6
    )
    assert learned.alerts().id.tolist() == exported("alerts", tmp_path).id.astype(str).tolist()
    assert "POS: nothing since 13:00" in report.read_text()
    pd.testing.assert_frame_equal(Daycurve(state=tmp_path).forecast(), learned.forecast())


def test_the_forecast_is_of_the_days_after_the_last_event(learned):
    totals = learned.forecast(horizon=2, key="POS").groupby("day").expected.sum()
    assert totals.index.strftime("%a %d").tolist() == ["Thu 06", "Fri 07"]
    assert totals.tolist() == pytest.approx([6000, 7200], rel=0.1)


def test_learning_in_overlapping_steps_equals_learning_at_once(events, learned):
    stepwise = Daycurve(**SETTINGS).learn_many(events[:150_000]).learn_many(events[100_000:])
    assert stepwise.counts() == {"used": len(events), "already_counted": 50_000}
    pd.testing.assert_frame_equal(stepwise.issued(), learned.issued())


def test_the_plot_shows_the_outage_in_events_an_hour_on_the_local_clock(learned):
    axes = learned.plot("POS", "2025-02-04")
    observed = next(line for line in axes.lines if line.get_label() == "observed").get_ydata()
    assert observed[14 * 4] == 0
    assert 300 < observed[18 * 4] < 900
    assert [label.get_text() for label in axes.get_xticklabels()][:2] == ["00:00", "04:00"]
    assert len(axes.patches) == 1


def test_mistakes_get_a_message(learned):
    for mistake, message in [
        (lambda: Daycurve(timzone="UTC"), "did you mean `timezone`"),
        (Daycurve().curves, "learn_many first"),
        (learned.plot, "choose a key among: 'ATM', 'POS'"),
        (lambda: learned.plot("POS", "2020-01-01"), "runs from 2025-01-06"),
        (lambda: learned.forecast(36), "from 1 to 35"),
    ]:
        with pytest.raises(ConfigError, match=message):
            mistake()
