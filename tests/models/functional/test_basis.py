import numpy as np
import pytest
from scipy.interpolate import make_lsq_spline

from daycurve.models.functional.basis import bspline, fourier, midpoints


@pytest.mark.parametrize("make", [bspline, fourier])
@pytest.mark.parametrize("bins", [1, 3, 24, 32, 33, 1024])
def test_functions_are_orthonormal_at_any_size(make, bins):
    basis = make(bins)
    assert basis.size == min(bins, 32)
    gram = basis.functions.T @ basis.functions / bins
    np.testing.assert_allclose(gram, np.eye(basis.size), atol=1e-10)


def test_smoothing_is_scipys_least_squares_spline():
    t, values = midpoints(1024), np.random.default_rng(0).poisson(5, 1024)
    spline = make_lsq_spline(t, values, np.pad(np.linspace(0, 1, 30), 3, mode="edge"))
    np.testing.assert_allclose(bspline(1024).smooth(values), spline(t))


def test_fourier_keeps_slow_waves_and_drops_fast_ones():
    t = midpoints(256)
    slow = 2 + np.sin(2 * np.pi * t) + np.cos(30 * np.pi * t)
    np.testing.assert_allclose(fourier(256).smooth(slow + np.sin(80 * np.pi * t)), slow, atol=1e-9)


def test_missing_bins_are_not_zeros():
    cubic = 5 + 3 * midpoints(1024) ** 3
    values = np.where(np.random.default_rng(0).random(1024) < 0.5, np.nan, cubic)
    np.testing.assert_allclose(bspline(1024).smooth(values), cubic, atol=1e-3)


def test_a_long_gap_is_bridged_without_swings():
    values = np.random.default_rng(0).poisson(20, 1024).astype(float)
    values[300:700] = np.nan
    smooth = bspline(1024).smooth(values)
    assert np.nanmin(values) < smooth.min() < smooth.max() < np.nanmax(values)


def test_an_empty_day_does_not_spoil_the_others():
    smooth = bspline(64).smooth([np.full(64, np.nan), np.ones(64)])
    assert np.isnan(smooth[0]).all()
    np.testing.assert_allclose(smooth[1], 1)


def test_the_wrong_number_of_bins_is_refused():
    with pytest.raises(ValueError, match="64 bins"):
        bspline(64).coefficients(np.ones(128))
