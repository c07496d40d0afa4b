"""What one monitor got from one file: its events, in sorted runs, and what was set aside."""

from collections import Counter
from collections.abc import Iterable, Iterator

import numpy as np
from numpy.typing import NDArray

from ...stream.ingest.events import Reason, Reject
from ...stream.time.units import DAY, Times
from . import spool
from .keys import KeyTable
from .spool import Events, SortedRun, Spool, joined

LISTED = 100
"""So many rejects of each reason are listed; the rest are only counted."""


class Part:
    def __init__(self, file: str, monitor: str, store: Spool, keys: KeyTable) -> None:
        self.file, self.monitor, self.keys = file, monitor, keys
        self.runs: list[SortedRun] = []
        self.days: Counter[int] = Counter()
        """Events by UTC day, as they were read."""
        self.set_aside: Counter[Reason] = Counter()
        self.rejects: dict[Reason, list[Reject]] = {}
        self.fingerprint = 0
        """A sum over the events that are kept, so the same in any order."""
        self.newest_first = False
        self._store, self._pending = store, []
        self._rises = self._falls = 0

    def __len__(self) -> int:
        return sum(map(len, self.runs))

    @property
    def span(self) -> tuple[int, int]:
        spans = [run.span for run in self.runs if len(run)]
        return min(first for first, _ in spans), max(last for _, last in spans)

    def add(self, events: Events) -> None:
        if not len(events):
            return
        time = np.ascontiguousarray(events["time"])
        self._rises += np.count_nonzero(time[1:] > time[:-1])
        self._falls += (falls := np.count_nonzero(time[1:] < time[:-1]))
        self.days.update(_by_day(np.sort(time) if falls else time))
        self.fingerprint += int(self.identities(events).sum())
        self._pending.append(events)
        if sum(map(len, self._pending)) >= spool.RUN_EVENTS:
            self._write()

    def finish(self) -> None:
        self._write()
        # In a file with the newest row first, the last price of a stamp is its topmost.
        self.newest_first = self._falls > 2 * self._rises
        if self.newest_first:
            self.runs = [self._store.write(run.read()[::-1]) for run in reversed(self.runs)]

    def reject(self, reason: Reason, count: int, examples: Iterable[Reject] = ()) -> None:
        """Only as many of `examples` are drawn as are listed."""
        if count:
            self.set_aside[reason] += count
            listed = self.rejects.setdefault(reason, [])
            listed += [each for _, each in zip(range(LISTED - len(listed)), examples, strict=False)]

    def drop(self, events: Events, reason: Reason, detail: str) -> None:
        """Account for events that were read, and are being taken out of the runs."""
        self.fingerprint -= int(self.identities(events).sum())
        self.reject(reason, len(events), self._examples(events, reason, detail))

    def identities(self, events: Events) -> NDArray[np.uint64]:
        """A hash of what each event says."""
        hashes = mix(self.keys.hash.take(events["key"]) + events["time"].view(np.uint64))
        for name in (events.dtype.names or ())[3:]:
            hashes = mix(hashes + events[name].view(np.uint64))
        return hashes

    def _examples(self, events: Events, reason: Reason, detail: str) -> Iterator[Reject]:
        for event in events:
            stamp = np.datetime_as_string(np.datetime64(int(event["time"]), "us"), "s", "UTC")
            yield Reject(reason, self.file, int(event["line"]), f"{stamp} {detail}")

    def _write(self) -> None:
        if not self._pending:
            return
        self.runs.append(self._store.write(joined(self._pending)))
        self._pending = []


def _by_day(rising: Times) -> dict[int, int]:
    days = np.arange(rising[0] // DAY, rising[-1] // DAY + 2)
    counts = np.diff(np.searchsorted(rising, days * DAY))
    return dict(zip(days[:-1][counts > 0].tolist(), counts[counts > 0].tolist(), strict=True))


def mix(words: NDArray[np.uint64]) -> NDArray[np.uint64]:
    """Spread each bit over the whole word, by the finaliser of MurmurHash3."""
    words = words.copy()
    words ^= words >> 33
    words *= np.uint64(0xFF51AFD7ED558CCD)
    words ^= words >> 33
    words *= np.uint64(0xC4CEB9FE1A85EC53)
    words ^= words >> 33
    return words
