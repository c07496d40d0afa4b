"""Avro records of one schema, read with numpy: the same field of every message at each step.

Only what is plainly right is read here. Any other message is left for fastavro to read or refuse.
The encoding is that of "Binary Encoding" in the Avro specification.
"""

from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager
from itertools import count
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from .avro_schemas import AvroSchema
from .documents import BulkPart, assembled
from .joined import Integers, spans_of
from .logical_types import converted_column
from .sequences import Texts, taken

Columns = dict[str, Sequence[Any]]
"""By path. One that the schema lacks is left out."""
Wanted = Mapping[str, Sequence[str]]
"""For each path, the steps that remain of it."""

_FLOATS = {"float": np.dtype("<f4"), "double": np.dtype("<f8")}
_ITEMS_A_STEP = 256
"""fastavro reads so many items of an array in the time of one step here."""


class _NotColumnarError(Exception):
    """A path leads into an array or a map, or ends at something other than one plain value."""


class _Cursors:
    """A place in each message. That of a faulty one moves past its end, and stays past it."""

    def __init__(self, data: NDArray[np.uint8], at: Integers, ends: Integers) -> None:
        self.data, self.at, self.ends = data, at, ends

    def __len__(self) -> int:
        return len(self.at)

    @contextmanager
    def only(self, rows: Integers) -> Iterator["_Cursors"]:
        some = _Cursors(self.data, self.at[rows], self.ends[rows])
        yield some
        self.at[rows] = some.at

    def give_up(self, rows: Any) -> None:
        self.at[rows] = self.ends[rows] + 1

    def long(self) -> Integers:
        byte = self.data.take(self.at, mode="clip")
        number, self.at = (byte & 127).astype(np.uint64), self.at + 1
        for shift in range(7, 64, 7):
            if not (going := byte > 127).any():
                break
            byte = self.data.take(self.at, mode="clip") * going
            number |= (byte & 127).astype(np.uint64) << shift
            self.at += going
        else:
            self.give_up(byte > 1)
        return (number >> 1).view(np.int64) ^ -(number & 1).view(np.int64)

    def below(self, bound: Integers | int) -> Integers:
        """An index or a length; 0 where it is neither."""
        number = self.long()
        if (wrong := (number < 0) | (number >= bound)).any():
            self.give_up(wrong)
            number[wrong] = 0
        return number

    def length(self) -> Integers:
        return self.below(self.ends - self.at)

    def skip(self, lengths: Integers | int) -> Integers:
        """Returns where the skipped bytes start."""
        starts, self.at = self.at, self.at + lengths
        return starts


def read_columns(
    schema: AvroSchema,
    data: NDArray[np.uint8],
    starts: Integers,
    ends: Integers,
    paths: Collection[str],
) -> BulkPart | None:
    """Those of the spans of `data` that hold just one record, and their columns."""
    if schema.is_recursive:
        return None
    cursors, wanted = _Cursors(data, starts.copy(), ends), {path: path.split(".") for path in paths}
    try:
        found = _ColumnReader(schema.named).read(schema.root, cursors, wanted, records_only=True)
    except _NotColumnarError:
        return None
    whole = np.flatnonzero(cursors.at == ends)
    absent = [None] * len(starts)
    return BulkPart(whole, {path: taken(found.get(path, absent), whole) for path in paths})


