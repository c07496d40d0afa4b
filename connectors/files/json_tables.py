"""JSON Lines, a JSON array, or an array under one name of an object."""

import json
import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import islice
from typing import Any

import msgspec
import numpy as np
from numpy.typing import NDArray

from ...stream.ingest.events import Reason, Reject
from .json_spans import brackets, depth_of, split_records
from .settings import FileSettings
from .tables import NO_ROWS, SAMPLE_ROWS, Rows, from_cells
from .text import DecodedText

_BLOCK_BYTES = 2**20
_MAX_NAMES = 2000
_WRAPPED = re.compile(rb'"((?:[^"\\]|\\.){1,100})"\s*:\s*\[(?=\s*\{)')
_decode = msgspec.json.Decoder().decode

Path = tuple[str | int, ...]


class JsonTable:
    delimiter: str | None = None

    def __init__(self, text: DecodedText, settings: FileSettings) -> None:
        self.name, self._text, self._settings = text.source.name, text, settings
        head = b"".join(islice(text.blocks(_BLOCK_BYTES), 2))
        self._start, self._kind = _shape(head, settings.format)
        self._paths: dict[str, Path] = {}
        self.sample = self._first_rows()
        self.names: Sequence[str] = list(self._paths)

    @property
    def description(self) -> str:
        return f"{self._kind}, {self._text.encoding}"

    def read(self, names: Sequence[str]) -> Iterator[Rows]:
        paths = {name: self._paths.get(name) or tuple(name.split(".")) for name in names}
        for texts, lines in self._texts():
            yield self._rows(*self._decoded(texts, lines), paths)

    def _first_rows(self) -> Rows:
        """Their fields, and those of the rest of their block, become the columns."""
        skipped: list[Reject] = []
        for texts, lines in self._texts():
            records, lines, broken = self._decoded(texts, lines)
            for record in records:
                self._learn(record, ())
            if records:
                return self._rows(records[:SAMPLE_ROWS], lines[:SAMPLE_ROWS], broken, self._paths)
            skipped += broken
            if len(skipped) > SAMPLE_ROWS:
                break
        return replace(NO_ROWS, broken=skipped)

    def _texts(self) -> Iterator[tuple[list[bytes], NDArray[np.int64]]]:
        if self._start is not None:
            blocks = self._text.blocks(_BLOCK_BYTES)
            yield from split_records(blocks, self._start, self.name, self._settings.max_line_bytes)
            return
        line = 1
        for block in self._text.lines(_BLOCK_BYTES):
            texts = block.splitlines()
            if not block.isspace():
                yield texts, np.arange(line, line + len(texts))
            line += len(texts)

    def _decoded(
        self, texts: list[bytes], lines: NDArray[np.int64]
    ) -> tuple[list[Any], NDArray[np.int64], list[Reject]]:
        deepest = self._settings.max_nesting
        if all(text.count(b"{") + text.count(b"[") <= deepest for text in texts):
            try:
                records = list(map(_decode, texts))
                if set(map(type, records)) == {dict}:
                    return records, lines, []
            except (msgspec.DecodeError, UnicodeError):
                pass
        records, kept, broken = [], [], []
        for text, line in zip(texts, lines.tolist(), strict=True):
            if text := text.strip(b" \t\x1a\x1e,").removeprefix(b"\xef\xbb\xbf"):
                record = _one_record(text, deepest)
                if isinstance(record, tuple):
                    broken.append(Reject(record[0], self.name, line, record[1], text[:1000]))
                else:
                    records.append(record)
                    kept.append(line)
        return records, np.array(kept, np.int64), broken

    def _learn(self, value: Any, path: Path) -> None:
        for step, inner in value.items() if isinstance(value, dict) else enumerate(value):
            if isinstance(inner, dict):
                self._learn(inner, (*path, step))
            elif len(self._paths) < _MAX_NAMES:
                steps = (*path, step)
                name = ".".join(s if isinstance(s, str) else str(s + 1) for s in steps)
                self._paths.setdefault(name.encode(errors="replace").decode(), steps)

    @staticmethod
    def _rows(
        records: list[Any], lines: NDArray[np.int64], broken: list[Reject], paths: dict[str, Any]
    ) -> Rows:
        columns = {name: from_cells(_pick(records, path)) for name, path in paths.items()}
        return Rows(columns, lines, broken)


def _one_record(text: bytes, deepest: int) -> Any:
    """The record, or the reason and the words for setting it aside."""
    if text.count(b"{") + text.count(b"[") > deepest and depth_of(text) > deepest:
        return Reason.TOO_LARGE, f"nested deeper than --max-nesting {deepest}"
    try:
        record = _decode(text)
    except (msgspec.DecodeError, UnicodeError) as error:
        try:
            record = json.loads(text.decode())  # It takes NaN and Infinity, as Python writes them.
        except (ValueError, RecursionError):
            return Reason.MALFORMED, str(error)
    if isinstance(record, dict) or (isinstance(record, list) and record):
        return record
    return Reason.MALFORMED, "not a JSON object"


def _pick(cells: list[Any], path: Path) -> list[Any]:
    for step in path:
        if isinstance(step, int):
            cells = [c[step] if type(c) is list and step < len(c) else None for c in cells]
        else:
            cells = [c.get(step) if type(c) is dict else None for c in cells]
    return cells


def _shape(head: bytes, given: str | None) -> tuple[int | None, str]:
    """The byte after which the records stand (None: one to a line), and the form's name."""
    lines = [line.rstrip() for line in head.splitlines()[:200] if line.strip()]
    text = head.lstrip()
    nested = re.match(rb"\[\s*([\[{]|\]\s*$)", text) and not _whole(lines[0], more=lines[1:])
    if given == "jsonl" or not text or (text.startswith(b"[") and not nested):
        return None, "JSON Lines"
    if nested:
        return head.index(b"[") + 1, "a JSON array"
    indented = lines[0] == b"{" or lines[0].endswith(b"[")
    if not indented and any(line[:1] == b"{" and _whole(line, lines[1:]) for line in lines[:5]):
        return None, "JSON Lines"
    at, depth = brackets(head)
    first_end = at[depth == 0][:1]
    alone = not len(first_end) or not head[first_end[0] + 1 :].strip()
    if alone and (arrays := list(islice(_WRAPPED.finditer(head), 50))):
        found = max(arrays, key=lambda array: _length(at, depth, array.end() - 1))
        return found.end(), f"a JSON array under {found[1].decode(errors='replace')!r}"
    return (0, "JSON objects") if len(at) and text.startswith(b"{") else (None, "JSON Lines")


def _whole(line: bytes, more: list[bytes]) -> bool:
    """Whether a line closes all that it opens, and others follow."""
    depth = brackets(line)[1]
    return bool(more) and len(depth) > 0 and depth[-1] == 0


def _length(at: NDArray[np.intp], depth: NDArray[np.int32], start: int) -> int:
    """How many brackets the array that opens at `start` holds."""
    inside = depth[np.searchsorted(at, start) :]
    closed = np.flatnonzero(inside < inside[:1])
    return int(closed[0]) if len(closed) else len(inside)
