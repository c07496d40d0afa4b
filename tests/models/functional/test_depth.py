from itertools import combinations

import numpy as np
import pytest
from scipy.stats import rankdata

from daycurve.models.functional.basis import bspline
from daycurve.models.functional.depth import fraiman_muniz, modified_band_depth
from daycurve.models.functional.median import MovingMedian, deepest

COUNTS = np.random.default_rng(0).poisson(2, (15, 20)).astype(float)


def test_fraiman_muniz_follows_its_definition_under_both_conventions():
    mid, right = (rankdata(COUNTS, axis=0) - 0.5) / 15, rankdata(COUNTS, "max", axis=0) / 15
    np.testing.assert_allclose(fraiman_muniz(COUNTS), (1 - abs(0.5 - mid)).mean(axis=1))
    textbook = fraiman_muniz(COUNTS, ties="right-continuous")
    np.testing.assert_allclose(textbook, (1 - abs(0.5 - right)).mean(axis=1))


@pytest.mark.parametrize("depth", [fraiman_muniz, modified_band_depth])
def test_curves_without_ties_rank_among_themselves_as_against_a_reference(depth):
    curves = np.random.default_rng(2).normal(size=(15, 20))
    np.testing.assert_array_equal(depth(curves), depth(curves, curves))


def test_a_value_that_all_share_is_central():
    assert (fraiman_muniz(np.zeros((5, 3))) == 1).all()


def test_band_depth_counts_every_pair():
    inside = [
        (np.minimum(a, b) <= COUNTS) & (np.maximum(a, b) >= COUNTS)
        for a, b in combinations(COUNTS, 2)
    ]
    np.testing.assert_allclose(modified_band_depth(COUNTS), np.mean(inside, axis=(0, 2)))


@pytest.mark.parametrize("depth", [fraiman_muniz, modified_band_depth])
def test_missing_points_are_left_out(depth):
    half = np.where(np.arange(20) < 10, COUNTS[0], np.nan)
    with_empty_day = np.vstack([COUNTS, np.full(20, np.nan)])
    assert depth(half, with_empty_day) == pytest.approx(depth(COUNTS[0, :10], COUNTS[:, :10]))
    assert np.isnan(depth(with_empty_day)[-1])


@pytest.mark.parametrize("season", [1, 7])
def test_the_moving_median_equals_the_batch_median_of_its_window(season):
    curves, basis = np.random.default_rng(1).normal(size=(100, 64)), bspline(64)
    moving = MovingMedian(basis, window=9, season=season)
    assert moving.median() is None
    for index, row in enumerate(curves):
        moving.learn_one(index, row)
    window = basis.smooth(curves[100 % season :: season][-9:])
    np.testing.assert_allclose(moving.median(100), deepest(window))


def test_the_median_ignores_a_wild_day():
    assert deepest([[1, 1], [2, 2], [1e9, 1e9]]).tolist() == [2, 2]
