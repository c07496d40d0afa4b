"""CSV rows as messages, under a header that came first."""

import csv
from collections.abc import Collection, Sequence

from ...stream.errors import InputError
from ...stream.ingest.events import Reason
from .documents import Document, Format
from .records import Records, UnreadableError
from .settings import MessageLimits

_DELIMITERS = ",;\t|"


class CsvFormat(Format):
    def __init__(
        self, limits: MessageLimits, header: bytes, wanted: Collection[str], *, is_redacted: bool
    ) -> None:
        super().__init__(limits)
        self._delimiter = max(_DELIMITERS, key=lambda mark: header.count(mark.encode()))
        try:
            names = [name.strip() for name in self._cells(header)]
        except UnreadableError as error:
            raise InputError(
                f"the first line is neither a JSON object nor a CSV header: {error.detail}"
            ) from None
        respelt = {name.casefold(): name for name in wanted if name not in names}
        self._names = [respelt.get(name.casefold(), name) for name in names]
        for name in sorted(set(wanted).difference(self._names)):
            # Where there is no header, these are the cells of a row.
            others = "" if is_redacted else f"; it has {', '.join(names)[:500]}"
            raise InputError(f"the CSV header has no column {name}{others}")

    def parse(self, value: bytes, records: Records, row: int) -> Document:
        cells = self._cells(value)
        if len(cells) != len(self._names):
            detail = f"{len(cells)} cells under a header of {len(self._names)}"
            raise UnreadableError(Reason.MALFORMED, detail)
        return dict(zip(self._names, cells, strict=True))

    def _cells(self, line: bytes) -> Sequence[str]:
        try:
            text = line.decode()
            if '"' not in text:
                return text.split(self._delimiter)
            return next(csv.reader([text], delimiter=self._delimiter, strict=True))
        except UnicodeDecodeError as error:
            raise UnreadableError(Reason.BAD_ENCODING, f"not UTF-8 at byte {error.start}") from None
        except csv.Error as error:
            raise UnreadableError(Reason.MALFORMED, f"not CSV: {error}") from None
