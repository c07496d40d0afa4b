"""Debezium's change events. A row is one event, when it is inserted or read in a snapshot."""

import base64
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import datetime, timedelta
from decimal import Decimal
from operator import index
from threading import Event
from typing import Any

from ...stream.ingest.events import Reason
from ...stream.time.localtime import EPOCH
from .documents import Document, Format
from .records import Records, UnreadableError

_COUNTED, _SKIPPED = ("c", "r"), ("u", "d", "t", "m")
_WALL_EPOCH = EPOCH.replace(tzinfo=None)
_NANOSECONDS = {"": 10**6, "Micro": 10**3, "Nano": 1}
_WALL_TIMES = {f"io.debezium.time.{unit}Timestamp": size for unit, size in _NANOSECONDS.items()}
_CLOCK_TIMES = {f"io.debezium.time.{unit}Time": size for unit, size in _NANOSECONDS.items()}
_DATES = ("io.debezium.time.Date", "org.apache.kafka.connect.data.Date")


@dataclass(frozen=True)
class ColumnType:
    """The name that Kafka Connect gives a column's encoding, and a decimal's scale."""

    name: str
    scale: Any = 0

    def decode(self, value: Any) -> Any:
        """Times become ISO text without a zone, as the database had them."""
        if self.name in _WALL_TIMES:
            return _wall_time(index(value) * _WALL_TIMES[self.name]).isoformat()
        if self.name in _CLOCK_TIMES:
            return _wall_time(index(value) * _CLOCK_TIMES[self.name]).time().isoformat()
        if self.name in _DATES and isinstance(value, int):
            return (_WALL_EPOCH + timedelta(days=value)).date().isoformat()
        if self.name == "org.apache.kafka.connect.data.Decimal" and isinstance(value, str):
            return _decimal(value, self.scale)
        if self.name == "io.debezium.data.VariableScaleDecimal":
            return _decimal(value["value"], value["scale"])
        return value


class Described(dict[str, Any]):
    """A change event whose schema came from elsewhere."""

    def __init__(self, event: Document, column_types: Mapping[str, ColumnType]) -> None:
        super().__init__(event)
        self.column_types = column_types


class DebeziumFormat(Format):
    """The changed row, and under `@source` what the connector says of the change."""

    def __init__(self, inner: Format) -> None:
        super().__init__(inner.limits)
        self._inner = inner

    def document(self, records: Records, row: int) -> Document | UnreadableError:
        if records.values[row] is None:  # One follows every delete.
            return UnreadableError(Reason.TOMBSTONE, routine=True)
        return super().document(records, row)

    def parse(self, value: bytes, records: Records, row: int) -> Document:
        message = self._inner.parse(value, records, row)
        event = message.get("payload", message)
        if event is None:
            raise UnreadableError(Reason.TOMBSTONE, routine=True)
        operation = event.get("op") if isinstance(event, dict) else None
        if operation in _SKIPPED:
            raise UnreadableError(Reason.FILTERED, routine=True)
        if operation not in _COUNTED or not isinstance(event.get("after"), dict):
            raise UnreadableError(Reason.MALFORMED, "not a Debezium change event")
        columns = {**event["after"], "@source": event.get("source")}
        for name, column_type in _column_types(message).items():
            if isinstance(columns.get(name), int | str | dict):
                columns[name] = _decoded(columns[name], column_type)
        return columns

    def readable(self, records: Records) -> tuple[int, Event | None]:
        return self._inner.readable(records)

    def close(self) -> None:
        self._inner.close()


def _column_types(message: Document) -> Mapping[str, ColumnType]:
    if isinstance(message, Described):
        return message.column_types
    if message.get("schema") is None:
        return {}
    try:
        return {
            column["field"]: ColumnType(
                str(column["name"]), column.get("parameters", {}).get("scale", 0)
            )
            for part in message["schema"]["fields"]
            if part["field"] == "after"
            for column in part["fields"]
            if "name" in column
        }
    except (LookupError, TypeError, AttributeError):
        raise UnreadableError(Reason.MALFORMED, "not a Kafka Connect schema") from None


def _decoded(value: Any, column_type: ColumnType) -> Any:
    """A value such as the timestamp `infinity` spoils only the monitors that read it."""
    try:
        return column_type.decode(value)
    except (ArithmeticError, LookupError, TypeError, ValueError):
        return "out of range"


def _wall_time(nanoseconds: int) -> datetime:
    return _WALL_EPOCH + timedelta(microseconds=nanoseconds // 1000)


def _decimal(digits: str | bytes, scale: Any) -> Decimal:
    raw = base64.b64decode(digits, validate=True) if isinstance(digits, str) else digits
    if len(raw) > 128:
        raise OverflowError
    return Decimal(int.from_bytes(raw, signed=True)).scaleb(-int(scale))
