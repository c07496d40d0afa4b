"""Add what a source has brought to one monitor's stored windows, and move its watermark."""

from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
from msgspec.structs import replace

from ..monitor import Monitor
from ..records import DeadLetter, PartitionProgress, Window
from ..source import Assignment, Chunk
from ..store import Transaction
from ..time.durations import parse_duration
from ..time.units import SECOND, Times
from ..time.watermarks import NEVER, IdleTimer, advance
from .delays import note_delays
from .enrolment import enrol
from .event_filter import EventFilter, Mask
from .event_ids import EventIds
from .events import Batch, Reason, Reject, concatenate
from .overlaps import Overlaps
from .tallies import add_tallies
from .windows import tally

_LISTED_OF_A_FILE = 1000


@dataclass(frozen=True)
class PollBatch:
    """All that a source has brought since the last transaction."""

    source: str
    assignment: Assignment
    chunks: Sequence[Chunk]
    lag: Mapping[str, int]
    """The latest of each confirmed partition."""
    drained: Collection[str]
    """The partitions that were read to their end at some point."""
    finished: bool = False
    blocked: Mapping[str, str] = field(default_factory=dict)
    """Why a partition cannot be read on, where the source knows."""


class Ingestor:
    """One transaction's work for one monitor. It locks the monitor, so it needs no other lock."""

    def __init__(self, store: Transaction, name: str, polled: PollBatch, now: int) -> None:
        self._store, self._polled, self._now = store, polled, now
        self._monitor = monitor = Monitor.load(store, name, lock=True)
        self._others = [part for part in monitor.progress if part.source != polled.source]
        self._parts = {p.partition: p for p in monitor.progress if p.source == polled.source}
        for partition in polled.assignment.owned:
            self._parts.setdefault(partition, PartitionProgress(name, polled.source, partition))
        self._latest = now + parse_duration(monitor.settings.max_ahead)
        self._counts: Counter[str] = Counter()
        self.rejects: list[Reject] = []

    def run(self, idle_timers: dict[str, IdleTimer], seen: EventIds) -> None:
        batches = self._unpack()
        if batches:
            self._add(batches, seen)
        for partition in self._polled.assignment.owned:
            self._pass_time(partition, idle_timers, busy=partition in batches)
        self._save()

    def letters(self, *, unsent: bool) -> list[DeadLetter]:
        origin, at = (self._monitor.name, self._polled.source), self._now / SECOND
        return [
            DeadLetter(
                *origin, r.partition, r.offset, r.reason.value, r.detail, r.payload, at, unsent
            )
            for r in self.rejects
        ]

    def _unpack(self) -> dict[str, list[Batch]]:
        batches: dict[str, list[Batch]] = {}
        for chunk in self._polled.chunks:
            part = self._parts[chunk.partition]
            if chunk.after_loss and (since := part.newest or part.watermark) is not None:
                part = replace(part, losses=(*part.losses, (since, self._now)), losing=True)
            if (reading := chunk.readings.get(self._monitor.name)) is not None:
                self.rejects += reading.rejects
                self._counts.update(reject.reason.value for reject in reading.rejects)
                self._counts.update({why.value: n for why, n in reading.skipped.items()})
                if len(reading.batch):
                    batches.setdefault(chunk.partition, []).append(reading.batch)
                    part = _after_loss(part, int(np.median(reading.batch.time[:5])))
            if chunk.complete_until is not None:
                # The future events at the end of a file must not carry it to the present.
                until = chunk.complete_until if chunk.complete_until <= self._now else None
                part = replace(part, live=False, watermark=_latest(part.watermark, until))
            self._parts[chunk.partition] = part
        return batches

    def _add(self, batches: dict[str, list[Batch]], seen: EventIds) -> None:
        batch = concatenate([batch for runs in batches.values() for batch in runs])
        sizes = np.cumsum([0, *(sum(map(len, runs)) for runs in batches.values())]).tolist()
        rows = {name: slice(*sizes[i : i + 2]) for i, name in enumerate(batches)}
        live = all(self._parts[partition].live for partition in batches)
        self._sample(batch)

        event_filter = EventFilter(self._store, self._monitor, batch)
        event_filter.implausible(self._latest)
        own_marks = self._advance(batch, event_filter.kept, rows) if live else None
        met = None if own_marks is None else own_marks.clip(self._monitor.state.watermark or NEVER)
        watched = event_filter.kept.copy()
        if met is not None:
            # Stragglers do not show that their time was watched.
            watched &= ~event_filter.overdue(met, parse_duration(self._monitor.settings.grace))
        event_filter.unusable()
        if self._others:
            partitions = len(self._polled.assignment.partitions)
            overlaps = Overlaps(self._store, self._monitor, event_filter, self._parts, partitions)
            overlaps.set_aside(self._others, rows, own_marks)
        event_filter.late(met)
        watched &= ~event_filter.aside.get(Reason.LATE, np.False_)
        event_filter.too_many_keys()
        event_filter.duplicates(seen)

        self._counts += event_filter.counts()
        for partition, own in rows.items():
            self.rejects += event_filter.rejects(
                partition, own, None if live else _LISTED_OF_A_FILE
            )
            self._note_span(partition, batch.take(own), watched[own], event_filter.kept[own])
        if event_filter.kept.any():
            self._bin(event_filter, live=live)
            state = note_delays(self._store, self._monitor, event_filter, met, self._now)
            self._monitor = Monitor(state)

    def _sample(self, batch: Batch) -> None:
        state = self._monitor.state
        sample = state.sample.extended(batch, state.settings.timezone)
        if sample is not state.sample:
            self._monitor = Monitor(replace(state, sample=sample))

    def _advance(self, batch: Batch, plausible: Mask, rows: Mapping[str, slice]) -> Times:
        """The watermark that each event met in its partition."""
        met = np.full(len(batch), NEVER)
        for partition, own in rows.items():
            if len(times := _among(batch.time[own], plausible[own])):
                self._parts[partition], marks = advance(self._parts[partition], times, self._now)
                met[own][plausible[own]] = marks
        return met

    def _note_span(self, partition: str, batch: Batch, watched: Mask, counted: Mask) -> None:
        part = self._parts[partition]
        if watched.any():
            first = int(_among(batch.time, watched).min(initial=part.first or -NEVER))
            part = replace(part, first=first)
        if counted.any():
            newest = int(_among(batch.time, counted).max(initial=part.newest or NEVER))
            ties = Counter(part.ties if newest == part.newest else {})
            tied = np.bincount(batch.key[counted & (batch.time == newest)])
            ties.update({batch.keys[code]: int(tied[code]) for code in tied.nonzero()[0].tolist()})
            part = replace(part, newest=newest, ties=dict(ties), read_at=self._now)
        self._parts[partition] = part

    def _bin(self, event_filter: EventFilter, *, live: bool) -> None:
        name, aggregate, batch, places = (
            self._monitor.name,
            self._monitor.aggregate,
            event_filter.batch,
            event_filter.places,
        )
        if event_filter.aside:
            batch, places = batch.take(event_filter.kept), places.take(event_filter.kept)
        if by := self._monitor.settings.by:
            add_tallies(self._store, name, by, batch, places, self._monitor.schedule)
        unready, windows = event_filter.unready, list[tuple[str, int]]()
        for added in tally(aggregate, batch, places):
            windows += [window for window in added if window[0] in unready]
            keys, periods = (sorted(set(column)) for column in zip(*added, strict=True))
            for stored in self._store.load(Window, monitor=name, key=keys, period=periods):
                if (window := (stored.key, stored.period)) in added:
                    added[window] = aggregate.merge(stored.cells, added[window])
            self._store.save(Window(name, *window, cells) for window, cells in added.items())
        known = {key: series for key, series in unready.items() if series}
        enrol(self._store, name, self._polled.source, windows, known, into_gaps=not live)

    def _pass_time(self, partition: str, idle_timers: dict[str, IdleTimer], *, busy: bool) -> None:
        part, settings = self._parts[partition], self._monitor.settings
        if self._polled.finished and part.newest is not None:
            settled = part.newest + parse_duration(settings.settle)
            self._parts[partition] = replace(part, watermark=_latest(part.watermark, settled))
        elif partition in self._polled.blocked and not busy:
            return  # Time waits, and is made up for if nothing comes of what was held back.
        elif not part.live or partition not in self._polled.drained:
            idle_timers.pop(partition, None)
        elif busy:
            idle_timers[partition] = IdleTimer(self._now, self._now)
        else:
            idle_timer = idle_timers.setdefault(partition, IdleTimer(self._now, self._now))
            others = _latest(*(p.watermark for p in self._parts.values() if p is not part))
            idle = parse_duration(settings.idle)
            self._parts[partition] = idle_timer.run_on(part, others, self._now, idle)

    def _save(self) -> None:
        state, polled = self._monitor.state, self._polled
        marks = [
            getattr(self._parts.get(p), "watermark", None) for p in polled.assignment.partitions
        ]
        reached = None if None in marks else min(filter(None, marks), default=None)
        watermark = _latest(state.watermark, reached)
        counts = dict(Counter(state.counts) + self._counts)
        self._store.save([replace(state, watermark=watermark, counts=counts)])
        self._store.save(self._parts[partition] for partition in polled.assignment.owned)


def _after_loss(part: PartitionProgress, resumed: int) -> PartitionProgress:
    if not part.losing:
        return part
    since, until = part.losses[-1]
    return replace(part, losses=(*part.losses[:-1], (since, min(until, resumed))), losing=False)


def _among(times: Times, rows: Mask) -> Times:
    return times if rows.all() else times[rows]


def _latest(*instants: int | None) -> int | None:
    return max((instant for instant in instants if instant is not None), default=None)
