import kernels
import numpy as np
import pandas as pd
import pytest

from daycurve.models.analysis.payments import (
    analyze_payments,
    censor,
    cumulative,
    functionals,
    intensity,
)
from daycurve.models.curves import CurveSpec
from daycurve.models.forecasting.far import SeasonalFAR
from daycurve.models.functional.basis import fourier


def weekly(days):
    """Curves whose lag-7 differences are the known FAR(1), with a little white noise."""
    differences = kernels.series(days) + np.random.default_rng(1).normal(0, 0.05, (days, 24))
    return 50 + differences.reshape(-1, 7, 24).cumsum(axis=0).reshape(days, 24)


def test_the_kernel_and_the_dimension_of_the_weekly_differences_are_recovered():
    analysis = analyze_payments(weekly(2800), test_days=200)
    assert kernels.distance(analysis.basis.surface(analysis.table[3].operator)) < 0.1
    assert analysis.white_noise_dimensions()[1] == 3
    errors = [row.mise for row in analysis.table]
    assert errors[0] > errors[1] > errors[2] > errors[3] == pytest.approx(errors[8], rel=0.02)


@pytest.mark.parametrize("dimension", range(1, 9))
def test_each_row_of_the_table_is_what_the_online_model_forecasts(dimension):
    curves = weekly(70)
    model = kernels.taught(SeasonalFAR(CurveSpec(24), dimension), curves[:-1])
    row = analyze_payments(curves, test_days=1).table[dimension]
    error = curves[-1] - model.forecast(kernels.day(69))
    assert row.forecasts[0] == pytest.approx(curves[-1] - error)
    assert (row.mise, row.uniform_error) == pytest.approx(((error**2).mean(), abs(error).max()))


def test_the_test_days_do_not_reach_the_fit():
    curves = weekly(70)
    changed = np.vstack([curves[:-10], 3 * curves[-10:]])
    first, second = (analyze_payments(c, fourier(24, 9)).table[4] for c in (curves, changed))
    assert first.operator == pytest.approx(second.operator)


def test_censored_days_leave_no_trace_and_weekdays_stay_aligned():
    frame = pd.DataFrame(weekly(98), pd.date_range("2000-11-03", periods=98))
    spoiled = frame.copy()
    spoiled.loc["2000-12-22":"2000-12-31"] *= 9
    clean, censored = (
        analyze_payments(censor(f, "2000-12-22", "2000-12-31")) for f in (frame, spoiled)
    )
    assert len(censored.training_days) == 98 - 7 - 10 - 10
    assert censored.best.mise == clean.best.mise
    assert censored.table[0].forecasts[-1] == pytest.approx(frame.iloc[-8].to_numpy())
    assert spoiled.notna().all(axis=None)


def test_intensity_and_cumulative_curves_are_inverses_and_a_gap_is_not_zero():
    counts = np.array([[1.0, 0, 4, 2], [2, np.nan, 4, 0], [np.nan] * 4])
    np.testing.assert_array_equal(cumulative(counts)[:, -1], [7, 9, np.nan])
    np.testing.assert_array_equal(intensity(cumulative(counts))[0], counts[0])


def test_functionals_of_a_curve():
    read_off = functionals([1.0, 2.0, 5.0, 0.0])
    assert np.concatenate([*vars(read_off).values()]).tolist() == [5, 0.625, 8, 7.5]


@pytest.mark.parametrize(
    ("counts", "message"),
    [
        (weekly(28), "needs 21 days to fit and 10 to test, and has 28"),
        (np.ones((70, 24)), "every week is the same"),
        (np.ones(70), "one row a curve"),
        (np.full((70, 24), np.inf), "infinite"),
    ],
)
def test_unfit_counts_are_refused(counts, message):
    with pytest.raises(ValueError, match=message):
        analyze_payments(counts)
