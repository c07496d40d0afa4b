"""What a bin holds, for each measure, period and calendar."""

import tempfile

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from rig import Rig, at, batch, poisson

from daycurve.stream.time.units import DAY, HOUR, MINUTE

NEW_YORK = "America/New_York"
MARKET = {"timezone": NEW_YORK, "hours": "09:30-16:00", "bins": 78}


def ticks(*rows):
    return batch([at(time, NEW_YORK) for time, _ in rows], values=[price for _, price in rows])


def test_sums_keep_refunds_and_a_bin_without_events_has_no_mean(rig):
    events = batch(
        ["2024-05-01T00:10:01", "2024-05-01T00:20:02", "2024-05-01T02:00:03"], values=[10, -4, 5]
    )
    sums, means = (rig(measure=measure, value="v", bins=24) for measure in ("sum", "mean"))
    sums.send(events)
    means.send(events)
    assert sums.curve("2024-05-01")[:3].tolist() == [6, 0, 5]
    np.testing.assert_array_equal(means.curve("2024-05-01")[:3], [3, np.nan, 5])


def test_an_absurd_amount_is_set_aside(rig):
    state = rig(measure="sum", value="v")
    state.send(batch(["2024-05-01T00:10:01"] * 2, values=[1e300, 2]))
    assert state.counts == {"used": 1, "bad_value": 1}


def test_volatility_is_the_absolute_return_of_the_last_price_and_none_crosses_the_close(rig):
    state = rig(measure="volatility", value="p", **MARKET)
    state.send(
        ticks(
            ("2024-05-01T09:34:01", 100),
            ("2024-05-01T09:39:01", 99),
            ("2024-05-01T09:36:01", 500),
            ("2024-05-01T09:39:30", 0),
            ("2024-05-01T09:46:01", 101),
            ("2024-05-01T17:00:01", 300),
            ("2024-05-02T09:31:01", 200),
            ("2024-05-02T09:36:01", 202),
        )
    )
    first = [np.nan, np.log(100 / 99), 0, np.log(101 / 99), np.nan]
    np.testing.assert_allclose(state.curve("2024-05-01")[:5], first, atol=1e-12)
    np.testing.assert_allclose(state.curve("2024-05-02")[:2], [np.nan, np.log(1.01)])
    assert state.counts == {"used": 6, "bad_value": 1, "outside_hours": 1}


def test_a_later_batch_with_an_earlier_tick_does_not_replace_the_last_price(rig):
    state = rig(measure="volatility", value="p", **MARKET)
    state.send(ticks(("2024-05-01T09:34:01", 100), ("2024-05-01T09:39:01", 110)))
    state.send(ticks(("2024-05-01T09:36:01", 500)))
    assert state.curve("2024-05-01")[1] == pytest.approx(np.log(1.1))


def test_hourly_bars_are_sampled_hourly_whatever_the_grid(rig):
    state = rig(measure="volatility", value="p", bins=24)
    state.send(batch(at("2024-05-01") + np.arange(24) * HOUR, values=1.01 ** np.arange(24)))
    assert state.curve("2024-05-01")[1:] == pytest.approx(np.full(23, np.log(1.01)))


def test_daily_closes_make_a_month_of_returns(rig):
    state = rig(measure="volatility", value="p", period="month", bins=31)
    days = ["2024-05-02", "2024-05-03", "2024-05-06", "2024-06-03"]
    state.replay(batch(days, values=[100, 110, 99, 500]))
    expected = [np.nan, np.nan, np.log(1.1), *[-np.log(0.9)] * 3, np.nan]
    np.testing.assert_allclose(state.curve("2024-05-01")[:7], expected)


@pytest.mark.parametrize(("period", "frequency"), [("week", "W-SUN"), ("month", "M")])
def test_weeks_start_on_monday_and_months_on_the_first(rig, period, frequency):
    times, state = poisson("2024-01-20", 75, 50), rig(period=period, timezone=NEW_YORK)
    state.replay(times)
    local = pd.Series(
        pd.to_datetime(times, unit="us", utc=True).tz_convert(NEW_YORK).tz_localize(None)
    )
    expected = local.dt.to_period(frequency).dt.start_time.dt.date.value_counts().to_dict()
    assert state.table("curves").groupby("day").value.sum().to_dict() == expected


