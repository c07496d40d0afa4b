"""The depth of a day's error curve among the latest ones, and the band that they span."""

import numpy as np

from .. import parameters as p
from ..curves import Array, CurveSpec, or_zero, quotient
from ..functional.depth import fraiman_muniz, modified_band_depth
from ..grid import grid_of
from .band import MIDNIGHT
from .scan import Scan

_DEPTHS = {"fraiman-muniz": fraiman_muniz, "modified-band": modified_band_depth}
_FENCE = 1.5
"""The functional boxplot's, in widths of the central region."""


class ErrorCurves:
    """Hourly errors against the midnight forecast, in standard deviations; NaN where unobserved."""

    def __init__(self, spec: CurveSpec, keys: int, depth: str) -> None:
        self._spec, self._depth = spec, depth
        self._curves = np.full(
            (keys, p.DEPTH_DAYS, len(grid_of(spec).hour_ends)), np.nan, np.float32
        )
        self._depths = np.full((keys, p.DEPTH_DAYS), np.nan, np.float32)

    def depth(self, curve: Array) -> Array:
        """(keys,) NaN where there is nothing to compare."""
        return _DEPTHS[self._depth](curve, self._curves)

    def weight(self, depth: Array) -> Array:
        """(keys,) 1, but falling to 0 through the shallowest days."""
        rank = quotient(
            (self._depths <= depth[:, None]).sum(axis=1) + 1.0,
            (~np.isnan(self._depths)).sum(axis=1) + 1.0,
        )
        return np.where(np.isnan(depth), 1.0, np.minimum(rank / p.SHALLOW, 1))

    def learn_one(self, curve: Array, depth: Array) -> None:
        keys = np.flatnonzero(~np.isnan(curve).all(axis=1))
        self._curves[keys] = np.concatenate([self._curves[keys, 1:], curve[keys, None]], axis=1)
        self._depths[keys] = np.column_stack([self._depths[keys, 1:], depth[keys]])

    def boxplot(self) -> Array:
        """(keys, sides, cells) how far out Sun and Genton's (2011) fences are."""
        fences = np.zeros((len(self._curves), 2, self._curves.shape[2]))
        for own, curves in zip(fences, self._curves.astype(float), strict=True):
            depths = _DEPTHS[self._depth](curves)
            central = curves[np.argsort(-or_zero(depths))[: max((~np.isnan(depths)).sum() // 2, 1)]]
            low, high = (or_zero(extreme.reduce(central)) for extreme in (np.fmin, np.fmax))
            own[:] = _FENCE * (high - low) - low, _FENCE * (high - low) + high
        grid = grid_of(self._spec)
        nearest = np.searchsorted(grid.hour_ends, grid.cell_edges[1:])
        return fences[..., nearest].clip(1)


def error_curve(scan: Scan, earlier: Array | None = None) -> Array:
    """(keys, hours) of the hours that end in the scan's windows; the others as `earlier`."""
    grid, ends = scan.grid, scan.windows.ends
    hours = np.flatnonzero((grid.hour_ends >= ends[0]) & (grid.hour_ends <= ends[-1]))
    at = np.s_[:, MIDNIGHT, grid.hour, np.searchsorted(ends, grid.hour_ends[hours])]
    curve = (
        np.full((len(scan.z), len(grid.hour_ends)), np.nan) if earlier is None else earlier.copy()
    )
    curve[:, hours] = np.where(scan.weight[at] > 0, scan.z[at], np.nan).clip(-1e6, 1e6)
    return curve
