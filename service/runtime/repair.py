"""Repair a state from a complete file, or from what its topics still hold, beside its consumers.

The events are binned in a scratch store by the ordinary engine, and then spliced in. The real
store is held only for short transactions.
"""

import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass, replace

import numpy as np
from msgspec import structs

from ...connectors.kafka.history import TopicHistory
from ...connectors.kafka.source import KafkaSource
from ...connectors.store import Database
from ...stream.engine import Engine
from ...stream.errors import ConfigError, InputError, StoreBusyError
from ...stream.incidents.outbox import Outbox
from ...stream.ingest.event_ids import EventIds
from ...stream.ingest.ingestor import PollBatch
from ...stream.ingest.splice import Splice, recent_ids
from ...stream.monitor import Monitor
from ...stream.records import (
    DeadLetter,
    DeliveryState,
    MonitorState,
    PartitionProgress,
    PartitionState,
    Series,
    Window,
)
from ...stream.registration import is_reshaped, register
from ...stream.settings import MonitorSettings
from ...stream.source import Assignment, Chunk, Source
from ...stream.store import Between, Transaction
from ...stream.time.durations import parse_duration
from ...stream.time.units import SECOND
from ...stream.time.watermarks import NEVER
from ..config import Config
from .loop import Loop

OnProgress = Callable[[int, int], None]
_EVENTS_AT_ONCE = 500_000
_FOR_EVER = -NEVER
_LISTED = 1000
"""Of the events that a repair sets aside, as many are kept for `export rejects`."""


@dataclass(frozen=True)
class Repair:
    """What was done to one monitor."""

    monitor: Monitor
    counts: Mapping[str, int]
    """The source's events: `used`, and those set aside by reason."""
    splice: Splice | None
    """None if the source had no event for it."""
    absent_keys: int = 0
    """Keys that had events at the time and are not in the file, which thus fills no gap."""
    beside_consumer: bool = False


def replace_from(
    database: Database, source: Source, config: Config, on_stored: Callable[[], None]
) -> list[Repair]:
    """A finite source becomes the record of the keys and times that it covers."""
    with _Repairer.open(database, config.monitors) as repairer, closing(source):
        Loop(source, Engine(repairer.scratch, config.monitors, source.name, time.time)).store_all(
            on_stored
        )
        return [repairer.replace(name, f"replace {source.name}") for name in config.monitors]


def backfill(database: Database, config: Config, on_read: OnProgress) -> list[Repair]:
    """Add all that the topics hold, in any order, up to where the state has read them."""
    with (
        _Repairer.open(database, config.monitors) as repairer,
        closing(TopicHistory(config.kafka(), config.fields())) as history,
    ):
        topics = _Topics(history, repairer.scratch, config.monitors)
        with database.write() as store:
            if not repairer.beside_consumer:
                topics.start_unread_at_their_ends(store)
            positions = topics.positions(store)
        topics.read(positions, on_read)
        return [repairer.add(name, topics) for name in config.monitors]


