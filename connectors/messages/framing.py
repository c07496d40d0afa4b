"""Confluent's wire format: which of the registry's schemas a message was written with.

A frame is the byte 0 and a 4-byte id, or the byte 1 and a 16-byte GUID. It starts the value, or
stands alone in a header. In Protobuf, message indexes follow it.
"""

import time
import uuid
from typing import Generic, NamedTuple

from ...stream.ingest.events import Reason
from .documents import Document, Format
from .records import Lookup, Records, UnreadableError
from .registry import Registry, Schema
from .settings import MessageLimits

_ID_HEADER = "__value_schema_id"
_FRAME_BYTES = {b"\0": 5, b"\1": 17}
_PATIENCE_SECONDS = 0.1


class Frame(NamedTuple):
    address: str
    """The schema's path in the registry's API."""
    rest: bytes
    """What follows the id, in the value or in the header."""
    is_header: bool


def frame_of(value: bytes, records: Records, row: int) -> Frame | None:
    header = dict(records.headers(row) or ()).get(_ID_HEADER) if records.headers else None
    framed = header or value
    size = _FRAME_BYTES.get(framed[:1])
    if size is None or len(framed) < size:
        return None
    if framed[0] == 1:
        address = f"schemas/guids/{uuid.UUID(bytes=framed[1:size])}"
    elif (number := int.from_bytes(framed[1:size], signed=True)) >= 0:
        address = f"schemas/ids/{number}"
    else:
        return None
    return Frame(address, framed[size:], bool(header))


class RegistryFormat(Format, Generic[Schema]):
    """An encoding whose schemas are in a registry. A new one only has to `read`."""

    def __init__(self, limits: MessageLimits, registry: Registry[Schema]) -> None:
        super().__init__(limits)
        self._registry = registry

    def read(self, schema: Schema, frame: Frame, value: bytes) -> Document:
        """Raises UnreadableError, and nothing else."""
        raise NotImplementedError

    def readable(self, records: Records) -> tuple[int, Lookup | None]:
        self._registry.forget_old_refusals()
        patience = _PATIENCE_SECONDS
        for row, value in enumerate(records.values):
            frame = None if value is None else frame_of(value, records, row)
            if frame and (lookup := self._registry.request(frame.address)):
                began = time.monotonic()
                if not lookup.wait(max(patience, 0)):
                    return row, lookup
                patience -= time.monotonic() - began
        return len(records), None

    def parse(self, value: bytes, records: Records, row: int) -> Document:
        if (frame := frame_of(value, records, row)) is None:
            raise UnreadableError(Reason.MALFORMED, "no schema id, in the value or in a header")
        if (schema := self._registry.schemas.get(frame.address)) is None:
            raise UnreadableError(Reason.UNKNOWN_SCHEMA, self._registry.refusals[frame.address])
        return self.read(schema, frame, value)

    def close(self) -> None:
        self._registry.close()
