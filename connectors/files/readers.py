"""Turn the rows of one file into one monitor's events, and account for every other row."""

import json
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from ...stream.errors import InputError
from ...stream.ingest.events import Fields, Reason, Reject
from ..messages.columns import hash_ids
from ..parsing.arrays import Column, as_text, from_numpy, matches
from ..parsing.numbers import parse_numbers
from ..parsing.redaction import withheld
from .columns import resolve
from .format_votes import DECIMAL, FormatVote
from .keys import EMPTY, GARBLED, INVALID, labels
from .parts import Part, mix
from .settings import FileSettings
from .spool import Events
from .tables import Rows, Table
from .text import UNDECODABLE
from .times import TimeReader

Mask = NDArray[np.bool_]

_TOTAL = r"(?i)^\W*((grand|sub)[ -]?)?(totals?|sum|summe|gesamt\w*|totale|totaal|razem|suma)\b"
_NO_TIME = r"(?i)^\s*(|na|n/a|nat|nan|null|none)\s*$"
_HARDLY_ANY = 0.2
_REMEDIES = {
    Reason.MALFORMED: "Check --format, --delimiter and --header.",
    Reason.TOO_LARGE: "Raise that limit.",
    Reason.BAD_ENCODING: "Check --encoding.",
    Reason.NO_TIME: "Check --time.",
    Reason.BAD_TIME: "Check --time (two columns are DATE,CLOCK), or give a --time-format.",
    Reason.NO_KEY: "Check --key.",
    Reason.BAD_KEY: "Check --key and --max-key-length.",
    Reason.NO_VALUE: "Check --value and --na-value.",
    Reason.BAD_VALUE: "Check --value and --decimal, or name a marker with --na-value.",
}


class Reader:
    def __init__(self, table: Table, fields: Fields, settings: FileSettings) -> None:
        self.fields = resolve(fields, table, settings.time_format)
        self.columns = list(dict.fromkeys(self.fields.named()))
        self.times = TimeReader(table, self.fields, settings)
        self._settings, self._file = settings, table.name
        # Where commas do not separate fields, 1.234 may well be a thousand and more.
        usual = table.delimiter in (",", None)
        self.decimal = FormatVote(
            DECIMAL, table.name, self.fields.value or "", settings.decimal, trust_usual=usual
        )
        self.has_totals = self.has_successes = False

    def read(self, rows: Rows, part: Part, dtype: np.dtype, ids: Sequence[str] = ()) -> Events:
        """The good rows. The columns `ids`, if any, stand in for the event id."""
        reject_broken(rows, part, is_redacted=bool(self.fields.redact))
        rows = self._wanted(rows, part)
        events = np.zeros(len(rows), dtype)
        if not len(rows):
            return events
        stamps = self.times.read(rows)
        keys = part.keys.codes(part.monitor, [rows.columns[n] for n in self.fields.key], len(rows))
        events["time"], events["key"], events["line"] = stamps.time, keys, rows.line
        key_faults = {Reason.NO_KEY: EMPTY, Reason.BAD_KEY: INVALID, Reason.BAD_ENCODING: GARBLED}
        faults = [(reason, keys == code, self.fields.key) for reason, code in key_faults.items()]
        for place, name in (("value", self.fields.value), ("trials", self.fields.of)):
            if name:
                value, missing = self._values(rows, name)
                events[place] = value + 0.0  # No negative zero, which would hash apart.
                faults += [
                    (Reason.NO_VALUE, missing, (name,)),
                    (Reason.BAD_VALUE, ~np.isfinite(value), (name,)),
                ]
        if self.fields.value and self.fields.of:
            share = (events["value"] >= 0) & (events["value"] <= events["trials"])
            faults.append((Reason.BAD_VALUE, ~share, (self.fields.value, self.fields.of)))
        if self.fields.success:
            events["value"] = succeeded = _matching(rows, self.fields.success)
            self.has_successes |= bool(succeeded.any())
        for at, name in enumerate(self.fields.by):
            events[f"by{at}"] = part.keys.labels.hashes(rows.columns[name])
        if ids:
            events["id"] = _row_hashes([rows.columns[name] for name in ids])
        elif self.fields.event_id:
            events["id"] = _event_ids(rows.columns[self.fields.event_id])
        good = stamps.readable
        if not good.all():
            self._reject_times(rows, ~good, part)
        for reason, faulty, names in faults:
            if faulty.any():
                self._reject(rows, faulty & good, reason, names, part)
                good = good & ~faulty
        return events if good.all() else events.take(np.flatnonzero(good))

    def check(self, part: Part) -> None:
        """Refuse a file of which hardly anything was understood."""
        faults = {r: n for r, n in part.set_aside.items() if r in _REMEDIES}
        unread = sum(n for r, n in faults.items() if r not in (Reason.NO_KEY, Reason.NO_VALUE))
        if unread and len(part) < _HARDLY_ANY * (len(part) + unread):
            raise unreadable(part)

    def _wanted(self, rows: Rows, part: Part) -> Rows:
        keep = _matching(rows, self.fields.where)
        if keep.all():
            return rows
        part.reject(Reason.FILTERED, int((~keep).sum()))
        return _only(rows, keep)

    def _values(self, rows: Rows, name: str) -> tuple[NDArray[np.float64], Mask]:
        column, markers, mark = rows.columns[name], self._settings.na_value, self.decimal.form
        numbers = parse_numbers(column, decimal=mark, na_values=markers)
        self.decimal.count(numbers.hints, rows)
        if self.decimal.form != mark:
            numbers = parse_numbers(column, decimal=self.decimal.form, na_values=markers)
        return numbers.value, numbers.missing

    def _reject_times(self, rows: Rows, bad: Mask, part: Part) -> None:
        """Blank rows, totals and repeated headers are no events, so they are no rejects."""
        rows = _only(rows, bad)
        texts = {name: as_text(rows.columns[name]) for name in self.columns}
        times = [texts[name] for name in self.fields.time]
        blank = np.all([~matches(text, r"\S") for text in texts.values()], axis=0)
        total = np.any([matches(text, _TOTAL) for text in texts.values()], axis=0)
        total &= ~matches(times[0], r"\d")
        header = matches(times[0], rf"^\W*{re.escape(self.fields.time[0])}\W*$")
        self.has_totals |= bool(total.any())
        left = ~(total | header | (blank & rows.blank_is_layout))
        absent = np.any([matches(text, _NO_TIME) for text in times], axis=0)
        garbled = np.any([matches(text, UNDECODABLE) for text in times], axis=0) & ~absent
        for reason, rejected in (
            (Reason.NO_TIME, absent),
            (Reason.BAD_ENCODING, garbled),
            (Reason.BAD_TIME, ~absent & ~garbled),
        ):
            self._reject(rows, left & rejected, reason, self.fields.time, part)

    def _reject(
        self, rows: Rows, bad: Mask, reason: Reason, names: Sequence[str], part: Part
    ) -> None:
        def examples() -> Iterator[Reject]:
            for at in np.flatnonzero(bad).tolist():
                if self.fields.redact:  # In a row that lacks a cell, any may be in the wrong place.
                    detail = f"{' or '.join(names)} cannot be used"
                    yield Reject(reason, self._file, int(rows.line[at]), detail)
                    continue
                cells = {
                    n: as_text(rows.columns[n][at : at + 1])[0].as_py()[:200] for n in self.columns
                }
                detail = " and ".join(f"{name} is {cells[name][:60]!r}" for name in names)
                yield Reject(
                    reason, self._file, int(rows.line[at]), detail, json.dumps(cells).encode()
                )

        part.reject(reason, int(bad.sum()), examples())


