"""What the last few minutes say of the next few.

The conditional scan goes by whole cells, and the last of them may have ended half an hour ago. A
window that is much narrower than a cell therefore takes one more step of the filter, on the
minutes just before it. If those have the error r, size A and noise N, and the process has the
correlation ρ between them and the window,

    s² = A²·v + N        g = ρ·v·A / s        μ += g·(r − A·μ) / s        v −= g²
"""

import numpy as np

from .. import parameters as p
from ..curves import Array
from ..forecasting.expectation import Expectation
from ..grid import Windows, grid_of
from ..measures import Readings
from ..pooling import cumulative


def condition_on_latest(
    means: Array,
    variances: Array,
    expectation: Expectation,
    readings: Readings,
    noise: Array,
    windows: Windows,
    known: int | None,
) -> None:
    """Update μ and v, (keys, widths, steps), in place. No bin from `known` on is used."""
    grid = grid_of(expectation.spec)
    narrow = int((2 * windows.widths * grid.cells < grid.bins).sum())
    if not narrow:
        return
    mean, variance, starts = means[:, :narrow], variances[:, :narrow], windows.starts[:narrow]
    latest = max(round(p.LATEST * grid.bins), int(grid.widths[0]))
    until = starts if known is None else np.minimum(starts, known)
    errors, sizes = readings.weight * [readings.rate - expectation.rate, expectation.size]
    running = cumulative(np.array([errors, sizes, noise]))
    totals = running.take(until, axis=2) - running.take((until - latest).clip(0), axis=2)
    error, size, noise = totals.astype(mean.dtype)
    lag = (latest + windows.widths[:narrow, None]) / 2 + starts - until
    correlation = np.exp(-24 * lag / grid.bins / p.SLOW_HOURS, dtype=mean.dtype)
    spread = np.sqrt(size**2 * variance + np.maximum(noise, expectation.floor(size)))
    gain = correlation * variance * size / spread
    # Clipped, so that the end of a spike is no drop.
    mean += gain * ((error - size * mean) / spread).clip(-p.CLIP, p.CLIP)
    variance -= gain**2
