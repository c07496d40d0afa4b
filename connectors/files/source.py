"""Files as a source of events: one partition, in time order."""

import tempfile
from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial
from itertools import accumulate
from pathlib import Path
from typing import Any, Self

import numpy as np

from ...stream.ingest.events import Batch, Extraction, Fields, Reason, Reject
from ...stream.source import Assignment, Chunk, Poll, Position
from ...stream.time.units import DAY
from ..parsing.arrays import as_text
from .assumptions import describe
from .file_set import FileSet, some_of
from .formats import open_table
from .inputs import find_inputs
from .parts import LISTED
from .settings import FileSettings
from .spool import Events, merged
from .tables import Table
from .totals import UncountedTotals, uncounted_totals
from .typed_tables import FrameTable

PARTITION = "files"
MAX_KEY_DAYS = 2000
_ASSIGNMENT = Assignment((PARTITION,), (PARTITION,), generation=1)


class FileSource:
    """Reads all input when it is made, so that a fault in any file comes before any event.

    `paths` are files, folders, globs, or "-" for stdin; `fields` is by monitor name;
    `on_progress` hears the bytes read and their total.
    """

    name: str
    """The same for the same events, in any format and order."""
    total: int
    """The number of events, over all monitors; also the last position."""
    offset: int
    """How many of them have been handed on."""
    assumptions: Sequence[str]
    totals: Mapping[str, UncountedTotals]
    """Of the monitors that count rows which look like totals."""
    fields: Mapping[str, Fields]
    """As found in the first file: under its own column names, and with the time."""

    def __init__(
        self,
        paths: Sequence[str],
        fields: Mapping[str, Fields],
        settings: FileSettings | None = None,
        on_progress: Callable[[int, int], None] | None = None,
    ) -> None:
        self._load(partial(self._tables, paths, on_progress), fields, settings or FileSettings())

    @classmethod
    def from_frame(
        cls, frame: Any, fields: Mapping[str, Fields], settings: FileSettings | None = None
    ) -> Self:
        """Read a pandas frame. Its index counts as a column if it is named or holds times."""
        source = cls.__new__(cls)
        source._load(lambda: iter([FrameTable(frame)]), fields, settings or FileSettings())
        return source

    @property
    def sample(self) -> dict[str, list[str]]:
        """Every column of the first file's first rows, as text."""
        table = self._file_set.scans[0].table
        return {name: as_text(table.sample.columns[name]).to_pylist() for name in table.names}

    def poll(self, timeout_seconds: float = 0) -> Poll:
        if self._pieces is None:
            return Poll(_ASSIGNMENT)
        events = next(self._pieces, None)
        chunks = [] if events is None else [self._chunk(events)]
        left = self.total - self.offset
        return Poll(_ASSIGNMENT, chunks, {PARTITION: left}, finished=events is None)

    def seek(self, positions: Mapping[str, Position]) -> None:
        self.offset = positions[PARTITION].offset if PARTITION in positions else 0
        self._pieces = self._pieces_after(self.offset)

    def acknowledge(self, positions: Mapping[str, Position]) -> None:
        """A file keeps no position of its own."""

    def close(self) -> None:
        self._file_set.store.close()
        self._scratch.cleanup()

    def _load(
        self,
        tables: Callable[[], Iterator[Table]],
        fields: Mapping[str, Fields],
        settings: FileSettings,
    ) -> None:
        self._scratch = tempfile.TemporaryDirectory(prefix="daycurve-")
        self._file_set = file_set = FileSet(fields, settings, Path(self._scratch.name))
        self.fields, self._settings = fields, settings
        try:
            file_set.take(tables())
        except BaseException:
            self.close()
            raise
        self._parts = [part for scan in file_set.scans for part in scan.parts.values()]
        self.total = sum(map(len, self._parts))
        self.name = f"files:{sum(part.fingerprint for part in self._parts) % 2**64:016x}"
        found = {name: uncounted_totals(file_set.scans[0], name) for name in fields}
        self.totals = {name: totals for name, totals in found.items() if totals}
        notes = dict.fromkeys([*file_set.notes, *map(str, self.totals.values())])
        self.assumptions = [*describe(file_set.scans), *notes]
        self.fields = {name: reader.fields for name, reader in file_set.scans[0].readers.items()}
        self.offset = 0
        self._pieces: Iterator[Events] | None = None

    def _tables(
        self, paths: Sequence[str], on_progress: Callable[[int, int], None] | None
    ) -> Iterator[Table]:
        scratch = Path(self._scratch.name)
        inputs, passed = find_inputs(paths, self._settings.max_unpacked_bytes, scratch)
        if passed:
            self._file_set.notes.append(f"Not read, for their names: {some_of(passed)}")
        wanted = {name for each in self.fields.values() for name in each.named()}
        ends = list(accumulate(source.size for source in inputs))
        report = on_progress or (lambda done, total: None)
        for source, end in zip(inputs, ends, strict=True):
            table = open_table(source, self._settings, wanted)
            source.on_progress = lambda share, end=end, size=source.size: report(
                end - int((1 - share) * size), ends[-1]
            )
            yield table
            source.on_progress = lambda share: None
            report(end, ends[-1])

    def _pieces_after(self, offset: int) -> Iterator[Events]:
        if offset >= self.total:
            return
        for events in merged([run for part in self._parts for run in part.runs]):
            events, offset = events[offset:], max(offset - len(events), 0)
            yield from _by_key_days(events, len(self._file_set.keys.names))

    def _chunk(self, events: Events) -> Chunk:
        readings = {
            monitor: Extraction(self._batch(events, monitor), *self._set_aside(monitor))
            for monitor in self.fields
        }
        self.offset += len(events)
        return Chunk(PARTITION, Position(self.offset), readings, int(events["time"][-1]))

    def _batch(self, events: Events, monitor: str) -> Batch:
        keys, fields = self._file_set.keys, self.fields[monitor]
        if len(self.fields) > 1:
            events = events.take(
                np.flatnonzero(keys.monitor[events["key"]] == keys.number(monitor))
            )
        return Batch(
            events["time"].copy(),
            events["key"].astype(np.intp),
            keys.names,
            events["line"],
            events["value"].copy() if fields.has_value else None,
            events["id"].copy() if fields.event_id else None,
            events["trials"].copy() if fields.of else None,
            tuple(keys.labels.labels(events[f"by{at}"]) for at in range(len(fields.by))),
        )

    def _set_aside(self, monitor: str) -> tuple[list[Reject], dict[Reason, int]]:
        """All of it comes with the first chunk."""
        counts, listed = Counter[Reason](), list[Reject]()
        parts = self._file_set.parts(monitor) if self.offset == 0 else []
        for part in parts:
            counts.update(part.set_aside)
        for reason in counts:
            listed += [each for part in parts for each in part.rejects.get(reason, ())][:LISTED]
        return listed, counts - Counter(reject.reason for reject in listed)


def _by_key_days(events: Events, keys: int) -> Iterator[Events]:
    """Cut a run of events so that no piece touches more than `MAX_KEY_DAYS` curves."""
    ahead = len(events)
    while len(events):
        piece = events[:ahead]
        days = int(piece["time"][-1] // DAY - piece["time"][0] // DAY) + 1
        if days * keys > MAX_KEY_DAYS:
            firsts = np.unique(piece["time"] // DAY * keys + piece["key"], return_index=True)[1]
            if len(firsts) > MAX_KEY_DAYS:
                piece = piece[: np.sort(firsts)[MAX_KEY_DAYS]]
        yield piece
        events, ahead = events[len(piece) :], 2 * len(piece)
