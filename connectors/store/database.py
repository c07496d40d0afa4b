"""The store: a SQLite file in a state folder, or a PostgreSQL database that replicas share."""

import re
import sqlite3
import tempfile
import time
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, suppress
from pathlib import Path
from typing import Self

import sqlalchemy as sql
from filelock import FileLock, Timeout
from sqlalchemy import exc

from ...stream.errors import NoStateError, StoreBusyError, StoreError, StoreUnavailableError
from ...stream.store import Transaction
from . import postgres
from .migrations import prepare
from .transaction import SqlTransaction

FILE_NAME = "daycurve.db"
_BUSY_SECONDS = 30
_PASSING = (exc.OperationalError, exc.InterfaceError, exc.InternalError)
_CONNECTION_STRING = re.compile(r"://|^postgres(ql)?:|(^|\s)(host|dbname|password)\s*=")
"""Also what was meant as one: as a folder's name, its password would be shown."""


class Database:
    """Opens a folder or a `postgresql://` URL. Only with `create` need there be no state yet."""

    def __init__(self, location: str | Path, *, create: bool = False) -> None:
        location = str(location)
        self.folder = None if _CONNECTION_STRING.search(location) else Path(location).expanduser()
        self.engine = (
            postgres.engine_for(location) if self.folder is None else _sqlite(self.folder, create)
        )
        self.name = str(self.folder or postgres.name_of(location))
        try:
            with self.connect(write=False) as connection:
                current = prepare.is_current(connection, self.name, create=create)
            if not current:
                with self.connect(write=True) as connection:
                    prepare.upgrade(connection, self.consuming())
        except StoreBusyError:
            self.close()
            raise StoreError(
                f"an older daycurve is running on {self.name}, whose format this one would change; "
                "stop all its replicas first"
            ) from None
        except BaseException:
            self.close()
            raise

    @classmethod
    @contextmanager
    def temporary(cls) -> Iterator["Database"]:
        with (
            tempfile.TemporaryDirectory(prefix="daycurve-") as folder,
            cls(folder, create=True) as db,
        ):
            yield db

    def read(self) -> AbstractContextManager[Transaction]:
        return self._transaction(write=False)

    def write(self) -> AbstractContextManager[Transaction]:
        return self._transaction(write=True)

    @contextmanager
    def consuming(self, *, shared: bool = False) -> Iterator[None]:
        """Keep other consumers out. Those that are `shared` admit each other to PostgreSQL."""
        lock = (
            postgres.writers_lock(self.engine, shared=shared)
            if self.folder is None
            else _file_lock(self.folder / "writer.lock")
        )
        with self._translated(), lock as granted:
            if not granted:
                raise StoreBusyError(
                    f"another daycurve is writing to {self.name}; stop it, or use another --state"
                )
            yield

    def close(self) -> None:
        self.engine.dispose()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    @contextmanager
    def _transaction(self, *, write: bool) -> Iterator[Transaction]:
        with self.connect(write=write) as connection:
            yield SqlTransaction(connection)

    @contextmanager
    def connect(self, *, write: bool) -> Iterator[sql.Connection]:
        with self._translated(), self.engine.connect() as connection:
            if self.folder is not None:
                # A writer takes its lock at once: SQLite cannot wait for one halfway through.
                connection.exec_driver_sql("BEGIN IMMEDIATE" if write else "BEGIN")
            elif not write:
                connection.exec_driver_sql("SET TRANSACTION ISOLATION LEVEL REPEATABLE READ")
            yield connection
            connection.commit()

    @contextmanager
    def _translated(self) -> Iterator[None]:
        try:
            yield
        except exc.DBAPIError as error:
            cause = str(error.orig).strip().partition("\n")[0]
            state = getattr(error.orig, "sqlstate", None) or ""
            if state == postgres.LOCK_TIMEOUT:
                postgres.evict_frozen_writers(self.engine)
            elif state == postgres.READ_ONLY:
                # These sessions would stay so, though the name may by now lead to a new primary.
                self.engine.dispose()
            # Class 54 is a value beyond the server's limits, which no retry would get in.
            passing = isinstance(error, _PASSING) and not state.startswith("54")
            kind = StoreUnavailableError if passing else StoreError
            raise kind(
                f"cannot use the store at {self.name}: {cause}{postgres.remedy(cause)}"
            ) from error
        except exc.TimeoutError as error:
            raise StoreUnavailableError(f"no connection to {self.name} came free") from error


def _sqlite(folder: Path, create: bool) -> sql.Engine:
    file = folder / FILE_NAME
    if not create and not file.is_file():
        raise NoStateError(f"there is no daycurve state in {folder}; `replay` or `run` makes one")
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise StoreError(f"cannot make the state folder {folder}: {error.strerror}") from None

    def connect() -> sqlite3.Connection:
        connection = sqlite3.connect(
            file, timeout=_BUSY_SECONDS, isolation_level=None, check_same_thread=False
        )
        connection.execute("PRAGMA page_size=16384")
        _write_ahead(connection)
        # A power cut may undo the last commits whole, and their events are then read again.
        connection.execute("PRAGMA synchronous=NORMAL")
        connection.execute("PRAGMA journal_size_limit=67108864")
        return connection

    return sql.create_engine("sqlite://", creator=connect, poolclass=sql.QueuePool, max_overflow=-1)


def _write_ahead(connection: sqlite3.Connection) -> None:
    """If two ask this of a new file at once, SQLite refuses one without waiting."""
    deadline = time.monotonic() + _BUSY_SECONDS
    while True:
        try:
            connection.execute("PRAGMA journal_mode=WAL")
            return
        except sqlite3.OperationalError as error:
            if error.sqlite_errorcode != sqlite3.SQLITE_BUSY or time.monotonic() > deadline:
                raise
            time.sleep(0.01)


@contextmanager
def _file_lock(file: Path) -> Iterator[bool]:
    lock = FileLock(file, blocking=False)
    with suppress(Timeout):
        lock.acquire()
    try:
        yield lock.is_locked
    finally:
        lock.release()
