"""The tree of blocks against a plain dict, on SQLite and on PostgreSQL."""

import numpy as np
import pytest

from daycurve.connectors.store import Database
from daycurve.stream.ingest import event_ids
from daycurve.stream.ingest.event_ids import EventIds
from daycurve.stream.records import IdBlock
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


def test_ids_are_known_from_when_they_come_until_they_are_forgotten(database):
    random, expected = np.random.default_rng(0), {}
    # Hashes, the two ends of their range, and neighbours that share nearly all their bits.
    pool = np.concatenate([random.integers(LEAST, MOST, 6000), [LEAST, MOST], np.arange(-60, 60)])
    for hour in range(30):
        ids = np.unique(random.choice(pool, random.choice([0, 3, 100, 3000])))
        with database.write() as store:
            known = EventIds(store, "m\0").remember(ids, np.full(len(ids), hour * HOUR))
            if hour % 4 == 3:
                EventIds(store, "m\0").forget(before=(hour - 6) * HOUR)
        assert known.tolist() == [each in expected for each in ids.tolist()]
        expected = dict.fromkeys(ids.tolist(), hour * HOUR) | expected
        if hour % 4 == 3:
            expected = {each: at for each, at in expected.items() if at >= (hour - 6) * HOUR}
    with database.read() as store:
        listed = [
            pair for run in EventIds(store, "m\0").since(0) for pair in zip(*run, strict=True)
        ]
        assert max(len(block.ids) for block in store.load(IdBlock)) <= 8 * 48
    assert sorted(listed) == sorted(expected.items())


def test_monitors_share_no_ids_and_forgotten_ones_take_no_room(database):
    ids = np.arange(-500, 500) << 54
    with database.write() as store:
        for monitor in ("one", "other"):
            assert not EventIds(store, monitor).remember(ids, 0 * ids).any()
        EventIds(store, "one").forget(before=HOUR)
        assert store.distinct(IdBlock, "monitor") == ["other"]
        assert EventIds(store, "other").remember(ids, 0 * ids).all()


def test_an_id_from_before_the_horizon_is_remembered_until_that_moves(database):
    ids = np.array([7])
    with database.write() as store:
        EventIds(store, "m").forget(before=HOUR)
        assert [EventIds(store, "m").remember(ids, 0 * ids)[0] for _ in range(2)] == [False, True]
