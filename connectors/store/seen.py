"""Event ids, a whole batch to a statement. Row by row, they take twice as long."""

from collections.abc import Sequence

import msgspec
import sqlalchemy as sql

from .columns import Name


def _statement(text: str) -> sql.TextClause:
    return sql.text(text).bindparams(sql.bindparam("monitor", type_=Name()))


_POSTGRES_ADD = _statement("""
WITH added AS (
    INSERT INTO seen (monitor, event_id, time)
    SELECT :monitor, * FROM unnest(CAST(:ids AS bigint[]), CAST(:times AS bigint[]))
    ON CONFLICT DO NOTHING RETURNING event_id
) SELECT unnest(CAST(:ids AS bigint[])) EXCEPT SELECT event_id FROM added
""")
# SQLite has had RETURNING only since 3.35, which some supported systems lack.
_SQLITE_KNOWN = _statement("""
SELECT event_id FROM json_each(:rows) CROSS JOIN seen
WHERE monitor = :monitor AND event_id = CAST(key AS INTEGER)
""")
_SQLITE_ADD = _statement("""
INSERT OR IGNORE INTO seen (monitor, event_id, time)
SELECT :monitor, CAST(key AS INTEGER), value FROM json_each(:rows)
""")


def remember(
    connection: sql.Connection, monitor: str, ids: Sequence[int], times: Sequence[int]
) -> list[int]:
    if connection.dialect.name == "postgresql":
        arrays = {"monitor": monitor, "ids": _literal(ids), "times": _literal(times)}
        return list(connection.scalars(_POSTGRES_ADD, arrays))
    rows = msgspec.json.encode(dict(zip(ids, times, strict=True))).decode()
    known = list(connection.scalars(_SQLITE_KNOWN, {"monitor": monitor, "rows": rows}))
    connection.execute(_SQLITE_ADD, {"monitor": monitor, "rows": rows})
    return known


def _literal(numbers: Sequence[int]) -> str:
    """The driver would convert a list item by item."""
    return f"{{{msgspec.json.encode(numbers)[1:-1].decode()}}}"
