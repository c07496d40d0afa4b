"""How far the open day has been scanned, so that a look need scan only what is new."""

from dataclasses import dataclass
from functools import cache
from typing import ClassVar

import numpy as np

from ..curves import Array, CurveSpec, Indices
from ..grid import grid_of, windows_of
from ..measures import Readings
from ..stacks import Stacked
from .band import Band
from .depths import ErrorCurves, error_curve
from .episodes import spans
from .judgement import Judgement
from .scan import Scan, inside
from .settled import Settled


@dataclass(frozen=True, eq=False)
class Progress(Stacked):
    transient: ClassVar = ("settled",)
    lasting: ClassVar = ("settled",)

    edges: Indices
    """(keys,) the bins before these were scanned."""
    digests: Array
    """(keys, 4) of those bins' readings, which a late event can change."""
    scores: Array
    """(keys,) the worst distance so far."""
    errors: Array
    """(keys, hours) the error curve so far."""
    depths: Array
    """(keys,) of that."""
    judged: list[Judgement | None]
    """Of each key that has left its band, as of the last look."""
    settled: Settled | None = None

    @classmethod
    def none(cls, spec: CurveSpec, keys: int) -> "Progress":
        errors = np.full((keys, len(grid_of(spec).hour_ends)), np.nan)
        edges, depths = np.zeros(keys, np.intp), np.full(keys, np.nan)
        return cls(edges, np.zeros((keys, 4)), np.zeros(keys), errors, depths, [None] * keys)

    def advanced(
        self, band: Band, readings: Readings, edge: int, past: ErrorCurves
    ) -> tuple["Progress", Scan]:
        """No window depends on anything after its end, so this is what a whole scan would give.

        With it comes the scan of what was new.
        """
        kept = (self.edges <= edge) & (_digests(readings, self.edges) == self.digests).all(axis=1)
        scores, errors = self.scores * kept, np.where(kept[:, None], self.errors, np.nan)
        spec, reached = band.expectation.spec, self.edges * kept
        since = int(np.sort(reached)[len(reached) // 2])
        # A few that are behind, as after a late event, catch up apart from the others.
        if len(keys := np.flatnonzero(reached < since)):
            before = windows_of(spec, int(reached.min()), since)
            if len(before.ends):
                scan = Scan(band.take(keys), readings.take(keys), windows=before)
                scores[keys] = np.maximum(scores[keys], scan.worst())
                errors[keys] = error_curve(scan, errors[keys])
        grid, windows = grid_of(spec), windows_of(spec, since, edge)
        cell = int(grid.cell_of_bin[max(edge - 1, 0)])
        if since < grid.cell_edges[cell]:
            settled, scan = None, Scan(band, readings, windows=windows)
        else:
            if not ((settled := self.settled) and settled.belief.cell == cell and kept.all()):
                settled = Settled.of(band, readings, cell)
            scan = settled.scan(band, readings, windows)
        if len(scan.windows.ends):
            scores, errors = np.maximum(scores, scan.worst()), error_curve(scan, errors)
        same = np.array_equal(errors, self.errors, equal_nan=True)  # until another hour is over
        edges, depths = np.full(len(kept), edge), self.depths if same else past.depth(errors)
        current = kept & (reached >= since)
        judged = [one if own else None for one, own in zip(self.judged, current, strict=True)]
        digests = _digests(readings, edges)
        judged = _unrefuted(judged, scan)
        return Progress(edges, digests, scores, errors, depths, judged, settled), scan


def _unrefuted(judged: list[Judgement | None], scan: Scan) -> list[Judgement | None]:
    """Without those that were over, but whose keys have left the band again since."""
    known = {key: one for key, one in enumerate(judged) if one is not None and one.is_over}
    if not known or not len(scan.windows.ends):
        return judged
    keys, bins = np.array([*known]), scan.grid.bins
    explained = np.array([inside(spans(one.departures, bins), bins) for one in known.values()])
    rest = Scan(
        scan.band.take(keys), scan.readings.take(keys).only(~explained), windows=scan.windows
    )
    again = keys[rest.worst() > 1].tolist()
    return [None if key in again else one for key, one in enumerate(judged)]


def _digests(readings: Readings, edges: Indices) -> Array:
    """Sums with random weights, which no change of the bins is likely to leave as they were."""
    bins = edges.max()
    weights = _random_weights(readings.rate.shape[1])[:bins]
    if edges.min() < bins:
        weights = weights * (np.arange(bins) < edges[:, None])
    parts = readings.rate, readings.weight, readings.events, readings.watched
    return np.column_stack([np.vecdot(part[:, :bins], weights) for part in parts])


@cache
def _random_weights(bins: int) -> Array:
    return np.random.default_rng(0).uniform(1, 2, bins)
