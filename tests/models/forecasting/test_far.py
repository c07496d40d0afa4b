import numpy as np
from daily import day

from daycurve.models.curves import CurveSpec
from daycurve.models.forecasting.far import SeasonalFAR
from daycurve.models.functional.basis import bspline, midpoints

BINS = 64
SHAPES = np.sqrt(2) * np.sin(np.outer([2, 4], np.pi * midpoints(BINS)))
# Yesterday's first shape feeds today's second, and not the other way round.
OPERATOR = np.array([[0.5, 0.6], [0.0, -0.3]])


def simulated(days):
    random, z, y = np.random.default_rng(0), np.zeros(2), np.zeros((days, BINS))
    for index in range(7, days):
        z = z @ OPERATOR + random.normal(size=2) * [2, 1]
        y[index] = y[index - 7] + z @ SHAPES
    return y


def fitted(curves, dimension):
    model = SeasonalFAR(CurveSpec(BINS), dimension)
    for index, row in enumerate(curves):
        model.learn_one(day(index, BINS), row)
    return model


def test_an_asymmetric_kernel_is_recovered():
    kernel, truth = fitted(simulated(3000), 2).kernel(), SHAPES.T @ OPERATOR @ SHAPES
    assert np.linalg.norm(kernel - truth) < 0.1 * np.linalg.norm(truth)


def test_the_online_forecast_equals_the_papers_batch_formula():
    curves = simulated(100) + np.random.default_rng(1).normal(size=(100, BINS))
    y = bspline(BINS).smooth(curves)
    z = y[7:] - y[:-7]
    values, vectors = np.linalg.eigh(z.T @ z / len(z) / BINS)
    phi = vectors[:, -4:] * np.sqrt(BINS)
    scores = z @ phi / BINS
    d = scores[:-1].T @ scores[1:] / (len(z) - 1) / values[-4:, None]
    beta, model = phi @ d @ phi.T, fitted(curves, 4)
    tomorrow = z[-1] @ beta / BINS
    np.testing.assert_allclose(model.forecast(day(100, BINS)), y[-7] + tomorrow)
    np.testing.assert_allclose(model.forecast(day(101, BINS)), y[-6] + tomorrow @ beta / BINS)
