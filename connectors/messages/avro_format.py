"""Avro messages in Confluent's framing."""

import io
import json
import time
import uuid
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from threading import Event
from typing import Any

import fastavro
from fastavro import _read_py

from ...stream.ingest.events import Reason
from .debezium import ColumnType, Described
from .documents import Document, Format
from .records import Records, UnreadableError
from .registry import Registry
from .settings import MessageLimits, RegistrySettings

_ID_HEADER = "__value_schema_id"
_FRAME_BYTES = {b"\0": 5, b"\1": 17}
_PATIENCE_SECONDS = 0.1


@dataclass(frozen=True)
class _Schema:
    parsed: Any
    read: Callable[..., Any]
    column_types: dict[str, ColumnType]


class AvroFormat(Format):
    def __init__(self, limits: MessageLimits, registry: RegistrySettings) -> None:
        super().__init__(limits)
        self._registry = Registry(registry, _build)

    def readable(self, records: Records) -> tuple[int, Event | None]:
        self._registry.forget_old_refusals()
        patience = _PATIENCE_SECONDS
        for row, value in enumerate(records.values):
            address, _ = _frame(value, records, row) if value is not None else (None, 0)
            if address and (lookup := self._registry.request(address)):
                began = time.monotonic()
                if not lookup.wait(max(patience, 0)):
                    return row, lookup
                patience -= time.monotonic() - began
        return len(records), None

    def parse(self, value: bytes, records: Records, row: int) -> Document:
        address, start = _frame(value, records, row)
        if address is None:
            raise UnreadableError(Reason.MALFORMED, "no schema id, in the value or in a header")
        if (schema := self._registry.schemas.get(address)) is None:
            raise UnreadableError(Reason.UNKNOWN_SCHEMA, self._registry.refusals[address])
        body = io.BytesIO(value[start:])
        try:
            document = schema.read(body, schema.parsed)
        except Exception as error:  # fastavro lets through whatever bad bytes happen to cause.
            detail = f"does not fit {address}: {type(error).__name__}"
            raise UnreadableError(Reason.MALFORMED, detail) from None
        if body.read(1) or not isinstance(document, dict):
            raise UnreadableError(Reason.MALFORMED, f"is not one record of {address}")
        return Described(document, schema.column_types) if schema.column_types else document

    def close(self) -> None:
        self._registry.close()


def _frame(value: bytes, records: Records, row: int) -> tuple[str | None, int]:
    """The schema's address in the registry, and where the record starts."""
    header = dict(records.headers(row) or ()).get(_ID_HEADER) if records.headers else None
    framed = header or value
    size = _FRAME_BYTES.get(framed[:1])
    if size is None or len(framed) < size:
        return None, 0
    start = 0 if header else size
    if framed[0] == 0:
        return f"schemas/ids/{int.from_bytes(framed[1:size], signed=True)}", start
    return f"schemas/guids/{uuid.UUID(bytes=framed[1:size])}", start


def _build(texts: list[str]) -> _Schema:
    named: dict[str, Any] = {}
    try:
        parsed = [fastavro.parse_schema(json.loads(text), named) for text in texts][-1]
    except Exception as error:
        raise ValueError(f"not a valid Avro schema: {error}") from None
    types = list(_types(parsed, named, ()))
    if any(isinstance(each, dict) and each.get("items") == "null" for each in types):
        raise ValueError("an array of nulls lets a few bytes stand for any amount of memory")
    # A deep record would overflow the compiled reader's stack; Python's only raises.
    reader = _read_py if _CYCLE in types else fastavro
    return _Schema(parsed, reader.schemaless_reader, _column_types(parsed, named))


_CYCLE = object()


def _types(schema: Any, named: dict[str, Any], within: tuple[str, ...]) -> Iterator[Any]:
    """Every type in a schema, with _CYCLE for a record inside itself."""
    if isinstance(schema, str) and schema in named:
        yield from [_CYCLE] if schema in within else _types(named[schema], named, within)
    elif isinstance(schema, list):
        for branch in schema:
            yield from _types(branch, named, within)
    elif isinstance(schema, dict):
        yield schema
        inner = [field["type"] for field in schema.get("fields", ())]
        inner += [schema[part] for part in ("items", "values") if part in schema]
        yield from _types(inner, named, (*within, schema.get("name", "")))


def _column_types(schema: Any, named: dict[str, Any]) -> dict[str, ColumnType]:
    """What Kafka Connect says of the columns in a change event's `after`."""

    def fields(schema: Any) -> dict[str, Any]:
        first = next((each for each in _types(schema, named, ()) if isinstance(each, dict)), {})
        return {field["name"]: field["type"] for field in first.get("fields", ())}

    return {
        name: ColumnType(each["connect.name"])
        for name, kind in fields(fields(schema).get("after")).items()
        for each in _types(kind, named, ())
        if isinstance(each, dict) and "connect.name" in each
    }
