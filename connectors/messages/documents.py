"""From messages to columns of the fields that the monitors read."""

from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from ...stream.ingest.events import Reason
from .joined import Integers, Joined
from .records import Lookup, Records, UnreadableError
from .sequences import interleaved
from .settings import MessageLimits

Document = Mapping[str, Any]
_FEWEST_IN_BULK = 32
"""Fewer messages are read sooner one by one."""


class BulkPart(NamedTuple):
    """Some rows of a table, in rising order."""

    rows: Integers
    columns: Mapping[str, Sequence[Any]]
    """By path. One that is left out is None throughout."""
    fault: UnreadableError | None = None
    """Of all these rows."""


@dataclass(frozen=True, eq=False)
class FieldTable:
    columns: dict[str, Sequence[Any]]
    """By path. None where a message lacks the field, or is one of the faults."""
    faults: dict[int, UnreadableError] = field(default_factory=dict)
    """By row."""


class Format:
    """An encoding of messages. A new one only has to `parse`, and is faster with `parts`."""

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

    def parts(self, records: Records, paths: Collection[str]) -> Iterable[BulkPart]:
        """The rows that can be read in bulk, to just what `parse` would make of them."""
        return ()

    def fitting(self, values: Joined) -> Integers:
        """The rows that have a value, of no more than `message_bytes`."""
        sizes = np.diff(values.edges) - 1
        return np.flatnonzero(~values.null & (sizes <= self.limits.message_bytes))

    def table(self, records: Records, paths: Collection[str]) -> FieldTable:
        parts = [*self.parts(records, paths)] if len(records) >= _FEWEST_IN_BULK else []
        unread, faults = np.ones(len(records), np.bool_), {}
        for part in parts:
            unread[part.rows] = False
            faults |= dict.fromkeys(part.rows.tolist(), part.fault) if part.fault else {}
        rest = self.table_of(records, np.flatnonzero(unread).tolist(), paths)
        parts.append(BulkPart(np.flatnonzero(unread), rest.columns))
        return FieldTable(assembled(parts, paths, len(records)), faults | rest.faults)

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


def assembled(
    parts: Sequence[BulkPart], paths: Iterable[str], size: int
) -> dict[str, Sequence[Any]]:
    return {
        path: interleaved([(p.rows, p.columns[path]) for p in parts if path in p.columns], size)
        for path in paths
    }


def lookup(document: Document, path: str) -> Any:
    """The field of that very name, or else a nested one: `card.country`, `items.0.price`."""
    found = document.get(path)
    if found is not None or "." not in path:
        return found
    return descend(document, path.split("."))


def descend(found: Any, steps: Iterable[str]) -> Any:
    for step in steps:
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
