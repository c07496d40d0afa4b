"""The real engine on a real store, fed by hand, under a clock that the test moves."""

from collections import Counter
from datetime import date, datetime
from itertools import count
from zoneinfo import ZoneInfo

import numpy as np
import pyarrow as pa

from daycurve.connectors.store import Database
from daycurve.service.exports.tables import SCHEMAS, Tables
from daycurve.stream.alerts import Incident
from daycurve.stream.engine import Engine
from daycurve.stream.incidents.feedback import Feedback
from daycurve.stream.incidents.outbox import Outbox
from daycurve.stream.ingest.events import Batch, Extraction
from daycurve.stream.ingest.ingestor import PollBatch
from daycurve.stream.monitor import Monitor
from daycurve.stream.records import DayResult, OutboxEntry
from daycurve.stream.settings import MonitorSettings
from daycurve.stream.source import Assignment, Chunk, Position
from daycurve.stream.time.localtime import from_datetime
from daycurve.stream.time.units import DAY, SECOND

LATER = "2030-01-01"
"""A wall clock for which every test's events are history."""
_files = count()


def at(text, zone="UTC"):
    moment = datetime.fromisoformat(text)
    return from_datetime(moment if moment.tzinfo else moment.replace(tzinfo=ZoneInfo(zone)))


def batch(times, keys="all", values=None, ids=None):
    times = np.array([at(t) if isinstance(t, str) else t for t in times], np.int64)
    names, codes = np.unique(np.broadcast_to(keys, len(times)), return_inverse=True)
    values = None if values is None else np.broadcast_to(values, len(times)).astype(float)
    ids = None if ids is None else np.array(ids, np.int64)
    return Batch(times, codes, names.tolist(), np.arange(len(times)), values, ids)


def poisson(start, days, per_day, seed=0):
    """Sorted instants of steady traffic."""
    random = np.random.default_rng(seed)
    return np.sort(
        at(start) + random.integers(round(days * DAY), size=random.poisson(per_day * days))
    )


def without(times, start, end, keep=0.0):
    """The events, less all but a share of those in a span."""
    inside = (times >= at(start)) & (times < at(end))
    return times[~inside | (np.random.default_rng(1).random(len(times)) < keep)]


class Rig:
    def __init__(self, folder, now=LATER, partitions=1, sinks=("pager",), **settings):
        self.database = Database(folder, create=True)
        self.now, self.settings = at(now), MonitorSettings(**settings)
        numbered = range(partitions) if isinstance(partitions, int) else ()
        self._names = tuple(f"topic:{number}" for number in numbered) or partitions
        self._outbox, self._offsets = Outbox(sinks), Counter()
        self.restart()

    def restart(self):
        self.engine = self._engine("kafka", self._outbox)
        self.engine.claim(Assignment(self._names, self._names))

    def send(self, events, partition=0, caught_up=True, **chunk):
        """One transaction with these events, from a live source."""
        events = events if isinstance(events, Batch) else batch(events)
        name = self._names[partition]
        events = Batch(**vars(events) | {"offset": events.offset + self._offsets[name]})
        self._offsets[name] += len(events)
        position = Position(self._offsets[name])
        self._step([Chunk(name, position, {"default": Extraction(events)}, **chunk)], caught_up)

    def live(self, events, until, step=300):
        """Let the clock run to `until`, with the events arriving as they happen."""
        events = events if isinstance(events, Batch) else batch(events)
        while self.now < at(until):
            since, self.now = self.now, min(self.now + step * SECOND, at(until))
            self.send(events.take((events.time >= since) & (events.time < self.now)))

    def wait(self, seconds, steps=4, caught_up=True):
        for _ in range(steps):
            self.now += seconds * SECOND // steps
            self._step([], caught_up)

    def replay(self, events):
        """A whole file, which is another source each time."""
        events = events if isinstance(events, Batch) else batch(events)
        events = events.take(np.argsort(events.time, kind="stable"))
        name, assignment = f"files:{next(_files)}", Assignment(("file",), ("file",))
        engine = self._engine(name, Outbox())
        engine.claim(assignment)
        readings, last = {"default": Extraction(events)}, int(events.time[-1])
        chunk = Chunk("file", Position(len(events)), readings, complete_until=last)
        engine.ingest(PollBatch(name, assignment, [chunk], {}, (), finished=True))
        while engine.evaluate_history():
            pass

    def tell(self, what, *arguments):
        with self.database.write() as store:
            getattr(Feedback(store, Monitor.load(store), self.now / SECOND), what)(*arguments)

    def load(self, kind, **where):
        with self.database.read() as store:
            return store.load(kind, **where)

    def table(self, name):
        with self.database.read() as store:
            pieces = Tables(store, Monitor.load(store)).pieces(name)
            return pa.concat_tables([SCHEMAS[name].empty_table(), *pieces]).to_pandas()

    def curve(self, day, key="all", table="curves", column="value"):
        rows = self.table(table)
        return rows[(rows.key == key) & (rows.day == date.fromisoformat(day))][column].to_numpy()

    @property
    def monitor(self):
        with self.database.read() as store:
            return Monitor.load(store)

    @property
    def counts(self):
        return self.monitor.state.counts

    @property
    def closed(self):
        return sorted({str(self.monitor.schedule.date(row.period)) for row in self.load(DayResult)})

    @property
    def incidents(self):
        return self.load(Incident, order="start")

    @property
    def notices(self):
        return [entry.notice for entry in self.load(OutboxEntry, order="at")]

    def _engine(self, source, outbox):
        monitors = {"default": self.settings}
        return Engine(self.database, monitors, source, lambda: self.now / SECOND, outbox)

    def _step(self, chunks, caught_up):
        lag = dict.fromkeys(self._names, 0 if caught_up else 1)
        drained = self._names if caught_up else ()
        self.engine.ingest(
            PollBatch("kafka", Assignment(self._names, self._names), chunks, lag, drained)
        )
        while self.engine.evaluate():
            pass
