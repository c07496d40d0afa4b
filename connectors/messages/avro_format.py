"""Avro messages in Confluent's framing."""

import io
from collections.abc import Collection, Iterator
from functools import partial

from ...stream.ingest.events import Reason
from .avro_columns import read_columns
from .avro_schemas import AvroSchema, build_schema
from .documents import BulkPart, Document
from .framing import Frame, RegistryFormat, framed_alike
from .joined import Joined
from .records import Records, UnreadableError
from .registry import Registry
from .settings import MessageLimits, RegistrySettings


class AvroFormat(RegistryFormat[AvroSchema]):
    def __init__(
        self, limits: MessageLimits, registry: RegistrySettings, *, debezium: bool
    ) -> None:
        build = partial(build_schema, debezium=debezium)
        super().__init__(limits, Registry(registry, "AVRO", build))

    def parts(self, records: Records, paths: Collection[str]) -> Iterator[BulkPart]:
        values = Joined.of(records.values)
        for frame, skipped, rows in framed_alike(records, values, self.fitting(values)):
            if frame and (schema := self._registry.schemas.get(frame.address)):
                starts, ends = values.spans(rows)
                if part := read_columns(schema, values.data, starts + skipped, ends, paths):
                    yield BulkPart(rows[part.rows], part.columns)

    def read(self, schema: AvroSchema, frame: Frame, value: bytes) -> Document:
        body = io.BytesIO(value if frame.is_header else frame.rest)
        try:
            document = schema.read(body)
        except Exception as error:  # fastavro lets through whatever bad bytes happen to cause.
            detail = f"does not fit {frame.address}: {type(error).__name__}"
            raise UnreadableError(Reason.MALFORMED, detail) from None
        if body.read(1) or not isinstance(document, dict):
            raise UnreadableError(Reason.MALFORMED, f"is not one record of {frame.address}")
        return document
