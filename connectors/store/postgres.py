"""What is particular to PostgreSQL: connecting, and keeping writers from holding each other up."""

import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

import sqlalchemy as sql
from sqlalchemy import event, exc

from ...stream.errors import StoreError

LOCK_TIMEOUT, READ_ONLY = "55P03", "25006"
_HOST = r"(?:[\w.-]+|\[[\w:.]+\])(?::\d+)?"
_SEVERAL_HOSTS = re.compile(rf"([\w+]+://(?:[^@]*@)?)({_HOST}(?:,{_HOST})+)((?:[/?][^@]*)?)")
_HOST_AND_PORT = re.compile(r"\[?(.+?)\]?(?::(\d+))?")
_WRITERS_LOCK = 0x6461_7963_7572_7665
_DEFAULTS = {
    "application_name": "daycurve",
    "client_encoding": "utf8",
    "connect_timeout": 5,
    # Together, these end the wait for a server whose host has gone, after half a minute.
    "keepalives_idle": 10,
    "keepalives_interval": 5,
    "tcp_user_timeout": 30_000,
}
_OPTIONS = (
    "-c default_transaction_isolation=read\\ committed -c lock_timeout=15s "
    "-c tcp_keepalives_idle=30 -c tcp_keepalives_interval=10 -c tcp_keepalives_count=3"
)
_POOLED_OPTIONS = "SET TRANSACTION ISOLATION LEVEL READ COMMITTED; SET LOCAL lock_timeout = '15s'"
_EVICTION = """
SELECT pg_terminate_backend(pid) FROM pg_stat_activity
WHERE datname = current_database() AND usename = session_user
  AND starts_with(application_name, 'daycurve')
  AND backend_xid IS NOT NULL AND wait_event_type = 'Client'
  AND greatest(query_start, state_change) < now() - current_setting('lock_timeout')::interval / 2
"""


def engine_for(location: str) -> sql.Engine:
    url = _parsed(location)
    settings: dict[str, Any] = {k: v for k, v in _DEFAULTS.items() if k not in url.query}
    is_pooled = url.query.get("pgbouncer") == "true"
    if is_pooled:
        # Each transaction may get another session, so nothing may be left in one.
        settings["prepare_threshold"] = None
    else:
        settings["options"] = f"{_OPTIONS} {url.query.get('options', '')}"
    if "," in str(url.query.get("host")) and "target_session_attrs" not in url.query:
        settings["target_session_attrs"] = "read-write"
    try:
        engine = sql.create_engine(
            url.set(drivername="postgresql+psycopg").difference_update_query(["pgbouncer"]),
            connect_args=settings,
            pool_pre_ping=True,
            execution_options={"is_pooled": is_pooled},
        )
    except ImportError:
        raise StoreError("a PostgreSQL state needs daycurve's `postgres` extra") from None
    event.listen(engine, "connect", _check_encoding)
    event.listen(engine, "before_cursor_execute", _read_in_binary, named=True)
    event.listen(engine, "do_execute", _plan_with_the_list)
    if is_pooled:
        event.listen(engine, "begin", lambda begun: begun.exec_driver_sql(_POOLED_OPTIONS))
    return engine


def name_of(location: str) -> str:
    """The URL without its password and options."""
    several = _SEVERAL_HOSTS.fullmatch(location)
    url = _parsed(location).set(drivername="postgresql", query={})
    return str(url.set(host="\0")).replace("\0", several[2]) if several else str(url)


def remedy(cause: str) -> str:
    return "; behind PgBouncer, add ?pgbouncer=true to the URL" * ("startup parameter" in cause)


def evict_frozen_writers(engine: sql.Engine) -> None:
    """End the transactions of replicas that stopped halfway, and so hold their locks for good.

    The server's own idle timeout would miss one that stops in the middle of a batch of
    statements, and would end a slow one that is in nobody's way.
    """
    with suppress(exc.SQLAlchemyError), engine.connect() as connection:
        connection.exec_driver_sql(_EVICTION)


@contextmanager
def writers_lock(engine: sql.Engine, *, shared: bool) -> Iterator[bool]:
    """Whether the lock was to be had. It lasts until the block or the process ends."""
    request = f"SELECT pg_try_advisory_lock{'_shared' if shared else ''}({_WRITERS_LOCK})"
    if engine.get_execution_options()["is_pooled"]:
        # Only an open transaction keeps its session. One that is idle holds back no vacuum.
        with engine.connect() as connection:
            try:
                yield bool(
                    connection.exec_driver_sql(request.replace("_lock", "_xact_lock")).scalar()
                )
            finally:
                connection.invalidate()
        return

    def join(connection: Any, _: object) -> None:
        """A restart of the server drops the lock, so each new connection takes it again."""
        connection.execute(request)
        connection.commit()

    with engine.connect().execution_options(isolation_level="AUTOCOMMIT") as connection:
        granted = bool(connection.exec_driver_sql(request).scalar())
        event.listen(engine, "connect", join)
        try:
            yield granted
        finally:
            event.remove(engine, "connect", join)
            connection.invalidate()
            engine.dispose()


def _parsed(location: str) -> sql.URL:
    malformed = StoreError(
        "the state's URL must look like postgresql://user:secret@host/db, "
        "with any @ in the secret written as %40"
    )
    try:
        url = _with_hosts(location)
    except (exc.ArgumentError, ValueError):
        raise malformed from None
    if url.get_backend_name() not in ("postgresql", "postgres"):
        raise StoreError(f"the state is a folder or a postgresql:// URL, not {url.drivername}://")
    # The rest of such a secret would pass for the host, and be shown wherever that is.
    if "@" in location.partition("@")[2] and url.password is not None:
        raise malformed
    return url


def _with_hosts(location: str) -> sql.URL:
    """libpq takes `a:5432,b:5433` where the host stands. SQLAlchemy wants them in the query."""
    if not (several := _SEVERAL_HOSTS.fullmatch(location)):
        return sql.make_url(location)
    found = [_HOST_AND_PORT.fullmatch(address) for address in several[2].split(",")]
    hosts, ports = zip(*(each.groups("5432") for each in found if each), strict=True)
    query = {"host": ",".join(hosts), "port": ",".join(ports)}
    return sql.make_url(several[1] + several[3]).update_query_dict(query)


def _read_in_binary(cursor: Any, context: Any, **_: object) -> None:
    """As text, arrays and blocks of ids would come in hexadecimal, at twice the size."""
    if context.execution_options.get("binary"):
        cursor.format = type(cursor.format).BINARY


def _plan_with_the_list(cursor: Any, statement: str, parameters: Any, context: Any) -> bool:
    """Prepared, a statement may be planned without its list, and then compare each row with each
    item: at 10,000 keys, that takes forty times as long. True if the statement was run here.
    """
    if has_list := bool(context.execution_options.get("has_list")):
        cursor.execute(statement, parameters, prepare=False)
    return has_list


def _check_encoding(connection: Any, _: object) -> None:
    if (encoding := connection.info.parameter_status("server_encoding")) != "UTF8":
        connection.close()
        raise StoreError(
            f"the database's encoding is {encoding}, which cannot hold every key; "
            "create it with ENCODING 'UTF8'"
        )
