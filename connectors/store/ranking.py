"""The queries that choose and sort keys by how they stand."""

from typing import Any

import sqlalchemy as sql

from ...stream.alerts import Incident
from ...stream.records import DayResult, KeyStatus, MonitorState, Series
from ...stream.store import KeyOrder, KeyQuery
from ...stream.time.units import MINUTE
from ...stream.time.watermarks import NEVER
from .schema import TABLES

_LONG_OVERDUE = 15 * MINUTE
"""A key whose next look is this far behind the watermark has no verdict on the present."""

_series, _key_status, _result = (TABLES[kind].c for kind in (Series, KeyStatus, DayResult))

# Until a period's first bin is judged, the period before speaks for the key.
_last_score = (
    sql.select(_result.score)
    .where(_result.monitor == _series.monitor, _result.key == _series.key)
    .where(_result.period == _series.closed)
    .scalar_subquery()
)
_score = sql.case((_series.looked == 0, _last_score), else_=_key_status.score)
_monitor, _incident = TABLES[MonitorState].c, TABLES[Incident].c
_is_neglected = sql.exists().where(
    _monitor.monitor == _series.monitor,
    _monitor.removed | _series.due.between(NEVER + 1, _monitor.watermark - _LONG_OVERDUE),
)
_is_source_down = sql.exists().where(
    _incident.end.is_(None), _incident.kind.in_(["source_unreachable", "consumer_stalled"])
)
_status = sql.case(
    (_series.firing, "firing"),
    (_series.due.is_(None), "gone"),
    (_key_status.unjudged | _is_neglected | _is_source_down, "not_judged"),
    (_score.is_(None), "warming_up"),
    else_="normal",
)
_volume = sql.func.abs(sql.func.coalesce(_key_status.expected_total, _key_status.total, 0.0))
_urgency = (_series.firing.desc(), _series.due.is_(None))
_ORDERS: dict[KeyOrder, tuple[Any, ...]] = {
    "worst": (*_urgency, _score.desc().nulls_last(), _volume.desc()),
    "volume": (*_urgency, _volume.desc()),
    "activity": (*_urgency, _series.active.desc()),
    "key": (),
}


def page(query: KeyQuery, order: KeyOrder) -> sql.Select[Any, Any, Any]:
    """Rows of monitor, key and status."""
    return _matching(query).order_by(*_ORDERS[order], _series.key, _series.monitor)


def census(query: KeyQuery) -> sql.Select[Any, Any]:
    """Rows of status and count."""
    status = _matching(query).subquery().c.status
    return sql.select(status, sql.func.count()).group_by(status)


def _matching(query: KeyQuery) -> sql.Select[Any, Any, Any]:
    same_key = (_key_status.monitor == _series.monitor) & (_key_status.key == _series.key)
    conditions = []
    if query.monitor is not None:
        conditions.append(_series.monitor == query.monitor)
    if query.key is not None:
        conditions.append(_series.key == query.key)
    if query.containing:
        conditions.append(_series.key.icontains(query.containing, autoescape=True))
    if query.statuses is not None:
        conditions.append(_status.in_(query.statuses))
    if query.shards is not None:
        conditions.append(_series.shard.in_(query.shards))
    keys = TABLES[Series].outerjoin(TABLES[KeyStatus], same_key)
    columns = (_series.monitor, _series.key, _status.label("status"))
    return sql.select(*columns).select_from(keys).where(*conditions)
