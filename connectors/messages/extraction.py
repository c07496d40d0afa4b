"""What each monitor makes of a table of decoded fields."""

import reprlib
from collections import Counter
from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...stream.ingest.events import (
    KEY_SEPARATOR,
    SOLE_KEY,
    Batch,
    Extraction,
    Fields,
    Labels,
    Reason,
    Reject,
    tidy_key,
    tidy_label,
)
from ...stream.time.units import Times
from ..parsing.stamps import UNREADABLE
from .columns import UNPRINTABLE, factorize, hash_ids, read_numbers, read_times, text_of
from .documents import FieldTable
from .records import Records

_KEPT_OF_OVERSIZED = 4096

Mask = NDArray[np.bool_]
Complaint = tuple[Reason, str]


def read_table(
    table: FieldTable, records: Records, monitors: dict[str, Fields], key_length: int
) -> dict[str, Extraction]:
    # Monitors of one topic mostly share their time and key.
    times = cache(lambda paths, zone: _times(table, paths, zone))
    keys = cache(lambda paths: _keys(table, paths, len(records)))
    return {
        name: _RowFilter(table, records, key_length).read(
            fields, times(fields.time, fields.timezone), *keys(fields.key)
        )
        for name, fields in monitors.items()
    }


def _times(table: FieldTable, paths: tuple[str, ...], zone: str) -> Times:
    if len(paths) == 1:
        return read_times(table.columns[paths[0]], zone)
    parts = zip(*(map(text_of, table.columns[path]) for path in paths), strict=True)
    return read_times([" ".join(part) if all(part) else "" for part in parts], zone)


def _keys(
    table: FieldTable, paths: tuple[str, ...], rows: int
) -> tuple[list[str], NDArray[np.int32]]:
    """The names and each row's index among them. A key with a blank part is named ""."""
    if not paths:
        return [SOLE_KEY], np.zeros(rows, np.int32)
    names, codes = factorize(table.columns[paths[0]])
    names = list(map(tidy_key, names))
    for path in paths[1:]:
        more, more_codes = factorize(table.columns[path])
        pairs, codes = np.unique(
            codes.astype(np.int64) * len(more) + more_codes, return_inverse=True
        )
        parts = (
            (names[pair // len(more)], tidy_key(more[pair % len(more)])) for pair in pairs.tolist()
        )
        names = [KEY_SEPARATOR.join(part) if all(part) else "" for part in parts]
    if len(set(names)) < len(names):
        names, merged = factorize(names)
        codes = merged[codes]
    return names, codes.astype(np.int32, copy=False)


class _RowFilter:
    """Sets each unusable row aside once, for the first reason that applies."""

    def __init__(self, table: FieldTable, records: Records, key_length: int) -> None:
        self._table = table
        self._records = records
        self._key_length = key_length
        self._kept = np.ones(len(records), np.bool_)
        self._complaints: dict[int, Complaint] = {}
        self._skipped: Counter[Reason] = Counter()
        self._may_quote = True

    def read(self, fields: Fields, time: Times, names: list[str], key: NDArray[Any]) -> Extraction:
        # A faulty value may be an object with a redacted field inside.
        self._may_quote = not fields.redact
        self._drop_faults()
        for path, wanted in fields.where.items():
            self._filter(path, wanted)
        self._drop(time == UNREADABLE, self._about(fields.time, Reason.NO_TIME, Reason.BAD_TIME))
        names = self._drop_bad_keys(fields.key, names, key)
        value, trials = self._numbers(fields.value), self._numbers(fields.of)
        if fields.success:
            matches = [self._matches(path, wanted) for path, wanted in fields.success.items()]
            value = np.logical_and.reduce(matches).astype(np.float64)
        event_id = None
        if fields.event_id is not None:
            event_id = hash_ids(self._table.columns[fields.event_id])
        dimensions = tuple(map(self._labels, fields.by))
        batch = Batch(time, key, names, self._records.offsets, value, event_id, trials, dimensions)
        rejects = [self._reject(row) for row in sorted(self._complaints)]
        return Extraction(
            batch if self._kept.all() else batch.take(self._kept), rejects, self._skipped
        )

    def _drop_faults(self) -> None:
        for row, fault in self._table.faults.items():
            self._kept[row] = False
            if fault.routine:
                self._skipped[fault.reason] += 1
            else:
                self._complaints[row] = (fault.reason, fault.detail)

    def _numbers(self, path: str | None) -> NDArray[np.float64] | None:
        if path is None:
            return None
        numbers = read_numbers(self._table.columns[path])
        self._drop(~np.isfinite(numbers), self._about((path,), Reason.NO_VALUE, Reason.BAD_VALUE))
        return numbers

    def _labels(self, path: str) -> Labels:
        texts, codes = factorize(self._table.columns[path])
        return Labels(codes, list(map(tidy_label, texts)))

    def _matches(self, path: str, wanted: tuple[str, ...]) -> Mask:
        texts, codes = factorize(self._table.columns[path])
        return np.array([tidy_key(text) in wanted for text in texts], np.bool_)[codes]

    def _filter(self, path: str, wanted: tuple[str, ...]) -> None:
        unwanted = ~self._matches(path, wanted)
        if count := int(np.count_nonzero(unwanted & self._kept)):
            self._skipped[Reason.FILTERED] += count
            self._kept &= ~unwanted

    def _drop_bad_keys(self, paths: tuple[str, ...], names: list[str], key: Any) -> list[str]:
        """Returns the names, with none that the store could not hold."""
        limit = self._key_length
        if not paths or (
            all(names) and max(map(len, names), default=0) <= limit and "".join(names).isprintable()
        ):
            return names
        good = [0 < len(name) <= limit and not UNPRINTABLE.search(name) for name in names]
        about = self._about(paths, Reason.NO_KEY, Reason.BAD_KEY)

        def complain(row: int) -> Complaint:
            too_long = len(names[key[row]]) > limit
            return (Reason.BAD_KEY, f"longer than key_length = {limit}") if too_long else about(row)

        self._drop(~np.array(good, np.bool_)[key], complain)
        return [name if usable else "" for name, usable in zip(names, good, strict=True)]

    def _about(
        self, paths: tuple[str, ...], absent: Reason, bad: Reason
    ) -> Callable[[int], Complaint]:
        def complain(row: int) -> Complaint:
            found = {path: self._table.columns[path][row] for path in paths}
            for path, value in found.items():
                if value is None or (isinstance(value, str) and not value.strip()):
                    return absent, f"no {path}"
            if not self._may_quote:
                return bad, f"{' or '.join(paths)} cannot be used"
            return bad, ", ".join(f"{path} is {reprlib.repr(found[path])}" for path in paths)

        return complain

    def _drop(self, bad: Mask, complain: Callable[[int], Complaint]) -> None:
        for row in np.flatnonzero(bad & self._kept).tolist():
            self._complaints[row] = complain(row)
            self._kept[row] = False

    def _reject(self, row: int) -> Reject:
        reason, detail = self._complaints[row]
        payload = self._records.values[row] or b""
        if reason is Reason.TOO_LARGE:
            payload = payload[:_KEPT_OF_OVERSIZED]
        return Reject(
            reason, self._records.partition, int(self._records.offsets[row]), detail, payload
        )
