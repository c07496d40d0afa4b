"""A source that plays out known events as a clock reaches them."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from threading import Event

import numpy as np

from ..stream.ingest.events import Batch, Extraction, Fields, Labels
from ..stream.source import Assignment, Chunk, Poll, Position
from ..stream.time.units import DAY, SECOND

Events = Callable[[int, int], Batch]
"""Those from one instant up to another, in order."""
DIMENSIONS: tuple[str, ...] = ("issuer", "country", "status")
"""Those of simulated payments, whose status is `approved` or `declined`."""


class Playback:
    """Its position is an event time. All before the clock comes at once, a week at a time."""

    def __init__(
        self,
        name: str,
        events: Events,
        fields: Mapping[str, Fields],
        clock: Callable[[], float],
        start: int,
        end: int | None = None,
    ) -> None:
        self.name, self._events, self._fields, self._clock = name, events, fields, clock
        self._start, self._end = start, end
        self._assignment = Assignment((name,), (name,))
        self._position: int | None = None
        self._closed = Event()

    def poll(self, timeout_seconds: float) -> Poll:
        if (start := self._position) is None:
            return Poll(self._assignment)
        if self._now() - start < SECOND:
            self._closed.wait(timeout_seconds)
        now = self._now()
        self._position = until = max(min(now, start + 7 * DAY), start)
        batch = self._events(start, until)
        readings = {
            monitor: Extraction(as_read(batch, fields)) for monitor, fields in self._fields.items()
        }
        chunk = Chunk(self.name, Position(until), readings, complete_until=until)
        lag = {self.name: int(until < now)}
        return Poll(self._assignment, [chunk], lag, finished=until == self._end)

    def seek(self, positions: Mapping[str, Position]) -> None:
        self._position = positions[self.name].offset if positions else self._start

    def acknowledge(self, positions: Mapping[str, Position]) -> None:
        pass

    def close(self) -> None:
        self._closed.set()

    def _now(self) -> int:
        now = round(self._clock() * SECOND)
        return now if self._end is None else min(now, self._end)


def as_read(batch: Batch, fields: Fields) -> Batch:
    """Played events as one monitor would read them. A dimension that they lack is blank."""
    known: dict[str, Labels] = dict(zip(DIMENSIONS, batch.dimensions, strict=False))
    value = batch.value if fields.value else None
    if fields.success or fields.of:
        status = known["status"]
        wanted = "declined" if fields.success.get("status") == ("declined",) else "approved"
        value = np.array([text == wanted for text in status.texts], np.float64)[status.codes]
    blank = Labels(np.zeros(len(batch), np.int8), [""])
    dimensions = tuple(known.get(name, blank) for name in fields.by)
    trials = np.ones(len(batch)) if fields.of else None
    return replace(batch, value=value, trials=trials, dimensions=dimensions)


def between(batch: Batch, start: int, end: int) -> Batch:
    """The part of a sorted batch from one instant up to another."""
    return batch.take(slice(*batch.time.searchsorted([start, end])))
