"""How arrays, structures and zoned times are laid down in columns. Nothing is ever pickled."""

import re
import struct
from datetime import UTC, datetime, timedelta, timezone
from typing import Any

import lz4.block
import msgspec
import numpy as np
from sqlalchemy import Dialect, LargeBinary, Text, TypeDecorator

_HEADER = struct.Struct("<BII")
_NUMBERS = {1: "u1", 2: "<u2", 4: "<f4", 8: "<f8"}
_SHUFFLED = 0x80
"""Added to the size: all first bytes come first, and so on, which packs a smooth curve to 60%."""
_UNSTORABLE = re.compile("[\0\ud800-\udfff\uffff]")
_ESCAPED = re.compile("\uffff([0-9a-f]{4})")


class Compressed(TypeDecorator[bytes]):
    """Bytes as one LZ4 block, after their length as 4 little-endian bytes."""

    impl, cache_ok = LargeBinary, True

    def process_bind_param(self, value: bytes | None, dialect: Dialect) -> bytes | None:
        return None if value is None else lz4.block.compress(value)

    def process_result_value(self, value: bytes | None, dialect: Dialect) -> bytes | None:
        return None if value is None else lz4.block.decompress(value)


class Floats(TypeDecorator[np.ndarray]):
    """Bytes per number, rows (0 for a vector) and columns; then the little-endian numbers, packed.

    Those of one or two bytes are whole and unsigned. That is what counts nearly always are, and
    each open window is read and written again at every bin. Those of four are `_SHUFFLED`.
    """

    impl, cache_ok = LargeBinary, True

    def __init__(self, size: int = 8) -> None:
        super().__init__()
        self.size = size

    def process_bind_param(self, value: np.ndarray | None, dialect: Dialect) -> bytes | None:
        if value is None:
            return None
        with np.errstate(over="ignore", invalid="ignore"):
            packed = _whole(value) if self.size == 8 else None
            packed = np.asarray(value, _NUMBERS[self.size]) if packed is None else packed
        rows = len(value) if value.ndim == 2 else 0
        size, data = packed.itemsize, packed.tobytes()
        if size == 4:
            size, data = size | _SHUFFLED, _transposed(data, (-1, size))
        return _HEADER.pack(size, rows, value.shape[-1]) + lz4.block.compress(data)

    def process_result_value(self, value: bytes | None, dialect: Dialect) -> np.ndarray | None:
        if value is None:
            return None
        size, rows, columns = _HEADER.unpack_from(value)
        data = lz4.block.decompress(value[_HEADER.size :])
        if size & _SHUFFLED:
            size ^= _SHUFFLED
            data = _transposed(data, (size, -1))
        floats = np.frombuffer(data, _NUMBERS[size]).astype(np.float64)
        return floats.reshape((rows, columns) if rows else columns)


def _whole(values: np.ndarray) -> np.ndarray | None:
    """As small unsigned numbers, if that is what they are."""
    exact = values.astype(np.float64, copy=False).tobytes()
    for size in (1, 2):
        if (whole := values.astype(_NUMBERS[size])).astype(np.float64).tobytes() == exact:
            return whole
    return None


def _transposed(data: bytes, shape: tuple[int, int]) -> bytes:
    return np.frombuffer(data, np.uint8).reshape(shape).T.tobytes()


class Json(TypeDecorator[Any]):
    impl, cache_ok = Text, True

    def __init__(self, kind: Any) -> None:
        super().__init__()
        self.kind = kind
        self._decoder = msgspec.json.Decoder(kind)

    def process_bind_param(self, value: Any, dialect: Dialect) -> str | None:
        return None if value is None else msgspec.json.encode(value).decode()

    def process_result_value(self, value: str | None, dialect: Dialect) -> Any:
        return None if value is None else self._decoder.decode(value)


class Moment(TypeDecorator[datetime]):
    """The UTC time in ISO 8601, so that text order is time order; then the offset in seconds."""

    impl, cache_ok = Text, True

    def process_bind_param(self, value: datetime | None, dialect: Dialect) -> str | None:
        if value is None:
            return None
        offset = int((value.utcoffset() or timedelta()).total_seconds())
        return f"{value.astimezone(UTC).isoformat(timespec='microseconds')} {offset}"

    def process_result_value(self, value: str | None, dialect: Dialect) -> datetime | None:
        if value is None:
            return None
        instant, offset = value.split()
        return datetime.fromisoformat(instant).astimezone(timezone(timedelta(seconds=int(offset))))


class Name(TypeDecorator[str]):
    """Text from outside. PostgreSQL refuses a NUL and UTF-8 has no surrogates, so each of those
    is stored as the non-character U+FFFF and four hexadecimal digits, as is U+FFFF itself.
    """

    impl, cache_ok = Text, True

    def process_bind_param(self, value: str | None, dialect: Dialect) -> str | None:
        if value is None or value.isprintable():
            return value
        return _UNSTORABLE.sub(lambda found: f"\uffff{ord(found[0]):04x}", value)

    def process_result_value(self, value: str | None, dialect: Dialect) -> str | None:
        if value is None or "\uffff" not in value:
            return value
        return _ESCAPED.sub(lambda found: chr(int(found[1], 16)), value)
