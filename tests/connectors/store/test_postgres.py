"""PostgreSQL as it is run: with a standby, read-only for a while, and behind PgBouncer."""

import threading
from concurrent.futures import ThreadPoolExecutor

import needs
import pytest
from postgres import PASSWORD, Postgres

from daycurve.connectors.store import Database
from daycurve.stream.errors import StoreError, StoreUnavailableError
from daycurve.stream.records import Series

pytest_plugins = ["store_fixtures"]


def add(database, key, due=0):
    with database.write() as store:
        store.save([Series("m", key, 0, "", 0, due=due)])


def keys(database):
    with database.read() as store:
        return store.distinct(Series, "key")


def test_writes_go_on_after_a_spell_of_being_read_only(postgres):
    url = postgres.create_database()
    name = url.rpartition("/")[2]
    with Database(url, create=True) as database:
        postgres.execute(f"ALTER DATABASE {name} SET default_transaction_read_only = on")
        postgres.execute(
            "SELECT pg_terminate_backend(pid, 9000) FROM pg_stat_activity WHERE datname = %s",
            [name],
        )
        with pytest.raises(StoreUnavailableError, match="read-only"):
            add(database, "refused")
        postgres.execute(f"ALTER DATABASE {name} RESET ALL")
        add(database, "taken")
        assert keys(database) == ["taken"]


def test_a_url_with_two_hosts_follows_a_failover(postgres):
    url = postgres.create_database()
    with Postgres(primary=postgres) as standby:
        hosts = f"@127.0.0.1:{standby.port},127.0.0.1:"
        with Database(url.replace("@127.0.0.1:", hosts), create=True) as database:
            add(database, "before")
            [(written,)] = postgres.execute("SELECT pg_current_wal_lsn()")
            replayed = "SELECT 1 WHERE pg_last_wal_replay_lsn() >= %s::pg_lsn"
            needs.eventually(lambda: standby.execute(replayed, [written]))
            postgres.kill()
            with pytest.raises(StoreUnavailableError, match=hosts) as failure:
                add(database, "during")
            standby.promote()
            add(database, "after")
            assert keys(database) == ["after", "before"]
    assert PASSWORD not in str(failure.value)


def test_behind_pgbouncer_in_transaction_mode(postgres):
    with postgres.behind_pgbouncer(postgres.create_database()) as url:
        with pytest.raises(StoreError, match="pgbouncer=true"):
            Database(url, create=True)
        url += "?pgbouncer=true"
        with Database(url, create=True) as one, Database(url) as other:
            with one.consuming(shared=True), other.consuming(shared=True):
                with ThreadPoolExecutor(4) as pool:
                    list(pool.map(add, [one, other] * 30, map(str, range(60))))
                with pytest.raises(StoreError, match="another daycurve"), other.consuming():
                    pass
                with one.connect(write=False) as connection:
                    names = ("lock_timeout", "transaction_isolation")
                    shown = [connection.exec_driver_sql(f"SHOW {name}").scalar() for name in names]
                    assert shown == ["15s", "repeatable read"]
            held = "SELECT 1 FROM pg_locks WHERE locktype = 'advisory'"
            needs.eventually(lambda: not postgres.execute(held))
            assert len(keys(other)) == 60


def test_rows_are_locked_by_their_key_whatever_order_they_are_wanted_in(postgres):
    with Database(postgres.create_database(), create=True) as database:
        add(database, "a", due=2)
        add(database, "b", due=1)
        found = []

        def most_urgent_first():
            with database.write() as store:
                found.extend(row.key for row in store.load(Series, lock=True, order="due"))

        with database.write() as store:
            store.load(Series, lock=True, key="a")
            (rival := threading.Thread(target=most_urgent_first)).start()
            needs.eventually(lambda: postgres.execute("SELECT 1 FROM pg_locks WHERE NOT granted"))
            store.load(Series, lock=True, key="b")  # A rival that held it would be a deadlock.
        rival.join()
        assert found == ["b", "a"]