class _Topics:
    """Keeps a scratch store at the very offsets of the real one."""

    def __init__(
        self, history: TopicHistory, scratch: Database, monitors: Mapping[str, MonitorSettings]
    ) -> None:
        self._history, self._metadata = history, history.metadata
        partitions = tuple(sorted(history.offsets))
        self._assignment = Assignment(partitions, partitions)
        self._engine = Engine(scratch, monitors, KafkaSource.name, time.time)
        self._engine.claim(self._assignment)
        self._began: dict[tuple[str, str], int] = {}

    def start_unread_at_their_ends(self, store: Transaction) -> None:
        """So that `run` goes on from there."""
        stored = {row.partition: row for row in store.load(PartitionState, source=KafkaSource.name)}
        for name in self._assignment.partitions:
            if (row := stored.get(name, PartitionState(KafkaSource.name, name))).offset is None:
                end = {"offset": self._metadata.ends[name], "log_id": self._metadata.log_ids[name]}
                store.save([structs.replace(row, **end)])

    def positions(self, store: Transaction) -> dict[str, int]:
        rows = store.load(
            PartitionState, source=KafkaSource.name, partition=list(self._assignment.partitions)
        )
        for row in (
            row for row in rows if row.log_id not in ("", self._metadata.log_ids[row.partition])
        ):
            raise InputError(
                f"{row.partition} is not the log that was read before; "
                "see `daycurve reset-positions`"
            )
        return {row.partition: row.offset for row in rows if row.offset is not None}

    def read(
        self, until: Mapping[str, int], on_read: OnProgress = lambda done, total: None
    ) -> None:
        starts, offsets = self._metadata.starts, self._history.offsets
        total = sum(max(offset - starts[name], 0) for name, offset in until.items())
        waiting, stored = list[Chunk](), 0
        for chunks in self._history.read(until):
            waiting += chunks
            if (
                done := sum(offsets[name] - starts[name] for name in until)
            ) >= stored + _EVENTS_AT_ONCE:
                self._bin(waiting)
                waiting, stored = [], done
            on_read(done, total)
        if waiting:
            self._bin(waiting)

    def complete_since(self, monitor: str) -> int:
        """When the partitions that retention has cut short begin."""
        cut = [
            at
            for (name, p), at in self._began.items()
            if name == monitor and self._metadata.starts[p]
        ]
        return max(cut, default=NEVER)

    def _bin(self, chunks: list[Chunk]) -> None:
        for chunk in chunks:
            for name, reading in chunk.readings.items():
                if len(first := reading.batch.time[:5]):
                    self._began.setdefault((name, chunk.partition), int(np.median(first)))
        # As a file's, whose events are never late, and which is complete up to no time yet.
        unordered = [replace(chunk, complete_until=0) for chunk in chunks]
        self._engine.ingest(PollBatch(KafkaSource.name, self._assignment, unordered, {}, ()))


