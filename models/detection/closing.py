"""The two verdicts that only a whole day can give: on its shape, and on a drift of its level."""

import math

import numpy as np

from .. import parameters as p
from ..curves import Array, Mask, quotient
from ..verdicts import Episode
from .band import CONDITIONAL, MIDNIGHT
from .drift import Drift
from .scan import Scan

_NINETY = 1.645


def daily_levels(scan: Scan, trusted: Mask) -> Array:
    """(keys,) as `DriftDetector` takes them; NaN where too little of the day can be used."""
    expectation, readings = scan.band.expectation, scan.readings
    weight = readings.weight * trusted
    # A day that was mostly an episode is taken as it came.
    weight = np.where(
        2 * np.vecdot(weight, expectation.size) > np.vecdot(readings.weight, expectation.size),
        weight.T,
        readings.weight.T,
    ).T
    error = quotient(
        np.vecdot(weight, readings.rate - expectation.rate),
        np.vecdot(weight, expectation.size),
        np.nan,
    )
    levels = expectation.rate.mean(axis=1) + error * expectation.size.mean(axis=1)
    levels = levels / expectation.factor
    if not expectation.statistic.proportional:
        return levels
    busy = np.vecdot(weight, readings.rate) > 0
    return np.log(np.where(busy & (levels > 0), levels, np.nan))


def drift_episode(scan: Scan, key: int, drift: Drift) -> Episode:
    """Its figures are the day's own, and what that day would have been at the old level."""
    expectation, readings, bins = scan.band.expectation, scan.readings, scan.grid.bins
    observed = float(readings.weight[key] @ readings.rate[key])
    observed /= 1 if expectation.spec.additive else float(readings.weight[key].sum())
    steps = (-drift.change, -drift.change - drift.margin, drift.margin - drift.change)
    old = (
        observed * math.exp(x) if expectation.statistic.proportional else observed + x
        for x in steps
    )
    score = abs(drift.change) / drift.margin
    return Episode(
        "level_shift",
        0,
        bins,
        bins,
        False,
        score,
        bins,
        observed,
        *old,
        test="drift",
        ended_by="adopted",
    )


def shape_episode(scan: Scan, key: int) -> Episode | None:
    """For a day that was rough all through, though no window left the band and its total is normal.

    Its figures are those of the worst hour, against that hour's 90% interval.
    """
    grid, expectation = scan.grid, scan.band.expectation
    score = float(scan.roughness[key] / scan.band.other_limits[key, 1])
    step = int(
        np.abs(scan.z[key, CONDITIONAL, grid.hour] * (scan.windows.starts[grid.hour] > 0)).argmax()
    )
    at, shared = (key, CONDITIONAL, grid.hour, step), (key, 0, grid.hour, step)
    if score <= 1 or abs(scan.z[key, MIDNIGHT, -1, -1]) > p.FADED or abs(scan.z[at]) <= _NINETY:
        return None
    z = np.array([-_NINETY, _NINETY])
    bounds = expectation.statistic.bound(
        z, scan.expected[at], scan.deviation[at], scan.weight[shared]
    )
    figures = np.array([scan.total[shared], scan.expected[at], *bounds], float)
    figures /= 1 if expectation.spec.additive else scan.weight[shared]
    since, width = int(scan.windows.starts[grid.hour, step]), int(grid.widths[grid.hour])
    return Episode(
        "shape",
        since,
        grid.bins,
        grid.bins,
        False,
        score,
        width,
        *figures.tolist(),
        test="shape",
        ended_by="closed",
    )
