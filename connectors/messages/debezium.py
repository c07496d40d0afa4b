"""Debezium's change events. A row is one event, when it is inserted or read in a snapshot.

An event comes in an envelope, with the row under `after`; or flattened by ExtractNewRecordState,
with what the envelope said under names that start with two underscores.
"""

from collections.abc import Mapping
from functools import partial
from typing import Any

from ...stream.ingest.events import Reason
from .documents import Document, Format
from .extended_json import load_document
from .logical_types import CONNECT_DECIMAL, DEBEZIUM, Conversion, converted, decimal
from .records import Lookup, Records, UnreadableError

_SNAPSHOT = "r"
_COUNTED, _SKIPPED = ("c", _SNAPSHOT), ("u", "d", "t", "m")
_SOURCE_PREFIX = "__source_"
_COMMIT_TIMES = ("ts_ms", "ts_us", "ts_ns")
_NO_OPERATION = (
    "not a Debezium change event. If ExtractNewRecordState flattens them, set its add.fields = op, "
    "without which updates look like inserts"
)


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
        is_wrapped = "payload" in message and "__op" not in message
        event = message["payload"] if is_wrapped else message
        if event is None:
            raise UnreadableError(Reason.TOMBSTONE, routine=True)
        if not isinstance(event, dict):
            raise UnreadableError(Reason.MALFORMED, "not a Debezium change event")
        is_flat = "__op" in event
        operation = event.get("__op" if is_flat else "op")
        if operation in _SKIPPED:
            raise UnreadableError(Reason.FILTERED, routine=True)
        if operation not in _COUNTED:
            raise UnreadableError(Reason.MALFORMED, _NO_OPERATION)
        columns, source = _flattened(event) if is_flat else (_after(event), event.get("source"))
        if is_wrapped and message.get("schema") is not None:
            for name, conversion in _conversions(message["schema"], is_flat=is_flat).items():
                if columns.get(name) is not None:
                    columns[name] = converted(columns[name], conversion)
        if operation == _SNAPSHOT and isinstance(source, dict):
            # They tell when the table was read, which would put all its rows into one minute.
            source = source | dict.fromkeys(_COMMIT_TIMES, "unknown in a snapshot")
        return columns | {"@source": source}

    def readable(self, records: Records) -> tuple[int, Lookup | None]:
        return self._inner.readable(records)

    def close(self) -> None:
        self._inner.close()


def _flattened(event: dict[str, Any]) -> tuple[dict[str, Any], dict[str, Any]]:
    """The row, and the source."""
    about = [name for name in event if name.startswith(_SOURCE_PREFIX)]
    source = {name.removeprefix(_SOURCE_PREFIX): event[name] for name in about}
    return event, source


def _after(envelope: dict[str, Any]) -> dict[str, Any]:
    """MongoDB's connector sends the document as text."""
    after = envelope.get("after")
    try:
        after = load_document(after) if isinstance(after, str) else after
    except (ValueError, RecursionError):
        after = None
    if not isinstance(after, dict):
        raise UnreadableError(Reason.MALFORMED, "the change event has no row under `after`")
    return after


def _conversions(schema: Any, *, is_flat: bool) -> Mapping[str, Conversion]:
    """By column, from the schema that Kafka Connect's JSON carries."""
    try:
        rows = [schema] if is_flat else [one for one in schema["fields"] if one["field"] == "after"]
        return {
            column["field"]: conversion
            for row in rows
            for column in row.get("fields", ())
            if (conversion := _conversion(column))
        }
    except (LookupError, TypeError, AttributeError):
        raise UnreadableError(Reason.MALFORMED, "not a Kafka Connect schema") from None


def _conversion(column: Mapping[str, Any]) -> Conversion | None:
    if column.get("name") == CONNECT_DECIMAL:
        return partial(_connect_decimal, scale=column.get("parameters", {}).get("scale", 0))
    return DEBEZIUM.get(column.get("name", ""))


def _connect_decimal(value: Any, scale: Any) -> Any:
    """With `decimal.format = NUMERIC`, it is a number already."""
    return decimal(value, scale) if isinstance(value, str) else value
