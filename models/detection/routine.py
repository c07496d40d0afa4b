"""One unusual day, as a routine that later days may follow."""

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from .. import parameters as p
from ..curves import Array, Mask
from ..forecasting.change import Change, departure_of
from ..functional.smoothing import near_steps
from .band import Band
from .scan import Scan, Spans


@dataclass(frozen=True, eq=False)
class Routine:
    kind: Literal["daily", "weekly", "yearly", "former", "settling"]
    values: Change
    whole: Change
    """The same from before it began, as the forecast may since have gone part of the way."""
    shut: Mask
    """(bins,) those in which events no longer come."""
    was_shut: Mask
    """(bins,) those in which they did not use to."""
    edges: Spans
    """Where the change is so abrupt that one day cannot place it to the minute."""
    weekdays: frozenset[int]
    last: int
    """The index of the day on which it was last seen."""
    seen: int = 1
    """How many times running."""
    excuses: bool = True
    """False for what looks like a fault, which pages again until it has been seen twice."""
    agrees: bool = False
    """Whether its last two days were much the same, as a fault's last and partial day is not."""

    def scan(self, usual: Scan) -> Scan:
        """The same day under this routine. Its band is wider, since it rests on a day or two."""
        band = usual.band
        expectation = replace(band.expectation, rate=self.values.apply(band.expectation.rate))
        band = replace(band, expectation=expectation, due=band.due * ~self.shut)
        return Scan(band.widened(p.PRECEDENT_LEEWAY), usual.readings, self.edges)

    def resembles(self, later: "Routine") -> bool:
        """Whether the two depart alike: the cosine of their departures is over a half."""
        pairs = (self._departures(later), (1.0 * self.shut, 1.0 * later.shut))
        return any(2 * a @ b > np.sqrt((a @ a) * (b @ b)) for a, b in pairs)

    def followed_by(self, later: "Routine") -> "Routine":
        """The mean of the two if they agree closely; else the later, as the first was partial."""
        a, b = self._departures(later)
        after = later.values.after + (a - b) / 2 * (10 * (a - b) @ (a - b) < b @ b)
        values = replace(later.values, after=np.where(later.shut, later.values.after, after))
        return replace(
            later,
            kind=self.kind,
            values=values,
            whole=max(self.whole, values, key=Change.extent),
            weekdays=self.weekdays,
            seen=self.seen + 1,
            # A fault is not made a habit by a day that departed less than half as far.
            excuses=later.excuses or bool(4 * a @ a > b @ b),
            agrees=bool(3 * (a - b) @ (a - b) <= b @ b),
        )

    def undone(self, index: int) -> "Routine":
        """The routine that this one replaces."""
        back = self.whole.reversed()
        return Routine(
            "former", back, back, self.was_shut, self.shut, self.edges, self.weekdays, index
        )

    def settling(self, index: int) -> "Routine":
        """Once adopted: no further change, but its edges are still being learned."""
        values = replace(self.values, before=self.values.after)
        return replace(self, kind="settling", values=values, last=index)

    def _departures(self, later: "Routine") -> tuple[Array, Array]:
        before = later.values.before
        return self.values.apply(before) - before, later.values.after - before


def yearly_routines(band: Band) -> list[Routine]:
    """A presumed holiday as one key has kept it before, if it has."""
    if band.recalled is None or np.isnan(band.recalled).any():
        return []
    expectation, nowhere = band.expectation, np.zeros(band.expectation.spec.bins, bool)
    change = Change(expectation.rate[0], band.recalled[0], expectation.statistic.proportional)
    return [Routine("yearly", change, change, nowhere, nowhere, (), frozenset(), band.day.index)]


def routine_of(scan: Scan, shut: Mask, *, excuses: bool) -> Routine:
    """How one key's closed day departed from its band. It was silent in the bins `shut`."""
    expectation, [weight], [rate] = scan.band.expectation, scan.readings.weight, scan.readings.rate
    [before], [size], spec = expectation.rate, expectation.size, expectation.spec
    after = before + departure_of(expectation, scan.readings)
    proportional = expectation.statistic.proportional
    if proportional:
        after = np.where(shut & (weight > 0), 0.0, np.where(rate >= 0, after.clip(0), after))
    change = Change(before, after, proportional)
    return Routine(
        "daily",
        change,
        change,
        shut,
        scan.band.due[0] == 0,
        _edges(before, after, shut, size),
        frozenset(range(spec.season)),
        scan.band.day.index,
        excuses=excuses,
    )


def _edges(before: Array, after: Array, shut: Mask, size: Array) -> Spans:
    """Around where the change steps by half the mean rate or more."""
    step = np.maximum(size, np.abs(after)).mean() / 2
    steep = near_steps(np.array([after - before, 2 * step * shut]), step)
    bounds = np.flatnonzero(np.diff(steep, prepend=False, append=False)).tolist()
    return tuple(zip(bounds[::2], bounds[1::2], strict=True))
