"""Protobuf messages, with their schemas in a registry or in a descriptor file."""

from collections.abc import Mapping
from datetime import date, time, timedelta
from decimal import Decimal
from functools import lru_cache
from pathlib import Path
from typing import Any

from google.protobuf.descriptor_pb2 import FileDescriptorProto
from google.protobuf.json_format import MessageToDict
from google.protobuf.message import DecodeError
from google.protobuf.message_factory import GetMessageClass

from ...stream.errors import ConfigError
from ...stream.ingest.events import Reason
from ...stream.time.localtime import EPOCH
from .documents import Document, Format
from .framing import Frame, RegistryFormat, frame_of
from .logical_types import Conversion, converted, decimal
from .protobuf_schemas import build_file, load_message_type
from .records import Records, UnreadableError
from .registry import Registry
from .settings import MessageLimits, ProtobufSettings, RegistrySettings

_WELL_KNOWN: Mapping[str, Conversion] = {
    "confluent.type.Decimal": lambda it: decimal(it.value, it.scale),
    "google.protobuf.Duration": lambda it: it.seconds + it.nanos / 1e9,
    "google.protobuf.Struct": MessageToDict,
    "google.protobuf.Timestamp": lambda it: EPOCH + timedelta(0, it.seconds, it.nanos // 1000),
    "google.type.Date": lambda it: date(it.year, it.month, it.day),
    "google.type.Decimal": lambda it: it.value,
    "google.type.Money": lambda it: {
        "currency_code": it.currency_code,
        "amount": it.units + Decimal(it.nanos).scaleb(-9),
    },
    "google.type.TimeOfDay": lambda it: time(it.hours, it.minutes, it.seconds, it.nanos // 1000),
}
_WRAPPERS = "google/protobuf/wrappers.proto"


class ProtobufFormat(RegistryFormat[Any]):
    def __init__(self, limits: MessageLimits, registry: RegistrySettings) -> None:
        super().__init__(limits, Registry(registry, "PROTOBUF", build_file))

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

    def parse(self, value: bytes, records: Records, row: int) -> Document:
        if frame := frame_of(value, records, row):
            kind, value = _unframed(self._type.file, frame, value)
            if kind.full_name != self._type.full_name:
                raise UnreadableError(Reason.MALFORMED, f"is a {kind.full_name}")
        return _document(self._type, value)


def _unframed(file: Any, frame: Frame, value: bytes) -> tuple[Any, bytes]:
    """The message's type and its own bytes.

    Message indexes are a count, and then the type's place in the file and in each type around it.
    The count 0 stands for the file's first type.
    """
    try:
        count, at = _varint(frame.rest, 0)
        kind = _top_types(file)[0]
        for depth in range(count):
            number, at = _varint(frame.rest, at)
            kind = (kind.nested_types if depth else _top_types(file))[number]
    except IndexError:
        detail = f"its message indexes name no type of {frame.address}"
        raise UnreadableError(Reason.MALFORMED, detail) from None
    return kind, value if frame.is_header else frame.rest[at:]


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
        return _fields(GetMessageClass(kind).FromString(body))
    except (DecodeError, UnicodeDecodeError, RecursionError):
        raise UnreadableError(Reason.MALFORMED, f"is not a {kind.full_name}") from None


def _fields(message: Any) -> dict[str, Any]:
    defaults, readers = _plan(message.DESCRIPTOR)
    return defaults | {
        field.name: read(value) if (read := readers.get(field.number)) else value
        for field, value in message.ListFields()
        if not field.is_extension
    }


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
    return _fields


def _same(value: Any) -> Any:
    return value
