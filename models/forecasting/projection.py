"""The rest of today, re-forecast from the day so far."""

from dataclasses import dataclass

import numpy as np

from .. import parameters as p
from ..curves import Array, Day
from ..grid import grid_of
from ..measures import Readings
from ..pooling import connect
from .expectation import Expectation
from .intervals import NORMAL_MULTIPLIER
from .predictors import Predictors


@dataclass(frozen=True, eq=False)
class Projection:
    """Where today is heading."""

    expected: Array
    """(bins,) the values seen so far, and the re-forecast elsewhere; NaN at no exposure."""
    total: float
    """At the close: the day's total, or for levels its mean."""
    lower: float
    """With `upper`, the 90% interval of `total`."""
    upper: float


def completed(
    expectation: Expectation, day: Day, readings: Readings, course: Array, limits: Array
) -> Array:
    """(keys, bins) what was observed, and the rest as it is expected given that.

    `course` (keys, cells) is the mean of the process behind the day's errors.
    """
    revised = expectation.rate + expectation.size * connect(course, expectation.spec.bins)
    if expectation.statistic.proportional:
        revised = np.where(expectation.rate == 0, 0.0, revised)
    revised, weight = revised.clip(limits[:, :1], limits[:, 1:]), readings.weight
    if expectation.spec.additive:
        values = weight * readings.rate + (day.exposure - weight).clip(0) * revised
    else:
        values = np.where(weight > 0, readings.rate, revised)
    return np.where((day.exposure > 0) | (weight > 0), values, np.nan)


def project(predictors: Predictors, day: Day, readings: Readings) -> Projection:
    """Of a stack of one key."""
    expectation, (weight, events) = predictors.expect(day), predictors.planned(day)
    spec, fit, seen = expectation.spec, expectation.condition(readings), readings.weight
    [values] = completed(expectation, day, readings, fit.mean(), predictors.limits)
    ahead = (weight - seen).clip(0) if spec.additive else weight * (seen == 0)
    whole = 1.0 if spec.additive else max(float((seen + ahead).sum()), p.SMALLEST)
    total = float(np.nansum(values if spec.additive else values * (seen + ahead)[0]))
    if not ahead.any():
        return Projection(values, *[total / whole] * 3)
    [sizes] = grid_of(spec).in_cells(ahead * expectation.size)
    process = sizes @ fit.kernel[0] @ sizes - np.square(fit.gains[0] @ sizes).sum()
    variance = (
        max(process, 0) + expectation.noises(ahead, events).sum()
    ) * predictors.errors.afternoons[0]
    past, z = float(np.vdot(seen, readings.rate)), NORMAL_MULTIPLIER * np.array([-1, 1])
    bounds = expectation.statistic.bound(
        z, np.array(total - past), np.sqrt(variance) + p.SMALLEST, ahead.sum()
    )
    if spec.measure == "count":
        # Events are whole: bounds of 0.01 and 0.9 would hold no outcome at all.
        bounds = bounds.round()
    lower, upper = (past + bounds.clip(*(predictors.limits[0] * ahead.sum()))).tolist()
    return Projection(values, total / whole, min(lower, total) / whole, max(upper, total) / whole)
