"""Messages in, one reading for each monitor out, from one parse."""

import logging
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from ...stream.errors import ConfigError
from ...stream.ingest.events import Extraction, Fields
from ..parsing.redaction import Redaction
from .debezium import DebeziumFormat
from .documents import FieldTable, Format
from .extraction import read_table
from .json_format import JsonFormat
from .records import Lookup, Records, UnreadableError
from .settings import MessageSettings
from .time_field import time_candidates

log = logging.getLogger(__name__)

RECORD_TIME, RECORD_KEY = "@timestamp", "@key"
_SAMPLE = 20


class Decoder:
    """`fields` is by monitor name. No message makes it raise."""

    def __init__(
        self, settings: MessageSettings, fields: Mapping[str, Fields], format: Format | None = None
    ) -> None:
        self.fields = dict(fields)
        """With the time field filled in, once messages have shown it."""
        self._format = format or _format(settings)
        self._redaction = Redaction(name for each in fields.values() for name in each.redact)
        self._key_length = settings.limits.key_length
        self._reads_headers = settings.format != "json"

    @property
    def reads_values_only(self) -> bool:
        return not self._reads_headers and {RECORD_TIME, RECORD_KEY}.isdisjoint(self._paths())

    def readable(self, records: Records) -> tuple[int, Lookup | None]:
        """How many leading records `decode` can take now, and what the next one waits for."""
        return self._format.readable(records)

    def decode(self, records: Records) -> dict[str, Extraction]:
        if not all(fields.time for fields in self.fields.values()):
            self._find_time(records)
        table = self._format.table(records, self._paths())
        _add_record_fields(table, records)
        read = read_table(table, records, _with_time(self.fields, RECORD_TIME), self._key_length)
        if not self._redaction:
            return read
        return {name: self._redacted(each, records) for name, each in read.items()}

    def shown(self, records: Records, offset: int) -> bytes:
        """A message as it may be stored or printed."""
        row = int(np.searchsorted(records.offsets, offset))
        raw = records.values[row] or b""
        if not self._redaction or not raw:
            return raw
        return self._redaction.payload(raw, self._format.document(records, row))

    def candidates(self, records: Records) -> list[str] | None:
        """The fields that could be the time, or None if no record is readable."""
        documents = []
        for row in range(len(records)):
            if not isinstance(document := self._format.document(records, row), UnreadableError):
                documents.append(document)
            if len(documents) == _SAMPLE:
                break
        return time_candidates(documents) if documents else None

    def close(self) -> None:
        self._format.close()

    def _redacted(self, read: Extraction, records: Records) -> Extraction:
        rejects = [replace(one, payload=self.shown(records, one.offset)) for one in read.rejects]
        return replace(read, rejects=rejects)

    def _paths(self) -> list[str]:
        return sorted(set().union(*map(paths_of, _with_time(self.fields, RECORD_TIME).values())))

    def _find_time(self, records: Records) -> None:
        candidates = self.candidates(records)
        if candidates is None:
            return
        if len(candidates) == 1:
            log.info("No time field is set: assuming %s", candidates[0])
        else:
            log.warning(
                "No time field is set, and %s: assuming each record's own timestamp. "
                "Set time to choose.",
                f"it could be {' or '.join(candidates)}" if candidates else "none is to be seen",
            )
        self.fields = _with_time(
            self.fields, candidates[0] if len(candidates) == 1 else RECORD_TIME
        )


def paths_of(fields: Fields) -> set[str]:
    return set(fields.named())


def _with_time(monitors: dict[str, Fields], path: str) -> dict[str, Fields]:
    return {
        name: fields if fields.time else replace(fields, time=(path,))
        for name, fields in monitors.items()
    }


def _add_record_fields(table: FieldTable, records: Records) -> None:
    """A message's own field of the same name comes first: Logstash writes `@timestamp`."""
    for path, fetch in ((RECORD_TIME, records.timestamps_ms), (RECORD_KEY, records.keys)):
        if fetch is not None and (column := table.columns.get(path)) is not None:
            pairs = zip(column, fetch(), strict=True)
            table.columns[path] = [record if own is None else own for own, record in pairs]


def _format(settings: MessageSettings) -> Format:
    try:
        format = _encoding(settings)
    except ModuleNotFoundError:
        name = settings.format
        raise ConfigError(f'format = "{name}" needs the `{name}` extra') from None
    return DebeziumFormat(format) if settings.debezium else format


def _encoding(settings: MessageSettings) -> Format:
    limits, registry = settings.limits, settings.registry
    if settings.format == "avro" and registry:
        from .avro_format import AvroFormat

        return AvroFormat(limits, registry, debezium=settings.debezium)
    if settings.format == "protobuf" and registry:
        from .protobuf_format import ProtobufFormat

        return ProtobufFormat(limits, registry)
    if settings.protobuf:
        from .protobuf_format import DescriptorFormat

        return DescriptorFormat(limits, settings.protobuf)
    return JsonFormat(limits)
