"""The test for silence. It counts events, since on sparse data an empty day can be the deepest."""

import numpy as np

from .. import parameters as p
from ..curves import Array, Indices
from ..grid import Grid
from ..pooling import cumulative


def silences(
    grid: Grid, events: Array, due: Array, carried: Array, opening: Array | None
) -> tuple[Array, Indices]:
    """At each step: the events that were due since the last one came, and the bin after that one.

    For a Poisson process the first is −log of the chance of so long a wait. It is scaled by the
    pace of the hour before, at most 1, since on a slow day a wait means less. `carried` (keys,)
    is the evidence at midnight. On a holiday the pace is half of the day's so far, and
    `opening` (keys,) is that to assume before any event.
    """
    arrived, expected = cumulative(events), cumulative(due)
    after = np.maximum.accumulate(np.arange(1, grid.bins + 1) * (events > 0), axis=1)[
        :, grid.ends - 1
    ]
    before = np.maximum(after - grid.widths[min(grid.hour, len(grid.widths) - 1)], 0) * (
        opening is None
    )

    def between(running: Array, start: Indices, stop: Indices) -> Array:
        return np.take_along_axis(running, stop, 1) - np.take_along_axis(running, start, 1)

    prior = p.PRIOR_EVENTS * (1.0 if opening is None else opening[:, None])
    pace = (between(arrived, before, after) + prior) / (
        between(expected, before, after) + p.PRIOR_EVENTS
    )
    pace = np.minimum(pace, 1) / (1 if opening is None else 2)
    missed = expected[:, grid.ends] - np.take_along_axis(expected, after, 1)
    return pace * missed + carried[:, None] * (after == 0), after
