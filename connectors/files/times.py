"""The time of each row, from one column or from a date and a clock."""

import numpy as np
import pyarrow as pa

from ...stream.ingest.events import Fields
from ...stream.time.units import HOUR, MINUTE, SECOND
from ..parsing.arrays import Column, as_text, distinct, from_numpy, from_texts, literal, matches, pc
from ..parsing.numbers import parse_numbers
from ..parsing.stamps import Stamps, parse_stamps, time_of_day
from .format_votes import DATE_ORDER, FormatVote
from .settings import FileSettings
from .tables import Rows, Table

_MIDNIGHT = r"[ T]+(00?:00(:00(\.0+)?)?(Z|[-+][\d:]+)?|12:00(:00)? AM)$"
# A clock without colons has lost its leading zeros, so only the largest value tells its form.
_BARE_CLOCKS = ((1, "days"), (24, "hh"), (2400, "hhmm"), (240_000, "hhmmss"), (np.inf, "hhmmssfff"))


class TimeReader:
    def __init__(self, table: Table, fields: Fields, settings: FileSettings) -> None:
        self._names, self._zone = fields.time, fields.timezone
        self._format = settings.time_format or _hourly_format(table.sample, fields)
        self.vote = FormatVote(
            DATE_ORDER, table.name, self._names[0], settings.date_order, trust_usual=True
        )
        self._largest_clock = 0.0
        self._clock_forms: set[str] = set()
        self._form, self._local = "", False

    @property
    def misread_clocks(self) -> bool:
        """Whether a later row showed that the earlier ones must be read again."""
        return len(self._clock_forms) > 1

    @property
    def note(self) -> str:
        zone = f"local time in {self._zone}" if self._local else "zone in the stamps"
        columns = " and ".join(map(repr, self._names))
        return ", ".join(filter(None, [f"{columns}: {self._form}", self.vote.note, zone]))

    def read(self, rows: Rows) -> Stamps:
        column = self._column(rows)
        order = self.vote.form
        stamps = parse_stamps(column, self._zone, date_order=order, time_format=self._format)
        self.vote.count(stamps.hints, rows)
        if self.vote.form != order:
            stamps = parse_stamps(column, self._zone, date_order=self.vote.form)
        self._local |= stamps.local
        if not self._form and stamps.readable.any():
            self._form = stamps.form
        return stamps

    def _column(self, rows: Rows) -> Column:
        columns = [rows.columns[name] for name in self._names]
        if len(columns) == 1:
            return columns[0]
        if self._format:
            parts = [pc.utf8_trim_whitespace(as_text(column)) for column in columns]
            return pc.binary_join_element_wise(*parts, literal(" "))
        dates, at = distinct(columns[0])
        dates = pc.replace_substring_regex(pc.utf8_trim_whitespace(dates), _MIDNIGHT, "")
        dates = pc.replace_substring_regex(dates, r"^(\d{4})(\d\d)(\d\d)$", r"\1-\2-\3")
        parts = [dates.take(from_numpy(at)), self._clocks(columns[1])]
        return pc.binary_join_element_wise(*parts, literal(" "))

    def _clocks(self, column: Column) -> Column:
        if pa.types.is_duration(column.type):
            column = (
                column.cast(pa.duration("us"), safe=False).cast(pa.int64()).cast(pa.time64("us"))
            )
        texts, at = distinct(column)
        # A spreadsheet gives a bare clock the date on which its calendar starts.
        texts = pc.replace_substring_regex(
            pc.utf8_trim_whitespace(texts), r"^(1899-12-3.|1900-01-01|1970-01-01)[ T]", ""
        )
        # Without its clock a row would count at midnight.
        texts = pc.replace_substring_regex(texts, r"^\D*$", "no clock")
        bare = matches(texts, r"^(\d{1,9}|0[.,]\d+([eE]-\d+)?)$")
        if bare.any():
            texts = pc.if_else(from_numpy(bare), self._with_colons(texts, bare), texts)
        return texts.take(from_numpy(at))

    def _with_colons(self, texts: Column, bare: np.ndarray) -> Column:
        values = np.where(bare, parse_numbers(pc.replace_substring(texts, ",", ".")).value, 0)
        # The 90th percentile, so that one 9999 for "unknown" does not change the form.
        largest = np.quantile(values[bare], 0.9, method="higher")
        self._largest_clock = max(self._largest_clock, float(largest))
        form = next(form for limit, form in _BARE_CLOCKS if self._largest_clock <= limit)
        self._clock_forms.add(form)
        if form == "days":
            micros = time_of_day(np.minimum(values, 2))
            parts = (
                micros // HOUR,
                micros // MINUTE % 60,
                micros // SECOND % 60,
                micros // 1000 % 1000,
            )
        else:
            digits = values.astype(np.int64) * 10 ** (9 - len(form))
            parts = (digits // 10**7, digits // 10**5 % 100, digits // 1000 % 100, digits % 1000)
        clocks = zip(*(part.tolist() for part in parts), strict=True)
        return from_texts([f"{h:02}:{m:02}:{s:02}.{f:03}" for h, m, s, f in clocks])


def _hourly_format(sample: Rows, fields: Fields) -> str | None:
    """2021040109 is also a second of 2034, but a column of those would not all be hours."""
    if len(fields.time) != 1 or not len(sample):
        return None
    hours = r"^(19|20)\d\d(0[1-9]|1[012])(0[1-9]|[12]\d|3[01])([01]\d|2[0-3])$"
    return (
        "%Y%m%d%H" if matches(as_text(sample.columns[fields.time[0]]), hours).mean() > 0.9 else None
    )
