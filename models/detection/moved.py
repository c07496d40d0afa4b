"""A daily batch that is missing may yet come, and a spike before its time may be that batch."""

import numpy as np
from scipy.ndimage import median_filter

from .. import parameters as p
from ..curves import CurveSpec, Mask
from ..verdicts import Episode
from .scan import Scan


def least_hold(spec: CurveSpec) -> float:
    """`HOLD_MINUTES`, in bins."""
    return p.HOLD_MINUTES * 60 / spec.bin_seconds


def moved_batch(scan: Scan, episode: Episode) -> Mask:
    """(bins,) those of a forecast spike that one key's episode may only have moved.

    The spike is due within `LONGEST_HOLD` of the episode's start, and the episode's first
    `HOLD_MINUTES`, which pass before it can end, have lost or gained half of it or more.
    """
    expectation, readings, bins = scan.band.expectation, scan.readings, np.arange(scan.grid.bins)
    reach = p.LONGEST_HOLD * int(scan.grid.widths[scan.grid.hour])
    [size], since = expectation.size, episode.since
    if episode.continued or not expectation.spec.additive:
        return bins < 0
    due = (bins >= since) & (bins < since + reach)
    around = size[max(since - reach // 2, 0) : since + reach + reach // 2]
    if size[due].max(initial=0) <= p.SPIKE * around.min():
        return bins < 0
    due &= size > p.SPIKE * median_filter(size, reach)
    first = np.s_[0, since : episode.fired + int(least_hold(expectation.spec))]
    error = readings.weight[first] @ (readings.rate[first] - expectation.rate[first])
    return due & (2 * abs(error) >= size @ due)
