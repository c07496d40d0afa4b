"""A FAR(1) series whose kernel is known, and far from its own transpose."""

import numpy as np

from daycurve.models.analysis.simulation import far_series
from daycurve.models.curves import Day
from daycurve.models.functional.basis import midpoints

POINTS = 24
T = midpoints(POINTS)
SHAPES = np.array([np.ones(POINTS), 2**0.5 * np.cos(np.pi * T), 2**0.5 * np.cos(2 * np.pi * T)])
KERNEL = SHAPES.T @ np.array([[0.3, 0.6, 0.0], [-0.2, 0.1, 0.4], [0.0, 0.0, 0.3]]) @ SHAPES


def innovations(days, seed=0):
    return np.random.default_rng(seed).standard_normal((days, 3)) * [1.0, 0.8, 0.6] @ SHAPES


def series(days, seed=0):
    return far_series(KERNEL, innovations(days, seed))


def distance(estimate, truth=KERNEL):
    return np.linalg.norm(estimate - truth) / np.linalg.norm(truth)


def day(index, points=POINTS):
    return Day(index, np.ones(points))


def taught(model, curves, indices=None):
    for index, curve in zip(indices or range(len(curves)), curves, strict=True):
        model.learn_one(day(index, len(curve)), curve)
    return model
