"""The run loop after a freeze or a lost claim, with a scripted source and both clocks injected."""

import weakref
from threading import Event

import numpy as np
import pytest
from rig import at, batch

from daycurve.connectors.store import Database
from daycurve.service.runtime.loop import Loop
from daycurve.service.runtime.loop_health import LoopHealth
from daycurve.stream.alerts import Incident
from daycurve.stream.engine import Engine
from daycurve.stream.errors import StoreUnavailableError
from daycurve.stream.ingest.events import Extraction
from daycurve.stream.records import MonitorState
from daycurve.stream.settings import MonitorSettings
from daycurve.stream.source import Assignment, Chunk, Poll, Position
from daycurve.stream.time.units import SECOND

NOON = at("2025-03-03T12:00")
ASSIGNMENT = Assignment(("t:0",), ("t:0",), 1)
SHARED = Assignment(("t:0", "t:1"), ("t:0",), 2)
QUIET = Poll(ASSIGNMENT, lag={"t:0": 0})
BUSY = Poll(
    ASSIGNMENT, [Chunk("t:0", Position(1), {"default": Extraction(batch([NOON]))})], QUIET.lag
)


class Script:
    """A source, and the loop's `stop`: each poll takes some seconds, and the last one ends it."""

    name = "kafka"

    def __init__(self, database):
        self.now, self._database = NOON / SECOND, database
        self.loop_health, clock = LoopHealth(), lambda: self.now
        self._loop = Loop(
            self, self.engine(), loop_health=self.loop_health, clock=clock, timer=clock
        )
        self.play(QUIET, 1)
        self.play(BUSY, 1)

    def engine(self):
        return Engine(self._database, {"default": MonitorSettings()}, self.name, lambda: self.now)

    def play(self, poll, times, seconds=1):
        self._polls, self._seconds, self._stop = [poll] * times, seconds, Event()
        self._stop.wait = lambda _: None
        self._loop.run(self._stop)

    def load(self, kind):
        with self._database.read() as store:
            return store.load(kind)

    def poll(self, _):
        self.now += self._seconds
        if len(self._polls) == 1:
            self._stop.set()
        return self._polls.pop()

    def seek(self, _):
        pass

    def acknowledge(self, _):
        pass


@pytest.fixture
def script():
    with Database.temporary() as database:
        yield Script(database)


def test_a_freeze_lets_no_event_time_pass(script):
    script.play(QUIET, 30)
    [before] = script.load(MonitorState)
    assert before.watermark > NOON + 20 * SECOND
    script.play(QUIET, 1, seconds=7200)
    assert script.load(MonitorState)[0].watermark == before.watermark


def test_a_freeze_is_not_blamed_on_the_source(script):
    unanswered = Poll(ASSIGNMENT, reachable=False)
    script.play(QUIET, 10)
    script.play(unanswered, 1, seconds=7200)
    script.play(unanswered, 20, seconds=5)
    assert script.load(Incident) == []
    script.play(unanswered, 10, seconds=5)
    assert [one.kind for one in script.load(Incident)] == ["source_unreachable"]


def test_a_disk_with_room_for_small_writes_alone_counts_as_down(script, monkeypatch):
    def ingest_if_empty(engine, polled, ingest=Engine.ingest):
        if polled.chunks:
            raise StoreUnavailableError("no space left on device")
        return ingest(engine, polled)

    monkeypatch.setattr(Engine, "ingest", ingest_if_empty)
    for _ in range(5):
        script.play(BUSY, 1)
        script.play(QUIET, 2)
        assert not script.loop_health.store_reachable
    script.play(QUIET, 5)
    assert script.loop_health.store_reachable


@pytest.mark.parametrize(
    ("assignment", "overhead", "per_second", "largest"),
    [
        (SHARED, 0, 15_000, 30_000),
        (SHARED, 0.02, 10**7, 150_000),
        (SHARED, 0.3, 10**7, 500_000),
        (SHARED, 3, 10**7, 20_000),
        (ASSIGNMENT, 3, 10**7, 430_000),
    ],
)
def test_a_backlog_is_stored_in_transactions_that_pay_and_that_others_can_wait_out(
    script, monkeypatch, assignment, overhead, per_second, largest
):
    def ingest(_, polled):
        sizes.append(10_000 * len(polled.chunks))
        script.now += overhead + sizes[-1] / per_second
        return {}

    sizes, readings = [], {"default": Extraction(batch([NOON] * 10_000))}
    monkeypatch.setattr(Engine, "ingest", ingest)
    script.play(Poll(assignment, [Chunk("t:0", Position(1), readings)]), 90, seconds=0.001)
    assert max(sizes) == largest


def test_a_consumer_cut_off_from_its_group_does_not_unseat_its_heir(script):
    heir = script.engine()
    heir.claim(ASSIGNMENT)
    script.play(Poll(ASSIGNMENT, reachable=False), 60)
    script.play(QUIET, 3)
    assert heir.holds_claim()


def test_the_rightful_consumer_takes_back_what_a_stale_one_claimed(script):
    stale = script.engine()
    stale.claim(ASSIGNMENT)
    script.play(QUIET, 10)
    assert not stale.holds_claim()


def test_what_a_client_leaves_in_a_cycle_is_freed_by_the_next_poll(script, monkeypatch):
    """As kafka-python does with the frames of a poll that timed out."""
    fetched = []

    def leaky_poll(seconds, poll=script.poll):
        assert not any(alive() for alive in fetched)
        cycle = [data := np.zeros(1)]
        cycle.append(cycle)
        fetched.append(weakref.ref(data))
        return poll(seconds)

    monkeypatch.setattr(script, "poll", leaky_poll)
    script.play(BUSY, 3)
    assert len(fetched) == 3


def test_one_slow_transaction_does_not_make_the_next_one_large(script, monkeypatch):
    def ingest(_, polled):
        sizes.append(10_000 * len(polled.chunks))
        script.now += 0.2 if len(sizes) == 1 else 0.02
        return {}

    sizes, readings = [], {"default": Extraction(batch([NOON] * 10_000))}
    monkeypatch.setattr(Engine, "ingest", ingest)
    script.play(Poll(ASSIGNMENT, [Chunk("t:0", Position(1), readings)]), 40, seconds=0.001)
    assert sizes[:3] == [20_000, 150_000, 150_000]


def test_a_backlog_does_not_put_off_judging_for_long_after_a_slow_round(script, monkeypatch):
    def evaluate(_):
        rounds.append(script.now)
        script.now += 3
        return False

    rounds = []
    monkeypatch.setattr(Engine, "evaluate", evaluate)
    script.play(Poll(ASSIGNMENT, BUSY.chunks, {"t:0": 10**6}), 30)
    assert len(rounds) > 2
    assert set(np.diff(rounds)) == {3 + 5}
