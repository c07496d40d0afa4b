"""Records in and out of SQL, the same way for SQLite and PostgreSQL."""

import operator
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from functools import cache, lru_cache
from typing import Any

import sqlalchemy as sql
from msgspec.structs import astuple
from sqlalchemy.exc import SQLAlchemyError

from ...stream.alerts import Incident
from ...stream.records import KeyStatus, Record, Series
from ...stream.store import Between, KeyCondition, KeyOrder, KeyQuery, Ranked, Stored, Where
from . import ranking
from .schema import TABLES

_LIST_AT_ONCE = 10_000
"""Both databases limit the parameters of one statement."""
_ALL = 2**62
_TESTS: dict[str, Callable[[Any, Any], Any]] = {
    "is": operator.eq,
    "from": operator.ge,
    "before": operator.lt,
    "known": lambda column, _: column.is_not(None),
    "unknown": lambda column, _: column.is_(None),
}


class SqlTransaction:
    def __init__(self, connection: sql.Connection) -> None:
        self._connection = connection

    def load(
        self,
        kind: type[Stored],
        /,
        *,
        lock: bool = False,
        order: str | None = None,
        limit: int | None = None,
        skip: int = 0,
        **where: Any,
    ) -> list[Stored]:
        if lock and order is not None and self._connection.dialect.name == "postgresql":
            chosen = self.load(kind, order=order, limit=limit, skip=skip, **where)
            return self._locked(kind, chosen, where)
        page = {"_limit": _ALL if limit is None else limit}
        query = _select(kind, lock, order, paged=limit is not None or skip > 0)
        rows = self._run(query, kind, where, **page, _skip=skip)
        return [*map(_constructor(kind), rows)]

    def get(self, kind: type[Stored], /, *, lock: bool = False, **where: Any) -> Stored | None:
        return next(iter(self.load(kind, lock=lock, limit=1, **where)), None)

    def count(self, kind: type[Stored], /, **where: Any) -> int:
        return sum(row[0] for row in self._run(_count(kind), kind, where))

    def distinct(self, kind: type[Stored], field: str, /, **where: Any) -> list[Any]:
        return sorted({row[0] for row in self._run(_distinct(kind, field), kind, where)})

    def ranked(self, query: KeyQuery, order: KeyOrder, limit: int, skip: int = 0) -> list[Ranked]:
        page = self._connection.execute(ranking.page(query, order).limit(limit).offset(skip)).all()
        where: Where = {"monitor": [*{r[0] for r in page}], "key": [*{r[1] for r in page}]}
        series = {(row.monitor, row.key): row for row in self.load(Series, **where)}
        statuses = {(row.monitor, row.key): row for row in self.load(KeyStatus, **where)}
        return [
            Ranked(series[m, key], statuses.get((m, key)), condition) for m, key, condition in page
        ]

    def census(self, query: KeyQuery) -> dict[KeyCondition, int]:
        return {row[0]: row[1] for row in self._connection.execute(ranking.census(query))}

    def save(self, records: Iterable[Record | Incident]) -> None:
        self._insert(records, replace=True)

    def create(self, records: Iterable[Record | Incident]) -> None:
        self._insert(records, replace=False)

    def delete(self, kind: type[Stored], /, **where: Any) -> None:
        self._run(_delete(kind), kind, where)

    def has_raised(self, error: Exception) -> bool:
        return isinstance(error, SQLAlchemyError)

    def _locked(self, kind: type[Stored], chosen: list[Stored], where: Where) -> list[Stored]:
        """Those that still match. Locks in any order but the primary key's could deadlock."""
        names = [column.name for column in TABLES[kind].primary_key]
        identity = operator.attrgetter(*names)
        among: Where = {name: [*{getattr(row, name) for row in chosen}] for name in names}
        locked = {identity(row): row for row in self.load(kind, lock=True, **{**where, **among})}
        return [locked[identity(row)] for row in chosen if identity(row) in locked]

    def _run(self, statement: Any, kind: type, where: Where, **more: int) -> list[Any]:
        rows: list[Any] = []
        for part in _in_parts(where):
            terms, values = _terms(part)
            restricted = _restricted(statement, kind, terms, self._connection.dialect.name)
            result = self._connection.execute(restricted, values | more)
            rows += result.all() if result.returns_rows else []
        return rows

    def _insert(self, records: Iterable[Record | Incident], *, replace: bool) -> None:
        """SQLAlchemy's own work on a row would take as long as the database's."""
        rows: dict[type, list[tuple[Any, ...]]] = defaultdict(list)
        for record in records:
            rows[type(record)].append(astuple(record))
        for kind, values in rows.items():
            text, encoders = _upsert(self._connection.dialect, kind, replace)
            columns = zip(encoders, zip(*values, strict=True), strict=True)
            encoded = (map(encode, column) if encode else column for encode, column in columns)
            self._connection.exec_driver_sql(text, [*zip(*encoded, strict=True)])


