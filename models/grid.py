"""The three resolutions below the bin: steps, cells, and trailing windows."""

from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from . import parameters as p
from .curves import Array, CurveSpec, Indices
from .pooling import cumulative
from .state import Shared


class Grid(Shared):
    """A *step* is the finest span that the stamps tell apart. A *cell* is some whole steps.

    A window of each width ends at every step. The covariance of errors is kept on cells.
    """

    def __init__(self, spec: CurveSpec, width: int | None = None) -> None:
        """With a `width` there is just that one, and a window of it ends at every bin."""
        self.bins = bins = spec.bins
        steps = _whole_steps(np.arange(1, bins + 1), spec)
        cells = min(p.CELLS, len(steps))
        self.cell_edges: Indices = np.append(
            0, steps[np.arange(1, cells + 1) * len(steps) // cells - 1]
        )
        """(cells + 1,) in bins."""
        self.cell_of_bin: Indices = np.repeat(np.arange(cells), np.diff(self.cell_edges))
        self.times: Array = (self.cell_edges[:-1] + self.cell_edges[1:]) / (2 * bins)
        """(cells,) their middles, with the period as [0, 1]."""
        self.ends: Indices = steps if width is None else np.arange(1, bins + 1)
        """(steps,) the bin edges at which windows end."""
        usual = _whole_steps(np.maximum(np.round(np.array(p.WIDTHS) * bins / spec.grain), 1), spec)
        self.widths: Indices = usual if width is None else np.array([min(width, bins)])
        """(widths,) in bins. The last of the usual ones is the day so far."""
        self.starts: Indices = np.maximum(self.ends - self.widths[:, None], 0)
        """(widths, steps)"""
        self.first_cell: Indices = self.cell_of_bin[self.starts]
        """(widths, steps)"""
        self.last_cell: Indices = self.cell_of_bin[self.ends - 1]
        """(steps,)"""
        self.spans: Indices = np.maximum(np.round(self.widths * cells / bins), 1).astype(np.intp)
        """(widths,) in cells."""
        self.hour = int(np.abs(np.log(24 * usual / bins)).argmin())
        """The usual width that is nearest a 24th of the period."""
        self.from_usual: Array = np.array(
            [np.interp(np.log(self.widths), np.log(usual), row) for row in np.eye(len(usual))]
        ).T
        """(widths, usual widths) interpolates what was learned for the usual widths."""

    @property
    def cells(self) -> int:
        return len(self.times)

    def in_cells(self, values: NDArray) -> Array:
        """(..., bins) to the total in each cell."""
        return np.add.reduceat(values, self.cell_edges[:-1], axis=-1, dtype=float)

    def in_windows(self, values: NDArray) -> Array:
        """(..., bins) to (..., widths, steps) totals."""
        running = cumulative(values)
        return running.take(self.ends, axis=-1)[..., None, :] - running.take(self.starts, axis=-1)

    def in_steps(self, values: NDArray) -> Array:
        """(..., bins) to the total in each step."""
        return np.add.reduceat(values, np.append(0, self.ends[:-1]), axis=-1, dtype=float)


@lru_cache(maxsize=64)
def grid_of(spec: CurveSpec, width: int | None = None) -> Grid:
    return Grid(spec, width)


def _whole_steps(steps: NDArray, spec: CurveSpec) -> Indices:
    """The bins that are complete after so many steps."""
    return np.unique(np.floor(steps * spec.grain + 1e-6).clip(1, spec.bins).astype(np.intp))
