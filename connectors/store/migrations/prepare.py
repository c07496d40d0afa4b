"""Check a store's format, and bring it up to date. Alembic is imported only to migrate."""

from contextlib import AbstractContextManager
from pathlib import Path

import sqlalchemy as sql

from ....stream.errors import NoStateError, StoreError
from ..schema import METADATA

FORMAT = 2
"""The latest file in versions/, whose revision is this number."""
VERSION_TABLE = "daycurve_format"
_MIGRATION_LOCK = 0x6461_7963_6D69_6772


def stored_format(connection: sql.Connection) -> int | None:
    if not sql.inspect(connection).has_table(VERSION_TABLE):
        return None
    return int(connection.exec_driver_sql(f"SELECT version_num FROM {VERSION_TABLE}").scalar_one())


def is_current(connection: sql.Connection, name: str, *, create: bool) -> bool:
    found = stored_format(connection)
    if found is None and not create:
        raise NoStateError(f"there is no daycurve state in {name}; `replay` or `run` makes one")
    if found is not None and found > FORMAT:
        raise StoreError(
            f"{name} is in format {found}, and this daycurve reads up to {FORMAT}; "
            "upgrade daycurve, or restore a backup from before the upgrade"
        )
    return found == FORMAT


def upgrade(connection: sql.Connection, alone: AbstractContextManager[None]) -> None:
    """`alone` keeps consumers out: one of an older version could not write the new tables."""
    if connection.dialect.name == "postgresql":
        connection.exec_driver_sql(f"SELECT pg_advisory_xact_lock({_MIGRATION_LOCK})")
    if (found := stored_format(connection)) is None:
        _create(connection)
    elif found < FORMAT:
        with alone:
            migrate(connection)


def migrate(connection: sql.Connection) -> None:
    from alembic import command
    from alembic.config import Config

    config = Config(attributes={"connection": connection, "version_table": VERSION_TABLE})
    config.set_main_option("script_location", str(Path(__file__).parent).replace("%", "%%"))
    command.upgrade(config, "head")


def _create(connection: sql.Connection) -> None:
    """What the migrations would make, as a test shows, in a fraction of their time."""
    column = sql.Column("version_num", sql.String(32), primary_key=True)
    versions = sql.Table(VERSION_TABLE, sql.MetaData(), column)
    METADATA.create_all(connection, checkfirst=False)
    versions.create(connection)
    connection.execute(versions.insert().values(version_num=str(FORMAT)))
