"""All the files of one command: read, settled, and rid of stray dates and repeats."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence
from contextlib import closing
from pathlib import Path

from ...stream.errors import InputError
from ...stream.ingest.events import Fields, Reason
from ...stream.time.localtime import to_datetime
from ...stream.time.units import DAY
from .keys import KeyTable
from .overlaps import Overlap, OverlapKind, Pair, compare, count_once, meeting
from .parts import Part
from .readers import reject_broken, unreadable
from .scans import FileScan
from .settings import FileSettings
from .spool import Spool
from .strays import honest_days
from .tables import NO_ROWS, Table
from .totals import drop_repeated_rows, repeated_totals

_REVISED = 0.9
"""Files so alike in the columns that are read are not called shards, whatever the others hold."""


class FileSet:
    def __init__(self, fields: Mapping[str, Fields], settings: FileSettings, scratch: Path) -> None:
        self._fields, self._settings, self._scratch = fields, settings, scratch
        self.store = Spool(scratch, fields.values())
        self.keys = KeyTable(settings.max_key_length)
        self.scans: list[FileScan] = []
        self.notes: list[str] = []
        self._verdicts: dict[Pair, OverlapKind] = {}

    def parts(self, monitor: str) -> list[Part]:
        return [scan.parts[monitor] for scan in self.scans]

    def take(self, tables: Iterable[Table]) -> None:
        empty = []
        for table in tables:
            if len(table.sample):
                self.scans.append(
                    FileScan(table, self._fields, self._settings, self.store, self.keys)
                )
                if self.scans[1:]:  # There may be thousands of files.
                    table.sample = NO_ROWS
            elif table.sample.broken:
                part = Part(table.name, "", self.store, self.keys)
                is_redacted = any(fields.redact for fields in self._fields.values())
                reject_broken(table.sample, part, is_redacted=is_redacted)
                raise unreadable(part)
            else:
                empty.append(table.name)
        self._settle()
        self._check_not_empty(empty)
        if empty:
            self.notes.append(f"Empty: {some_of(empty)}")
        # A monitor that reads more of each row is the better judge of whether two rows are one.
        for monitor in sorted(self._fields, key=lambda name: not self._distinctive(name)):
            if not self._settings.keep_strays:
                self._drop_strays(monitor)
            self._settle_repeated_rows(monitor)
            self._drop_repeats(monitor)

    def _settle(self) -> None:
        shown: dict[tuple[str, str], set[str]] = defaultdict(set)
        for scan in self.scans:
            for name, vote in scan.format_votes.items():
                shown[name].update([vote.shown] if vote.shown else [])
        for scan in self.scans:
            scan.settle(shown)

    def _check_not_empty(self, empty: Sequence[str]) -> None:
        parts = [part for scan in self.scans for part in scan.parts.values()]
        if any(map(len, parts)):
            return
        for part in parts:
            if part.set_aside.keys() - {Reason.FILTERED}:
                raise unreadable(part)
        names = some_of([*empty, *(scan.table.name for scan in self.scans)])
        if any(part.set_aside for part in parts):
            raise InputError(f"No row of {names} passes --where, which compares exact text.")
        raise InputError(f"There are no rows of data in {names}.")

    def _drop_strays(self, monitor: str) -> None:
        parts, days = self.parts(monitor), Counter[int]()
        for part in parts:
            days.update(part.days)
        if not days:
            return
        first, last = honest_days(days)
        for part in parts:
            for at, run in enumerate(part.runs):
                early, rest = run.split(first * DAY)
                part.runs[at], late = rest.split((last + 1) * DAY)
                for strays in filter(len, (early, late)):
                    part.drop(strays.read(), Reason.STRAY_DATE, "is far from the other rows")
        if count := sum(part.set_aside[Reason.STRAY_DATE] for part in parts):
            span = self._dates(monitor, *_span(parts))
            self.notes.append(
                f"Stray dates: {_rows(count)} far outside {span} set aside; see --keep-strays"
            )

    def _settle_repeated_rows(self, monitor: str) -> None:
        """Two sales may be alike, so only the user can say that two such rows are one."""
        parts, fields = self.parts(monitor), self._fields[monitor]
        if self._settings.repeats == "once":
            for part in parts:
                drop_repeated_rows(part, self.store)
        elif self._settings.repeats is None and fields.value and not fields.event_id:
            count = sum(repeated_totals(part, fields.timezone) for part in parts)
            if count:
                self.notes.append(
                    f"Repeats: the rows look like totals, and {_rows(count)} with the time, key "
                    "and value of another are added to it. --repeats once counts them once"
                )

    def _drop_repeats(self, monitor: str) -> None:
        parts = self.parts(monitor)
        before = sum(part.set_aside[Reason.DUPLICATE] for part in parts)
        if not (common := meeting(parts)):
            return
        if self._settings.overlap:
            same = list(common) if self._settings.overlap == "once" else []
        else:
            if not common.keys() <= self._verdicts.keys():
                self._judge(monitor, common)
            same = [pair for pair in common if self._verdicts[pair] == OverlapKind.SAME]
        count_once(parts, same, self.store)
        if count := sum(part.set_aside[Reason.DUPLICATE] for part in parts) - before:
            self.notes.append(f"Overlap: {self._names(same)} repeat {_rows(count)}, counted once")
        if added := [p for p in common.keys() - same if common[p][0] < common[p][1]]:
            self.notes.append(
                f"Overlap: {self._names(added)} cover the same dates, and are added up"
            )

    def _judge(self, monitor: str, common: dict[Pair, Pair]) -> None:
        overlaps = compare(self.parts(monitor), common)
        overlaps = {pair: each for pair, each in overlaps.items() if pair not in self._verdicts}
        distinctive = self._distinctive(monitor)
        verdicts = {pair: each.verdict(distinctive=distinctive) for pair, each in overlaps.items()}
        # Within one stamp, even equal amounts may be two sales.
        doubtful = {
            pair: each
            for pair, each in overlaps.items()
            if verdicts[pair] == OverlapKind.UNCLEAR
            or (verdicts[pair] == OverlapKind.SAME and each.start == each.end)
        }
        verdicts |= self._by_whole_rows(monitor, doubtful)
        for pair, verdict in verdicts.items():
            if verdict == OverlapKind.UNCLEAR:
                raise self._unclear(monitor, pair, overlaps[pair])
        self._verdicts = dict.fromkeys(common, OverlapKind.SHARDS) | verdicts | self._verdicts

    def _by_whole_rows(
        self, monitor: str, doubtful: dict[Pair, Overlap]
    ) -> dict[Pair, OverlapKind]:
        """Rows that share a minute and a key by chance differ in their other columns."""
        others = [[n.casefold() for n in scan.other_columns(monitor)] for scan in self.scans]
        common = {
            (a, b): (each.start, each.end)
            for (a, b), each in doubtful.items()
            if others[a]
            and others[a] == others[b]
            and (each.share < _REVISED or not any(each.inner_rows))
        }
        if not common:
            return {}
        with closing(Spool(self._scratch, [self._fields[monitor]], ids=True)) as store:
            parts = self.parts(monitor)
            for number in {number for pair in common for number in pair}:
                parts[number] = self.scans[number].whole_rows(monitor, store)
            overlaps = compare(parts, common)
        verdicts = {p: overlaps[p].verdict(distinctive=True) for p in common if p in overlaps}
        return dict.fromkeys(common, OverlapKind.SHARDS) | verdicts

    def _unclear(self, monitor: str, pair: Pair, overlap: Overlap) -> InputError:
        return InputError(
            f"{self._names([pair])} both cover {self._dates(monitor, overlap.start, overlap.end)}, "
            f"with {overlap.rows[0]:,} and {overlap.rows[1]:,} rows there, of which "
            f"{overlap.shared:,} look alike. Pass --overlap once if they are exports of the same "
            "events, or --overlap add if they hold different ones."
        )

    def _distinctive(self, monitor: str) -> bool:
        return bool(self._fields[monitor].value or self._fields[monitor].event_id)

    def _names(self, pairs: Sequence[Pair]) -> str:
        return some_of([self.scans[n].table.name for n in sorted({n for p in pairs for n in p})])

    def _dates(self, monitor: str, start: int, end: int) -> str:
        zone = self._fields[monitor].timezone
        return " to ".join(
            dict.fromkeys(f"{to_datetime(at, zone):%Y-%m-%d}" for at in (start, end))
        )


def some_of(names: Sequence[str]) -> str:
    shown = [*names[:2], f"{len(names) - 2} more"] if len(names) > 3 else list(names)
    return " and ".join(filter(None, [", ".join(shown[:-1]), *shown[-1:]]))


def _span(parts: Sequence[Part]) -> Pair:
    spans = [part.span for part in parts if len(part)]
    return min(first for first, _ in spans), max(last for _, last in spans)


def _rows(count: int) -> str:
    return f"{count:,} row{'s' * (count != 1)}"
