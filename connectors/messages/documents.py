"""From messages to columns of the fields that the monitors read."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from ...stream.ingest.events import Reason
from .records import Lookup, Records, UnreadableError
from .settings import MessageLimits

Document = Mapping[str, Any]


@dataclass(frozen=True, eq=False)
class FieldTable:
    columns: dict[str, Sequence[Any]]
    """By path. None where a message lacks the field, or is one of the faults."""
    faults: dict[int, UnreadableError] = field(default_factory=dict)
    """By row."""


class Format:
    """An encoding of messages. A new one only has to `parse`."""

    def __init__(self, limits: MessageLimits) -> None:
        self.limits = limits

    def parse(self, value: bytes, records: Records, row: int) -> Document:
        """Raises UnreadableError, and nothing else."""
        raise NotImplementedError

    def readable(self, records: Records) -> tuple[int, Lookup | None]:
        """How many leading records can be parsed now, and what the next one waits for."""
        return len(records), None

    def close(self) -> None:
        pass

    def document(self, records: Records, row: int) -> Document | UnreadableError:
        value = records.values[row]
        if records.fault is not None:
            return records.fault
        if value is None:
            return UnreadableError(Reason.TOMBSTONE, "the record has no value")
        if len(value) > (limit := self.limits.message_bytes):
            return UnreadableError(Reason.TOO_LARGE, f"longer than message_bytes = {limit}")
        try:
            return self.parse(value, records, row)
        except UnreadableError as error:
            return UnreadableError(error.reason, error.detail, routine=error.routine)

    def table(self, records: Records, paths: Collection[str]) -> FieldTable:
        return self.table_of(records, range(len(records)), paths)

    def table_of(self, records: Records, rows: Sequence[int], paths: Collection[str]) -> FieldTable:
        """Columns of just these rows, read one by one."""
        columns: dict[str, list[Any]] = {path: [] for path in paths}
        faults = {}
        for row in rows:
            document = self.document(records, row)
            if isinstance(document, UnreadableError):
                faults[row], document = document, {}
            for path, column in columns.items():
                column.append(lookup(document, path))
        return FieldTable({**columns}, faults)


def lookup(document: Document, path: str) -> Any:
    """The field of that very name, or else a nested one: `card.country`, `items.0.price`."""
    found: Any = document.get(path)
    if found is not None or "." not in path:
        return found
    found = document
    for step in path.split("."):
        if isinstance(found, dict):
            found = found.get(step)
        elif isinstance(found, list) and step.isdecimal() and int(step) < len(found):
            found = found[int(step)]
        else:
            return None
    return found


def leaves(document: Document, prefix: str = "") -> Iterator[tuple[str, Any]]:
    """Every path that ends in something other than an object."""
    for name, value in document.items():
        if isinstance(value, dict):
            yield from leaves(value, f"{prefix}{name}.")
        else:
            yield prefix + name, value
