"""A file's rows as JSON messages, from which the decoders get the events that a replay would.

Messages are read one by one, so what only a whole file can settle is settled here: rows are put
in time order, amounts become JSON numbers, and times that would be misread become ISO 8601.
"""

import tempfile
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping
from contextlib import closing
from pathlib import Path
from typing import Any

import msgspec
import numpy as np
import pyarrow as pa

from ...stream.errors import InputError
from ...stream.ingest.events import KEY_SEPARATOR, Fields
from ...stream.time.units import DAY, Times
from ..files.formats import open_table
from ..files.inputs import find_inputs
from ..files.keys import KeyTable
from ..files.readers import Reader
from ..files.scans import FileScan
from ..files.settings import FileSettings
from ..files.spool import Spool
from ..files.strays import honest_days
from ..files.tables import Rows, Table
from ..parsing.arrays import Column, as_text, from_numpy, from_texts
from ..parsing.numbers import parse_numbers
from ..parsing.stamps import UNREADABLE, parse_stamps

_ROWS_AT_ONCE = 20_000


class FileMessages:
    """Holds the file's columns in memory. The first monitor gives the order and the record key."""

    left_out: int
    """Rows that are broken, or have no time or a stray one."""

    def __init__(self, path: str, fields: Mapping[str, Fields], settings: FileSettings) -> None:
        self._settings, self._key = settings, next(iter(fields.values())).key
        with tempfile.TemporaryDirectory(prefix="daycurve-") as scratch:
            table = _open(path, fields, settings, Path(scratch))
            readers = _settled_readers(table, fields, settings, Path(scratch))
            rows = _all_rows(table)
        self._columns = dict(rows.columns)
        times = [self._respell(rows, fields[name], reader) for name, reader in readers.items()]
        self._order = self._in_order(times[0])
        self.left_out = len(rows) + len(rows.broken) - len(self._order)

    def __len__(self) -> int:
        return len(self._order)

    def __iter__(self) -> Iterator[tuple[bytes | None, bytes]]:
        table, encode = pa.table(self._columns), msgspec.json.Encoder().encode
        for start in range(0, len(self), _ROWS_AT_ONCE):
            some = from_numpy(self._order[start : start + _ROWS_AT_ONCE])
            for row in table.take(some).to_pylist():
                key = KEY_SEPARATOR.join(str(row[name]) for name in self._key)
                yield key.encode() or None, encode(row)

    def _respell(self, rows: Rows, given: Fields, reader: Reader) -> Times:
        """Put one monitor's fields under the names that it was given, and return its times."""
        found = reader.fields
        names = given.named()
        for name, own in zip(reversed(names), reversed(found.named()), strict=False):
            self._columns.setdefault(name, rows.columns[own])
        for name, own in ((given.value, found.value), (given.of, found.of)):
            if name and own:
                self._columns[name] = self._amounts(rows.columns[own], reader)
        time = reader.times.read(rows).time
        names = given.time or (found.time if len(found.time) == 1 else ("time",))
        written = as_text(rows.columns[found.time[0]])
        if len(found.time) > 1 or (parse_stamps(written, given.timezone).time != time).any():
            self._columns |= dict(zip(names, _iso_columns(time, len(names)), strict=True))
        else:
            self._columns[names[0]] = written
        return time

    def _amounts(self, column: Column, reader: Reader) -> Column:
        """One that is no number is sent as null."""
        markers = self._settings.na_value
        return from_numpy(
            parse_numbers(column, decimal=reader.decimal.form, na_values=markers).value
        )

    def _in_order(self, time: Times) -> Times:
        kept = time != UNREADABLE
        if kept.any() and not self._settings.keep_strays:
            first, last = honest_days(Counter((time[kept] // DAY).tolist()))
            kept &= (time >= first * DAY) & (time < (last + 1) * DAY)
        return np.flatnonzero(kept)[np.argsort(time[kept], kind="stable")]


def _open(path: str, fields: Mapping[str, Fields], settings: FileSettings, scratch: Path) -> Table:
    inputs, _ = find_inputs([path], settings.max_unpacked_bytes, scratch)
    if len(inputs) > 1:
        raise InputError(f"{path} holds {len(inputs)} files; publish one at a time, oldest first")
    wanted = {name for each in fields.values() for name in each.named()}
    table = open_table(inputs[0], settings, wanted)
    if not len(table.sample):
        raise InputError(f"There are no rows of data in {table.name}.")
    return table


def _settled_readers(
    table: Table, fields: Mapping[str, Fields], settings: FileSettings, scratch: Path
) -> dict[str, Reader]:
    """After a first reading, which finds the order of day and month and the decimal mark."""
    with closing(Spool(scratch, fields.values(), ids=True)) as spool:
        scan = FileScan(table, fields, settings, spool, KeyTable(settings.max_key_length))
        scan.settle(defaultdict(set))
    return scan.readers


def _all_rows(table: Table) -> Rows:
    blocks = list(table.read(table.names))
    return Rows(
        {name: _joined([block.columns[name] for block in blocks]) for name in table.names},
        np.concatenate([block.line for block in blocks]),
        [reject for block in blocks for reject in block.broken],
    )


def _joined(parts: list[Any]) -> Column:
    kinds = {part.type for part in parts}
    is_typed = len(kinds) == 1 and not pa.types.is_dictionary(parts[0].type)
    return pa.concat_arrays(parts if is_typed else list(map(as_text, parts)))


def _iso_columns(time: Times, count: int) -> list[Column]:
    """One column, or the date and the clock time."""
    texts = np.datetime_as_string(time.view("datetime64[us]"), timezone="UTC").tolist()
    if count == 1:
        return [from_texts(texts)]
    return [from_texts([text[:10] for text in texts]), from_texts([text[11:] for text in texts])]