class _ColumnReader:
    def __init__(self, named: Mapping[str, Any]) -> None:
        self._named = named

    def read(
        self, schema: Any, cursors: _Cursors, wanted: Wanted, *, records_only: bool = False
    ) -> Columns:
        if isinstance(schema, str):
            schema = self._named.get(schema, {"type": schema})
        if isinstance(schema, list):
            return self._union(schema, cursors, wanted, records_only)
        kind, conversion = schema["type"], schema.get("conversion")
        if records_only and (conversion or "fields" not in schema):
            cursors.give_up(slice(None))
        if kind in ("array", "map", "record", "error"):
            if wanted and (conversion or "fields" not in schema or not all(wanted.values())):
                raise _NotColumnarError
            if "fields" in schema:
                return self._record(schema["fields"], cursors, wanted)
            self._skip_blocks(schema, cursors)
            return {}
        ending = [path for path, steps in wanted.items() if not steps]
        values = _plain(schema, cursors, is_wanted=bool(ending))
        if values is None:
            return {}
        values = values if conversion is None else converted_column(values, conversion)
        return dict.fromkeys(ending, values.tolist() if isinstance(values, np.ndarray) else values)

    def _record(self, fields: Sequence[Any], cursors: _Cursors, wanted: Wanted) -> Columns:
        columns: Columns = {}
        for field in fields:
            if "." in (name := field["name"]):
                raise _NotColumnarError
            within = {path: steps[1:] for path, steps in wanted.items() if steps[0] == name}
            columns |= self.read(field["type"], cursors, within)
        return columns

    def _union(
        self, branches: Sequence[Any], cursors: _Cursors, wanted: Wanted, records_only: bool
    ) -> Columns:
        chosen, parts = cursors.below(len(branches)), []
        for number in np.flatnonzero(np.bincount(chosen)[: len(branches)]).tolist():
            rows = np.flatnonzero(chosen == number)
            with cursors.only(rows) as some:
                columns = self.read(branches[number], some, wanted, records_only=records_only)
            parts.append(BulkPart(rows, columns))
        return assembled(parts, wanted, len(cursors))

    def _skip_blocks(self, schema: Any, cursors: _Cursors) -> None:
        """An array or a map is blocks of items, each after its count, up to a count of 0."""
        item = [schema["items"]] if "items" in schema else ["string", schema["values"]]
        rows, left = np.arange(len(cursors)), np.zeros(len(cursors), np.int64)
        for step in count(1):
            with cursors.only(starting := rows[left[rows] == 0]) as some:
                left[starting] = some.length()
            rows = rows[(left[rows] > 0) & (cursors.at[rows] < cursors.ends[rows])]
            if len(rows) < min(step, _ITEMS_A_STEP):
                break
            with cursors.only(rows) as some:
                for kind in item:
                    self.read(kind, some, {})
            left[rows] -= 1
        cursors.give_up(left > 0)


def _plain(schema: Any, cursors: _Cursors, *, is_wanted: bool) -> Any:
    """A column of one of the types that hold no other; None if it is null or not wanted."""
    kind, data = schema["type"], cursors.data
    if kind == "null":
        return None
    if kind in ("int", "long"):
        numbers = cursors.long()
        if kind == "int":
            cursors.give_up(numbers != numbers.astype(np.int32))
        return numbers if is_wanted else None
    if kind == "enum":
        chosen = cursors.below(len(schema["symbols"]))
        return taken(schema["symbols"] or [None], chosen) if is_wanted else None
    if kind == "boolean":
        starts = cursors.skip(1)
        return data.take(starts, mode="clip") != 0 if is_wanted else None
    if (dtype := _FLOATS.get(kind)) is not None:
        starts = cursors.skip(dtype.itemsize)
        if not is_wanted:
            return None
        return data.take(starts[:, None] + np.arange(dtype.itemsize), mode="clip").view(dtype)[:, 0]
    if kind == "fixed":
        lengths = np.full(len(cursors), min(max(schema["size"], 0), len(data) + 1))
    else:
        lengths = cursors.length()
    starts = cursors.skip(lengths)
    return _spans(cursors, starts, is_text=kind == "string") if is_wanted else None


def _spans(cursors: _Cursors, starts: Integers, *, is_text: bool) -> Any:
    spans = spans_of(cursors.data, starts.clip(max=cursors.ends), cursors.at.clip(max=cursors.ends))
    if not is_text:
        return spans.to_pylist()
    try:
        return Texts(spans.cast(pa.string()))
    except pa.ArrowInvalid:
        return [span.decode(errors="surrogateescape") for span in spans.to_pylist()]
