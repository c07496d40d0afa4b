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
    is the evidence at midnight. On a holiday the pace is half of the day's so far, and
    `opening` (keys,) is that to assume before any event.
    """
    (arrived, expected), keys = cumulative(np.array([events, due])), np.arange(len(due))[:, None]
    after = np.maximum.accumulate(np.arange(1, grid.bins + 1) * (events > 0), axis=1)[:, ends - 1]
    if opening is None:
        before, prior, caution = np.maximum(after - grid.widths[grid.hour], 0), 1.0, 1
    else:
        before, prior, caution = 0 * after, opening[:, None], 2
    seen, usual = (running[keys, after] - running[keys, before] for running in (arrived, expected))
    pace = np.minimum((seen + prior * p.PRIOR_EVENTS) / (usual + p.PRIOR_EVENTS), 1) / caution
    missed = expected[:, ends] - expected[keys, after]
    return pace * missed + carried[:, None] * (after == 0), after
