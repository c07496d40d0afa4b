"""An external sort by time: sorted runs in a temporary file, merged a window at a time."""

import tempfile
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...stream.errors import InputError
from ...stream.ingest.events import Fields
from ...stream.time.units import Times

Events = NDArray[Any]
"""Records with the fields `time`, `key` and `line`, then `value`, `trials`, `id` and a hash of
each dimension (`by0`, `by1`, ...) where they are read."""

RUN_EVENTS = 400_000
WINDOW_EVENTS = 250_000
STRIDE = 512
"""The time of every so-manyth event stays in memory, as an index."""
_IN_MEMORY_BYTES = 16 * 2**20


class Spool:
    def __init__(self, scratch: Path, monitors: Collection[Fields], *, ids: bool = False) -> None:
        """With room for all that any of the monitors reads."""
        fields = [("time", "i8"), ("line", "i8"), ("key", "i4")]
        fields += [("value", "f8")] * any(each.has_value for each in monitors)
        fields += [("id", "i8")] * (ids or any(each.event_id for each in monitors))
        fields += [("trials", "f8")] * any(each.of for each in monitors)
        fields += [(f"by{at}", "i8") for at in range(max(len(each.by) for each in monitors))]
        self.dtype = np.dtype(fields)
        self._file = tempfile.SpooledTemporaryFile(_IN_MEMORY_BYTES, dir=str(scratch))  # noqa: SIM115
        self._scratch, self._size = scratch, 0

    def write(self, events: Events) -> "SortedRun":
        events = in_time_order(events)
        try:
            self._file.seek(self._size * self.dtype.itemsize)
            self._file.write(np.ascontiguousarray(events).view(np.uint8).data)
        except OSError as error:
            raise InputError(
                f"Cannot sort the events in {self._scratch.parent}: {error.strerror}. Set TMPDIR "
                "to a folder with more room."
            ) from error
        start, self._size = self._size, self._size + len(events)
        time = events["time"]
        return SortedRun(self, start, time[::STRIDE].copy(), int(time[-1]), start, self._size)

    def read(self, start: int, stop: int) -> Events:
        self._file.seek(start * self.dtype.itemsize)
        return np.frombuffer(self._file.read((stop - start) * self.dtype.itemsize), self.dtype)

    def close(self) -> None:
        self._file.close()


@dataclass(frozen=True, eq=False)
class SortedRun:
    """Events in time order: those from `start` to `stop` of what was written at `base`."""

    spool: Spool
    base: int
    index: Times
    latest: int
    """No event is later."""
    start: int
    stop: int

    def __len__(self) -> int:
        return self.stop - self.start

    def read(self) -> Events:
        return self.spool.read(self.start, self.stop)

    @property
    def span(self) -> tuple[int, int]:
        first, last = (self.spool.read(at, at + 1)["time"][0] for at in (self.start, self.stop - 1))
        return int(first), int(last)

    def split(self, time: int) -> tuple["SortedRun", "SortedRun"]:
        """The events before `time`, and the others."""
        if time <= self.index[0] or time > self.latest:
            at = self.start if time <= self.index[0] else self.stop
        else:
            near = self.base + (int(np.searchsorted(self.index, time)) - 1) * STRIDE
            low, high = (min(max(end, self.start), self.stop) for end in (near, near + STRIDE))
            at = low + int(np.searchsorted(self.spool.read(low, high)["time"], time))
        return replace(self, stop=at), replace(self, start=at)

    def between(self, start: int, stop: int) -> "SortedRun":
        return self.split(start)[1].split(stop)[0]


def in_time_order(events: Events) -> Events:
    time = events["time"]
    if (time[1:] >= time[:-1]).all():
        return events
    return events.take(np.argsort(time, kind="stable"))


def joined(pieces: Sequence[Events]) -> Events:
    if len(pieces) == 1:
        return pieces[0]
    # As bytes, since numpy copies records field by field.
    return np.concatenate([piece.view(np.uint8) for piece in pieces]).view(pieces[0].dtype)


def windows(runs: Sequence[SortedRun], *, whole_stamps: bool) -> Iterator[dict[int, Events]]:
    """Successive spans of time, as the events in them of each run, by the run's index.

    Unless `whole_stamps`, a stamp that has more events than fit is given run by run.
    """
    left = {number: run for number, run in enumerate(runs) if len(run)}
    if not left:
        return
    index = np.sort(np.concatenate([run.index for run in left.values()]))
    step = WINDOW_EVENTS // STRIDE
    bounds, repeats = np.unique(index[step::step], return_counts=True)
    for bound, repeat in [*zip(bounds.tolist(), repeats.tolist(), strict=True), (2**63 - 1, 1)]:
        if taken := dict(_take_before(left, bound)):
            yield taken
        if repeat > 1 and not whole_stamps:
            yield from ({number: events} for number, events in _take_before(left, bound + 1))


def merged(runs: Sequence[SortedRun]) -> Iterator[Events]:
    """All events in time order; those of one time keep the order of their runs."""
    for window in windows(runs, whole_stamps=False):
        yield in_time_order(joined(list(window.values())))


def _take_before(left: dict[int, SortedRun], bound: int) -> Iterator[tuple[int, Events]]:
    for number in [number for number, run in left.items() if run.index[0] < bound]:
        before, left[number] = left[number].split(bound)
        if not len(left[number]):
            del left[number]
        if len(before):
            yield number, before.read()
