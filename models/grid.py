"""The resolutions above the bin: steps, cells, and the trailing windows that are judged."""

import math
from functools import cached_property, lru_cache

import numpy as np
from numpy.typing import DTypeLike, NDArray

from . import parameters as p
from .curves import Array, CurveSpec, Indices
from .functional.process import CellRuns
from .pooling import trailing
from .state import Shared

_FEW_WINDOWS = 32
"""Up to so many, adding up the bins of each is quicker than finding those of every edge."""


class Grid(Shared):
    """A *step* is the finest span that the stamps tell apart. A *cell* is some whole steps."""

    def __init__(self, spec: CurveSpec) -> None:
        self.bins = bins = spec.bins
        self.ends: Indices = _whole_steps(np.arange(1, bins + 1), spec)
        """(steps,) the bin edge at which each is complete."""
        self.cells = min(p.CELLS, len(self.ends))
        self.cell_edges: Indices = np.append(0, self.ends[self._last_steps(self.cells)])
        """(cells + 1,) in bins."""
        self.cell_of_bin: Indices = np.repeat(np.arange(self.cells), np.diff(self.cell_edges))
        self.times: Array = (self.cell_edges[:-1] + self.cell_edges[1:]) / (2 * bins)
        """(cells,) their middles, with the period as [0, 1]."""
        steps = np.maximum(np.round(np.array(p.WIDTHS) * bins / spec.grain), 1)
        self.widths: Indices = _whole_steps(steps, spec)
        """(widths,) of the windows, in bins. The last is the day so far."""
        self.hour = int(np.abs(np.log(24 * self.widths / bins)).argmin())
        """The width that is nearest a 24th of the period."""
        self.chart_width = int(self.widths[self.hour])
        self.hour_ends: Indices = self.ends[self._last_steps(min(24, len(self.ends)))]
        """(up to 24,) the bin edge at which each 24th is complete."""

    def in_cells(self, values: NDArray) -> Array:
        """(..., bins) to the total in each cell."""
        return np.add.reduceat(values, self.cell_edges[:-1], axis=-1, dtype=float)

    def in_steps(self, values: NDArray) -> Array:
        """(..., bins) to the total in each step."""
        if len(self.ends) == self.bins:
            return values.astype(float)
        return np.add.reduceat(values, np.append(0, self.ends[:-1]), axis=-1, dtype=float)

    def _last_steps(self, parts: int) -> Indices:
        return np.arange(1, parts + 1) * len(self.ends) // parts - 1


class Windows(Shared):
    """Trailing windows of some widths, one of each ending at each of some bin edges."""

    def __init__(self, grid: Grid, widths: Indices, ends: Indices) -> None:
        self.widths, self.ends = widths, ends
        self.bins = slice(int(ends.max(initial=0)))
        """Those that any of them can hold."""
        self.starts: Indices = np.maximum(ends - widths[:, None], 0)
        """(widths, ends)"""
        last = grid.cell_of_bin[ends - 1]
        self.cells, self.firsts, self.counts = np.unique(last, True, return_counts=True)
        """The cells in which windows end, the first window to end in each, and how many do."""
        first = grid.cell_of_bin[self.starts]
        length = np.maximum(np.round(widths * grid.cells / grid.bins), 1).astype(np.intp)[:, None]
        stop = np.where(self.starts > 0, np.minimum(first + length, grid.cells), last + 1)
        codes, span_of = np.unique(first * (grid.cells + 1) + stop, return_inverse=True)
        runs = np.flatnonzero(np.diff(span_of.ravel(), prepend=-1))
        self._runs = span_of.ravel()[runs], np.diff(runs, append=span_of.size)
        self.spans = CellRuns(grid.cells, *np.divmod(codes, grid.cells + 1))
        """Many windows lie on much the same cells, and so share a *span*."""
        logs = np.log(grid.widths)
        self.from_usual: Array = np.array(
            [np.interp(np.log(widths), logs, x) for x in np.eye(len(logs))]
        ).T
        """(widths, the grid's widths) interpolates what was learned for the latter."""
        self._is_usual = widths is grid.widths

    def totals(self, values: Array, precision: DTypeLike = float) -> Array:
        """(..., bins) to (..., widths, ends)."""
        values, shape = values[..., self.bins], (*values.shape[:-1], *self.starts.shape)
        if self.starts.size <= _FEW_WINDOWS:
            rows = values.reshape(math.prod(shape[:-2]), -1)
            return (rows @ self._members).astype(precision).reshape(shape)
        by_width = trailing(values.astype(precision, copy=False), self.widths.tolist())
        first, last = self.ends[[0, -1]]
        at_ends = slice(first - 1, last) if last - first < len(self.ends) else self.ends - 1
        return np.moveaxis(by_width[..., at_ends], 0, -2)

    def by_span(self, values: Array) -> Array:
        """(..., spans) to (..., widths, ends)."""
        spans, lengths = self._runs
        spread = values.take(spans, axis=-1).repeat(lengths, axis=-1)
        return spread.reshape(*values.shape[:-1], *self.starts.shape)

    def by_cell(self, values: Array, precision: DTypeLike = float) -> Array:
        """(..., the grid's widths, cells) to (..., widths, ends), by where each window ends."""
        own = values.take(self.cells, axis=-1)
        own = own if self._is_usual else self.from_usual @ own
        return own.astype(precision, copy=False).repeat(self.counts, axis=-1)

    @cached_property
    def _members(self) -> Array:
        """(bins, widths·ends) 1 for the bins of each window."""
        bins = np.arange(self.bins.stop)[:, None, None]
        members = (bins >= self.starts) & (bins < self.ends)
        return members.reshape(len(bins), self.starts.size).astype(float)


@lru_cache(maxsize=64)
def grid_of(spec: CurveSpec) -> Grid:
    return Grid(spec)


@lru_cache(maxsize=64)
def windows_of(spec: CurveSpec, after: int = 0, until: int | None = None) -> Windows:
    """Of all the grid's widths, ending at each step; or just at those between two bin edges."""
    grid = grid_of(spec)
    wanted = (grid.ends > after) & (grid.ends <= (spec.bins if until is None else until))
    return Windows(grid, grid.widths, grid.ends[wanted])


@lru_cache(maxsize=32)
def windows_at(spec: CurveSpec, width: int) -> Windows:
    """Of one width, ending at every bin."""
    return Windows(grid_of(spec), np.array([min(width, spec.bins)]), np.arange(1, spec.bins + 1))


def _whole_steps(steps: NDArray, spec: CurveSpec) -> Indices:
    """The bins that are complete after so many steps."""
    return np.unique(np.floor(steps * spec.grain + 1e-6).clip(1, spec.bins).astype(np.intp))
