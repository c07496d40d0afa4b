"""What a number or a string stands for, by the name that Avro or Kafka Connect gives its type.

A time without a zone comes out without one, so that the monitor's zone applies to it.
"""

import base64
import uuid
from array import array
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from datetime import date, datetime, timedelta
from decimal import Decimal
from operator import index
from typing import Any

import numpy as np

from ...stream.time.localtime import EPOCH
from .sequences import Instants

Conversion = Callable[[Any], Any]

OUT_OF_RANGE = "out of range"
CONNECT_DECIMAL = "org.apache.kafka.connect.data.Decimal"
_WALL_EPOCH = EPOCH.replace(tzinfo=None)
_MILLI, _MICRO, _NANO = 10**6, 10**3, 1
"""In nanoseconds."""
_LONGEST_DECIMAL_BYTES = 128
_FARTHEST_NANOSECONDS = 2**63 - 1
"""From 1970 to 1677, and to 2262."""


def converted(value: Any, conversion: Conversion) -> Any:
    """A value such as the timestamp `infinity` spoils only the monitors that read it."""
    try:
        return conversion(value)
    except (ArithmeticError, AttributeError, LookupError, TypeError, ValueError):
        return OUT_OF_RANGE


def converted_column(values: Any, conversion: Conversion) -> Sequence[Any]:
    """Of a sequence or an array. None stays as it is."""
    is_array = isinstance(values, np.ndarray)
    if isinstance(conversion, _Since):
        with suppress(TypeError, OverflowError):
            counts = values if is_array else np.frombuffer(array("q", values), np.int64)
            return conversion.of_all(counts)
    items = values.tolist() if is_array else values
    return [None if value is None else converted(value, conversion) for value in items]


def decimal(digits: str | bytes, scale: Any) -> Decimal:
    """From a big-endian integer, which JSON holds in base64.

    >>> decimal("B1g=", 4)
    Decimal('0.1880')
    """
    raw = base64.b64decode(digits, validate=True) if isinstance(digits, str) else digits
    if len(raw) > _LONGEST_DECIMAL_BYTES:
        raise OverflowError
    return Decimal(int.from_bytes(raw, signed=True)).scaleb(-int(scale))


@dataclass(frozen=True)
class _Since:
    epoch: datetime
    unit: int

    def __call__(self, count: int) -> datetime:
        return self.epoch + timedelta(microseconds=index(count) * self.unit // 1000)

    def of_all(self, counts: Any) -> Instants:
        farthest = _FARTHEST_NANOSECONDS // self.unit
        if counts.dtype != np.int64 or ((counts > farthest) | (counts < -farthest)).any():
            raise OverflowError
        return Instants(counts * self.unit // 1000, self.epoch)


def _clock(unit: int) -> Conversion:
    wall_time = _Since(_WALL_EPOCH, unit)
    return lambda count: wall_time(count).time()


def _date(days: int) -> date:
    return _WALL_EPOCH.date() + timedelta(days=index(days))


def _without_zone(text: str) -> str:
    """Debezium ends these in Z, though the column has no zone."""
    return text.removesuffix("Z")


def _uuid(text: str) -> str:
    try:
        return str(uuid.UUID(text))
    except ValueError:
        return text


AVRO: Mapping[tuple[str, str], Conversion] = {
    ("int", "date"): _date,
    ("int", "time-millis"): _clock(_MILLI),
    ("long", "time-micros"): _clock(_MICRO),
    ("long", "timestamp-millis"): _Since(EPOCH, _MILLI),
    ("long", "timestamp-micros"): _Since(EPOCH, _MICRO),
    ("long", "timestamp-nanos"): _Since(EPOCH, _NANO),
    ("long", "local-timestamp-millis"): _Since(_WALL_EPOCH, _MILLI),
    ("long", "local-timestamp-micros"): _Since(_WALL_EPOCH, _MICRO),
    ("long", "local-timestamp-nanos"): _Since(_WALL_EPOCH, _NANO),
    ("string", "uuid"): _uuid,
}
"""By the underlying type and the logical one. Decimals also need their scale."""

DEBEZIUM: Mapping[str, Conversion] = {
    "io.debezium.data.VariableScaleDecimal": lambda pair: decimal(pair["value"], pair["scale"]),
    "io.debezium.time.Date": _date,
    "io.debezium.time.Time": _clock(_MILLI),
    "io.debezium.time.MicroTime": _clock(_MICRO),
    "io.debezium.time.NanoTime": _clock(_NANO),
    "io.debezium.time.Timestamp": _Since(_WALL_EPOCH, _MILLI),
    "io.debezium.time.MicroTimestamp": _Since(_WALL_EPOCH, _MICRO),
    "io.debezium.time.NanoTimestamp": _Since(_WALL_EPOCH, _NANO),
    "io.debezium.time.IsoDate": _without_zone,
    "io.debezium.time.IsoTime": _without_zone,
    "io.debezium.time.IsoTimestamp": _without_zone,
    "org.apache.kafka.connect.data.Date": _date,
    "org.apache.kafka.connect.data.Time": _clock(_MILLI),
    # Elsewhere this is an instant. Debezium sends a column with a zone as a ZonedTimestamp.
    "org.apache.kafka.connect.data.Timestamp": _Since(_WALL_EPOCH, _MILLI),
}
