"""A registry's Avro schema, cut down to what it takes to read a message.

fastavro refuses a whole schema for a default that does not fit, and a whole message for one value
that its logical type cannot hold. Reading needs no defaults, so they are dropped, and logical types
are converted by `logical_types`.
"""

import json
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, BinaryIO

import fastavro
from fastavro import _read_py
from fastavro.read import LOGICAL_READERS

from .logical_types import AVRO, DEBEZIUM, Conversion, converted, decimal
from .registry import SchemaText

_PRIMITIVE = ("null", "boolean", "int", "long", "float", "double", "bytes", "string")
_COMPLEX = ("record", "error", "enum", "array", "map", "fixed")
_KEPT = ("type", "name", "namespace", "symbols", "size")
_OURS = "daycurve"
_CYCLE = object()


def _convert(value: Any, schema: Any, _: Any) -> Any:
    return converted(value, schema["conversion"])


LOGICAL_READERS.update(
    dict.fromkeys(
        (f"{kind}-{_OURS}" for kind in (*_PRIMITIVE, *_COMPLEX)),
        _convert,
    )
)


@dataclass(frozen=True)
class AvroSchema:
    _parsed: Any
    named: Mapping[str, Any]
    is_recursive: bool

    @property
    def root(self) -> Any:
        return self._parsed["fields"][0]["type"]

    def read(self, body: BinaryIO) -> Any:
        # A deep record would overflow the compiled reader's stack; Python's only raises.
        reader: Any = (_read_py if self.is_recursive else fastavro).schemaless_reader
        return reader(body, self._parsed, handle_unicode_errors="surrogateescape")["value"]


def build_schema(texts: Sequence[SchemaText], *, debezium: bool) -> AvroSchema:
    """From the schemas that it refers to and, last, its own."""
    named: dict[str, Any] = {}
    try:
        *references, own = (_essence(json.loads(each.text), debezium) for each in texts)
        for reference in references:
            fastavro.parse_schema(reference, named)
        # Only a record remembers the types that it refers to. This one adds no bytes.
        holder = {"type": "record", "name": "_Message", "fields": [{"name": "value", "type": own}]}
        parsed = fastavro.parse_schema(holder, named)
    except Exception as error:
        raise ValueError(f"not a valid Avro schema: {error}") from None
    types = list(_types(parsed, named, ()))
    arrays = (each for each in types if isinstance(each, dict) and "items" in each)
    if any(_takes_no_bytes(array["items"], named) for array in arrays):
        raise ValueError("an array of empty items lets a few bytes stand for any amount of memory")
    return AvroSchema(parsed, named, _CYCLE in types)


def _essence(schema: Any, debezium: bool) -> Any:
    if isinstance(schema, list):
        return [_essence(branch, debezium) for branch in schema]
    if not isinstance(schema, dict):
        return schema
    if schema["type"] not in (*_PRIMITIVE, *_COMPLEX):
        return _essence(schema["type"], debezium)
    kept = {name: schema[name] for name in _KEPT if name in schema}
    kept |= {part: _essence(schema[part], debezium) for part in ("items", "values") & schema.keys()}
    if "fields" in schema:
        kept["fields"] = [
            {"name": field["name"], "type": _essence(field["type"], debezium)}
            for field in schema["fields"]
        ]
    if conversion := (debezium and DEBEZIUM.get(schema.get("connect.name", ""))) or _logical(
        schema
    ):
        kept |= {"logicalType": _OURS, "conversion": conversion}
    return kept


def _logical(schema: dict[str, Any]) -> Conversion | None:
    """The specification has an unknown or invalid logical type read as its underlying type."""
    kind, logical = schema["type"], str(schema.get("logicalType"))
    if logical == "decimal" and kind in ("bytes", "fixed"):
        scale, precision = schema.get("scale", 0), schema.get("precision")
        is_valid = isinstance(scale, int) and isinstance(precision, int) and 0 <= scale <= precision
        return partial(decimal, scale=scale) if is_valid else None
    return AVRO.get((kind, logical))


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


def _takes_no_bytes(schema: Any, named: dict[str, Any]) -> bool:
    if isinstance(schema, str):
        schema = named.get(schema, {"type": schema})
    if isinstance(schema, list):
        return False
    if "fields" in schema:
        return all(_takes_no_bytes(field["type"], named) for field in schema["fields"])
    return schema["type"] == "null" or schema.get("size") == 0
