"""How far the open day has been scanned, so that a look need scan only what is new."""

from dataclasses import dataclass

import numpy as np

from ..curves import Array, CurveSpec, Indices
from ..grid import grid_of, windows_of
from ..measures import Readings
from ..stacks import Stacked
from .band import Band
from .depths import error_curve
from .scan import Scan


@dataclass(frozen=True, eq=False)
class Progress(Stacked):
    edges: Indices
    """(keys,) the bins before these were scanned."""
    digests: Indices
    """(keys,) of those bins' readings, which a late event can change."""
    scores: Array
    """(keys,) the worst distance so far."""
    errors: Array
    """(keys, hours) the error curve so far."""

    @classmethod
    def none(cls, spec: CurveSpec, keys: int) -> "Progress":
        errors = np.full((keys, len(grid_of(spec).hour_ends)), np.nan)
        return cls(np.zeros(keys, np.intp), np.zeros(keys, np.intp), np.zeros(keys), errors)

    def advanced(self, band: Band, readings: Readings, edge: int) -> "Progress":
        """No window depends on anything after its end, so this is what a whole scan would give."""
        kept = (self.edges <= edge) & (_digests(readings, self.edges) == self.digests)
        scores, errors = self.scores * kept, np.where(kept[:, None], self.errors, np.nan)
        windows = windows_of(band.expectation.spec, int((self.edges * kept).min()), edge)
        if len(windows.ends):
            scan = Scan(band, readings, windows=windows)
            scores, errors = np.maximum(scores, scan.worst()), error_curve(scan, errors)
        edges = np.full(len(kept), edge)
        return Progress(edges, _digests(readings, edges), scores, errors)


def _digests(readings: Readings, edges: Indices) -> Indices:
    rows = np.stack([readings.rate, readings.weight, readings.events, readings.watched], axis=2)
    return np.array([hash(own[:edge].tobytes()) for own, edge in zip(rows, edges, strict=True)])
