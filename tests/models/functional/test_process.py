"""Against the textbook's conditional normal."""

import numpy as np
import pytest

from daycurve.models.functional.process import CellRuns, Conditioning, SpanMeans

CELLS = 12


@pytest.mark.parametrize("lengths", [(1, 2), (1, 3, 7, 12)])
def test_each_span_is_conditioned_on_the_cells_before_it(lengths):
    random, cells = np.random.default_rng(0), np.arange(CELLS)
    kernel = np.exp(-np.abs(cells[:, None] - cells) / 4)
    loading, noise, weights = random.uniform(0.5, 2, (3, CELLS))
    loading[[3, 4, 10, 11]], errors = 0, random.normal(size=CELLS)
    starts = np.tile(cells, len(lengths))
    stops = np.minimum(starts + np.repeat(lengths, CELLS), CELLS)
    fit = Conditioning(kernel[None], loading[None], noise[None], errors[None])
    means = SpanMeans(CellRuns(CELLS, starts, stops), weights[None], kernel[None])
    found = np.concatenate([*fit.ahead(means), means.variance]).T

    covariance = np.outer(loading, loading) * kernel + np.diag(noise)
    for start, stop, figures in zip(starts, stops, found, strict=True):
        mean = weights * (cells >= start) * (cells < stop) / weights[start:stop].sum()
        cross = (loading * (kernel @ mean))[:start]
        gain = np.linalg.solve(covariance[:start, :start], cross)
        assert figures == pytest.approx([gain @ errors[:start], gain @ cross, mean @ kernel @ mean])
    assert fit.mean()[0] == pytest.approx(kernel * loading @ np.linalg.solve(covariance, errors))
