"""What the release stored opens whole, and `run` goes on from it. `scene` says what it holds."""

import io
import json
from collections import Counter
from contextlib import ExitStack
from hashlib import blake2b

import needs
import numpy as np
import pandas as pd
import psycopg
import pytest
import scene
from command import attempt, daycurve, exported
from filelock import FileLock
from receiver import Receiver

from daycurve.connectors.messages.columns import hash_ids
from daycurve.connectors.store import Database
from daycurve.connectors.store.columns import Floats
from daycurve.stream.ingest.event_ids import EventIds, forget_ids
from daycurve.stream.time.units import DAY

pytest_plugins = ["store_fixtures"]

RELEASED_WRITERS_LOCK = 0x6461_7963_7572_7665
RECORDED_TABLES = {
    *("partitions", "feeds", "progress", "series", "windows", "outlooks", "outcomes"),
    *("standings", "marks", "mutes", "incidents", "evidence", "outbox", "routes", "letters"),
}


@pytest.fixture
def released(new_state, tmp_path):
    """Makes a state as the release left it, which no daycurve has opened since."""

    def make(kind):
        if kind == "sqlite":
            return scene.sqlite_state(tmp_path / "released")
        with psycopg.connect(url := new_state(kind)) as connection:
            connection.execute(scene.unpacked("postgresql.sql"))
        return url

    return make


def contents(state):
    """Sorted by primary key, which is each table's first columns."""
    tables = {name: scene.query(state, f"SELECT * FROM {name}") for name in RECORDED_TABLES}
    return {
        name: sorted(rows, key=lambda row: [str(value) for value in row.values()][:4])
        for name, rows in tables.items()
    }


def assert_same_rows(before, state):
    for table, rows in contents(state).items():
        assert before[table], f"the fixture has nothing in {table}"
        assert len(rows) == len(before[table])
        for then, now in zip(before[table], rows, strict=True):
            assert_holds(then, now, table)


def assert_holds(then, now, path):
    """A row may have gained columns, and the JSON in a column may have gained fields."""
    if isinstance(then, str) and then.startswith("{"):
        then, now = json.loads(then), json.loads(now)
    if isinstance(then, dict):
        for name in then:
            assert_holds(then[name], now[name], f"{path}.{name}")
    elif isinstance(then, bytes) and now != then:
        # A restore packs arrays anew.
        arrays = (Floats().process_result_value(packed, None) for packed in (now, then))
        np.testing.assert_array_equal(*arrays, path, strict=True)
    else:
        assert now == then, path


def assert_same_exports(kind, state):
    for table, text in json.loads(scene.unpacked("exports.json"))[kind].items():
        then, now = (
            pd.read_csv(io.StringIO(one), dtype=str)
            for one in (text, daycurve("export", table, "--state", state))
        )
        assert len(then)
        pd.testing.assert_frame_equal(now[then.columns], then, obj=table)


@pytest.mark.parametrize("kind", ["sqlite", "postgresql"])
def test_a_released_state_reads_back_whole(released, kind):
    before = contents(state := released(kind))
    assert_same_exports(kind, state)
    assert_same_rows(before, state)


@pytest.mark.parametrize("kind", ["sqlite", "postgresql"])
def test_a_released_backup_is_restored_whole(released, new_state, tmp_path, kind):
    (backup := tmp_path / "backup.db").write_bytes(scene.unpacked("backup.db"))
    daycurve("restore", backup, "--state", state := new_state(kind))
    assert_same_exports("postgresql", state)
    assert backup.read_bytes() == scene.unpacked("backup.db")
    if kind == "postgresql":
        assert_same_rows(contents(released(kind)), state)


