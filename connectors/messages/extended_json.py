"""MongoDB's extended JSON, in which a value of a type that JSON lacks is wrapped in an object."""

import json
from collections.abc import Mapping
from typing import Any

from .logical_types import AVRO, Conversion, converted

_instant = AVRO["long", "timestamp-millis"]
_WRAPPERS: Mapping[str, Conversion] = {
    "$date": lambda when: when if isinstance(when, str) else _instant(when),
    "$numberDecimal": str,
    "$numberDouble": float,
    "$numberInt": int,
    "$numberLong": int,
    "$oid": str,
    "$timestamp": lambda stamp: _instant(1000 * int(stamp["t"])),
}


def load_document(text: str) -> Any:
    """Raises ValueError or RecursionError, as `json.loads` does.

    >>> load_document('{"_id": {"$oid": "5f"}, "n": {"$numberLong": "7"}}')
    {'_id': '5f', 'n': 7}
    """
    return json.loads(text, object_hook=_unwrapped)


def _unwrapped(fields: dict[str, Any]) -> Any:
    if len(fields) == 1:
        [(name, value)] = fields.items()
        if name in _WRAPPERS:
            return converted(value, _WRAPPERS[name])
    return fields
