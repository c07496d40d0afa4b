"""Repair stored curves with those that were binned in a scratch store from a fuller source.

Within the span that the source replaces, its bins are taken as they are. Elsewhere, and in the two
bins that hold the ends of the span, a bin is taken only if it has no fewer events than the stored
one. So a splice can be repeated, and one that was cut short is finished by running it again.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from msgspec.structs import replace
from numpy.typing import NDArray

from ...models.curves import Array
from ..monitor import Monitor
from ..records import DayResult, PartitionProgress, Series, Tally, Window
from ..store import Between, Transaction, Where
from ..time.durations import parse_duration
from ..time.units import Times
from .delays import amend
from .enrolment import enrol
from .event_ids import ids_since
from .id_index import Ids
from .tallies import SLOTS, SLOTS_A_PART, OpenTally

_WINDOWS_AT_ONCE = 400
"""Consumers wait while these are written."""


@dataclass
class Splice:
    """One monitor's repair, and what it has changed so far."""

    source: str
    first: int
    last: int
    """With `first`, the stamps between which the source is complete."""
    replaces: bool
    """False for a source that can only add to a bin."""
    curves: int = 0
    added: float = 0.0
    removed: float = 0.0

    def batches(self, scratch: Transaction, name: str) -> Iterator[tuple[list[str], range]]:
        """The keys and periods of each transaction; a key's are together, to be relearned once."""
        keys = scratch.distinct(Series, "key", monitor=name)
        periods = scratch.distinct(Window, "period", monitor=name)
        span = range(periods[0], periods[-1] + 1)
        for low in range(0, len(keys), step := max(_WINDOWS_AT_ONCE // len(span), 1)):
            for start in range(0, len(span), _WINDOWS_AT_ONCE):
                yield keys[low : low + step], span[start : start + _WINDOWS_AT_ONCE]

    def fill_gaps(self, store: Transaction, monitor: Monitor, until: int) -> None:
        """Record that the source has watched every key, from `first` up to `until`."""
        watched = PartitionProgress(monitor.name, self.source, "span", False, self.first)
        store.save([replace(watched, watermark=self.last)])
        for part in (part for part in monitor.progress if part.losses):
            pieces = (
                piece
                for start, end in part.losses
                for piece in ((start, min(end, self.first)), (max(start, until), end))
            )
            left = tuple((start, end) for start, end in pieces if start < end)
            losing = part.losing and bool(left) and left[-1][1] == part.losses[-1][1]
            store.save([replace(part, losses=left, losing=losing)])

    def copy(
        self,
        store: Transaction,
        monitor: Monitor,
        scratch: Transaction,
        keys: list[str],
        span: range,
    ) -> None:
        """The caller has locked the monitor."""
        name = monitor.name
        where: Where = {"monitor": name, "key": keys, "period": Between(span.start, span.stop)}
        old, new = (
            {(row.key, row.period): row.cells for row in each.load(Window, **where)}
            for each in (store, scratch)
        )
        changed = {}
        for window in sorted(old.keys() | new.keys()):
            cells = self._spliced(monitor, window[1], old.get(window), new.get(window))
            changed |= {} if cells is None else {window: cells}
        store.save(
            Window(name, key, period, cells)
            for (key, period), cells in changed.items()
            if cells[0].any()
        )
        for key, period in (window for window, cells in changed.items() if not cells[0].any()):
            store.delete(Window, monitor=name, key=key, period=period)
        self._copy_tallies(store, monitor, scratch, where)
        # All in one statement, as a judge locks them, or the two could deadlock.
        known = {one.key: one for one in store.load(Series, lock=True, monitor=name, key=keys)}
        enrol(store, name, self.source, changed, known, into_gaps=False)
        amended = {*changed, *_unlearned(store, where, known, [*new], span)}
        state = amend(store, monitor.state, sorted(amended), at_once=True)
        self.curves += len(changed)
        store.save([state])

    def _spliced(
        self, monitor: Monitor, period: int, old: Array | None, new: Array | None
    ) -> Array | None:
        """None if the window stays as it is."""
        before, after = (
            np.zeros_like(new if old is None else old) if c is None else c for c in (old, new)
        )
        taken = self._replaced(monitor, period, before.shape[1]) | (after[0] >= before[0])
        cells = np.where(taken, after, before)
        if np.allclose(cells, before, rtol=1e-9, atol=1e-9):
            return None
        gained = cells[0] - before[0]
        self.added += float(gained[gained > 0].sum())
        self.removed -= float(gained[gained < 0].sum())
        return cells

    def _replaced(self, monitor: Monitor, period: int, columns: int) -> NDArray[np.bool_]:
        """Which of some equal parts of the period lie wholly within the span."""
        ends = monitor.schedule.place(np.array([self.first, self.last + monitor.resolution]))
        shares = ends.period - period + ends.start / monitor.schedule.length(period)
        edges = np.arange(columns + 1) / columns
        after_first = edges[:-1] >= shares[0] if ends.period[0] >= period else True
        before_last = edges[1:] <= shares[1] if ends.period[1] <= period else True
        return (
            np.full(columns, self.replaces)
            & after_first
            & before_last
            & (ends.period[0] <= period <= ends.period[1])
        )

    def _copy_tallies(
        self, store: Transaction, monitor: Monitor, scratch: Transaction, where: Where
    ) -> None:
        if not monitor.settings.by:
            return
        for period in sorted(
            {*store.distinct(Tally, "period", **where), *scratch.distinct(Tally, "period", **where)}
        ):
            replaced = self._replaced(monitor, period, SLOTS // SLOTS_A_PART)
            own = where | {"period": period}
            store.delete(Tally, **own, part=np.flatnonzero(replaced).tolist())
            kept = {(tally.key, tally.part): _events(tally) for tally in store.load(Tally, **own)}
            store.save(
                tally
                for tally in scratch.load(Tally, **own)
                if _events(tally) >= kept.get((tally.key, tally.part), 0)
            )


def recent_ids(scratch: Transaction, monitor: Monitor) -> Iterator[tuple[Ids, Times]]:
    """The source's event ids that could yet come again, some at a time."""
    kept = parse_duration(monitor.settings.dedup_window) + monitor.lateness
    return ids_since(scratch, monitor.name, (monitor.state.watermark or 0) - kept)


def _unlearned(
    store: Transaction,
    where: Where,
    known: dict[str, Series],
    windows: Sequence[tuple[str, int]],
    span: range,
) -> Iterator[tuple[str, int]]:
    """The periods that were skipped as gaps, from each key's first in the source."""
    learned = {(result.key, result.period) for result in store.load(DayResult, **where)}
    for key, first in dict(sorted(windows, reverse=True)).items():
        if key in known:
            periods = range(first, min(span.stop, known[key].period))
            yield from ((key, period) for period in periods if (key, period) not in learned)


def _events(tally: Tally) -> float:
    return float(OpenTally.of(tally, tally.by).cells.events.sum())
