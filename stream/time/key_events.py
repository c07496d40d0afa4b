"""The declared events of one key, on its periods and bins."""

from collections.abc import Iterable, Iterator

import numpy as np
from numpy.typing import NDArray

from ...models.facts import Occasion
from .declared import DeclaredEvent, digest, span_of
from .schedule import Schedule


class KeyEvents:
    """`step` is the span that a stamp stands for. Each step that an event touches is in it."""

    def __init__(self, events: Iterable[DeclaredEvent], schedule: Schedule, step: int) -> None:
        self._schedule, self._step = schedule, step
        # The longest first, so that an event within another builds on it.
        self._events = sorted(events, key=lambda e: (-self._length(e), e.name, e.start, e.keys))
        spans = [span_of(event, schedule.zone) for event in self._events]
        self._starts, self._ends = np.array(spans, np.int64).reshape(-1, 2).T
        self._digests: dict[int, str] = {}

    def __bool__(self) -> bool:
        return bool(self._events)

    def during(self, period: int) -> list[DeclaredEvent]:
        if not self._events:
            return []
        start, end = self._schedule.start(period), self._schedule.end(period)
        return [
            self._events[n] for n in np.flatnonzero((self._starts < end) & (self._ends > start))
        ]

    def occasions(self, period: int) -> tuple[Occasion, ...]:
        """Those that are forecast. Of two that overlap under one name, the longer counts."""
        found: list[Occasion] = []
        for event, start, stop in self._bins(period):
            namesakes = (one for one in found if one.name == event.name)
            if not (event.silence or any(o.start < stop and start < o.stop for o in namesakes)):
                found.append(Occasion(event.name, start, stop, event.size))
        return tuple(found)

    def silenced(self, period: int) -> NDArray[np.bool_]:
        """(bins,)"""
        silent = np.zeros(self._schedule.bins, bool)
        for event, start, stop in self._bins(period):
            silent[start:stop] |= event.silence
        return silent

    def digest_before(self, period: int) -> str:
        """Changes with any event that began before the period."""
        if period not in self._digests:
            began = self._starts < self._schedule.start(period) if self._events else []
            self._digests[period] = digest(self._events[n] for n in np.flatnonzero(began))
        return self._digests[period]

    def _bins(self, period: int) -> Iterator[tuple[DeclaredEvent, int, int]]:
        schedule = self._schedule
        for event in self.during(period):
            start, end = span_of(event, schedule.zone)
            first = schedule.edge_at(period, schedule.round_down(start, self._step))
            stop = int(np.searchsorted(schedule.edges(period), schedule.round_up(end, self._step)))
            if first < (stop := min(stop, schedule.bins)):
                yield event, first, stop

    def _length(self, event: DeclaredEvent) -> int:
        start, end = span_of(event, self._schedule.zone)
        return end - start
