"""A band as a chart draws it: bounds on the trailing mean of the observed values."""

import numpy as np

from .. import parameters as p
from ..curves import Array, quotient
from ..forecasting.predictors import Predictors
from ..grid import windows_at
from ..measures import Readings
from ..verdicts import Episode
from .band import CONDITIONAL, MIDNIGHT, Band
from .judgement import Judgement
from .scan import Scan, inside


def midnight_envelope(predictors: Predictors, band: Band, width: int) -> Array:
    """(2, keys, bins) lower and upper."""
    weight, events = predictors.planned(band.day)
    planned = Readings(band.expectation.rate, weight, events, weight)
    bounds = _per_bin(
        predictors,
        Scan(band, planned, known=0, windows=windows_at(predictors.spec, width)),
        planned,
        MIDNIGHT,
    )
    # A band around the day's first few minutes is so wide that it would dwarf the chart.
    bounds[..., : max(min(width, predictors.spec.bins // 24) // 2 - 1, 0)] = np.nan
    return bounds


def envelope_left(
    predictors: Predictors, so_far: Scan, judgement: Judgement, episode: Episode
) -> Array:
    """(2, 1, bins) the band that an episode left, given one key's day up to when it fired.

    From the window that fired on, the conditional band is what should have come next.
    """
    band = so_far.band if judgement.followed is None else judgement.followed.scan(so_far).band
    own = (one.scanned for one in judgement.standing if one.episode.fired == episode.fired)
    explained, known = next(own, ((), None))
    (weight, events), seen = predictors.planned(band.day), so_far.readings
    past = np.arange(so_far.grid.bins) < episode.fired
    weight, events = np.where(past, seen.weight, weight), np.where(past, seen.events, events)
    readings = Readings(seen.rate, weight, events, weight)
    which = CONDITIONAL if episode.test in ("conditional", "shape") else MIDNIGHT

    def bounds_at(width: int) -> Array:
        scan = Scan(band, readings, explained, known, windows_at(predictors.spec, width))
        return _per_bin(predictors, scan, readings, which)

    bounds = bounds_at(episode.width)
    if episode.width == episode.fired:
        # Cut off by midnight, wider windows hold the same bins, and the tightest band counts.
        early = np.s_[:, : episode.fired]
        for width in so_far.windows.widths[so_far.windows.widths > episode.width].tolist():
            lower, upper = bounds_at(width)
            bounds[0][early] = np.fmax(bounds[0][early], lower[early])
            bounds[1][early] = np.fmin(bounds[1][early], upper[early])
    if episode.test == "silence" and episode.lower > 0:
        # Nothing at all is outside the band, however wide that is for a few events.
        at = 0, 0, episode.fired - 1
        bounds[at] = np.fmax(bounds[at], episode.lower / episode.width)
    return bounds


def _per_bin(predictors: Predictors, scan: Scan, readings: Readings, which: int) -> Array:
    grid, spec = scan.grid, predictors.spec
    # Bins that were not judged again move the bounds as they move the curve.
    explained = readings.weight * readings.rate * inside(scan.explained, grid.bins)
    counted = 1.0 * (readings.weight > 0) if spec.additive else readings.weight
    earlier, weight = scan.windows.totals(np.array([explained, counted]))[:, :, 0]
    bounds = quotient(scan.bounds(which)[:, :, 0] + earlier, weight * (weight > 1e-9), np.nan)
    # Windows that are not judged, as around a daily batch, have no band.
    bounds[scan.limits[:, :, which, 0].swapaxes(0, 1) > p.LARGEST**0.5] = np.nan
    return bounds.clip(predictors.limits[:, :1], predictors.limits[:, 1:])
