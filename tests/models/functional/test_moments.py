import numpy as np
import pandas as pd
import pytest

from daycurve.models.functional.basis import bspline, midpoints
from daycurve.models.functional.fpca import FPCA
from daycurve.models.functional.moments import Moments


def learned(rows, forgetting=0.0):
    moments = Moments(rows.shape[1], forgetting)
    for row in rows:
        moments.learn_one(row)
    return moments


@pytest.mark.parametrize("forgetting", [0.0, 0.05])
def test_online_moments_equal_batch(forgetting):
    x = np.random.default_rng(0).normal(3, 2, (80, 5)).cumsum(axis=0)
    weights = (1 - forgetting) ** np.arange(80)[::-1]
    moments, mean = learned(x, forgetting), np.average(x, axis=0, weights=weights)
    pairs, centred = weights[1:] / weights[1:].sum(), x - mean
    np.testing.assert_allclose(moments.mean, mean)
    np.testing.assert_allclose(moments.covariance, np.cov(x.T, aweights=weights, ddof=0))
    np.testing.assert_allclose(moments.cross_covariance, centred[:-1].T * pairs @ centred[1:])
    np.testing.assert_allclose(moments.cross_moment, x[:-1].T * pairs @ x[1:])


def test_a_huge_mean_does_not_swamp_the_variance():
    x = np.random.default_rng(0).normal(size=(200, 2))
    np.testing.assert_allclose(learned(x + 1e9).covariance, np.cov(x.T, ddof=0), atol=1e-5)


def test_days_across_a_gap_form_no_pair():
    moments = learned(np.array([[1.0], [2.0]]))
    moments.learn_one([100.0], follows=False)
    assert (moments.pairs, moments.cross_moment.item()) == (1, 2.0)


def test_nan_is_refused_before_it_poisons_the_mean():
    moments = learned(np.ones((2, 1)))
    with pytest.raises(ValueError, match="finite"):
        moments.learn_one([np.nan])
    assert moments.mean == 1


def two_component_curves(days):
    t, random = midpoints(128), np.random.default_rng(0)
    shapes = np.array([3 * np.sin(2 * np.pi * t), np.cos(4 * np.pi * t)])
    return 10 + random.normal(size=(days, 2)) @ shapes + random.normal(0, 0.1, (days, 128))


def test_online_fpca_equals_the_svd_of_the_smoothed_curves():
    curves, fpca = two_component_curves(60), FPCA(bspline(128), 3)
    for _, row in pd.DataFrame(curves).iterrows():
        fpca.learn_one(row)
    smooth = bspline(128).smooth(curves)
    _, singular, directions = np.linalg.svd(smooth - smooth.mean(axis=0))
    np.testing.assert_allclose(fpca.eigenvalues, singular[:3] ** 2 / 60 / 128)
    np.testing.assert_allclose(fpca.shares, singular[:3] ** 2 / (singular**2).sum())
    np.testing.assert_allclose(abs(fpca.components), abs(directions[:3]) * 128**0.5, atol=1e-6)
    np.testing.assert_allclose(fpca.reconstruct(fpca.scores(curves)), smooth, atol=0.5)


def test_components_never_flip_their_sign():
    fpca, history = FPCA(bspline(128), 2), []
    for row in two_component_curves(150):
        fpca.learn_one(row)
        history.append(fpca.components)
    assert (np.mean(np.multiply(history[10:-1], history[11:]), axis=-1) > 0.9).all()
