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
from ..pooling import trailing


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
    bins = np.s_[:, max(until.min() - latest, 0) : until.max()]
    weight, errors = readings.weight[bins], readings.rate[bins] - expectation.rate[bins]
    by_bin = [weight * errors, weight * expectation.size[bins], noise[bins]]
    # The first column stands for the time before midnight.
    padded = np.zeros((3, len(weight), 1 + weight.shape[1]), mean.dtype)
    np.stack(by_bin, out=padded[..., 1:])
    error, size, noise = trailing(padded, [latest])[0].take(until - bins[1].start, axis=2)
    lag = (latest + windows.widths[:narrow, None]) / 2 + starts - until
    correlation = np.exp(-24 * lag / grid.bins / p.SLOW_HOURS, dtype=mean.dtype)
    spread = np.sqrt(size**2 * variance + np.maximum(noise, expectation.floor(size)))
    gain = correlation * variance * size / spread
    # Clipped, so that the end of a spike is no drop.
    mean += gain * ((error - size * mean) / spread).clip(-p.CLIP, p.CLIP)
    variance -= gain**2
