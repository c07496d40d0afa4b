"""Files whose rows are totals, such as one an hour, and the two ways of miscounting them."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ...stream.ingest.events import Batch, Reason
from ...stream.time.durations import format_duration
from ...stream.time.resolution import StampSample
from ..parsing.arrays import as_text
from ..parsing.numbers import parse_numbers
from .parts import Part, mix
from .scans import FileScan
from .spool import Events, Spool, in_time_order, joined, windows

_NEARLY_ALL = 0.98
"""Of a key's stamps have one total each. The hour that a clock change doubles has two."""


@dataclass(frozen=True)
class UncountedTotals:
    """A monitor counts rows, which come like readings of a meter, so every day looks the same."""

    column: str
    step: int

    def __str__(self) -> str:
        return (
            f"Counting rows: as many come every {format_duration(self.step)}, so they look like "
            f"totals. To add those up, pass --measure sum --value {self.column!r}"
        )


def uncounted_totals(scan: FileScan, monitor: str) -> UncountedTotals | None:
    """The column to propose is the numeric one with the most values that is not a row number."""
    part, fields = scan.parts[monitor], scan.readers[monitor].fields
    if fields.has_value or not len(part):
        return None
    step = _regular_step(part, next(_by_stamps(part)), fields.timezone)
    varieties = {}
    for name in scan.other_columns(monitor) if step and len(scan.table.sample) else ():
        texts = as_text(scan.table.sample.columns[name])
        readings = [parse_numbers(texts, decimal=mark).value for mark in ("point", "comma")]
        numbers = max((each[np.isfinite(each)] for each in readings), key=len)
        if len(numbers) > 0.8 * len(texts) and len({*np.sign(np.diff(numbers))}) > 1:
            varieties[name] = len(np.unique(numbers))
    return UncountedTotals(max(varieties, key=varieties.__getitem__), step) if varieties else None


def repeated_totals(part: Part, zone: str) -> int:
    """How many rows repeat another, if without them each key has one row every so often."""
    repeats = distinct = stamps = 0
    for events in _by_stamps(part):
        # Most files are not of totals, which their first rows show.
        if not distinct and not _regular_step(part, events, zone, only_distinct=True):
            return 0
        firsts = np.count_nonzero(_is_first(part, events))
        repeats, distinct = repeats + len(events) - firsts, distinct + firsts
        stamps += len(
            np.unique(mix(part.keys.hash[events["key"]] + events["time"].view(np.uint64)))
        )
    return int(repeats) if stamps >= _NEARLY_ALL * distinct else 0


def drop_repeated_rows(part: Part, store: Spool) -> None:
    kept = []
    for events in _by_stamps(part):
        first = _is_first(part, events)
        part.drop(events[~first], Reason.DUPLICATE, "repeats another row")
        kept.append(store.write(events[first]))
    part.runs = kept


def _by_stamps(part: Part) -> Iterator[Events]:
    """In time order, and never cut within a stamp."""
    for window in windows(part.runs, whole_stamps=True):
        yield in_time_order(joined(list(window.values())))


def _is_first(part: Part, events: Events) -> NDArray[np.bool_]:
    first = np.zeros(len(events), np.bool_)
    first[np.unique(part.identities(events), return_index=True)[1]] = True
    return first


def _regular_step(part: Part, events: Events, zone: str, *, only_distinct: bool = False) -> int:
    """The time between rows that come as many at each stamp; else 0."""
    events = events[events["key"] == events["key"][0]][:10_000]
    events = events[_is_first(part, events)] if only_distinct else events
    batch = Batch(events["time"], np.zeros(len(events), np.intp), [""], events["line"])
    sample = StampSample().extended(batch, zone)
    return step if sample.is_precounted(step := sample.resolution()) else 0
