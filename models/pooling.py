"""Curves at a coarser resolution."""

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


def pool_observed(values: Array, parts: int, *, additive: bool) -> Array:
    """Totals, or for levels means, over the bins that are not NaN; NaN where there is none."""
    seen = ~np.isnan(values)
    if seen.all():
        return pool(values, parts) * (1.0 if additive else parts / values.shape[-1])
    totals, weight = pool(np.array([np.where(seen, values, 0.0), seen]), parts)
    weight = np.where(weight > 1e-9, weight, np.nan)
    return np.where(np.isnan(weight), np.nan, totals) if additive else totals / weight


@lru_cache(maxsize=64)
def _edges(bins: int, parts: int) -> tuple[NDArray[np.intp], Array]:
    """The bin in which each span starts, and the share of that bin which lies before it."""
    if parts < 1:
        raise ValueError(f"parts must be at least 1, got {parts}")
    first, remainder = np.divmod(np.arange(parts) * bins, parts)
    return first, remainder / parts
