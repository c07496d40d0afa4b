"""The totals by which a period is told: observed, expected, and where it is heading."""

from collections.abc import Sequence
from functools import partial
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ...models.curves import Array, Curve, CurveSpec, quotient
from ...models.grid import grid_of
from ...models.pooling import pool, pool_observed
from ..incidents.tracker import finite

if TYPE_CHECKING:
    from ...models.cohort import Look

PARTS = 24
"""A period's errors are measured on this many equal parts: hours, for a day."""


class Parts(NamedTuple):
    """Of one key's closed period, as in `DayResult`."""

    observed: Array
    expected: Array | None
    trials: Array | None


class Figures(NamedTuple):
    """Of one key at a look, as in `KeyStatus`."""

    total: float | None
    expected_so_far: float | None
    expected_total: float | None
    projected_total: float | None
    observed: float | None
    expected: float | None
    lower: float | None
    upper: float | None
    share: float
    """Of the latest window's forecast, the part that should be in."""


def figures_of(spec: CurveSpec, curves: Sequence[Curve], edge: int, look: "Look") -> list[Figures]:
    """For all the keys of a look at once."""
    curve = _stacked(curves)
    trials = trials_of(curve, spec)
    expected = where_observed(look.expected, curve, additive=spec.additive)
    tried = None if trials is None else trials[:, :edge]
    so_far = (_overall(x[:, :edge], spec.additive, tried) for x in (curve.values, expected))
    whole = (_overall(x, spec.additive) for x in (look.expected, look.completed))
    # The latest window is the band's, or for a key that has none the latest bin.
    window = np.s_[max(edge - grid_of(spec).chart_width, 0) : edge]
    lately = np.array([x[:, window] for x in (curve.values, expected, look.expected)])
    lately[:, np.isnan(look.chart[:, 0]).all(axis=1), :-1] = np.nan
    lately[:, np.isnan(lately[1])] = np.nan
    observed, due, full = _overall(lately, False, None if trials is None else trials[:, window])
    bounds = look.chart[..., edge - 1].T * (1 if edge else np.nan)
    table = np.array([*so_far, *whole, observed, due, *bounds, quotient(abs(due), abs(full), 1)]).T
    told = table.astype(object)
    told[~np.isfinite(table)] = None
    return [Figures(*row) for row in told.tolist()]


def parts_of(
    spec: CurveSpec, curves: Sequence[Curve], forecasts: Sequence[Array | None]
) -> list[Parts]:
    """For several keys at once. A key may have had no forecast."""
    curve, none = _stacked(curves), np.zeros(spec.bins)
    trials = trials_of(curve, spec)
    parts = partial(pool_observed, parts=PARTS, additive=spec.additive, trials=trials)
    expected = np.array([none if one is None else one for one in forecasts])
    expected = parts(where_observed(expected, curve, additive=spec.additive))
    tried = [None] * len(curves) if trials is None else pool(trials, PARTS)
    return [
        Parts(observed, None if forecasts[key] is None else expected[key], tried[key])
        for key, observed in enumerate(parts(curve.values))
    ]


def _stacked(curves: Sequence[Curve]) -> Curve:
    by_key = zip(*((one.values, one.exposure, one.events) for one in curves), strict=True)
    return Curve(curves[0].day, *map(np.array, by_key))


def where_observed(expected: Array, curve: Curve, *, additive: bool) -> Array:
    """(bins,) a forecast of just the time that the curve observed, and NaN elsewhere."""
    share = curve.exposure / np.where(curve.exposure > 0, curve.day.exposure, np.nan)
    return expected * (share if additive else np.sign(share))


def trials_of(curve: Curve, spec: CurveSpec) -> Array | None:
    """(bins,) what each bin of a ratio weighs; None for any other measure."""
    return np.where(np.isnan(curve.values), 0, curve.events) if spec.measure == "ratio" else None


def overall(values: Array | None, *, additive: bool, trials: Array | None = None) -> float | None:
    """The total of what is known; for levels its mean, and for a ratio that of all its trials."""
    return None if values is None else finite(float(_overall(values, additive, trials)))


def _overall(values: Array, additive: bool, trials: Array | None = None) -> Array:
    """Along the last axis; NaN where nothing is known."""
    totals, bins = values.sum(axis=-1), values.shape[-1]
    if trials is None and bins and not np.isnan(totals).any():
        return totals if additive else totals / bins
    known = ~np.isnan(values)
    values, count = np.where(known, values, 0.0), known.sum(axis=-1)
    plain = quotient(values.sum(axis=-1), np.sign(count) if additive else count, np.nan)
    if trials is None:
        return plain
    weights = np.where(known, trials, 0.0)
    tried = weights.sum(axis=-1)
    return np.where(tried > 0, quotient(np.vecdot(values, weights), tried), plain)