@cache
def _constructor(kind: Any) -> Callable[[Any], Any]:
    """From a row of the kind's table."""
    if kind.__match_args__ == (names := kind.__struct_fields__):
        return lambda row: kind(*row)
    return lambda row: kind(**dict(zip(names, row, strict=True)))


@lru_cache(maxsize=256)
def _upsert(dialect: sql.Dialect, kind: type, replace: bool) -> tuple[str, list[Any]]:
    """The driver's statement, with a parameter for each field; and what encodes each, or None."""
    if dialect.name == "sqlite":
        from sqlalchemy.dialects.sqlite import insert
    else:
        from sqlalchemy.dialects.postgresql import insert

    table = TABLES[kind]
    statement = insert(table)
    rest = {c.name: statement.excluded[c.name] for c in table.c if not c.primary_key}
    if replace and rest:
        statement = statement.on_conflict_do_update(index_elements=[*table.primary_key], set_=rest)
    else:
        statement = statement.on_conflict_do_nothing()
    positional: Any = type(dialect)
    positional = positional(paramstyle="qmark" if dialect.name == "sqlite" else "format")
    encoders = [column.type.dialect_impl(dialect).bind_processor(dialect) for column in table.c]
    return str(statement.compile(dialect=positional)), encoders


# Building a statement costs several times as much as running it, so each shape is built once.
@cache
def _select(kind: type, lock: bool, order: str | None, *, paged: bool) -> sql.Select:
    table = TABLES[kind]
    query = sql.select(table).execution_options(binary=True)
    if order is not None:
        column = table.c[order.removeprefix("-")]
        query = query.order_by((column.desc() if order[0] == "-" else column.asc()).nulls_last())
    query = query.order_by(*table.primary_key)
    if paged:
        limit, skip = (sql.bindparam(name, type_=sql.BigInteger) for name in ("_limit", "_skip"))
        query = query.limit(limit).offset(skip)
    return query.with_for_update() if lock else query


@cache
def _count(kind: type) -> sql.Select:
    return sql.select(sql.func.count()).select_from(TABLES[kind])


@cache
def _distinct(kind: type, field: str) -> sql.Select:
    return sql.select(TABLES[kind].c[field]).distinct()


@cache
def _delete(kind: type) -> sql.Delete:
    return sql.delete(TABLES[kind])


@cache
def _restricted(
    statement: Any, kind: type, terms: tuple[tuple[str, str], ...], dialect: str
) -> sql.Executable:
    for name, test in terms:
        column, parameter = TABLES[kind].c[name], f"{name}_{test}"
        if test != "among":
            condition = _TESTS[test](column, sql.bindparam(parameter, type_=column.type))
        elif dialect == "postgresql":
            # One array: its driver takes as long over each parameter as the server over a row.
            condition = column == sql.any_(sql.bindparam(parameter, type_=sql.ARRAY(column.type)))
            statement = statement.execution_options(has_list=True)
        else:
            condition = column.in_(sql.bindparam(parameter, type_=column.type, expanding=True))
        statement = statement.where(condition)
    return statement


def _terms(where: Where) -> tuple[tuple[tuple[str, str], ...], dict[str, Any]]:
    """Each field with the name of its test, and the values for those."""
    terms: dict[tuple[str, str], Any] = {}
    for name, wanted in where.items():
        if isinstance(wanted, Between):
            terms[name, "known" if wanted.start is None else "from"] = wanted.start
            terms |= {} if wanted.stop is None else {(name, "before"): wanted.stop}
        elif wanted is None:
            terms[name, "unknown"] = None
        else:
            terms[name, "among" if isinstance(wanted, list) else "is"] = wanted
    return tuple(terms), {"_".join(term): v for term, v in terms.items() if v is not None}


def _in_parts(where: Where) -> Iterator[Where]:
    """For one statement; for none with an empty list, or for several with a long one."""
    for name, wanted in where.items():
        if isinstance(wanted, list) and not 0 < len(wanted) <= _LIST_AT_ONCE:
            for low in range(0, len(wanted), _LIST_AT_ONCE):
                yield from _in_parts(where | {name: wanted[low : low + _LIST_AT_ONCE]})
            return
    yield where
