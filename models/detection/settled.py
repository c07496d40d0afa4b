"""What the open day's complete cells say. It is worked out once a cell, and not at every look."""

from dataclasses import dataclass

from ..curves import Array
from ..functional.process import Belief
from ..grid import Windows, grid_of, windows_of
from ..measures import Readings
from ..stacks import Stacked
from .band import Band
from .scan import Scan


@dataclass(frozen=True, eq=False)
class Settled(Stacked):
    after: int
    until: int
    """The bin edges between which the windows that it serves end. The last ends a cell."""
    process: Array
    """(keys, 4, spans) their `Scan.process`."""
    belief: Belief
    """Before that cell."""

    @classmethod
    def of(cls, band: Band, readings: Readings, after: int, edge: int) -> "Settled":
        """For the windows that end `after` one edge, up to the end of the cell that has another."""
        spec = band.expectation.spec
        grid = grid_of(spec)
        cell = int(grid.cell_of_bin[max(edge - 1, 0)])
        start, until = grid.cell_edges[cell : cell + 2].tolist()
        scan = Scan(band, readings, windows=windows_of(spec, after := min(after, start), until))
        return cls(after, until, scan.process, scan.fit.before(cell))

    def serves(self, after: int, edge: int) -> bool:
        return self.after <= after and edge <= self.until

    def scan(self, band: Band, readings: Readings, windows: Windows) -> Scan:
        expectation, scan = band.expectation, Scan(band, readings, windows=windows)
        own = windows_of(expectation.spec, self.after, self.until)
        scan.process = self.process[..., windows.spans.among(own.spans)]
        latest = expectation.evidence(readings, scan.noise, self.belief.cell)
        scan.course = self.belief.mean_given(*latest)
        return scan
