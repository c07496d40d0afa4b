"""Replicas on one store, in orders of events that a running cluster meets only by chance."""

from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from threading import Barrier

import needs
import numpy as np
import psycopg
import pytest
import specimens
from command import daycurve
from msgspec.structs import replace
from rig import Rig, at, batch

from daycurve.connectors.store import Database
from daycurve.connectors.store.schema import TABLES
from daycurve.stream.alerts import Incident
from daycurve.stream.engine import Engine
from daycurve.stream.errors import FencedError, StoreUnavailableError
from daycurve.stream.incidents.health import feed_incidents
from daycurve.stream.incidents.outbox import Outbox
from daycurve.stream.ingest.events import Extraction
from daycurve.stream.ingest.ingestor import PollBatch
from daycurve.stream.monitor import Monitor
from daycurve.stream.records import IdHorizon, MonitorState, Series, Window
from daycurve.stream.retention import Retention
from daycurve.stream.settings import MonitorSettings
from daycurve.stream.source import Assignment, Chunk, Position
from daycurve.stream.time.localtime import to_datetime
from daycurve.stream.time.units import DAY, HOUR, SECOND

pytest_plugins = ["store_fixtures"]

PARTITIONS = ("t:0", "t:1", "t:2")
NOON = at("2025-03-03T12:00")
WAITING = "SELECT 1 FROM pg_stat_activity WHERE wait_event_type = 'Lock'"


class Member:
    def __init__(self, database, *owned, partitions=PARTITIONS):
        self.now, self.assignment = NOON / SECOND, Assignment(partitions, owned)
        monitors = {"default": MonitorSettings(), "other": MonitorSettings()}
        self.engine = Engine(database, monitors, "kafka", lambda: self.now, Outbox(["pager"]))
        self.positions = self.engine.claim(self.assignment)

    def read(self, events, offset):
        readings = dict.fromkeys(("other", "default"), Extraction(events))
        self.confirm([Chunk(self.assignment.owned[0], Position(offset), readings)])

    def confirm(self, chunks=()):
        lag = dict.fromkeys(self.assignment.owned, 0)
        self.engine.ingest(PollBatch("kafka", self.assignment, chunks, lag, ()))


@pytest.fixture
def database(state):
    with Database(state, create=True) as opened:
        yield opened


def total(database):
    with database.read() as store:
        return sum(window.cells.sum() for window in store.load(Window, monitor="default"))


def health(database):
    with database.read() as store:
        return [(one.kind, one.end is None) for one in store.load(Incident, order="start")]


def test_a_consumer_that_lost_a_partition_writes_nothing(database):
    first = Member(database, "t:0", "t:1")
    first.read(batch([NOON] * 3), 3)
    heir = Member(database, "t:1")
    before = specimens.contents(database)
    assert not first.engine.holds_claim() and heir.engine.holds_claim()
    for write in (
        lambda: first.read(batch([NOON]), 4),
        first.engine.evaluate,
        lambda: first.engine.apply_retention(Retention()),
    ):
        with pytest.raises(FencedError, match="another consumer has taken over t:1"):
            write()
    np.testing.assert_equal(specimens.contents(database), before)
    assert Member(database, "t:0").positions == {"t:0": Position(3)}


def test_a_failover_that_loses_commits_loses_no_event(database):
    member = Member(database, "t:0")
    member.read(batch([NOON] * 3), 3)
    with database.read() as store:
        standby = [row for kind in TABLES for row in store.load(kind)]
    member.read(batch([NOON] * 4), 7)
    with database.write() as store:
        store.save(standby)
    with pytest.raises(FencedError, match="has lost what this consumer last committed"):
        member.read(batch([NOON]), 8)
    assert member.engine.claim(member.assignment) == {"t:0": Position(3)}
    member.read(batch([NOON] * 5), 8)
    assert total(database) == 8


def test_replicas_that_add_to_the_same_curves_at_once_count_each_id_once(database):
    members, together = [Member(database, name) for name in PARTITIONS], Barrier(3)

    def work(member):
        for step in range(10):
            ids = np.arange(1, 7) + 6 * step
            together.wait(60)
            member.read(batch([NOON + step] * 6, list("abcdef"), ids=ids), step + 1)
            member.engine.evaluate()

    with ThreadPoolExecutor(3) as pool:
        list(pool.map(work, members))
    assert total(database) == 60
    with database.read() as store:
        assert [state.counts for state in store.load(MonitorState)] == [
            {"used": 60, "duplicate": 120}
        ] * 2


