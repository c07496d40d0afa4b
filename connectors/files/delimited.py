"""CSV and its kin. Arrow reads each regular block; the csv module reads the others."""

import csv
import io
import re
from collections import Counter
from collections.abc import Collection, Iterator, Sequence
from itertools import islice

import numpy as np
import pyarrow as pa
import pyarrow.csv
from numpy.typing import NDArray

from ...stream.errors import ConfigError
from ...stream.ingest.events import Reason, Reject
from ..parsing.arrays import from_texts
from .layout import Layout, dated_share, find_layout
from .settings import FileSettings
from .tables import NO_ROWS, SAMPLE_ROWS, Rows, read_ahead
from .text import DecodedText

_ONE_COLUMN = "\x1f"
_DELIMITERS = {",": "comma", ";": "semicolon", "\t": "tab", "|": "bar", _ONE_COLUMN: "none"}
_HEAD_BYTES = 2**18
_LAYOUT_ROWS = 150
_SLOW_LINES = 20_000

Record = tuple[int, list[str] | None]
"""The index of its first line, and its cells; None where a quote is never closed."""


class DelimitedTable:
    def __init__(self, text: DecodedText, settings: FileSettings, wanted: Collection[str]) -> None:
        self.name, self._text, self._limit = text.source.name, text, settings.max_line_bytes
        csv.field_size_limit(max(csv.field_size_limit(), min(2 * self._limit, 2**31 - 1)))
        lines = _head(text)
        self._delimiter = _given(settings.delimiter) or _sniff(lines[:_LAYOUT_ROWS])
        self.delimiter: str | None = self._delimiter
        records = _records(lines[: 2 * _LAYOUT_ROWS], self._delimiter)[0][:_LAYOUT_ROWS]
        rows = [[] if _is_remark(cells) else cells or [] for _, cells in records]
        self._layout: Layout = find_layout(rows, settings.header, wanted)
        starts = [start for start, _ in records] + [len(lines)]
        self._skipped_lines = starts[self._layout.skipped]
        self.names: Sequence[str] = self._layout.names
        self.sample = NO_ROWS
        if self.names:
            body = lines[self._skipped_lines :][:SAMPLE_ROWS]
            self.sample, _ = self._forgiving(body, self._skipped_lines + 1, self.names, last=True)

    @property
    def description(self) -> str:
        delimiter = _DELIMITERS.get(self._delimiter, repr(self._delimiter))
        return f"CSV, delimiter {delimiter}, {self._text.encoding}, {self._layout}"

    def read(self, names: Sequence[str]) -> Iterator[Rows]:
        return read_ahead(self._rows(names))

    def _rows(self, names: Sequence[str]) -> Iterator[Rows]:
        line, skip, held = 1, self._skipped_lines, []
        for block in self._text.lines():
            if skip:
                block, skipped = _without_lines(block, skip)
                line, skip = line + skipped, skip - skipped
            if not held and (regular := self._regular(block, line, names)):
                line += regular[1]
                yield regular[0]
                continue
            for lines in _batches(block):
                lines = held + lines
                rows, used = self._forgiving(lines, line, names, last=False)
                line, held = line + used, lines[used:]
                if sum(map(len, held)) > self._limit:  # A quote that was never closed.
                    yield rows
                    rows, used = self._forgiving(held, line, names, last=True)
                    line, held = line + used, []
                yield rows
        if held:
            yield self._forgiving(held, line, names, last=True)[0]

    def _regular(self, block: bytes, line: int, names: Sequence[str]) -> tuple[Rows, int] | None:
        """The rows and the number of lines of a block whose lines are each empty or a full row."""
        if b'"' in block and not _quotes_are_plain(block, self._delimiter):
            return None
        try:
            table = pyarrow.csv.read_csv(
                pa.BufferReader(block),
                pyarrow.csv.ReadOptions(
                    column_names=self.names, block_size=len(block) + 1, use_threads=False
                ),
                pyarrow.csv.ParseOptions(delimiter=self._delimiter),
                pyarrow.csv.ConvertOptions(
                    check_utf8=False,
                    column_types=dict.fromkeys(names, pa.string()),
                    include_columns=names,
                ),
            )
        except pa.ArrowInvalid:
            return None
        filled, count = _filled_lines(block, len(table))
        if len(filled) != len(table):
            return None
        columns = {name: table[name].chunk(0) if len(table) else from_texts([]) for name in names}
        return Rows(columns, line + filled, blank_is_layout=True), count

    def _forgiving(
        self, lines: list[str], line: int, names: Sequence[str], *, last: bool
    ) -> tuple[Rows, int]:
        """The rows, and how many lines they took: a quoted cell may go on in the next block."""
        kept, starts, broken, width = [], [], [], len(self.names)
        records, used = _records(lines, self._delimiter, last=last)
        for start, cells in records:
            if cells is not None and (not self._layout.holds_data(cells) or _is_remark(cells)):
                continue
            if problem := _problem(cells, width, lines[start]):
                payload = lines[start][:1000].encode()
                broken.append(Reject(Reason.MALFORMED, self.name, line + start, problem, payload))
            elif cells:
                kept.append(cells if len(cells) >= width else cells + [""] * (width - len(cells)))
                starts.append(line + start)
        indices = {name: self.names.index(name) for name in names}
        columns = {name: from_texts([row[at] for row in kept]) for name, at in indices.items()}
        return Rows(columns, np.array(starts, np.int64), broken, blank_is_layout=True), used


