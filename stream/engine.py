"""The engine: all that happens to events between a source and the store.

Every event counts once because of the order of commits:

1. `claim` writes this consumer's name on its partitions and reads their positions, in one
   transaction. Whoever held them before can commit nothing from then on.
2. `ingest` checks that the names and positions still stand, then stores bins, watermarks,
   rejected events and positions together. A crash keeps all of them or none, and the source is
   read again from the stored positions.
3. Only then is the source told. Its own offsets serve lag tools, and are never read back.
4. `evaluate` checks them again, and works from stored curves alone. Verdicts, forecasts,
   incidents and the outbox commit together, so a crash repeats work and never an alert.
5. Notices leave the outbox once a receiver has taken them.
"""

import uuid
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from typing import TYPE_CHECKING

from msgspec.structs import replace

from .errors import FencedError
from .incidents import health
from .incidents.outbox import Outbox
from .ingest.enrolment import SHARDS
from .ingest.event_ids import EventIds
from .ingest.ingestor import Ingestor, PollBatch
from .monitor import Monitor
from .records import Checkpoint, DeadLetter, MonitorState, PartitionProgress, PartitionState, Series
from .registration import register
from .retention import Retention, forget_old_ids
from .settings import MonitorSettings
from .source import Assignment, Position
from .store import Store, Transaction, Where
from .time.units import SECOND
from .time.watermarks import IdleTimer

if TYPE_CHECKING:
    from .evaluate.evaluator import Evaluation, Evaluator, OnFault

Clock = Callable[[], float]
"""Seconds since 1970, as `time.time`."""


