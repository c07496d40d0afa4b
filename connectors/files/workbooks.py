"""One sheet of an Excel or OpenDocument workbook."""

import re
import zipfile
from collections.abc import Collection, Iterator, Sequence
from itertools import islice
from typing import Any

import numpy as np
from python_calamine import CalamineError, CalamineWorkbook

from ...stream.errors import InputError
from .columns import plain_name
from .inputs import BLOCK_BYTES, InputFile, explained
from .layout import Layout, dated_share, find_layout
from .settings import FileSettings
from .tables import BLOCK_ROWS, NO_ROWS, SAMPLE_ROWS, Rows, cell_text, from_cells

# A sheet is held whole, with every cell of the rectangle that its cells span.
_MAX_CELLS = 50_000_000
_MAX_PART_BYTES = 2 * 2**30
_FILLED_CELL = re.compile(rb'<(?:\w+:)?c [^>]{0,60}?r="([A-Z]{1,3})(\d{1,7})"[^>/]{0,60}>')


class WorkbookTable:
    delimiter: str | None = None

    def __init__(self, source: InputFile, settings: FileSettings, wanted: Collection[str]) -> None:
        self.name, self._source = source.name, source
        with explained(self.name):
            _check_size(source)
        tops = {name: _texts(islice(rows, 150)) for name, rows in self._sheets(None)}
        layouts = {name: find_layout(top, settings.header, wanted) for name, top in tops.items()}
        self._sheet = self._choose(tops, layouts, settings.sheet, wanted)
        self._layout = layouts[self._sheet]
        self.names: Sequence[str] = self._layout.names
        self.sample = next(self._rows(self.names, SAMPLE_ROWS), NO_ROWS)

    @property
    def description(self) -> str:
        return f"workbook, sheet {self._sheet!r}, {self._layout}"

    def read(self, names: Sequence[str]) -> Iterator[Rows]:
        return self._rows(names, BLOCK_ROWS // 4)

    def _rows(self, names: Sequence[str], size: int) -> Iterator[Rows]:
        indices = {name: self.names.index(name) for name in names}
        for _, rows in self._sheets(self._sheet):
            body = islice(enumerate(rows, 1), self._layout.skipped, None)
            while block := list(islice(body, size)):
                columns = {
                    name: from_cells([None if row[at] == "" else row[at] for _, row in block])
                    for name, at in indices.items()
                }
                lines = np.array([line for line, _ in block], np.int64)
                yield Rows(columns, lines, blank_is_layout=True)

    def _sheets(self, only: str | None) -> Iterator[tuple[str, Iterator[list[Any]]]]:
        try:
            with self._source.plain_path.open("rb") as file:
                book = CalamineWorkbook.from_filelike(file)
            for name in [only] if only else book.sheet_names:
                sheet = book.get_sheet_by_name(name)
                yield name, sheet.iter_rows() if sheet.start else iter(())
        except CalamineError as error:
            raise InputError(f"{self.name} cannot be read as a workbook: {error}") from error

    def _choose(
        self,
        tops: dict[str, list[list[str]]],
        layouts: dict[str, Layout],
        given: str | None,
        wanted: Collection[str],
    ) -> str:
        listed = ", ".join(map(repr, tops))
        if given is not None:
            for number, name in enumerate(tops, 1):
                if plain_name(given) == plain_name(name) or (
                    given not in tops and given == str(number)
                ):
                    return name
            raise InputError(f"{self.name} has no sheet {given!r}. --sheet takes one of {listed}.")
        names = {plain_name(name) for name in wanted if not name.isdigit()}
        dated = [
            name for name, top in tops.items() if dated_share(top[layouts[name].skipped :]) > 0.5
        ]
        fitting = [name for name in dated if names <= set(map(plain_name, layouts[name].names))]
        if len(choices := fitting or dated) > 1 or not tops:
            raise InputError(f"{self.name} has the sheets {listed}. Choose one with --sheet.")
        return choices[0] if choices else max(tops, key=lambda name: len(tops[name]))


def _texts(rows: Iterator[list[Any]]) -> list[list[str]]:
    return [[cell_text(cell) for cell in row] for row in rows]


def _check_size(source: InputFile) -> None:
    if not zipfile.is_zipfile(source.plain_path):
        return
    with zipfile.ZipFile(source.plain_path) as archive:
        for entry in archive.infolist():
            is_sheet = entry.filename.startswith("xl/worksheets/")
            if entry.file_size > _MAX_PART_BYTES or (
                is_sheet and _cells(archive, entry) > _MAX_CELLS
            ):
                raise InputError(
                    f"{source.name} is too large to open: a sheet may span {_MAX_CELLS:,} cells "
                    f"and {_MAX_PART_BYTES // 2**30} GiB. Save it as CSV."
                )


def _cells(archive: zipfile.ZipFile, entry: zipfile.ZipInfo) -> int:
    height = width = 0
    with archive.open(entry) as part:
        tail = b""
        while block := part.read(BLOCK_BYTES):
            cells, tail = _FILLED_CELL.findall(tail + block), block[-160:]
            for letters in {letters for letters, _ in cells}:
                width = max(width, sum((c - 64) * 26**i for i, c in enumerate(letters[::-1])))
            height = max([height, *map(int, {number for _, number in cells})])
    return height * width
