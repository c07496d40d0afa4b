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
    process: Array
    """(keys, 4, spans) the `Scan.process` of the windows that end in the open cell."""
    belief: Belief
    """Before that cell."""

    @classmethod
    def of(cls, band: Band, readings: Readings, cell: int) -> "Settled":
        scan = Scan(band, readings, windows=_ending_in(band, cell))
        return cls(scan.process, scan.fit.before(cell))

    def scan(self, band: Band, readings: Readings, windows: Windows) -> Scan:
        """Of some windows that end in the open cell."""
        scan, cell = Scan(band, readings, windows=windows), self.belief.cell
        scan.process = self.process[..., windows.spans.among(_ending_in(band, cell).spans)]
        scan.course = self.belief.mean_given(*band.expectation.evidence(readings, scan.noise, cell))
        return scan


def _ending_in(band: Band, cell: int) -> Windows:
    spec = band.expectation.spec
    return windows_of(spec, *grid_of(spec).cell_edges[cell : cell + 2].tolist())