class _Repairer:
    def __init__(self, database: Database, scratch: Database, *, beside_consumer: bool) -> None:
        self._database, self.scratch, self.beside_consumer = database, scratch, beside_consumer

    @classmethod
    @contextmanager
    def open(
        cls, database: Database, monitors: Mapping[str, MonitorSettings]
    ) -> Iterator["_Repairer"]:
        """A consumer learns what was repaired. Without one, that is done on the way out."""
        with ExitStack() as stack:
            try:
                stack.enter_context(database.consuming())
                beside_consumer = False
            except StoreBusyError:
                beside_consumer = True
            repairer = cls(
                database, stack.enter_context(Database.temporary()), beside_consumer=beside_consumer
            )
            stored = {
                name: repairer._prepare(name, settings) for name, settings in monitors.items()
            }
            yield repairer
            if not beside_consumer:
                with database.read() as store:
                    # Only resolutions go from here: what a repair finds is history.
                    outbox = Outbox(store.distinct(DeliveryState, "sink"), max_age=NEVER)
                engine = Engine(database, stored, "repair", time.time, outbox)
                while engine.evaluate_history():
                    pass

    def _prepare(self, name: str, settings: MonitorSettings) -> MonitorSettings:
        """Returns the stored settings, which stay: a repair is no change of configuration."""
        with self._database.write() as store:
            state = store.get(MonitorState, monitor=name)
            if state is None or state.removed or is_reshaped(state, settings):
                if self.beside_consumer:
                    raise ConfigError(
                        f"the running consumer does not have monitor {name!r} with these settings; "
                        "restart it with them first"
                    )
                register(store, name, settings, _now())
            state = Monitor.load(store, name).state
        for key in ("resolution", "by"):
            if getattr(state.settings, key) != getattr(settings, key):
                raise ConfigError(
                    f"monitor {name!r} is stored with another {key}; use its configuration, with -c"
                )
        with self.scratch.write() as scratch:
            scratch.save([MonitorState(name, settings, state.sample)])
        return state.settings

    def replace(self, name: str, source: str) -> Repair:
        binned, splice = self._binned(name, source, replaces=True)
        if splice is None:
            return self._finish(binned, None)
        with self.scratch.read() as scratch:
            keys = tuple(scratch.distinct(Series, "key", monitor=name))
        with self._locked(name) as (store, monitor):
            if monitor.newest and not store.count(Series, monitor=name, key=list(keys)):
                raise ConfigError(
                    f"monitor {name!r} has none of the file's keys, such as {keys[0]!r}, so there "
                    "is nothing to replace; check --key, or add them without --replace"
                )
            first, last = map(monitor.schedule.period_at, (splice.first, splice.last))
            around = Between(first - 1, last + 2)
            absent = len({*store.distinct(Window, "key", monitor=name, period=around)} - {*keys})
            if not absent:
                splice.fill_gaps(store, monitor, splice.last)
            # Events that are still on their way to a consumer must not be added to the file's.
            covered = PartitionProgress(name, source, "keys", False, splice.first, splice.last)
            store.save([structs.replace(covered, read_at=_now(), replaced_keys=keys)])
        self._splice(name, splice)
        return self._finish(binned, splice, absent)

    def add(self, name: str, topics: _Topics) -> Repair:
        binned, splice = self._binned(name, f"backfill at {_now()}", replaces=False)
        if splice is None:
            return self._finish(binned, None)
        splice.first = max(splice.first, topics.complete_since(name))
        with self._locked(name) as (store, monitor):
            splice.fill_gaps(store, monitor, _FOR_EVER)
            store.create(
                structs.replace(
                    part, live=True, first=splice.first, watermark=min(part.newest, _now()), ties={}
                )
                for part in binned.progress
                if part.newest is not None and not self.beside_consumer
            )
        self._splice(name, splice, lambda store: topics.read(topics.positions(store)))
        return self._finish(binned, splice)

    def _binned(self, name: str, source: str, *, replaces: bool) -> tuple[Monitor, Splice | None]:
        with self.scratch.read() as scratch:
            binned = Monitor.load(scratch, name)
        if binned.newest is None:
            return binned, None
        first = min(part.first for part in binned.progress if part.first is not None)
        return binned, Splice(source, first, binned.newest, replaces)

    def _splice(
        self,
        name: str,
        splice: Splice,
        catch_up: Callable[[Transaction], None] = lambda store: None,
    ) -> None:
        with self.scratch.read() as scratch:
            batches = list(splice.batches(scratch, name))
        for keys, periods in batches:
            with self._database.read() as store:
                catch_up(store)
            # Under the lock no consumer commits, so both stores hold the same messages.
            with self._locked(name) as (store, monitor):
                catch_up(store)
                with self.scratch.read() as scratch:
                    splice.copy(store, monitor, scratch, keys, periods)

    def _finish(self, binned: Monitor, splice: Splice | None, absent_keys: int = 0) -> Repair:
        with self._locked(binned.name) as (store, monitor):
            state, counts = monitor.state, dict(monitor.state.counts)
            if splice is not None:
                gained = max(round(splice.added - splice.removed), 0)
                state = structs.replace(
                    state, counts=counts | {"used": counts.get("used", 0) + gained}
                )
                state = (
                    state
                    if counts.get("used")
                    else structs.replace(state, sample=binned.state.sample)
                )
                # A live source moves its own watermark.
                if state.watermark is None or not any(part.live for part in monitor.progress):
                    settled = min(splice.last + parse_duration(state.settings.settle), _now())
                    state = structs.replace(state, watermark=max(state.watermark or NEVER, settled))
                store.save([state])
        with self.scratch.read() as scratch:
            event_ids = EventIds(binned.name)
            for ids, times in recent_ids(scratch, monitor):
                with self._database.read() as store:
                    event_ids.catch_up(store)
                with self._locked(binned.name) as (store, _):
                    event_ids.remember(store, ids, times)
            with self._database.write() as store:
                store.create(scratch.load(DeadLetter, monitor=binned.name, limit=_LISTED))
        return Repair(monitor, binned.state.counts, splice, absent_keys, self.beside_consumer)

    @contextmanager
    def _locked(self, name: str) -> Iterator[tuple[Transaction, Monitor]]:
        with self._database.write() as store:
            yield store, Monitor.load(store, name, lock=True)


def _now() -> int:
    return round(time.time() * SECOND)
