"""JSON messages.

Clean ones are decoded by msgspec into a Struct that has only the wanted fields, with no Python
per message. Any other takes the careful way through `parse`, and slows only itself.
"""

import json
import re
from collections.abc import Callable, Collection, Sequence
from contextlib import suppress
from functools import lru_cache
from itertools import accumulate
from typing import Any

import msgspec
import numpy as np
from numpy.typing import NDArray

from ...stream.ingest.events import Reason
from .documents import Document, FieldTable, Format
from .joined import LINE_FEED, STRIDE, Joined
from .records import Records, UnreadableError
from .sequences import chained, packed
from .settings import MessageLimits

_STRING = re.compile(rb'"(?:[^"\\]++|\\.)*+"?', re.DOTALL)
_PLAIN_STEP = re.compile(r'(?!\d+$)[^"\\\x00-\x1f]+')
_FRAME_BYTES = 5
# Setting this bit turns [ and ] into { and }.
_CURLY, _OPEN, _CLOSE = 0x20, ord("{"), ord("}")
_DECODING = (msgspec.DecodeError, ValueError, RecursionError)

Mask = NDArray[np.bool_]


class JsonFormat(Format):
    def parse(self, value: bytes, records: Records, row: int) -> Document:
        if value[:1] == b"\0" and value[_FRAME_BYTES : _FRAME_BYTES + 1] == b"{":
            value = value[_FRAME_BYTES:]  # A schema registry's id, which JSON can do without.
        if _is_deeper(value, self.limits.nesting):
            raise UnreadableError(Reason.TOO_LARGE, f"deeper than nesting = {self.limits.nesting}")
        try:
            # Unlike msgspec this takes NaN and 1e999, which spoil only the field that holds them.
            document = json.loads(value.decode("utf-8-sig"))
        except UnicodeDecodeError as error:
            raise UnreadableError(Reason.BAD_ENCODING, f"not UTF-8 at byte {error.start}") from None
        except (ValueError, RecursionError) as error:
            hint = '; is it format = "avro" or "protobuf"?' if value[:1] == b"\0" else ""
            raise UnreadableError(Reason.MALFORMED, f"not JSON: {error}{hint}") from None
        if not isinstance(document, dict):
            raise UnreadableError(Reason.MALFORMED, "not a JSON object")
        return document

    def table(self, records: Records, paths: Collection[str]) -> FieldTable:
        shape = _shape(tuple(paths))
        if shape is None:
            return super().table(records, paths)
        values = Joined.of(records.values)
        suspect = _suspects(values, self.limits)
        plain = _are_braced(values) & ~suspect
        parts: dict[str, list[Sequence[Any]]] = {path: [] for path in paths}
        faults = {}
        for start in range(0, len(values), STRIDE):
            some = slice(start, start + STRIDE)
            rows, awkward = shape.decode(values[some], plain[some], suspect[some])
            careful = self.table_of(records, [start + row for row in awkward], paths)
            faults |= careful.faults
            for path in paths:
                column = shape.column(rows, path)
                for row, value in zip(awkward, careful.columns[path], strict=True):
                    column[row] = value
                parts[path].append(packed(column))
        return FieldTable({path: chained(parts[path]) for path in paths}, faults)


