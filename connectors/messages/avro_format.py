"""Avro messages in Confluent's framing."""

import io
from functools import partial

from ...stream.ingest.events import Reason
from .avro_schemas import AvroSchema, build_schema
from .documents import Document
from .framing import Frame, RegistryFormat
from .records import UnreadableError
from .registry import Registry
from .settings import MessageLimits, RegistrySettings


class AvroFormat(RegistryFormat[AvroSchema]):
    def __init__(
        self, limits: MessageLimits, registry: RegistrySettings, *, debezium: bool
    ) -> None:
        build = partial(build_schema, debezium=debezium)
        super().__init__(limits, Registry(registry, "AVRO", build))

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