def test_an_overnight_session_belongs_to_the_date_on_which_it_opens(rig):
    state = rig(hours="18:00-06:00", bins=12)
    state.send(["2024-05-01T18:00:01", "2024-05-02T05:59:59", "2024-05-02T12:00:01"])
    assert state.curve("2024-05-01")[[0, 11]].tolist() == [1, 1]
    assert state.counts == {"used": 2, "outside_hours": 1}


def test_an_exchange_calendar_shuts_holidays_and_the_end_of_half_days(rig):
    state = rig(holidays=("XNYS",), **MARKET)
    state.replay(poisson("2024-11-26", 7, 2000))
    assert np.isnan(state.curve("2024-11-28")).all()
    assert np.isnan(state.curve("2024-11-30")).all()
    assert np.flatnonzero(~np.isnan(state.curve("2024-11-29"))).tolist() == list(range(42))


def test_an_absent_row_of_precounted_data_is_missing_and_not_zero(rig):
    hours = np.delete(np.arange(72), 30)
    state = rig(measure="sum", value="n", bins=24)
    state.replay(batch(at("2024-05-01") + hours * HOUR, values=np.where(hours == 31, 0, 7)))
    np.testing.assert_array_equal(state.curve("2024-05-02")[5:9], [7, np.nan, 0, 7])


def test_a_quiet_minute_of_single_payments_is_zero(rig):
    times = poisson("2024-05-01", 2, 1400) // MINUTE * MINUTE
    state = rig(measure="sum", value="amount")
    state.replay(batch(times, values=5))
    assert not state.monitor.spec.precounted
    assert (state.curve("2024-05-01")[50:] == 0).any()


def test_the_time_before_the_first_event_and_after_the_last_is_missing(rig):
    state = rig(bins=24)
    state.replay(["2024-05-01T14:30:01", "2024-05-02T03:10:01"])
    np.testing.assert_array_equal(state.curve("2024-05-01")[13:16], [np.nan, 1, 0])
    np.testing.assert_array_equal(state.curve("2024-05-02")[2:5], [0, 1, np.nan])


@settings(max_examples=12, deadline=None, derandomize=True, database=None)
@given(
    seed=st.integers(0, 2**32),
    cuts=st.lists(st.integers(1, 599), max_size=4),
    resolution=st.sampled_from(["0", "1min", "1h", "1d"]),
    measure=st.sampled_from(["count", "sum", "mean", "volatility"]),
)
def test_order_batching_and_restarts_do_not_change_the_curves(seed, cuts, resolution, measure):
    random = np.random.default_rng(seed)
    times = at("2024-03-09") + random.choice(3 * DAY, 600, replace=False)
    values = None if measure == "count" else random.integers(1, 10_000, 600) / 100
    events = batch(times, random.choice(["a", "b"], 600), values)
    own = {"measure": measure, "value": None if values is None else "v", "resolution": resolution}
    own |= {"timezone": NEW_YORK, "grace": "30d", "precounted": False}
    with tempfile.TemporaryDirectory() as first, tempfile.TemporaryDirectory() as second:
        whole, pieces = Rig(first, **own), Rig(second, partitions=2, **own)
        whole.replay(events)
        for number, rows in enumerate(np.split(np.arange(600), sorted(set(cuts)))):
            pieces.send(events.take(rows), partition=number % 2)
            pieces.restart()
        curves = whole.table("curves")
        pd.testing.assert_frame_equal(
            curves, pieces.table("curves"), check_exact=measure == "count", rtol=1e-10
        )
    if measure in ("count", "sum"):
        assert curves.value.sum() == pytest.approx(
            600 if values is None else values.sum(), rel=1e-10
        )