class _Shape:
    """A Struct with one field for each path, and Structs within it for nested paths."""

    def __init__(self, paths: Sequence[str]) -> None:
        self._getters: dict[tuple[str, ...], Callable[[list[Any]], list[Any]]] = {}
        routes = {(path,) for path in paths} | {tuple(path.split(".")) for path in paths}
        struct = self._struct(routes, (), ())
        self._blank = struct()
        self._decoder = msgspec.json.Decoder(struct)

    def decode(self, values: Joined, plain: Mask, suspect: Mask) -> tuple[list[Any], list[int]]:
        """A Struct for each value, and the rows at which a blank one stands in."""
        if plain.all():
            # "}", a line feed and "{" cannot stand within a document, so no two messages can
            # pass for one. The count then shows that none has passed for two.
            with suppress(*_DECODING):
                if len(rows := self._decoder.decode_lines(values.data.data)) == len(values):
                    return rows, []
        return self._one_by_one([b"" if bad else v for v, bad in zip(values, suspect, strict=True)])

    def _one_by_one(self, values: Sequence[Any]) -> tuple[list[Any], list[int]]:
        rows: list[Any] = []
        awkward: list[int] = []
        remaining = iter(values)
        while True:
            try:
                rows.extend(map(self._decoder.decode, remaining))
            except _DECODING:
                awkward.append(len(rows))
                rows.append(self._blank)
            else:
                return rows, awkward

    def column(self, rows: list[Any], path: str) -> list[Any]:
        flat = self._getters[path,](rows)
        if "." not in path:
            return flat
        nested = self._getters[tuple(path.split("."))](rows)
        if flat.count(None) == len(flat):
            return nested
        return [deep if own is None else own for own, deep in zip(flat, nested, strict=True)]

    def _struct(
        self, routes: set[tuple[str, ...]], at: tuple[str, ...], above: tuple[str, ...]
    ) -> Any:
        steps = sorted({route[len(at)] for route in routes if route[: len(at)] == at})
        names = {f"field{number}": step for number, step in enumerate(steps)}
        fields: list[Any] = []
        for name, step in names.items():
            if (route := (*at, step)) in routes:
                # Python specialises this, and not attrgetter. The names are our own.
                chain = accumulate([*above, name], "{}.{}".format)
                value = " and ".join(f"row.{attributes}" for attributes in chain)
                self._getters[route] = eval(f"lambda rows: [{value} for row in rows]")
                fields.append((name, Any, None))
            else:
                inner = self._struct(routes, route, (*above, name))
                fields.append((name, inner | None, None))
        return msgspec.defstruct("Message", fields, rename=names, frozen=True, gc=False)


@lru_cache(maxsize=16)
def _shape(paths: tuple[str, ...]) -> _Shape | None:
    """None if a path indexes a list, lies within another, or has no spelling as a Struct's."""
    plain = all(_PLAIN_STEP.fullmatch(step) for path in paths for step in path.split("."))
    overlap = any(one.startswith(f"{other}.") for one in paths for other in paths)
    return _Shape(paths) if plain and not overlap else None


def _suspects(values: Joined, limits: MessageLimits) -> Mask:
    """The rows that are null, or have a fault that msgspec might skip over."""
    data, lengths = values.data, np.diff(values.edges) - 1
    suspect = values.null | (lengths > limits.message_bytes)
    if data.max(initial=0) > 127 and not _is_utf8(data.tobytes()):
        suspect |= [not _is_utf8(value or b"") for value in values]
    # Each level of a message that parses takes two bytes.
    if lengths.max(initial=0) > 2 * limits.nesting:
        opens = np.flatnonzero((data | _CURLY) == _OPEN)
        crowded = np.diff(np.searchsorted(opens, values.edges)) > limits.nesting
        for row in np.flatnonzero(crowded & ~suspect).tolist():
            suspect[row] = _is_deeper(values[row], limits.nesting)
    return suspect


def _are_braced(values: Joined) -> Mask:
    """Whether each starts with "{" and ends with "}", or with that and a line feed."""
    data, last = values.data, values.edges[1:] - 2
    last = last - (data.take(last, mode="clip") == LINE_FEED)
    return (data[values.edges[:-1]] == _OPEN) & (data.take(last, mode="clip") == _CLOSE)


def _is_utf8(text: bytes) -> bool:
    try:
        return text.isascii() or bool(text.decode())
    except UnicodeDecodeError:
        return False


def _is_deeper(value: bytes, nesting: int) -> bool:
    if value.count(b"{") + value.count(b"[") <= nesting:
        return False
    bare = np.frombuffer(_STRING.sub(b"", value), np.uint8) | _CURLY
    steps = (bare == _OPEN).view(np.int8) - (bare == _CLOSE).view(np.int8)
    return bool(np.cumsum(steps, dtype=np.int32).max(initial=0) > nesting)
