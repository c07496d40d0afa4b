"""What a store refuses, and how it says so."""

import traceback
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import needs
import numpy as np
import pytest
import specimens
import sqlalchemy as sql
from msgspec.structs import replace

from daycurve.connectors.store import Database
from daycurve.connectors.store.migrations import prepare
from daycurve.stream.errors import ConfigError, StoreError, StoreUnavailableError
from daycurve.stream.records import MonitorState, Mute
from daycurve.stream.registration import register
from daycurve.stream.settings import MonitorSettings

pytest_plugins = ["store_fixtures"]

SECRET = "hunter2"


def layout(connection):
    inspector = sql.inspect(connection)
    return {
        table: (
            {
                c["name"]: (str(c["type"]), c["nullable"], c["default"])
                for c in inspector.get_columns(table)
            },
            inspector.get_pk_constraint(table)["constrained_columns"],
            {i["name"]: (i["column_names"], i["unique"]) for i in inspector.get_indexes(table)},
        )
        for table in inspector.get_table_names()
    }


def test_the_migrations_make_exactly_the_tables_of_the_schema(state):
    """If this fails, a record has changed: add a file to migrations/versions, and raise FORMAT."""
    with Database(state, create=True) as database, database.connect(write=True) as connection:
        created = layout(connection)
        for table in created:
            connection.exec_driver_sql(f"DROP TABLE {table}")
        prepare.migrate(connection)
        assert layout(connection) == created
        assert prepare.stored_format(connection) == prepare.FORMAT


def test_a_newer_format_is_refused_and_left_alone(state):
    with Database(state, create=True) as database:
        with database.connect(write=True) as connection:
            connection.exec_driver_sql(f"UPDATE {prepare.VERSION_TABLE} SET version_num = '99'")
        with pytest.raises(StoreError, match=r"in format 99.*upgrade daycurve"):
            Database(state, create=True)
        with database.connect(write=False) as connection:
            assert prepare.stored_format(connection) == 99


def test_a_missing_state_is_not_made_by_reading(state):
    for _ in range(2):
        with pytest.raises(StoreError, match="there is no daycurve state in"):
            Database(state)


def test_replicas_may_start_together_on_an_empty_state(state):
    with ThreadPoolExecutor(4) as pool:
        list(pool.map(lambda _: Database(state, create=True).close(), range(4)))
    with Database(state) as database:
        assert not any(specimens.contents(database).values())


def test_settings_that_no_longer_fit_the_curves_are_refused(state):
    settings = MonitorSettings()
    misfits = {
        "bins = 1024, not bins = 96": {"bins": 96},
        "timezone = UTC, not timezone = Europe/Paris": {"timezone": "Europe/Paris"},
        "measure = count, not measure = sum": {"measure": "sum", "value": "amount"},
    }
    with Database(state, create=True) as database, database.write() as store:
        store.save([MonitorState("m", settings, counts={"used": 1})])
        for complaint, change in misfits.items():
            with pytest.raises(ConfigError, match=f"made with {complaint}; use the same settings"):
                register(store, "m", replace(settings, **change), now=0)
        register(store, "m", replace(settings, false_alarm_rate=0.05), now=0)
        stored = store.get(MonitorState)
    assert (stored.settings.false_alarm_rate, stored.counts) == (0.05, {"used": 1})


def test_a_second_writer_is_refused_until_the_first_has_gone(state):
    with Database(state, create=True) as first, Database(state) as second:
        for one, other in ((False, False), (True, False), (False, True)):
            with (
                first.consuming(shared=one),
                pytest.raises(StoreError, match="another daycurve is writing to"),
                second.consuming(shared=other),
            ):
                pass
        with second.consuming():
            pass


def test_replicas_cannot_share_a_folder(tmp_path):
    with (
        Database(tmp_path, create=True) as database,
        database.consuming(shared=True),
        pytest.raises(StoreError, match="another daycurve is writing to"),
        database.consuming(shared=True),
    ):
        pass


def test_a_replica_keeps_a_sole_writer_out_after_the_server_restarts(postgres):
    state = postgres.create_database()
    with Database(state, create=True) as replica, replica.consuming(shared=True):
        postgres.restart()
        specimens.contents(replica)
        with (
            Database(state) as other,
            pytest.raises(StoreError, match="another daycurve is writing to"),
            other.consuming(),
        ):
            pass


def test_a_file_that_is_no_database_is_refused(tmp_path):
    (tmp_path / "daycurve.db").write_bytes(b"time,key\n" * 1000)
    with pytest.raises(StoreError, match="file is not a database"):
        Database(tmp_path, create=True)


def test_a_database_that_cannot_hold_every_key_is_refused(postgres):
    with pytest.raises(StoreError, match=r"encoding is LATIN1.*ENCODING 'UTF8'"):
        Database(postgres.create_database("ENCODING 'LATIN1'"), create=True)


def test_a_key_too_long_to_index_is_not_retried_for_ever(postgres):
    key = np.random.default_rng(0).bytes(5000).hex()
    with (
        Database(postgres.create_database(), create=True) as database,
        pytest.raises(StoreError, match="index row") as caught,
        database.write() as store,
    ):
        store.save([Mute("m", key, 0)])
    assert not isinstance(caught.value, StoreUnavailableError)


@pytest.mark.parametrize(
    ("location", "complaint"),
    [
        ("postgresql://monitor:{secret}@127.0.0.1:{port}/db", "password authentication failed"),
        ("postgres://monitor@127.0.0.1:{port}/db?password={secret}", "authentication failed"),
        ("postgresql://monitor:{secret}@127.0.0.1:{closed}/db", "Connection refused"),
        ("postgresql://monitor:{secret}@127.0.0.1:{port}/db?bad=1", "invalid connection option"),
        ("postgresql://monitor:x@{secret}@127.0.0.1:{port}/db", "written as %40"),
        ("postgresql://monitor:{secret}/db", "must look like"),
        ("postgresql:/monitor:{secret}@127.0.0.1:{port}/db", "must look like"),
        ("host=127.0.0.1 port={port} password={secret}", "must look like"),
        ("mysql://monitor:{secret}@127.0.0.1:{port}/db", "not mysql://"),
    ],
)
def test_a_password_is_in_no_message(postgres, location, complaint, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    location = location.format(secret=SECRET, port=postgres.port, closed=needs.free_port())
    with pytest.raises(StoreError, match=complaint) as caught:
        Database(location, create=True)
    assert SECRET not in "".join(traceback.format_exception(caught.value))
    assert not list(Path().iterdir())