def test_ids_are_forgotten_only_while_no_replica_adds_any(postgres):
    """Each locks many blocks, in an order of its own, so together they could deadlock."""
    with (
        Database(postgres.create_database(), create=True) as database,
        ThreadPoolExecutor() as pool,
    ):
        member = Member(database, *PARTITIONS)
        for partition in PARTITIONS:
            readings = {"default": Extraction(batch([NOON], ids=[7]))}
            member.confirm([Chunk(partition, Position(1), readings)])
        with database.write() as store:
            Monitor.load(store, "default", lock=True)
            retention = pool.submit(member.engine.apply_retention, Retention())
            needs.eventually(lambda: retention.done() or postgres.execute(WAITING))
            assert not store.count(IdHorizon)
        retention.result()
        with database.read() as store:
            assert store.count(IdHorizon, monitor="default")


def test_a_repair_locks_keys_in_the_order_that_a_judge_does(postgres, tmp_path):
    """It amends `a`, and moves the start of `b` back."""
    rig = Rig(state := postgres.create_database(), key=("key",))
    rig.replay(batch([NOON - DAY, NOON], ["a", "b"]))
    (file := tmp_path / "mended.csv").write_text(
        "time,key\n2025-03-01T09:00:01,b\n2025-03-02T09:00:02,a\n"
    )
    repair = ("replay", file, "--key", "key", "--replace", "--state", state)
    with rig.database, ThreadPoolExecutor() as pool:
        with rig.database.write() as store:
            store.load(Series, lock=True, key="a")
            repaired = pool.submit(daycurve, *repair)
            needs.eventually(lambda: repaired.done() or postgres.execute(WAITING))
            store.load(Series, lock=True, key="b")
        repaired.result()
        assert np.nansum(rig.curve("2025-03-01", "b")) == 1


def test_a_writer_frozen_in_a_batch_of_statements_is_evicted(postgres):
    state = postgres.create_database()
    with (
        Database(f"{state}?options=-c%20lock_timeout%3D500ms", create=True) as database,
        psycopg.connect(state, application_name="psql") as bystander,
    ):
        member = Member(database, "t:0")
        bystander.execute("SELECT txid_current()")
        frozen = psycopg.connect(state, application_name="daycurve")
        frozen.pgconn.enter_pipeline_mode()
        frozen.pgconn.send_query_params(b"UPDATE feeds SET watermark = 1", None)
        frozen.pgconn.send_flush_request()
        frozen.pgconn.flush()
        assert frozen.pgconn.get_result().command_tuples == 2

        def stored():
            with suppress(StoreUnavailableError):
                member.read(batch([NOON]), 1)
            return total(database)

        assert needs.eventually(stored) == 1
        assert bystander.execute("SELECT count(watermark) FROM feeds").fetchone() == (0,)
        frozen.close()


def test_replicas_that_find_the_feed_silent_together_say_so_once(postgres):
    start = to_datetime(NOON + HOUR, "UTC")
    silence = replace(specimens.INCIDENT, kind="silence", since=start, start=start)

    def report(store):
        found = list(feed_incidents(store, Monitor.load(store, "default"), [silence]))
        Outbox(["pager"]).submit(store, [(one, NOON + HOUR) for one in found], NOON + HOUR)
        return [one.kind for one in found]

    def rival():
        with database.write() as store:
            return report(store)

    with (
        Database(postgres.create_database(), create=True) as database,
        ThreadPoolExecutor() as pool,
    ):
        Member(database, "t:0").read(batch([NOON] * 2, ["a", "b"]), 2)
        with database.write() as store:
            assert report(store) == ["feed_silent"]
            second = pool.submit(rival)
            needs.eventually(lambda: postgres.execute(WAITING))
        assert second.result() == []


def test_a_partition_that_a_stranger_in_the_group_holds_is_a_stall(database):
    member = Member(database, "t:0", "t:1")
    member.now += 130
    member.confirm()
    member.engine.check_health()
    with database.read() as store:
        [stall] = store.load(Incident)
    assert (stall.kind, stall.summary[:24]) == ("consumer_stalled", "Nothing is read from t:2")


def test_replicas_whose_clocks_differ_report_one_outage(database):
    ahead, behind = Member(database, "t:0"), Member(database, "t:1", "t:2")
    ahead.now += 20
    for _ in range(40):
        for member in (ahead, behind):
            member.now += 5
            member.engine.check_health()
    assert health(database) == [("source_unreachable", True)]
    for member in (ahead, behind):
        member.confirm()
        member.engine.check_health()
    assert health(database) == [("source_unreachable", False)]


def test_a_replica_that_never_reached_kafka_reports_no_stall_of_a_former_topic(database):
    Member(database, "old:0", partitions=("old:0",))
    reading, cut_off = Member(database, *PARTITIONS), Member(database, partitions=())
    for member in (reading, cut_off):
        member.now += 600
        member.confirm()
        member.engine.check_health()
    assert health(database) == []
