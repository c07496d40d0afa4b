"""Where a day is looked at, and over how long a stretch."""

from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from ..curves import Array, CurveSpec
from ..state import Shared

Indices = NDArray[np.intp]
Mask = NDArray[np.bool_]

# Of a whole day in 1024 bins: 4, 11 and 30 minutes, then 1, 2, 4, 8 and 24 hours.
_SHARES = np.array([1 / 341, 1 / 128, 1 / 48, 1 / 24, 1 / 12, 1 / 6, 1 / 3, 1])
_PROBES = 32


class Scales(Shared):
    """Trailing windows of several widths, each ending at every look."""

    def __init__(self, spec: CurveSpec) -> None:
        self.bins = spec.bins
        self.edges: Indices = self._whole_grains(np.arange(1, spec.bins + 1), spec)
        """(looks,) the bin edges at which a whole grain is complete."""
        grains = np.maximum(np.round(_SHARES * spec.bins / spec.grain), 1)
        self.widths: Indices = self._whole_grains(grains, spec)
        """(widths,) in bins, the last being the whole day."""
        self.starts: Indices = np.maximum(self.edges - self.widths[:, None], 0)
        """(widths, looks) the first bin of each window."""
        looks = len(self.edges)
        spaced = np.ceil(np.arange(1, _PROBES + 1) * looks / _PROBES).astype(np.intp)
        self.probes: Indices = np.unique(spaced - 1)
        """(probes,) the looks at which past errors are kept, the last being the close."""
        self.hour = self.nearest(spec.bins / 24)
        """The scale at which a day's shape is read."""
        self.judged: Mask = self.edges >= self.first_edge(self.widths[:, None])
        """(widths, looks)"""
        self._probed_edges, self._probed_starts = (
            self.edges[self.probes],
            self.starts[:, self.probes],
        )
        self._spread = np.array(
            [np.interp(self.edges, self._probed_edges, row) for row in np.eye(len(self.probes))]
        )

    def nearest(self, width: float) -> int:
        return int(np.abs(np.log(self.widths / width)).argmin())

    def first_edge(self, width: Indices | int) -> Indices:
        """The day's first minutes are left to narrow windows: a wide band there dwarfs a chart."""
        return np.minimum(width, self.widths[self.hour]) // 2

    def sums(self, values: NDArray) -> Array:
        """(widths, looks) totals of (bins,) values."""
        running = cumulative(values)
        return running[self.edges] - running.take(self.starts)

    def probed_sums(self, values: NDArray) -> Array:
        """(widths, probes) totals of (bins,) values."""
        running = cumulative(values)
        return running[self._probed_edges] - running[self._probed_starts]

    def between_probes(self, values: Array) -> Array:
        """(widths, looks) from (widths, probes), by straight lines."""
        return values @ self._spread

    @staticmethod
    def _whole_grains(grains: NDArray, spec: CurveSpec) -> Indices:
        bins = np.floor(grains * spec.grain + 1e-6).astype(np.intp)
        return np.unique(np.append(np.minimum(bins, spec.bins), spec.bins))


@lru_cache(maxsize=64)
def scales_of(spec: CurveSpec) -> Scales:
    return Scales(spec)


def cumulative(values: NDArray) -> Array:
    """(bins + 1,) the total before each edge."""
    running = np.zeros(len(values) + 1)
    np.add.accumulate(values, dtype=float, out=running[1:])
    return running


def trailing(values: Array, width: int) -> Array:
    """(bins,) the total of bins b − width + 1 … b."""
    running = cumulative(values)
    totals = running[1:].copy()
    totals[width:] -= running[1 : max(len(running) - width, 1)]
    return totals
