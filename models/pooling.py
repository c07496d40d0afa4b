"""Curves at a coarser resolution."""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from .curves import Array


def pool(values: Array, parts: int) -> Array:
    """(..., bins) to the totals of `parts` equal spans; a bin across an edge is split.

    >>> pool(np.array([2.0, 4.0, 6.0]), 2)
    array([4., 8.])
    """
    bins = values.shape[-1]
    if parts == bins:
        return np.array(values, dtype=float)
    values = np.asarray(values, dtype=float)
    first, before = _edges(bins, parts)
    totals = np.add.reduceat(values, first, axis=-1)
    if parts > bins:
        # Spans that start and end in one bin hold no whole bin, whatever reduceat says.
        totals[..., :-1] *= first[1:] > first[:-1]
    moved = before * values.take(first, axis=-1)
    totals -= moved
    totals[..., :-1] += moved[..., 1:]
    return totals


def pool_observed(
    values: Array, parts: int, *, additive: bool, trials: Array | None = None
) -> Array:
    """Totals, or for levels means, over the bins that are not NaN; NaN where there is none.

    The bins of a ratio weigh as their `trials` do.
    """
    seen = ~np.isnan(values)
    if trials is not None:
        successes, weight = pool(np.where(seen, [values * trials, trials], 0.0), parts)
        return successes / np.where(weight > 1e-9, weight, np.nan)
    if seen.all():
        return pool(values, parts) * (1.0 if additive else parts / values.shape[-1])
    totals, weight = pool(np.array([np.where(seen, values, 0.0), seen]), parts)
    weight = np.where(weight > 1e-9, weight, np.nan)
    return np.where(np.isnan(weight), np.nan, totals) if additive else totals / weight


def means(values: Array, parts: int) -> Array:
    """(..., bins) to the mean of each of `parts` equal spans."""
    return pool(values, parts) * (parts / values.shape[-1])


def hold(spans: Array, bins: int) -> Array:
    """(..., parts) to (..., bins) as steps; a bin across an edge has some of both."""
    return _times(spans, _steps(spans.shape[-1], bins))


def connect(spans: Array, bins: int) -> Array:
    """(..., parts) to (..., bins) as straight lines between the spans' middles."""
    ramps = _ramps(spans.shape[-1], bins, np.result_type(spans, np.float32))
    return _times(spans, ramps)


def cumulative(values: NDArray) -> Array:
    """(..., n) to (..., n + 1): the total before each edge."""
    totals = np.zeros((*values.shape[:-1], values.shape[-1] + 1))
    np.cumsum(values, axis=-1, out=totals[..., 1:])
    return totals


def trailing(values: Array, widths: Sequence[int]) -> Array:
    """(..., n) to (widths, ..., n): the total of so many values up to each, or of all before it.

    Each is put together from narrower ones. That is quicker than a running total, and loses no
    digits to it, so single precision will do.

    >>> trailing(np.array([1.0, 2.0, 4.0, 8.0]), [3])
    array([[ 1.,  3.,  7., 14.]])
    """
    totals, known = np.empty((len(widths), *values.shape), values.dtype), {1: values.ravel()}
    for row, wanted in enumerate(widths):
        total, width = totals[row], min(wanted, values.shape[-1])
        while 4 * (widest := max(known)) < width:
            doubled = known[widest].reshape(values.shape).copy()
            _add_earlier(doubled, known[widest], widest)
            known[2 * widest] = doubled.ravel()
        done = max(part for part in known if part <= width)
        total.ravel()[:] = known[done]
        while done < width:
            part = max(part for part in known if part <= width - done)
            _add_earlier(total, known[part], done)
            done += part
        known[width] = total.ravel()
    return totals


def _add_earlier(total: Array, part: Array, lag: int) -> None:
    """As one long row, where numpy would loop over them. The start of each is then put back."""
    start = total[..., :lag].copy()
    total.ravel()[lag:] += part[:-lag]
    total[..., :lag] = start


def _times(rows: Array, matrix: Array) -> Array:
    """As one product, where numpy would take one for each entry of the leading axes."""
    return (rows.reshape(-1, len(matrix)) @ matrix).reshape(*rows.shape[:-1], matrix.shape[1])


@lru_cache(maxsize=32)
def _steps(parts: int, bins: int) -> Array:
    return pool(np.eye(parts), bins) * (bins / parts)


@lru_cache(maxsize=32)
def _ramps(parts: int, bins: int, precision: np.dtype) -> Array:
    fine, coarse = ((np.arange(n) + 0.5) / n for n in (bins, parts))
    return np.array([np.interp(fine, coarse, row) for row in np.eye(parts)], precision)


@lru_cache(maxsize=64)
def _edges(bins: int, parts: int) -> tuple[NDArray[np.intp], Array]:
    """The bin in which each span starts, and the share of that bin which lies before it."""
    if parts < 1:
        raise ValueError(f"parts must be at least 1, got {parts}")
    first, remainder = np.divmod(np.arange(parts) * bins, parts)
    return first, remainder / parts
