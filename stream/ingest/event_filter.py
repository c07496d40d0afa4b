"""Decide which events count. Each is set aside for the first reason that applies to it."""

from collections import Counter
from collections.abc import Iterator, Sequence

import numpy as np
from msgspec import json
from numpy.typing import NDArray

from ..monitor import Monitor
from ..records import Series
from ..store import Between, Transaction
from ..time.units import Times
from ..time.watermarks import NEVER
from .event_ids import EventIds
from .events import Batch, Reason, Reject, groups
from .id_index import Ids

Mask = NDArray[np.bool_]

_EARLIEST = -2_208_988_800_000_000  # 1900
_LARGEST = 1e18  # beyond any real amount, and its square still fits the models' floats
_LISTED = (
    Reason.BAD_TIME,
    Reason.BAD_VALUE,
    Reason.FUTURE,
    Reason.LATE,
    Reason.OVERLAP,
    Reason.TOO_MANY_KEYS,
)
"""The others are set aside on purpose, and only counted."""


class EventFilter:
    def __init__(self, store: Transaction, monitor: Monitor, batch: Batch) -> None:
        self._store, self._monitor, self.batch = store, monitor, batch
        self.places = monitor.schedule.place(np.maximum(batch.time, _EARLIEST), monitor.resolution)
        self.kept: Mask = np.ones(len(batch), bool)
        self.aside: dict[Reason, Mask] = {}
        self.unready = _unready(store, monitor.name, batch.keys, int(self.places.period.min()))

    def set_aside(self, reason: Reason, events: Mask) -> None:
        events = events & self.kept
        if events.any():
            self.aside[reason] = events | self.aside.get(reason, False)
            self.kept &= ~events

    def implausible(self, latest: int) -> None:
        self.set_aside(Reason.BAD_TIME, self.batch.time < _EARLIEST)
        self.set_aside(Reason.FUTURE, self.batch.time > latest)

    def late(self, watermarks: Times | None) -> None:
        """Events whose period took no more when they met their watermark.

        A file has no watermarks, and may bring the past of a key that has closed no period.
        """
        if watermarks is not None:
            self.set_aside(Reason.LATE, self.overdue(watermarks, self._monitor.lateness))
        elif self.places.period.min() < self._monitor.first_amendable:
            too_old = self.places.period < self._monitor.first_amendable
            self.set_aside(Reason.LATE, too_old & self.closed())

    def overdue(self, watermarks: Times, wait: int) -> Mask:
        """The events whose period had been over for so long when they met their watermark."""
        behind = np.flatnonzero(self.kept & (self.batch.time + wait < watermarks))
        over = np.zeros(len(self.batch), bool)
        for period, rows in groups(self.places.period, behind):
            over[rows] = self._monitor.schedule.end(period) + wait <= watermarks[rows]
        return over & self.places.inside

    def closed(self) -> Mask:
        """The events of periods that their key has closed."""
        closed = {k: s.closed for k, s in self.unready.items() if s and s.closed is not None}
        if not closed:
            return np.zeros(len(self.batch), bool)
        last = np.array([closed.get(key, NEVER) for key in self.batch.keys])
        return self.places.period <= last[self.batch.key]

    def unusable(self) -> None:
        self.set_aside(Reason.OUTSIDE_HOURS, ~self.places.inside)
        if (value := self.batch.value) is not None:
            lowest = 0 if self._monitor.settings.measure == "volatility" else -_LARGEST
            self.set_aside(Reason.BAD_VALUE, ~((value > lowest) & (value < _LARGEST)))
            if (trials := self.batch.trials) is not None:
                share = (value >= 0) & (value <= trials) & (trials < _LARGEST)
                self.set_aside(Reason.BAD_VALUE, ~share)

    def too_many_keys(self) -> None:
        """New keys get in by order of arrival while there is room; established ones always do."""
        absent = {key for key, series in self.unready.items() if not series or series.due is None}
        if not absent:
            return
        new = np.array([key in absent for key in self.batch.keys])
        name = self._monitor.name
        active = self._store.count(Series, monitor=name)
        active -= self._store.count(Series, monitor=name, due=None)
        room = max(self._monitor.settings.max_keys - active, 0)
        if new.sum() > room:
            codes, first = np.unique(self.batch.key[self.kept], return_index=True)
            arrivals = codes[np.argsort(first)]
            refused = arrivals[new[arrivals]][room:]
            self.set_aside(Reason.TOO_MANY_KEYS, np.isin(self.batch.key, refused))

    def duplicates(self, seen: EventIds) -> None:
        """Events whose id was seen; the others' ids are remembered."""
        if (ids := self.batch.event_id) is None:
            return
        rows = np.flatnonzero(self.kept & (ids != 0))
        distinct, first = _firsts(ids, rows)
        known = seen.remember(self._store, distinct, self.batch.time[first])
        repeated = ids != 0
        repeated[first[~known]] = False
        self.set_aside(Reason.DUPLICATE, repeated)

    def counts(self) -> Counter[str]:
        masks = {"used": self.kept, **{why.value: events for why, events in self.aside.items()}}
        return Counter({name: int(np.count_nonzero(events)) for name, events in masks.items()})

    def rejects(self, partition: str, rows: slice, most: int | None) -> Iterator[Reject]:
        """Those of a partition's events that someone may want back, as they were read."""
        batch = self.batch
        for reason in (reason for reason in _LISTED if reason in self.aside):
            for row in np.flatnonzero(self.aside[reason][rows])[:most] + rows.start:
                time = np.datetime_as_string(batch.time[row].astype("M8[us]"), timezone="UTC")
                event = {"time": str(time), "key": batch.keys[int(batch.key[row])]}
                value = {} if batch.value is None else {"value": float(batch.value[row])}
                value |= {} if batch.trials is None else {"of": float(batch.trials[row])}
                payload = json.encode(event | value)
                yield Reject(reason, partition, int(batch.offset[row]), payload=payload)


def _unready(
    store: Transaction, monitor: str, keys: Sequence[str], period: int
) -> dict[str, Series | None]:
    """The keys that are new (None), gone, or past a period. The rest simply take its events."""
    ready = store.distinct(
        Series,
        "key",
        monitor=monitor,
        key=list(keys),
        period=Between(stop=period + 1),
        due=Between(),
    )
    others: dict[str, Series | None] = dict.fromkeys(sorted({*keys}.difference(ready)))
    return others | {row.key: row for row in store.load(Series, monitor=monitor, key=list(others))}


def _firsts(ids: Ids, rows: Times) -> tuple[Ids, Times]:
    """The rows' distinct ids, and the first row of each. `np.unique` sorts stably, and slowly."""
    rows = rows[ids[rows].argsort()]
    ids = ids[rows]
    starts = np.flatnonzero(np.diff(ids, prepend=~ids[:1]))
    return ids[starts], np.minimum.reduceat(rows, starts)