def _records(lines: list[str], delimiter: str, *, last: bool = True) -> tuple[list[Record], int]:
    """Split lines into cells. A stray quote costs its own line, and not those that follow."""
    records: list[Record] = []
    start, spaced = 0, delimiter != " "
    while start < len(lines):
        base, rest = start, (lines[index] for index in range(start, len(lines)))
        reader = csv.reader(rest, delimiter=delimiter, skipinitialspace=spaced, strict=True)
        try:
            for cells in reader:
                records.append((start, cells))
                start = base + reader.line_num
        except csv.Error as error:
            if not last and "end of data" in str(error):
                break
            stop = max(base + reader.line_num - 1, start + 1)
            records += [(at, _one_line(lines[at], delimiter)) for at in range(start, stop)]
            start = stop
    return records, start


def _one_line(line: str, delimiter: str) -> list[str] | None:
    try:
        cells = next(
            csv.reader([line.rstrip("\r\n") + "\n"], delimiter=delimiter, skipinitialspace=True)
        )
    except csv.Error:
        return None
    return None if cells and cells[-1].endswith("\n") else cells


def _problem(cells: list[str] | None, width: int, line: str) -> str:
    if cells is None:
        return "a quote is never closed"
    extra = len(cells) > width and any(map(str.strip, cells[width:]))
    # Some programs leave off empty cells at the end, but a short last line was cut off.
    if extra or (1 < len(cells) < width and not line.endswith(("\n", "\r"))):
        return f"{len(cells)} fields, where {width} are expected"
    return ""


def _is_remark(cells: list[str] | None) -> bool:
    return bool(cells) and len(cells) == 1 and cells[0].startswith(("#", "sep=", "\x1a"))


def _quotes_are_plain(block: bytes, delimiter: str) -> bool:
    """No quote after a space, which Arrow keeps, and none left open at the block's end."""
    last_line = block[block.rfind(b"\n", 0, -1) + 1 :]
    spaced = f'{delimiter} "'.encode() in block or b'  "' in block
    return not spaced and last_line.count(b'"') % 2 == 0


def _filled_lines(block: bytes, expected: int) -> tuple[NDArray[np.int64], int]:
    """The indices of the lines that are not empty, and the number of all lines."""
    codes = np.frombuffer(block, np.uint8)
    feeds = codes == ord("\n")
    if np.count_nonzero(feeds) == expected and block.endswith(b"\n"):
        return np.arange(expected), expected
    returns = codes == ord("\r")
    ends = feeds | (returns & ~np.append(feeds[1:], False))
    starts = np.append(True, ends[:-1])
    return np.flatnonzero(~(feeds | returns)[starts]), int(np.count_nonzero(starts))


def _head(text: DecodedText) -> list[str]:
    lines: list[str] = []
    for block in islice(text.lines(_HEAD_BYTES), 16):
        lines += io.StringIO(block.decode(), newline="")
        if len(lines) > 2 * _LAYOUT_ROWS:
            break
    return lines


def _batches(block: bytes) -> Iterator[list[str]]:
    lines = io.StringIO(block.decode(), newline="")
    while batch := list(islice(lines, _SLOW_LINES)):
        yield batch


def _without_lines(block: bytes, count: int) -> tuple[bytes, int]:
    ends = [end.end() for end in islice(re.finditer(rb"\r\n?|\n|(?<=[^\r\n])\Z", block), count)]
    return block[ends[-1] :], len(ends)


def _given(delimiter: str | None) -> str | None:
    spelt = {name: mark for mark, name in _DELIMITERS.items()} | {"\\t": "\t", "space": " "}
    mark = spelt.get(delimiter or "", delimiter)
    if mark is not None and (len(mark) != 1 or not mark.isascii() or mark in '"\r\n'):
        raise ConfigError(f"--delimiter takes one character, or 'tab', not {delimiter!r}.")
    return mark


def _sniff(lines: list[str]) -> str:
    """The delimiter that splits most lines alike, the header too, and leaves their dates whole."""
    if lines and (declared := re.fullmatch(r'"?sep=([,;|\t])"?\s*', lines[0])):
        return declared[1]
    lines = [line for line in lines if line.strip() and not line.startswith("#")]

    def merit(delimiter: str) -> tuple[bool, float, bool]:
        rows = [cells or [] for _, cells in _records(lines, delimiter)[0]]
        split = [len(row) for row in rows if len(row) > 1]
        if 2 * len(split) < len(rows) and len(split) < 2:
            return False, 0, False
        alike = Counter(split).most_common(1)[0][1]
        # On a tie the commas are decimal: a file with any other mark in every line uses that.
        return dated_share(rows) > 0, len(split) + alike / 2, delimiter != ","

    merits = {mark: merit(mark) for mark in ",;\t|" if any(mark in line for line in lines)}
    best = max(merits, key=merits.__getitem__, default=_ONE_COLUMN)
    if best == _ONE_COLUMN or not merits[best][1]:
        return ","
    whole_dates = dated_share([[line] for line in lines]) > 0.5
    return _ONE_COLUMN if whole_dates and not merits[best][0] else best
