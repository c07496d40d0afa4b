"""Count once what a source shares with those that came before it, such as a replayed file.

Without ids, one event cannot be told from another. So an event is held back if another source
has covered its time and filled its bin, and the run that it came in decides what it is called:

| the run brings | the event came | it is |
|---|---|---|
| what the state holds over that time | before the other source was read | `already_counted` |
| more than that, or much less | before | `overlap`, and listed |
| much less | after, so the other source cannot have had it | counted |
| as much, as when a file is published again | after | `overlap`, and listed |
"""

from collections import Counter
from collections.abc import Mapping, MutableMapping, Sequence
from dataclasses import dataclass
from itertools import groupby

import numpy as np
from msgspec.structs import replace

from ...models.curves import Array
from ..monitor import Monitor
from ..records import PartitionProgress, Series, Window
from ..store import Transaction
from ..time.units import Times
from ..time.watermarks import NEVER
from .event_filter import EventFilter, Mask
from .events import Reason, groups
from .windows import tally

_WHOLE, _DEALT = 0.9, 0.5
"""The least share of the stored events that a repeat brings: of a file or a lone partition, and
of a partition's even share, from which chance and skew take it further."""
_FEWEST_TO_TELL = 20
"""Stored events under which a run cannot be shown to repeat them."""


@dataclass(frozen=True)
class _RunAgainstStore:
    """A run of events against the stored curves, over the time between its first and its last."""

    brought: float
    stored: float
    surplus: Times
    """As many of the run's rows as it has events beyond those in their bins."""


