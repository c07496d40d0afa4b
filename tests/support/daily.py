"""Simulated days for the forecasting tests."""

import numpy as np

from daycurve.models.curves import Curve, Day
from daycurve.models.functional.basis import midpoints

MONDAY = 7 * 100_000


def intensity(index, bins=1024, events=5000):
    """Two rush hours on working days; one hump, at half the volume, on weekends."""
    t = midpoints(bins)

    def hump(at, width):
        return np.exp(-0.5 * ((t - at) / width) ** 2)

    weekend = index % 7 >= 5
    shape = 0.05 + (hump(0.6, 0.15) if weekend else hump(0.36, 0.05) + hump(0.72, 0.07))
    return shape / shape.sum() * events * (0.5 if weekend else 1)


def day(index, bins=1024, holiday=False):
    return Day(index, np.ones(bins), holiday)


def curve(index, values, holiday=False):
    seen = ~np.isnan(values)
    return Curve(day(index, len(values), holiday), values, 1.0 * seen, np.nan_to_num(values))


def poisson_days(count, bins=1024, events=5000, seed=0, start=MONDAY):
    random = np.random.default_rng(seed)
    return [
        curve(index, random.poisson(intensity(index, bins, events)).astype(float))
        for index in range(start, start + count)
    ]


def distance(expected, truth):
    """Absolute error as a share of the true total."""
    return np.abs(expected - truth).sum() / np.abs(truth).sum()
