"""Read one file to its end, for all monitors at once."""

import re
from collections.abc import Mapping, Sequence

import numpy as np

from ...stream.errors import InputError
from ...stream.ingest.events import Fields
from ..parsing.arrays import as_text
from .format_votes import FormatVote
from .keys import KeyTable
from .parts import Part
from .readers import Reader
from .settings import FileSettings
from .spool import Spool
from .tables import Table


class FileScan:
    def __init__(
        self,
        table: Table,
        fields: Mapping[str, Fields],
        settings: FileSettings,
        store: Spool,
        keys: KeyTable,
    ) -> None:
        self.table, self._store, self._keys = table, store, keys
        self.readers = {name: Reader(table, each, settings) for name, each in fields.items()}
        self._short_years = (
            [] if settings.date_order or settings.time_format else self._padded_dates()
        )
        self.parts = self._read(store, self.readers)

    @property
    def format_votes(self) -> dict[tuple[str, str], FormatVote]:
        return {
            (monitor, vote.question.flag): vote
            for monitor, reader in self.readers.items()
            for vote in (reader.times.vote, reader.decimal)
        }

    def settle(self, shown: Mapping[tuple[str, str], set[str]]) -> None:
        """Decide what the file left open, given the forms that all files have `shown`."""
        misread = [vote.settle(shown[name]) for name, vote in self.format_votes.items()]
        if any(misread) or any(reader.times.misread_clocks for reader in self.readers.values()):
            self.parts = self._read(self._store, self.readers)
        for monitor, reader in self.readers.items():
            reader.check(self.parts[monitor])
        for monitor, example in self._short_years:
            self._check_year_is_last(self.parts[monitor], example)

    def other_columns(self, monitor: str) -> list[str]:
        used = self.readers[monitor].columns
        return sorted((name for name in self.table.names if name not in used), key=str.casefold)

    def whole_rows(self, monitor: str, store: Spool) -> Part:
        """Read again, with a hash of the columns that the monitor does not use as each id."""
        readers = {monitor: self.readers[monitor]}
        part = self._read(store, readers, self.other_columns(monitor))[monitor]
        first, last = self.parts[monitor].span
        part.runs = [run.between(first, last + 1) for run in part.runs]
        return part

    def _read(
        self, store: Spool, readers: Mapping[str, Reader], ids: Sequence[str] = ()
    ) -> dict[str, Part]:
        parts = {monitor: Part(self.table.name, monitor, store, self._keys) for monitor in readers}
        names = [name for reader in readers.values() for name in reader.columns]
        for rows in self.table.read(list(dict.fromkeys([*names, *ids]))):
            for monitor, part in parts.items():
                part.add(readers[monitor].read(rows, part, store.dtype, ids))
        for part in parts.values():
            part.finish()
        return parts

    def _padded_dates(self) -> list[tuple[str, str]]:
        """The monitors whose dates are like 21-04-01, with an example."""
        found = []
        for monitor, reader in self.readers.items():
            texts = as_text(self.table.sample.columns[reader.fields.time[0]][:20]).to_pylist()
            found += [(monitor, t) for t in texts if re.match(r"\s*\d\d([-/.])\w{2,3}\1\d\d\b", t)][
                :1
            ]
        return found

    def _check_year_is_last(self, part: Part, example: str) -> None:
        days = np.array(list(part.days), "datetime64[D]")
        years = np.unique(days.astype("datetime64[Y]"))
        if len(years) > len(np.unique(days - days.astype("datetime64[M]"))):
            raise InputError(
                f"{part.file}: dates such as {example!r} may start with the year. If so, give a "
                "--time-format such as '%y-%m-%d %H:%M'; if not, a --date-order."
            )