class Overlaps:
    """`parts` is the source's own progress by partition, in which ties are counted off."""

    def __init__(
        self,
        store: Transaction,
        monitor: Monitor,
        event_filter: EventFilter,
        parts: MutableMapping[str, PartitionProgress],
        partitions: int,
    ) -> None:
        self._store, self._monitor, self._filter = store, monitor, event_filter
        self._parts, self._batch = parts, event_filter.batch
        self._least_share = _WHOLE if partitions == 1 else _DEALT / partitions
        self._cells: dict[tuple[str, int], Array] = {}

    def set_aside(
        self, others: Sequence[PartitionProgress], rows: Mapping[str, slice], met: Times | None
    ) -> None:
        """`met` is the watermark that each event met in its own partition; a file has none."""
        for topic, names in groupby(sorted(rows), key=_topic):
            own = {name: rows[name] for name in names}
            source = self._parts[next(iter(own))].source
            # What this source read from one topic before a reset says nothing of its other topics.
            relevant = [
                part
                for part in others
                if part.newest is not None
                and (
                    not part.source.startswith(f"{source} until ")
                    or _topic(part.partition) == topic
                )
            ]
            for partition, run in own.items():
                self._judge_run(relevant, partition, run, met)
            self._count_off_ties([p for p in relevant if p.replaced_keys is None], own)

    def _judge_run(
        self, others: Sequence[PartitionProgress], partition: str, run: slice, met: Times | None
    ) -> None:
        if self._batch.time[run].min() > max(
            (part.newest or NEVER for part in others), default=NEVER
        ):
            return
        covered, before = self._coverage(others, run, met)
        rows = np.flatnonzero(covered & self._filter.kept & self._filter.places.inside)
        rows = self._in_filled_bins(rows, self._parts[partition].source if met is None else None)
        enough = self._least_share
        if len(early := rows[before[rows]]):
            # A repeat goes on from where its partition stood, and skips nothing.
            since = NEVER if met is None else int(met[early[0]])
            found = self._compare(early, since)
            unsure = early if found.brought < enough * found.stored else found.surplus
            self._hold_back(Reason.OVERLAP, unsure)
            self._hold_back(Reason.ALREADY_COUNTED, early)
        if len(later := rows[~before[rows]]):
            found = self._compare(later, NEVER)
            if found.stored >= _FEWEST_TO_TELL and found.brought >= enough * found.stored:
                self._hold_back(Reason.OVERLAP, later)

    def _coverage(
        self, others: Sequence[PartitionProgress], run: slice, met: Times | None
    ) -> tuple[Mask, Mask]:
        """The events of a time that another source covered, and those that it may have had."""
        batch = self._batch
        covered, before = np.zeros((2, len(batch)), bool)
        times = batch.time[run]
        for part in others:
            inside = times < (part.newest or NEVER)
            if part.replaced_keys is not None:
                held = np.isin(batch.keys, part.replaced_keys)[batch.key[run]]
                inside = held & (times >= (part.first or NEVER)) & (times <= (part.newest or NEVER))
            covered[run] |= inside
            if met is not None and part.read_at is not None:
                inside = inside & (met[run] <= part.read_at)
            before[run] |= inside
        return covered, before

    def _in_filled_bins(self, rows: Times, exempt_origin: str | None) -> Times:
        batch, places, monitor = self._batch, self._filter.places, self._monitor
        known = self._store.load(Series, monitor=monitor.name, key=list(batch.keys))
        keys = {series.key for series in known if series.origin != exempt_origin}
        filled = np.zeros(len(batch), bool)
        for period, of_period in groups(places.period, rows):
            own = {batch.keys[code]: some for code, some in groups(batch.key, of_period)}
            wanted = [key for key in own if key in keys]
            for window in self._store.load(Window, monitor=monitor.name, key=wanted, period=period):
                some, self._cells[window.key, period] = own[window.key], window.cells
                filled[some] = monitor.aggregate.holds(window.cells, period, places.start[some])
        return np.flatnonzero(filled)

    def _compare(self, rows: Times, since: int) -> _RunAgainstStore:
        monitor, schedule = self._monitor, self._monitor.schedule
        if (ids := self._batch.event_id) is not None:
            firsts = rows[np.unique(ids[rows], return_index=True)[1]]
            rows = np.union1d(firsts, rows[ids[rows] == 0])
        chosen = np.zeros(len(self._batch), bool)
        chosen[rows] = True
        batch, places = self._batch.take(chosen), self._filter.places.take(chosen)
        first, last = int(batch.time.min()), int(batch.time.max())
        first = (first if since == NEVER else min(first, since)) + monitor.resolution
        brought, stored, surplus = 0.0, 0.0, [rows[:0]]
        for windows in tally(monitor.aggregate, batch, places):
            for (key, period), cells in windows.items():
                ours, theirs = (
                    np.nan_to_num(monitor.aggregate.read(each, period)[1])
                    for each in (cells, self._cells[key, period])
                )
                begun = first >= schedule.start(period)
                span = slice(
                    schedule.edge_at(period, first) + begun, schedule.edge_at(period, last)
                )
                brought, stored = brought + ours[span].sum(), stored + theirs[span].sum()
                if (beyond := np.maximum(ours - theirs, 0)).sum() >= 0.5:
                    own = (batch.key == batch.keys.index(key)) & (places.period == period)
                    bins = places.start[own] * len(ours) // schedule.length(period)
                    surplus.append(rows[own][_one_for_each(bins, beyond)])
        return _RunAgainstStore(brought, stored, np.concatenate(surplus))

    def _count_off_ties(
        self, others: Sequence[PartitionProgress], rows: Mapping[str, slice]
    ) -> None:
        """Events at the very stamp where another source stopped, up to as many as it had."""
        batch, among = self._batch, np.zeros(len(self._batch), bool)
        for run in rows.values():
            among[run] = True
        reached = max((part.newest or NEVER for part in others), default=NEVER)
        earliest = int(batch.time.min(where=among, initial=-NEVER))
        begun = min([earliest, *(part.first for part in self._parts.values() if part.first)])
        # A source that begins at that very stamp goes on from there, and repeats nothing.
        if earliest > reached or begun >= reached:
            return
        left = sum((Counter(part.ties) for part in others if part.newest == reached), Counter())
        for part in (part for part in self._parts.values() if part.repeats_at == reached):
            left -= Counter(part.repeats)
        part = self._parts[partition := next(iter(rows))]
        skipped = Counter(part.repeats if part.repeats_at == reached else {})
        for code, tied in groups(batch.key, np.flatnonzero(among & (batch.time == reached))):
            self._hold_back(Reason.ALREADY_COUNTED, repeated := tied[: left[batch.keys[code]]])
            skipped[batch.keys[code]] += len(repeated)
        self._parts[partition] = replace(part, repeats=dict(+skipped), repeats_at=reached)

    def _hold_back(self, reason: Reason, rows: Times) -> None:
        events = np.zeros(len(self._batch), bool)
        events[rows] = True
        self._filter.set_aside(reason, events)


def _one_for_each(bins: Times, beyond: Array) -> Times:
    """Which events to name, given their bins and the surplus of each bin: its last ones."""
    order = np.argsort(bins, kind="stable")
    behind = np.searchsorted(bins[order], bins[order], side="right") - np.arange(len(bins))
    return order[np.argsort(behind - beyond[bins[order]], kind="stable")[: round(beyond.sum())]]


def _topic(partition: str) -> str:
    return partition.rpartition(":")[0]
