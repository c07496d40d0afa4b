"""Debezium's change events. A row is one event, when it is inserted or read in a snapshot.

An event comes in an envelope, with the row under `after`; or flattened by ExtractNewRecordState,
with what the envelope said under names that start with two underscores.
"""

import re
from collections.abc import Collection, Iterator, Mapping
from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np
from msgspec.structs import replace

from ...stream.ingest.events import Reason
from .columns import factorize
from .documents import BulkPart, Document, Format
from .extended_json import load_document
from .joined import Integers, Joined
from .json_format import JsonFormat
from .logical_types import (
    CONNECT_DECIMAL,
    DEBEZIUM,
    Conversion,
    converted,
    converted_column,
    decimal,
)
from .records import Lookup, Records, UnreadableError
from .sequences import is_present, taken

_SNAPSHOT = "r"
_COUNTED, _SKIPPED = ("c", _SNAPSHOT), ("u", "d", "t", "m")
_SOURCE_PREFIX = "__source_"
_PAYLOAD = re.compile(rb'"payload":\s*(?={)')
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
        is_wrapped = "payload" in message and _operation(message) is None
        event = message["payload"] if is_wrapped else message
        if event is None:
            raise UnreadableError(Reason.TOMBSTONE, routine=True)
        if not isinstance(event, dict):
            raise UnreadableError(Reason.MALFORMED, "not a Debezium change event")
        is_flat, operation = event.get("__op") is not None, _operation(event)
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

    def parts(self, records: Records, paths: Collection[str]) -> Iterator[BulkPart]:
        names = [path.removeprefix("@source.") for path in paths]
        if any("." in name or name.isdecimal() or name == "@source" for name in names):
            return
        values = Joined.of(records.values)
        rows = self.fitting(values)
        if not len(rows):
            return
        first = self._inner.document(records, int(rows[0]))
        if isinstance(first, UnreadableError) or _operation(first) is not None:
            yield from _changes(self._inner, records, paths, None)
        elif isinstance(self._inner, JsonFormat):
            yield from self._wrapped(records, values, rows, paths)

    def _wrapped(
        self, records: Records, values: Joined, rows: Integers, paths: Collection[str]
    ) -> Iterator[BulkPart]:
        """Kafka Connect puts the same long schema before each payload, so that is read once."""

        def head_of(row: int) -> bytes | None:
            found = _PAYLOAD.search(values[row])
            return found and values[row][: found.end() + 1]

        inner = JsonFormat(replace(self.limits, nesting=self.limits.nesting - 1))
        closed = rows[values.data[values.spans(rows)[1] - 1] == ord("}")]
        for head, alike in values.by_head(closed, head_of):
            starts, ends = values.spans(alike)
            starts += len(head) - 1
            payloads = Joined.cut_from(values.data, starts, ends - 1 - starts)
            payloads = Records(records.partition, records.offsets[alike], payloads)
            with suppress(UnreadableError):
                message = self._inner.parse(head + b"}}", records, int(alike[0]))
                if message.get("payload") == {} and _operation(message) is None:
                    for part in _changes(inner, payloads, paths, message.get("schema")):
                        yield part._replace(rows=alike[part.rows])

    def readable(self, records: Records) -> tuple[int, Lookup | None]:
        return self._inner.readable(records)

    def close(self) -> None:
        self._inner.close()


def _operation(event: Document) -> Any:
    return event.get("op") if event.get("__op") is None else event["__op"]


def _changes(
    format: Format, records: Records, paths: Collection[str], schema: Any
) -> Iterator[BulkPart]:
    """The events that are laid out as the first one is, and leave no doubt."""
    documents = (format.document(records, row) for row in range(len(records)))
    first = next((one for one in documents if not isinstance(one, UnreadableError)), {})
    if isinstance(first.get("after"), str):
        return
    is_flat = first.get("__op") is not None
    conversions = {} if schema is None else _conversions(schema, is_flat=is_flat)
    of_row = {path: path if is_flat else f"after.{path}" for path in paths if "." not in path}
    of_source = {
        path: path.replace("@source.", _SOURCE_PREFIX if is_flat else "source.", 1)
        for path in paths
        if path not in of_row
    }
    found = format.table(records, sorted({"op", "__op", *of_row.values(), *of_source.values()}))
    names, codes = factorize(found.columns["__op" if is_flat else "op"])
    alike = is_present(found.columns["__op"]) == is_flat
    skipped = alike & np.array([name in _SKIPPED for name in names])[codes]
    yield BulkPart(np.flatnonzero(skipped), {}, UnreadableError(Reason.FILTERED, routine=True))
    # A snapshot's source needs mending.
    plain = [name in _COUNTED and not (name == _SNAPSHOT and of_source) for name in names]
    counted = alike & np.array(plain)[codes]
    if not is_flat:
        counted &= np.any([is_present(found.columns[name]) for name in of_row.values()], axis=0)
    rows, columns = np.flatnonzero(counted), {}
    for path, name in (of_row | of_source).items():
        columns[path] = found.columns[name] if counted.all() else taken(found.columns[name], rows)
        if path in of_row and path in conversions:
            columns[path] = converted_column(columns[path], conversions[path])
    yield BulkPart(rows, columns)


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
