"""The test for silence. It counts events, since on sparse data an empty day can be the deepest."""

import numpy as np

from .. import parameters as p
from ..curves import Array, Indices
from ..grid import Grid
from ..pooling import cumulative


def silences(
    grid: Grid, ends: Indices, events: Array, due: Array, carried: Array, opening: Array | None
) -> tuple[Array, Indices]:
    """At some bin edges: the events that were due since the last one came, and the bin after it.

    For a Poisson process the first is −log of the chance of so long a wait. It is scaled by the
    pace of the hour before, at most 1, since on a slow day a wait means less. `carried` (keys,)
    is the evidence at midnight. On a holiday the pace is at most half of the day's so far, and
    `opening` (keys,) is that to assume before any event.
    """
    edges = np.arange(1, grid.bins + 1, dtype=np.int32)[: ends[-1]] * (events[:, : ends[-1]] > 0)
    edges[:, ends[0] - 1] = edges[:, : ends[0]].max(axis=1)
    after = np.maximum.accumulate(edges[:, ends[0] - 1 :], axis=1)[:, ends - ends[0]]
    # Only where the latest bin was empty is there any wait.
    keys, steps = np.nonzero(after < ends)
    evidence, last = np.zeros(after.shape), after[keys, steps]
    before = np.maximum(last - grid.widths[grid.hour], 0)
    first = before.min(initial=ends[-1]) if opening is None else 0
    running = cumulative(np.array([x[:, first : ends[-1]] for x in (events, due)]))
    began, stopped, now = (running[:, keys, at - first] for at in (before, last, ends[steps]))
    pace = _pace(stopped - began, 1.0)
    if opening is not None:
        pace = np.minimum(pace, _pace(stopped, opening[keys]) / 2)
    evidence[keys, steps] = pace * (now - stopped)[1] + carried[keys] * (last == 0)
    return evidence, after


def _pace(counts: Array, prior: Array | float) -> Array:
    """From the events that were seen, and those that were due."""
    seen, due = counts
    return np.minimum((seen + prior * p.PRIOR_EVENTS) / (due + p.PRIOR_EVENTS), 1)
