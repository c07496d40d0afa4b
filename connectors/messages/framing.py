"""Confluent's wire format: which of the registry's schemas a message was written with.

A frame is the byte 0 and a 4-byte id, or the byte 1 and a 16-byte GUID. It starts the value, or
stands alone in a header. In Protobuf, message indexes follow it.
"""

import time
import uuid
from collections import defaultdict
from collections.abc import Callable, Iterator
from typing import Generic, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...stream.ingest.events import Reason
from .documents import Document, Format
from .joined import Integers, Joined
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
    header = _id_header(records, row)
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


def framed_alike(
    records: Records,
    values: Joined,
    rows: Integers,
    indexes_size: Callable[[bytes], int] = lambda rest: 0,
) -> Iterator[tuple[Frame, int, Integers]]:
    """Groups of rows that have one frame, each with the bytes that it takes of their values.

    `indexes_size` says how much of what follows the id belongs to it. Any row may be left out.
    """
    by_header = _by_id_header(records, rows)
    plain = by_header.pop(None, rows[:0])

    def head_of(row: int) -> bytes | None:
        frame = frame_of(value := values[row], records, row)
        return frame and value[: len(value) - len(frame.rest) + indexes_size(frame.rest)]

    prefixed = values.by_head(plain[_may_be_framed(values, plain)], head_of)
    for head, alike in (*prefixed, *((b"", alike) for alike in by_header.values())):
        if frame := frame_of(values[alike[0]], records, int(alike[0])):
            yield frame, len(head), alike


def unframed(records: Records, values: Joined, rows: Integers) -> Integers:
    plain = _by_id_header(records, rows).get(None, rows[:0])
    return plain[~_may_be_framed(values, plain)]


def _may_be_framed(values: Joined, rows: Integers) -> NDArray[np.bool_]:
    return values.data[values.edges[rows]] < len(_FRAME_BYTES)


def _by_id_header(records: Records, rows: Integers) -> dict[bytes | None, Integers]:
    headers = records.may_have_header(_ID_HEADER.encode()) and records.headers
    if not headers or not any(map(headers, rows.tolist())):
        return {None: rows}
    groups = defaultdict(list)
    for row in rows.tolist():
        groups[_id_header(records, row) or None].append(row)
    return {header: np.array(alike) for header, alike in groups.items()}


def _id_header(records: Records, row: int) -> bytes | None:
    return dict(records.headers(row) or ()).get(_ID_HEADER) if records.headers else None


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
        patience, values = _PATIENCE_SECONDS, Joined.of(records.values)
        to_ask = ~values.null
        for _, _, rows in framed_alike(records, values, np.flatnonzero(to_ask)):
            to_ask[rows[1:]] = False
        for row in np.flatnonzero(to_ask).tolist():
            frame = frame_of(values[row], records, row)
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
