"""The log of ids and its index against a plain dict, on SQLite and on PostgreSQL."""

from contextlib import suppress
from unittest.mock import Mock

import numpy as np
import pytest

from daycurve.connectors.store import Database
from daycurve.stream.ingest import event_ids, id_index
from daycurve.stream.ingest.event_ids import EventIds, forget_ids, ids_since
from daycurve.stream.records import IdBlock, IdHorizon
from daycurve.stream.time.units import HOUR

pytest_plugins = ["store_fixtures"]

LEAST, MOST = -(2**63), 2**63 - 1


@pytest.fixture
def database(state):
    with Database(state, create=True) as opened:
        yield opened


@pytest.fixture(autouse=True)
def small_blocks(monkeypatch):
    monkeypatch.setattr(event_ids, "_BLOCK_IDS", 32)
    monkeypatch.setattr(event_ids, "_BLOCKS_AT_ONCE", 20)


def hashes(seed, count):
    return np.unique(np.random.default_rng(seed).integers(LEAST, MOST, count))


def remember(database, replica, ids, time=0):
    with database.write() as store:
        return replica.remember(store, ids, np.full(len(ids), time))


def test_replicas_know_ids_from_when_they_come_until_they_are_forgotten(database):
    random, expected = np.random.default_rng(0), {}
    # Hashes, the two ends of their range, and neighbours that share nearly all their bits.
    pool = np.concatenate([hashes(1, 6000), [LEAST, MOST], np.arange(-60, 60)])
    replicas = [EventIds("m\0") for _ in range(3)]
    for hour in range(60):
        ids = np.unique(random.choice(pool, random.choice([0, 3, 100, 3000])))
        known = remember(database, replicas[random.choice(3, p=[0.6, 0.3, 0.1])], ids, hour * HOUR)
        assert known.tolist() == [each in expected for each in ids.tolist()]
        expected = dict.fromkeys(ids.tolist(), hour * HOUR) | expected
        if hour % 4 == 3:
            with database.write() as store:
                forget_ids(store, "m\0", before=(hour - 6) * HOUR)
            expected = {each: at for each, at in expected.items() if at >= (hour - 6) * HOUR}
    with database.read() as store:
        listed = [pair for run in ids_since(store, "m\0", 0) for pair in zip(*run, strict=True)]
    assert sorted(listed) == sorted(expected.items())


def test_new_ids_read_no_old_block_and_a_repeat_reads_its_own(database, monkeypatch):
    replica, old, read = EventIds("m"), hashes(0, 5000), []
    remember(database, replica, old)
    with database.write() as store:
        replica.catch_up(store)
        load = store.load
        monkeypatch.setattr(store, "load", lambda *a, **k: read.extend(r := load(*a, **k)) or r)
        ids = np.union1d(hashes(1, 1000), old[[40]])
        assert ids[replica.remember(store, ids, 0 * ids)].tolist() == [old[40]]
    assert [block.number for block in read] == [5000 // 32, 40 // 32]


def test_ids_that_were_indexed_and_then_undone_give_way_to_those_stored_since(database):
    replica, kept, lost, others = EventIds("m"), *(hashes(seed, 200) for seed in range(3))
    remember(database, replica, kept)
    with suppress(InterruptedError), database.write() as store:
        replica.remember(store, lost, 0 * lost)
        replica.catch_up(store)
        raise InterruptedError
    remember(database, EventIds("m"), others)
    assert remember(database, replica, others).all()
    assert remember(database, replica, kept).all()
    assert not remember(database, replica, lost).any()


def test_ids_are_known_again_if_forgetting_them_is_undone(database):
    replica, old = EventIds("m"), hashes(0, 320)
    remember(database, replica, old)
    remember(database, replica, hashes(1, 3200), 2 * HOUR)
    with suppress(InterruptedError), database.write() as store:
        forget_ids(store, "m", before=HOUR)
        replica.catch_up(store)
        raise InterruptedError
    with database.read() as store:
        assert not store.count(IdHorizon)
    assert remember(database, replica, old).all()


def test_a_store_that_fails_while_the_log_is_indexed_loses_no_id(database, monkeypatch):
    replica, first, second = EventIds("m"), hashes(0, 300), hashes(1, 300)
    remember(database, replica, first)
    remember(database, replica, second)
    with pytest.raises(InterruptedError), database.read() as store:
        monkeypatch.setattr(store, "distinct", Mock(side_effect=InterruptedError))
        replica.catch_up(store)
    assert remember(database, replica, np.union1d(first, second)).all()


def test_the_index_sheds_forgotten_ids_and_its_block_numbers_wrap(database, monkeypatch):
    monkeypatch.setattr(id_index, "_NUMBERS", 128)
    replica = EventIds("m")
    for hour in range(30):
        assert not remember(database, replica, hashes(hour, 320), hour * HOUR).any()
        with database.write() as store:
            forget_ids(store, "m", before=(hour - 4) * HOUR)
        assert remember(database, replica, hashes(max(hour - 4, 0), 320)).all()
        assert len(replica._index) <= 7 * 320


def test_monitors_share_no_ids_and_forgotten_ones_take_no_room(database):
    ids, one, other = hashes(0, 1000), EventIds("one"), EventIds("other")
    assert not remember(database, one, ids).any()
    assert not remember(database, other, ids).any()
    with database.write() as store:
        forget_ids(store, "one", before=HOUR)
        assert store.distinct(IdBlock, "monitor") == ["other"]
    assert remember(database, other, ids).all()
    assert not remember(database, one, ids).any()


def test_an_id_from_before_the_horizon_is_remembered_until_that_moves(database):
    with database.write() as store:
        forget_ids(store, "m", before=HOUR)
    assert [remember(database, EventIds("m"), np.array([7]))[0] for _ in range(2)] == [False, True]