class Engine:
    def __init__(
        self,
        store: Store,
        monitors: Mapping[str, MonitorSettings],
        source: str,
        clock: Clock,
        outbox: Outbox | None = None,
        on_fault: "OnFault | None" = None,
    ) -> None:
        self._store, self._source, self._clock = store, source, clock
        self._outbox = outbox or Outbox()
        self._name, self._watching_since = uuid.uuid4().hex, self._now()
        self._names, self._on_fault = sorted(monitors), on_fault
        self._evaluators: dict[str, Evaluator] = {}
        self._idle_timers: dict[str, dict[str, IdleTimer]] = {name: {} for name in monitors}
        self._event_ids = {name: EventIds(name) for name in monitors}
        self._with_ids = [name for name in monitors if monitors[name].event_id]
        self._assignment = Assignment()
        self._offsets: dict[str, int | None] = {}
        self.shards: list[int] = []
        with store.write() as transaction:
            for name in self._names:
                register(transaction, name, monitors[name], self._now())

    def claim(self, assignment: Assignment) -> dict[str, Position]:
        """Take over the owned partitions, and return the positions that they have."""
        owned, partitions = list(assignment.owned), assignment.partitions
        with self._store.write() as store:
            # Others' partitions get a row too, so that one which nobody reads is a stall.
            now, names = self._clock(), sorted({*partitions, *owned})
            store.create(
                PartitionState(self._source, p, confirmed_at=now, moved_at=now) for p in names
            )
            rows = store.load(PartitionState, lock=True, source=self._source, partition=owned)
            store.save(replace(row, owner=self._name) for row in rows)
        self._assignment, self._offsets = assignment, {row.partition: row.offset for row in rows}
        self.shards = [
            s for s in range(SHARDS) if owned and partitions[s % len(partitions)] in owned
        ]
        for evaluator in self._evaluators.values():
            evaluator.restrict(self.shards if owned else range(SHARDS))
        for timers in self._idle_timers.values():
            timers.clear()
        return {
            row.partition: Position(row.offset, row.log_id)
            for row in rows
            if row.offset is not None
        }

    def holds_claim(self) -> bool:
        """Whether no other consumer has claimed any of this one's partitions since it did."""
        with self._store.read() as store:
            owned = list(self._assignment.owned)
            owners = store.distinct(PartitionState, "owner", source=self._source, partition=owned)
        return set(owners) <= {self._name}

    def ingest(self, polled: PollBatch) -> dict[str, Position]:
        """Store what the source has brought, and return the positions that are now safe."""
        positions = {chunk.partition: chunk.position for chunk in polled.chunks}
        # Before any wait for the store: the poll does not vouch for the time spent waiting.
        now = self._now()
        for name in self._with_ids if polled.chunks else ():
            with self._store.read() as store:
                self._event_ids[name].catch_up(store)
        with self._fenced() as (store, rows):
            for name in self._names:
                ingestor = Ingestor(store, name, polled, now)
                ingestor.run(self._idle_timers[name], self._event_ids[name])
                store.create(ingestor.letters(unsent=self._outbox.dead_letters))
            store.save(
                _moved(row, positions.get(row.partition), polled, now / SECOND) for row in rows
            )
            lost = {chunk.partition for chunk in polled.chunks if chunk.after_loss}
            losses = [(health.data_lost(self._source, name, now), now) for name in lost]
            self._outbox.submit(store, losses, now)
        self._offsets |= {name: position.offset for name, position in positions.items()}
        return positions

    def evaluate(self) -> bool:
        """Judge some of this consumer's keys that are due; true if there are more."""
        unfinished = False
        shards = None if len(self.shards) == SHARDS else self.shards
        for name in self._names if self.shards else ():
            with self._fenced() as (store, _):
                monitor = Monitor.load(store, name)
                done = self._evaluator(name).run(store, monitor, shards, last=False)
                self._record(store, monitor, done)
            unfinished |= done.unfinished
        return unfinished

    def evaluate_history(self, shards: list[int] | None = None) -> bool:
        """As `evaluate`, once a finite source has ended, for the keys of some shards or of all.

        The work is done outside the write lock, so that several processes can share it.
        """
        unfinished = False
        for name in self._names:
            with self._store.read() as store:
                monitor = Monitor.load(store, name)
                done = self._evaluator(name).run(store, monitor, shards, last=True)
                keys = [row.key for row in done.records if isinstance(row, Series)]
                judged = {
                    row.key: row.revision for row in store.load(Series, monitor=name, key=keys)
                }
            with self._fenced() as (store, _):
                rows = store.load(Series, lock=True, monitor=name, key=list(judged))
                # An operator's feedback may have come meanwhile.
                if current := all(row.revision == judged[row.key] for row in rows):
                    self._record(store, monitor, done)
            unfinished |= done.unfinished or not current
        return unfinished

    def check_health(self) -> None:
        """Open or end the incidents about the source."""
        with self._store.write() as store:
            store.load(MonitorState, lock=True, limit=1)  # replicas take turns
            rows, now = store.load(PartitionState, source=self._source), self._now()
            if known := self._assignment.partitions:
                rows = [row for row in rows if row.partition in known]
            elif health.is_answered(rows, now):
                return  # a replica that hears the source knows better which partitions it has
            incidents = health.source_incidents(store, rows, self._watching_since, now)
            self._outbox.submit(store, [(incident, now) for incident in incidents], now)

    def renew_patience(self) -> None:
        """After a spell in which nothing could be stored, which says nothing about the source."""
        self._watching_since = self._now()

    def apply_retention(self, retention: Retention) -> None:
        """Apply the retention, if this consumer holds the first partition."""
        for name in self._names if 0 in self.shards else ():
            with self._fenced() as (store, _):
                forget_old_ids(store, Monitor.load(store, name, lock=True))
            # The rest can take long, and other replicas need not wait for it.
            with self._fenced() as (store, _):
                retention.apply(store, Monitor.load(store, name), self._now())

    def _evaluator(self, name: str) -> "Evaluator":
        # The models take a third of a second to import, which a process that only bins is spared.
        from .evaluate.evaluator import Evaluator

        if name not in self._evaluators:
            self._evaluators[name] = Evaluator(self._on_fault)
        return self._evaluators[name]

    def _record(self, store: Transaction, monitor: Monitor, done: "Evaluation") -> None:
        now = self._now()
        for key, periods in done.outdated:
            store.delete(Checkpoint, monitor=monitor.name, key=key, period=periods)
        store.save(done.records)
        if self._outbox.sinks:
            about_feed = health.feed_incidents(
                store, monitor, [incident for incident, _ in done.incidents]
            )
            self._outbox.submit(store, [(incident, now) for incident in about_feed], now)
        self._outbox.submit(store, done.incidents, now)

    @contextmanager
    def _fenced(self) -> Iterator[tuple[Transaction, list[PartitionState]]]:
        """A transaction that no other consumer's claim can overtake."""
        owned = list(self._assignment.owned)
        with self._store.write() as store:
            rows = store.load(PartitionState, lock=True, source=self._source, partition=owned)
            if lost := set(owned) - {row.partition for row in rows if row.owner == self._name}:
                raise FencedError(f"another consumer has taken over {', '.join(sorted(lost))}")
            # As after a failover to a standby that lacked the last commits.
            if {row.partition: row.offset for row in rows} != self._offsets:
                raise FencedError("the store has lost what this consumer last committed")
            yield store, rows

    def _now(self) -> int:
        return round(self._clock() * SECOND)


def forget_positions(store: Transaction, source: str, prefix: str, now: float) -> list[str]:
    """Start some partitions anew, and return their names.

    What they brought is put down to an earlier source, so that it is not counted twice if it
    comes again, and the time until they resume is a gap.
    """
    known = store.distinct(PartitionState, "partition", source=source)
    where: Where = {
        "source": source,
        "partition": [name for name in known if name.startswith(prefix)],
    }
    for kind in (PartitionProgress, DeadLetter):
        store.save(
            replace(row, source=f"{source} until {now}") for row in store.load(kind, **where)
        )
        store.delete(kind, **where)
    store.delete(PartitionState, **where)
    return where["partition"]


def _moved(
    row: PartitionState, position: Position | None, polled: PollBatch, now: float
) -> PartitionState:
    row = replace(row, blocked=polled.blocked.get(row.partition))
    if position is not None:
        row = replace(row, offset=position.offset, log_id=position.log_id, moved_at=now)
    if (lag := polled.lag.get(row.partition)) is None:
        return row if position is None else replace(row, confirmed_at=now)
    # After an outage, a backlog gets the full patience before it counts as a stall.
    resumed = now - row.confirmed_at > health.PATIENCE_SECONDS / 2
    return replace(
        row, lag=lag, confirmed_at=now, moved_at=row.moved_at if lag and not resumed else now
    )
