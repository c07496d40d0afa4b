"""The run loop: poll, store, judge. `stream.engine` explains the order of its commits."""

import gc
import logging
import math
import time
from collections.abc import Callable
from dataclasses import dataclass, field
from threading import Event

from ...stream.engine import Clock, Engine
from ...stream.errors import FencedError, StoreUnavailableError
from ...stream.ingest.ingestor import PollBatch
from ...stream.retention import Retention
from ...stream.source import Assignment, Chunk, Poll, Source
from .loop_health import LoopHealth

log = logging.getLogger(__name__)

_POLL_SECONDS = 0.1
_CHECKPOINT_SECONDS = (0.25, 5.0)
"""Between these, storing is held to a fifth of the time."""
_SLOW_CHECKPOINT_SECONDS = 1.0
"""With nothing to store; or far behind, when catching up matters more than being prompt."""
_MOST_UNSTORED = (20_000, 500_000)
"""Between these, as many events as can be stored while other replicas will wait for the lock."""
_TRANSACTION_SECONDS = 2.0
_LONE_TRANSACTION_SECONDS = 8.0
"""For a consumer of all the partitions. A transaction writes each of its keys' windows once, so
with very many keys a short one would hold hardly more events than it writes windows."""
_AMPLE_UNSTORED = 150_000
"""An event takes some 150 bytes while it is stored, and more of them at once gain little speed."""
_EVENTS_A_SECOND_OF_STORING = 2_000_000
"""A transaction that stores fewer is mostly overhead, which a larger one would spread."""
_LONGEST_UNJUDGED_SECONDS = 5.0
"""Judging is slowest when many keys depart, which is no time to hold alerts back."""
_HEALTH_SECONDS = 5.0
_RETENTION_SECONDS = 600.0
_RETRY_SECONDS = 1.0
_PROBATION_SECONDS = 5.0
"""A full disk takes small transactions, so one success does not show that the store is back."""
_DISPUTE_SECONDS = 5.0
"""Long enough for a consumer that the group has dropped to hear of it."""
_STALE_SECONDS = 15.0
"""After a pause this long, what the loop saw before it says nothing of the present."""


@dataclass
class _Unstored:
    chunks: list[Chunk] = field(default_factory=list)
    lag: dict[str, int] = field(default_factory=dict)
    drained_at: dict[str, float] = field(default_factory=dict)
    blocked: dict[str, str] = field(default_factory=dict)
    events: int = 0

    def add(self, poll: Poll, asked_at: float) -> None:
        self.chunks += poll.chunks
        self.lag, self.blocked = dict(poll.lag), dict(poll.blocked)
        self.drained_at |= {partition: asked_at for partition, lag in poll.lag.items() if lag == 0}
        for reading in (reading for chunk in poll.chunks for reading in chunk.readings.values()):
            self.events += len(reading.batch) + 10 * len(reading.rejects)

    def drained(self, now: float) -> set[str]:
        lately = {name for name, at in self.drained_at.items() if now - at < _STALE_SECONDS}
        return lately & self.lag.keys()


