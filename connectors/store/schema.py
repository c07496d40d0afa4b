"""One table for each kind of record, with a column for each of its fields.

A change to a record is a change of format: it needs a migration, and a test says so.
"""

from datetime import date, datetime
from types import NoneType, UnionType
from typing import Any, Literal, Union, get_args, get_origin

import numpy as np
import sqlalchemy as sql
from msgspec import Struct, structs

from ...stream import records
from ...stream.alerts import Incident
from .columns import Compressed, Floats, Json, Moment, Name

METADATA = sql.MetaData()

_PLAIN = {
    bool: sql.Boolean(),
    bytes: Compressed(),
    date: sql.Date(),
    datetime: Moment(),
    float: sql.Double(),
    int: sql.BigInteger(),
    str: Name(),
}


def _table(
    kind: type[Struct], name: str, key: int, *indexes: tuple[str, ...], float_size: int = 8
) -> tuple[type[Struct], sql.Table]:
    """A table whose primary key is the record's first `key` fields."""
    columns = [
        _column(field.name, field.type, position < key, float_size)
        for position, field in enumerate(structs.fields(kind))
    ]
    # A key at the end only breaks ties.
    named = [sql.Index(f"{name}_by_{on[-1 - (on[-1] == 'key')]}", *on) for on in indexes]
    return kind, sql.Table(name, METADATA, *columns, *named)


def _column(name: str, annotation: Any, primary: bool, float_size: int) -> sql.Column[Any]:
    options = get_args(annotation) if get_origin(annotation) in (Union, UnionType) else [annotation]
    held, origin = options[0], get_origin(options[0])
    if origin is np.ndarray:
        stored = Floats(float_size)
    else:
        stored = _PLAIN[str] if origin is Literal else _PLAIN.get(held) or Json(held)
    nullable = NoneType in options
    return sql.Column(name, stored, primary_key=primary, nullable=nullable, autoincrement=False)


TABLES: dict[type, sql.Table] = dict(
    [
        _table(records.PartitionState, "partitions", 2),
        _table(records.MonitorState, "feeds", 1),
        _table(records.PartitionProgress, "progress", 3),
        _table(records.Series, "series", 2, ("monitor", "due", "key")),
        _table(records.Window, "windows", 3, ("monitor", "period")),
        _table(records.Tally, "tallies", 4, ("monitor", "period")),
        _table(records.IssuedForecast, "outlooks", 3, ("monitor", "period"), float_size=4),
        _table(records.RevisedForecast, "revised_outlooks", 3, float_size=4),
        _table(records.Amendment, "amendments", 3),
        _table(records.DelayCounts, "delay_counts", 3, float_size=4),
        _table(records.DelayProfile, "delay_profiles", 2, float_size=4),
        _table(records.DayResult, "outcomes", 3, ("monitor", "period")),
        _table(records.KeyStatus, "standings", 2),
        _table(records.Checkpoint, "snapshots", 3),
        _table(records.Override, "marks", 4),
        _table(records.Declaration, "declarations", 2),
        _table(records.Mute, "mutes", 2),
        _table(
            Incident, "incidents", 1, ("monitor", "key", "start"), ("end",), ("monitor", "since")
        ),
        _table(records.Evidence, "evidence", 1),
        _table(records.IncidentAssessment, "assessments", 1),
        _table(records.SliceWatch, "slice_watches", 2),
        _table(records.OutboxEntry, "outbox", 3, ("sink", "at")),
        _table(records.DeliveryState, "routes", 1),
        _table(records.DeadLetter, "letters", 4, ("unsent", "at")),
        _table(records.IdBlock, "id_blocks", 2, ("monitor", "newest")),
        _table(records.IdHorizon, "id_horizons", 1),
    ]
)
