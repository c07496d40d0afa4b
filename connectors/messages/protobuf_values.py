"""What parsed Protobuf messages hold: all the fields of one, or one field of many."""

from collections.abc import Mapping, Sequence
from datetime import date, time, timedelta
from decimal import Decimal
from functools import lru_cache
from itertools import compress
from operator import attrgetter
from typing import Any

import numpy as np
from google.protobuf.json_format import MessageToDict

from ...stream.time.localtime import EPOCH
from ...stream.time.units import SECOND
from .documents import descend
from .logical_types import Conversion, converted, decimal
from .sequences import Instants, interleaved, packed

_TIMESTAMP = "google.protobuf.Timestamp"
_WELL_KNOWN: Mapping[str, Conversion] = {
    "confluent.type.Decimal": lambda it: decimal(it.value, it.scale),
    "google.protobuf.Duration": lambda it: it.seconds + it.nanos / 1e9,
    "google.protobuf.Struct": MessageToDict,
    _TIMESTAMP: lambda it: EPOCH + timedelta(0, it.seconds, it.nanos // 1000),
    "google.type.Date": lambda it: date(it.year, it.month, it.day),
    "google.type.Decimal": lambda it: it.value,
    "google.type.Money": lambda it: {
        "currency_code": it.currency_code,
        "amount": it.units + Decimal(it.nanos).scaleb(-9),
    },
    "google.type.TimeOfDay": lambda it: time(it.hours, it.minutes, it.seconds, it.nanos // 1000),
}
_WRAPPERS = "google/protobuf/wrappers.proto"


def fields_of(message: Any) -> dict[str, Any]:
    defaults, readers = _plan(message.DESCRIPTOR)
    return defaults | {
        field.name: read(value) if (read := readers.get(field.number)) else value
        for field, value in message.ListFields()
        if not field.is_extension
    }


def column_of(kind: Any, messages: Sequence[Any], steps: Sequence[str]) -> Sequence[Any]:
    """What `fields_of` would have at the end of these steps, for each message of one type."""
    if (field := kind.fields_by_name.get(name := steps[0])) is None:
        return [None] * len(messages)
    if not field.is_repeated and name not in _plan(kind)[0]:
        present = [message.HasField(name) for message in messages]
        values = _values(field, list(compress(messages, present)), steps[1:])
        return interleaved([(np.flatnonzero(present), values)], len(messages))
    return _values(field, messages, steps[1:])


def _values(field: Any, messages: Sequence[Any], steps: Sequence[str]) -> Sequence[Any]:
    values = list(map(attrgetter(field.name), messages))
    read = _plan(field.containing_type)[1].get(field.number)
    if read is fields_of and steps:
        return column_of(field.message_type, values, steps)
    if read and field.is_repeated:
        values = [read(items) if items else None for items in values]
    elif read:
        is_time = field.message_type and field.message_type.full_name == _TIMESTAMP
        if is_time and not steps and (instants := _instants(values)):
            return instants
        values = list(map(read, values))
    return packed([descend(value, steps) for value in values] if steps else values)


def _instants(stamps: Sequence[Any]) -> Instants | None:
    """None if any is centuries away, where it may be out of range."""
    seconds = np.array([stamp.seconds for stamp in stamps], np.int64)
    nanos = np.array([stamp.nanos for stamp in stamps], np.int64)
    is_near = (np.abs(seconds.astype(np.float64)) < 10**10).all()
    return Instants(seconds * SECOND + nanos // 1000, EPOCH) if is_near else None


@lru_cache(maxsize=4096)
def _plan(kind: Any) -> tuple[dict[str, Any], dict[int, Conversion]]:
    """What absent fields hold, and how to read those that are not plain.

    Proto3 leaves out an amount of 0 and an enum's first value, unless the field is `optional`.
    """
    readers = {field.number: read for field in kind.fields if (read := _reader(field))}
    defaults = {
        field.name: readers.get(field.number, _same)(field.default_value)
        for field in kind.fields
        if not field.is_repeated and (field.has_default_value or not field.has_presence)
    }
    return defaults, readers


def _reader(field: Any) -> Conversion | None:
    if field.message_type and field.message_type.GetOptions().map_entry:
        item = _item_reader(field.message_type.fields_by_name["value"]) or _same
        return lambda entries: {str(key): item(entries[key]) for key in entries}
    read = _item_reader(field)
    return (lambda items: list(map(read or _same, items))) if field.is_repeated else read


def _item_reader(field: Any) -> Conversion | None:
    if field.enum_type:
        names = {each.number: each.name for each in reversed(list(field.enum_type.values))}
        return lambda number: names.get(number, number)
    if not (kind := field.message_type):
        return None
    if kind.file.name == _WRAPPERS:
        return lambda wrapper: wrapper.value
    if conversion := _WELL_KNOWN.get(kind.full_name):
        return lambda message: converted(message, conversion)
    return fields_of


def _same(value: Any) -> Any:
    return value