def reject_broken(rows: Rows, part: Part, *, is_redacted: bool) -> None:
    for reject in rows.broken:
        payload = withheld(reject.payload) if is_redacted else reject.payload
        part.reject(reject.reason, 1, [replace(reject, payload=payload)])


def unreadable(part: Part) -> InputError:
    """Name the commonest fault."""
    reason = max((r for r in part.set_aside if r in _REMEDIES), key=part.set_aside.__getitem__)
    first, total = part.rejects[reason][0], len(part) + part.set_aside.total()
    shown = (
        ""
        if reason != Reason.MALFORMED
        else f": {first.payload[:80].decode(errors='replace').strip()!r}"
    )
    read = f"only {len(part):,}" if len(part) else "none"
    return InputError(
        f"{part.file}: {read} of {total:,} rows can be read. "
        f"On line {first.offset}, {first.detail}{shown} ({reason}). {_REMEDIES[reason]}"
    )


def _matching(rows: Rows, conditions: Mapping[str, tuple[str, ...]]) -> Mask:
    met = np.ones(len(rows), bool)
    for name, allowed in conditions.items():
        texts, at = labels(rows.columns[name])
        met &= np.array([text in allowed for text in texts], bool)[at]
    return met


def _only(rows: Rows, keep: Mask) -> Rows:
    mask = from_numpy(keep)
    columns = {name: column.filter(mask) for name, column in rows.columns.items()}
    return Rows(columns, rows.line[keep], blank_is_layout=rows.blank_is_layout)


def _event_ids(column: Column) -> NDArray[np.int64]:
    texts, at = labels(column)
    return hash_ids(texts)[at]


def _row_hashes(columns: Sequence[Column]) -> NDArray[np.int64]:
    hashes = np.zeros(len(columns[0]), np.uint64)
    for column in columns:
        texts, at = labels(column)
        # Python's own hash differs between processes, but these are only compared within one.
        hashes = mix(hashes + np.array(list(map(hash, texts)), np.int64).view(np.uint64)[at])
    return hashes.view(np.int64)
