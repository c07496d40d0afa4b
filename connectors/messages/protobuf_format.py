"""Protobuf messages, with their schemas in a registry or in a descriptor file."""

from collections.abc import Collection, Iterator
from contextlib import suppress
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np
from google.protobuf.descriptor_pb2 import FileDescriptorProto
from google.protobuf.message import DecodeError
from google.protobuf.message_factory import GetMessageClass

from ...stream.errors import ConfigError
from ...stream.ingest.events import Reason
from .documents import BulkPart, Document, Format
from .framing import Frame, RegistryFormat, frame_of, framed_alike, unframed
from .joined import STRIDE, Integers, Joined
from .protobuf_schemas import build_file, load_message_type
from .protobuf_values import column_of, fields_of
from .records import Records, UnreadableError
from .registry import Registry
from .settings import MessageLimits, ProtobufSettings, RegistrySettings

_DECODING = (DecodeError, UnicodeDecodeError, RecursionError)


class ProtobufFormat(RegistryFormat[Any]):
    def __init__(self, limits: MessageLimits, registry: RegistrySettings) -> None:
        super().__init__(limits, Registry(registry, "PROTOBUF", build_file))

    def parts(self, records: Records, paths: Collection[str]) -> Iterator[BulkPart]:
        values = Joined.of(records.values)
        for frame, skipped, rows in framed_alike(
            records, values, self.fitting(values), _indexes_size
        ):
            if schema := self._registry.schemas.get(frame.address):
                with suppress(UnreadableError):
                    yield from _parts(
                        _unframed(schema, frame, b"")[0], values, skipped, rows, paths
                    )

    def read(self, schema: Any, frame: Frame, value: bytes) -> Document:
        return _document(*_unframed(schema, frame, value))


class DescriptorFormat(Format):
    """Messages of one type, bare or framed. No bare message starts as a frame does."""

    def __init__(self, limits: MessageLimits, settings: ProtobufSettings) -> None:
        super().__init__(limits)
        try:
            self._type = load_message_type(Path(settings.descriptor).expanduser(), settings.message)
        except (OSError, ValueError) as error:
            cause = getattr(error, "strerror", None) or error
            raise ConfigError(f"kafka.protobuf.descriptor {settings.descriptor}: {cause}") from None

    def parts(self, records: Records, paths: Collection[str]) -> Iterator[BulkPart]:
        values = Joined.of(records.values)
        fitting = self.fitting(values)
        yield from _parts(self._type, values, 0, unframed(records, values, fitting), paths)
        for frame, skipped, rows in framed_alike(records, values, fitting, _indexes_size):
            with suppress(UnreadableError):
                if _unframed(self._type.file, frame, b"")[0].full_name == self._type.full_name:
                    yield from _parts(self._type, values, skipped, rows, paths)

    def parse(self, value: bytes, records: Records, row: int) -> Document:
        if frame := frame_of(value, records, row):
            kind, value = _unframed(self._type.file, frame, value)
            if kind.full_name != self._type.full_name:
                raise UnreadableError(Reason.MALFORMED, f"is a {kind.full_name}")
        return _document(self._type, value)


def _unframed(file: Any, frame: Frame, value: bytes) -> tuple[Any, bytes]:
    """The message's type and its own bytes."""
    try:
        indexes, size = _indexes(frame.rest)
        kind = _top_types(file)[indexes[0]]
        for number in indexes[1:]:
            kind = kind.nested_types[number]
    except IndexError:
        detail = f"its message indexes name no type of {frame.address}"
        raise UnreadableError(Reason.MALFORMED, detail) from None
    return kind, value if frame.is_header else frame.rest[size:]


def _indexes(data: bytes) -> tuple[list[int], int]:
    """The type's place in the file and in each type around it, and the bytes that say so.

    A count comes first. The count 0 stands for the file's first type.
    """
    indexes, (count, at) = [], _varint(data, 0)
    for _ in range(count):
        number, at = _varint(data, at)
        indexes.append(number)
    return indexes or [0], at


def _indexes_size(data: bytes) -> int:
    try:
        return _indexes(data)[1]
    except IndexError:
        return len(data)


@lru_cache(maxsize=1024)
def _top_types(file: Any) -> list[Any]:
    """In the order in which the file defines them."""
    defined = FileDescriptorProto.FromString(file.serialized_pb).message_type
    return [file.message_types_by_name[each.name] for each in defined]


def _varint(data: bytes, at: int) -> tuple[int, int]:
    """A zigzag number that may not be negative, and where it ends."""
    number = 0
    for size in range(5):
        number |= (data[at + size] & 127) << 7 * size
        if number & 1:
            break
        if data[at + size] < 128:
            return number >> 1, at + size + 1
    raise IndexError


def _document(kind: Any, body: bytes) -> Document:
    try:
        return fields_of(GetMessageClass(kind).FromString(body))
    except _DECODING:
        raise UnreadableError(Reason.MALFORMED, f"is not a {kind.full_name}") from None


def _parts(
    kind: Any, values: Joined, skipped: int, rows: Integers, paths: Collection[str]
) -> Iterator[BulkPart]:
    parse, data = GetMessageClass(kind).FromString, values.data.tobytes() if len(rows) else b""
    for low in range(0, len(rows), STRIDE):
        starts, ends = values.spans(some := rows[low : low + STRIDE])
        bodies = map(data.__getitem__, map(slice, (starts + skipped).tolist(), ends.tolist()))
        messages, refused = [], []
        while len(messages) + len(refused) < len(some):
            try:
                messages.extend(map(parse, bodies))
            except _DECODING:
                refused.append(len(messages) + len(refused))
        with suppress(*_DECODING):
            columns = {path: column_of(kind, messages, path.split(".")) for path in paths}
            yield BulkPart(np.delete(some, refused), columns)
