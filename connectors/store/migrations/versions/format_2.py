"""Adds to the first format, and changes nothing that it holds but checkpoints and event ids."""

import lz4.block
import numpy as np
import sqlalchemy as sql
from alembic import op
from sqlalchemy import BigInteger, Boolean, LargeBinary, Text

revision = "2"
down_revision = "1"

_OF_KEY = {"monitor": Text, "key": Text}
_OF_PERIOD = _OF_KEY | {"period": BigInteger}


def upgrade() -> None:
    _late_events()
    _causes()
    _event_ids()
    _add("outlooks", "reasons", Text)
    _add("revised_outlooks", "reasons", Text)
    _add("series", "events", Text, existing="''")
    _create("declarations", key={"monitor": Text, "id": Text}, required={"event": Text})
    _add("incidents", "opened_by", Text)
    _add("incidents", "ended_by", Text)
    _add("partitions", "blocked", Text)
    _add("standings", "unjudged", Boolean, existing="FALSE")
    _add("feeds", "removed", Boolean, existing="FALSE")


def _late_events() -> None:
    _add("feeds", "amendments", BigInteger, existing="0")
    _add("feeds", "delays", Text, existing="'{}'")
    _add("series", "amendments", BigInteger, existing="0")
    _add("series", "relearned_at", BigInteger)
    op.drop_index("series_by_due", "series")
    op.create_index("series_by_due", "series", ["monitor", "due", "key"])
    _add("progress", "read_at", BigInteger)
    _add("progress", "replaced_keys", Text)
    # A cache, whose models are of a kind that is rebuilt from the curves in any case.
    op.drop_table("snapshots")
    _create("snapshots", key=_OF_PERIOD, required={"recipe": Text, "state": LargeBinary})
    _create("amendments", key=_OF_PERIOD, required={"number": BigInteger})
    _create("delay_counts", key=_OF_PERIOD, required={"counts": LargeBinary})
    _create("delay_profiles", key=_OF_KEY, required={}, optional={"outstanding": LargeBinary})
    _create(
        "revised_outlooks",
        key=_OF_PERIOD,
        required=dict.fromkeys(("expected", "lower", "upper"), LargeBinary),
        optional={"width": BigInteger}
        | dict.fromkeys(("median", "band_lower", "band_upper"), LargeBinary),
    )


def _causes() -> None:
    _add("outcomes", "trials", LargeBinary)
    _add("incidents", "cause", Text)
    _add("incidents", "impact", sql.Double)
    _add("incidents", "detail", Text, existing="''")
    _add("incidents", "minor", Boolean, existing="FALSE")
    _add("incidents", "escalated_from", Text)
    op.create_index("incidents_by_since", "incidents", ["monitor", "since"])
    _create(
        "tallies",
        key=_OF_PERIOD | {"part": BigInteger},
        required={"by": Text, "values": Text, "missed": Text, "cells": LargeBinary},
    )
    op.create_index("tallies_by_period", "tallies", ["monitor", "period"])
    _create(
        "slice_watches",
        key=_OF_KEY,
        required=dict.fromkeys(("period", "slot", "floor"), BigInteger)
        | {"peak": sql.Double, "peaks": Text, "wanders": Text, "usual": Text},
        optional={"breach": Text},
    )
    _create(
        "assessments",
        key={"incident": Text},
        required={"impacts": Text},
        optional={"span": Text, "judged": Text},
    )


def _event_ids() -> None:
    """From a row for each id to a log of blocks, oldest first, so that they expire in turn."""
    _create("id_horizons", key={"monitor": Text}, required={"minute": BigInteger})
    blocks = _create(
        "id_blocks",
        key={"monitor": Text, "number": BigInteger},
        required=dict.fromkeys(("follows", "newest"), BigInteger)
        | {"ids": LargeBinary, "minutes": LargeBinary},
    )
    op.create_index("id_blocks_by_newest", "id_blocks", ["monitor", "newest"])
    connection = op.get_bind()
    if connection.dialect.name == "postgresql":
        # It would try to compress the hashes, which takes as long as storing them.
        op.execute("ALTER TABLE id_blocks ALTER ids SET STORAGE EXTERNAL")
    monitors = connection.execute(sql.text("SELECT DISTINCT monitor FROM seen")).scalars().all()
    query = sql.text("SELECT event_id, time FROM seen WHERE monitor = :monitor ORDER BY time")
    for monitor in monitors:
        rows = connection.execute(query.execution_options(yield_per=2048), {"monitor": monitor})
        for number, block in enumerate(rows.partitions(2048)):
            ids, times = np.array(list(map(tuple, block)), "<i8").T
            minutes = (times // 60_000_000).astype("<i4")
            packed = [lz4.block.compress(each.tobytes()) for each in (ids, minutes)]
            # No replica has indexed these blocks, so the checksums may start from anything.
            values = (monitor, number, 0, int(minutes.max()), *packed)
            connection.execute(blocks.insert().values(values))
    op.drop_table("seen")


def _add(table: str, name: str, kind: type, existing: str | None = None) -> None:
    """A column that may be null, or else has the SQL value `existing` in the rows that exist."""
    default = None if existing is None else sql.text(existing)
    op.add_column(table, sql.Column(name, kind, nullable=default is None, server_default=default))
    if default is not None:
        with op.batch_alter_table(table) as altered:
            altered.alter_column(name, server_default=None)


def _create(name: str, key: dict, required: dict, optional: dict | None = None) -> sql.Table:
    return op.create_table(
        name,
        *(sql.Column(*column, primary_key=True, autoincrement=False) for column in key.items()),
        *(sql.Column(*column, nullable=False) for column in required.items()),
        *(sql.Column(*column) for column in (optional or {}).items()),
    )