class Loop:
    """`clock` is the engine's, and may be sped up. The loop's own pauses are timed by `timer`."""

    def __init__(
        self,
        source: Source,
        engine: Engine,
        retention: Retention | None = None,
        loop_health: LoopHealth | None = None,
        clock: Clock = time.time,
        timer: Clock = time.monotonic,
        on_stored: Callable[[Poll], None] = lambda poll: None,
    ) -> None:
        self._source, self._engine, self._clock, self._timer = source, engine, clock, timer
        self._retention, self._loop_health = retention or Retention(), loop_health or LoopHealth()
        self._on_stored = on_stored
        self._claimed: Assignment | None = None
        self._dropped: Assignment | None = None
        self._disputed_since: float | None = None
        self._checked_at, self._failed_at = timer(), -math.inf
        self._unstored, self._most_unstored = _Unstored(), _MOST_UNSTORED[0]
        self._paced_seconds = 0.0
        self._judging, self._judge_at = False, 0.0
        self._done_at: dict[str, float] = {}
        self.finished = False

    def run(self, stop: Event) -> None:
        """Until told to stop or the source ends. A store that fails is waited for."""
        while not stop.is_set() and not self.finished:
            try:
                self.step()
            except (FencedError, StoreUnavailableError) as error:
                self._recover(error)
                stop.wait(_RETRY_SECONDS)
            _collect_cycles()
        if not self.finished and self._claimed is not None:
            try:
                self._store(self._claimed)
            except (FencedError, StoreUnavailableError) as error:
                log.warning("%s; the last events will be read again", error)

    def step(self) -> None:
        poll = self._poll()
        if poll is not None and (poll.finished or self._checkpoint_is_due()):
            self._store(poll.assignment, finished=poll.finished)
            self._on_stored(poll)
            self._judging = True
        if self._judging:
            self._judge(behind=poll is not None and bool(poll.chunks) and any(poll.lag.values()))
        if self._every("health", _HEALTH_SECONDS):
            self._check_health()
        if poll is not None and self._every("retention", _RETENTION_SECONDS):
            self._engine.apply_retention(self._retention)
        self.finished = poll is not None and poll.finished and not self._judging

    def store_all(self, on_progress: Callable[[], None] = lambda: None) -> None:
        """Read a finite source to its end, judging nothing."""
        while not self.finished:
            if (poll := self._poll()) is not None:
                self._store(poll.assignment, finished=poll.finished)
                self.finished = poll.finished
                on_progress()

    def _judge(self, *, behind: bool) -> None:
        """With a backlog to read, judging leaves it time: half at midnight, else nearly all."""
        if behind and self._timer() < self._judge_at:
            return
        began = self._timer()
        self._judging = self._engine.evaluate()
        pause = (self._timer() - began) * (1 if self._judging else 20)
        self._judge_at = self._timer() + min(pause, _LONGEST_UNJUDGED_SECONDS)

    def _poll(self) -> Poll | None:
        """None when the partitions had to be claimed, and reading starts anew."""
        asked_at = self._timer()
        poll = self._source.poll(0 if self._judging else _POLL_SECONDS)
        self._loop_health.stepped_at, self._loop_health.source_reachable = (
            self._clock(),
            poll.reachable,
        )
        if poll.assignment == self._claimed:
            self._unstored.add(poll, asked_at)
            return poll
        self._drop()
        if self._may_claim(poll):
            self._claim(poll.assignment)
        return None

    def _may_claim(self, poll: Poll) -> bool:
        """Partitions are taken back from another only if the source goes on saying they are ours.

        Otherwise a replica that was frozen, or is cut off from Kafka, would unseat its heir.
        """
        if poll.assignment != self._dropped or self._engine.holds_claim():
            return True
        if self._disputed_since is None or not poll.reachable:
            self._disputed_since = self._timer()
        return self._timer() - self._disputed_since >= _DISPUTE_SECONDS

    def _claim(self, assignment: Assignment) -> None:
        self._source.seek(self._engine.claim(assignment))
        self._claimed, self._disputed_since = assignment, None
        self._loop_health.source = self._source.name
        self._loop_health.partitions, self._loop_health.shards = (
            assignment.owned,
            self._engine.shards,
        )
        if assignment.owned and not self._is_store_down:
            log.info("Reading %s", ", ".join(assignment.owned))

    def _drop(self) -> None:
        """Forget all that is not stored. The next claim reads it again."""
        self._dropped, self._claimed = self._claimed or self._dropped, None
        self._unstored, self._judging = _Unstored(), False
        self._loop_health.partitions = self._loop_health.shards = ()

    def _store(self, assignment: Assignment, *, finished: bool = False) -> None:
        unstored, self._unstored, began = self._unstored, _Unstored(), self._clock()
        drained = unstored.drained(timed_from := self._timer())
        polled = PollBatch(
            self._source.name,
            assignment,
            unstored.chunks,
            unstored.lag,
            drained,
            finished,
            unstored.blocked,
        )
        self._source.acknowledge(self._engine.ingest(polled))
        self._loop_health.checkpoint_at = self._clock()
        self._loop_health.checkpoint_seconds = self._loop_health.checkpoint_at - began
        alone = len(assignment.owned) == len(assignment.partitions)
        allowed = _LONE_TRANSACTION_SECONDS if alone else _TRANSACTION_SECONDS
        self._pace(unstored.events, self._timer() - timed_from, allowed)
        if self._timer() - self._failed_at >= _PROBATION_SECONDS:
            if self._is_store_down:
                log.info("The store takes writes again")
            self._loop_health.store_reachable = True

    def _pace(self, events: int, seconds: float, allowed: float) -> None:
        """Many keys or event ids make each transaction slow. Only they are worth a large one.

        One slow transaction, as the first is, shows nothing. It takes two in a row.
        """
        least, most = _MOST_UNSTORED
        if events >= least:
            fitting = events * allowed / max(seconds, 1e-3)
            lasting, self._paced_seconds = min(seconds, self._paced_seconds), seconds
            worthwhile = max(lasting * _EVENTS_A_SECOND_OF_STORING, _AMPLE_UNSTORED)
            self._most_unstored = round(min(max(min(fitting, worthwhile), least), most))

    def _check_health(self) -> None:
        if self._timer() - self._checked_at > _HEALTH_SECONDS + _STALE_SECONDS:
            self._engine.renew_patience()
        self._engine.check_health()
        self._checked_at = self._timer()

    @property
    def _is_store_down(self) -> bool:
        return bool(self._loop_health.store_failures) and not self._loop_health.store_reachable

    def _checkpoint_is_due(self) -> bool:
        soonest, latest = _CHECKPOINT_SECONDS
        pause = min(max(4 * self._loop_health.checkpoint_seconds, soonest), latest)
        if not self._unstored.chunks:
            pause = _SLOW_CHECKPOINT_SECONDS
        elif sum(self._unstored.lag.values()) > self._most_unstored:
            pause = max(pause, _SLOW_CHECKPOINT_SECONDS)
        waited = abs(self._clock() - self._loop_health.checkpoint_at)
        return waited >= pause or self._unstored.events >= self._most_unstored

    def _every(self, chore: str, seconds: float) -> bool:
        if abs(self._clock() - self._done_at.setdefault(chore, self._clock())) < seconds:
            return False
        self._done_at[chore] = self._clock()
        return True

    def _recover(self, error: Exception) -> None:
        if isinstance(error, FencedError) or not self._is_store_down or self._every("log", 60):
            log.warning("%s; going back to the stored positions", error)
        if isinstance(error, StoreUnavailableError):
            self._loop_health.store_reachable, self._failed_at = False, self._timer()
            self._loop_health.store_failures += 1
            self._engine.renew_patience()
        self._drop()


def _collect_cycles() -> None:
    """A poll of kafka-python that has to wait leaves a cycle, which holds all that was read.

    The collector counts objects and not bytes, so it would let hundreds of those pile up. Older
    generations take their turns as they would with it.
    """
    (_, middle, old), (_, most_middle, most_old) = gc.get_count(), gc.get_threshold()
    gc.collect(2 if old > most_old else 1 if middle > most_middle else 0)
