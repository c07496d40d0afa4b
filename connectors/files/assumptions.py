"""What was assumed about the files, in short lines for a person."""

from collections import defaultdict
from collections.abc import Iterator, Sequence

from .file_set import some_of
from .keys import labels
from .scans import FileScan


def describe(scans: Sequence[FileScan]) -> list[str]:
    """Each line once, with the files that it holds for unless that is all of them."""
    files: dict[str, list[str]] = defaultdict(list)
    for scan in scans:
        for line in dict.fromkeys(_lines(scan)):
            files[line].append(scan.table.name)
    return [
        line if len(names) == len(scans) else f"{line} [{some_of(names)}]"
        for line, names in files.items()
    ]


def _lines(scan: FileScan) -> Iterator[str]:
    yield f"Format: {scan.table.description}"
    for monitor, reader in scan.readers.items():
        if len(scan.parts[monitor]):
            yield f"Time: {reader.times.note}"
        if reader.decimal.note and (reader.decimal.form, reader.decimal.shown) != (
            "point",
            "point",
        ):
            yield f"Numbers: {reader.fields.value!r} has {reader.decimal.note}"
        if scan.parts[monitor].newest_first:
            yield "Order: newest row first"
        if reader.fields.success and not reader.has_successes:
            name = next(iter(reader.fields.success))
            seen = ", ".join(map(repr, labels(scan.table.sample.columns[name])[0][:5]))
            yield f"Ratio: no row matches --success, as exact text; {name!r} has {seen}"
        if reader.has_totals:
            yield "Totals: a row of totals is left out"