@pytest.mark.parametrize("kind", ["sqlite", "postgresql"])
def test_released_event_ids_still_count_once_until_their_time_is_up(released, kind):
    # As the release hashed them.
    names = [f"payment {number}" for number in range(5001)]
    digests = (blake2b(name.encode(), digest_size=8).digest() for name in names[:-1])
    rows = [
        f"('m', {int.from_bytes(digest, 'little', signed=True)}, {number % 2 * DAY})"
        for number, digest in enumerate(digests)
    ]
    scene.query(state := released(kind), f"INSERT INTO seen VALUES {', '.join(rows)}")
    ids = hash_ids(names)
    order = ids.argsort()
    with Database(state) as database, database.write() as store:
        forget_ids(store, "m", before=DAY)
        known = EventIds("m").remember(store, ids[order], 0 * ids)
    assert sorted(order[known]) == list(range(1, 5000, 2))


@pytest.mark.parametrize("kind", ["sqlite", "postgresql"])
def test_the_format_is_not_changed_under_a_released_consumer(released, kind):
    state = released(kind)
    with ExitStack() as consumer:
        if kind == "sqlite":
            consumer.enter_context(FileLock(state / "writer.lock"))
        else:
            session = consumer.enter_context(psycopg.connect(state, autocommit=True))
            session.execute("SELECT pg_advisory_lock_shared(%s)", [RELEASED_WRITERS_LOCK])
        assert "an older daycurve is running" in attempt("export", "alerts", "--state", state).err
    assert scene.query(state, "SELECT * FROM daycurve_format") == [{"version_num": "1"}]


@pytest.mark.kafka
@pytest.mark.parametrize("kind", ["sqlite", "postgresql"])
def test_run_goes_on_with_nothing_lost_doubled_or_paged_again(released, broker, tmp_path, kind):
    state = released(kind)
    firing = scene.query(state, 'SELECT key, id, start FROM incidents WHERE "end" IS NULL')
    ids = {row["key"]: row["id"] for row in firing}
    assert ids.keys() == {"POS", "ATM", "WEB"}
    # The same log as then, on another broker: only its id differs.
    scene.query(state, "UPDATE partitions SET log_id = '' WHERE source = 'kafka'")
    broker.create_topic("payments", scene.PARTITIONS)
    try:
        scene.publish(broker, "payments", scene.messages(0, scene.NOON))
        with Receiver() as receiver:
            scene.readdress(state, receiver)
            sink = f'webhook = ["{receiver.url}"]'
            with scene.running(scene.configure(tmp_path, state, sink, broker.address)) as (api, _):
                for start, end in ((scene.NOON, 13), (13, 25)):
                    scene.publish(broker, "payments", scene.messages(start, end))
                    wait_until_judged(api, hour=end - 0.5)
                    needs.eventually(lambda: not scene.query(state, "SELECT 1 FROM outbox"))
                    if end == 13:
                        assert told(receiver) == [("firing", ids["ATM"])]
                mutes = api.get("/api/v1/mutes").json()["items"]
    finally:
        broker.delete_topic("payments")

    assert sorted(told(receiver)[1:]) == sorted(("resolved", ids[key]) for key in ("ATM", "POS"))
    since = scene.query(state, "SELECT key, id, start FROM incidents WHERE day >= '2025-02-04'")
    assert sorted(since, key=str) == sorted(firing, key=str)
    assert [mute["keys"] for mute in mutes] == ["WEB"]
    assert scene.query(state, "SELECT key, kind FROM marks") == [{"key": "SHOP", "kind": "exclude"}]
    curves = exported("curves", state, "--from", "2025-02-03")
    sent = Counter((one["key"], one["time"][:10]) for one in scene.events(-24, 25))
    assert curves.groupby(["key", "day"]).value.sum().to_dict() == sent
    assert exported("rejects", state).payload.tolist() == ["not json"]


def told(receiver):
    return [(alert["state"], alert["id"]) for alert in receiver.alerts()]


def wait_until_judged(api, hour):
    def is_judged():
        keys = api.get("/api/v1/keys").json()["items"]
        return min(pd.Timestamp(key["at"]) for key in keys) >= scene.TODAY + pd.Timedelta(
            hours=hour
        )

    needs.eventually(is_judged, 180)
