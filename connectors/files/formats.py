"""Tell a file's format from its content, since names mislead and stdin has none."""

import re
from collections.abc import Collection

from ...stream.errors import InputError
from .delimited import DelimitedTable
from .inputs import InputFile
from .json_tables import JsonTable
from .settings import FileSettings
from .tables import Table
from .text import DecodedText
from .typed_tables import ParquetTable

_BINARY = {"parquet": rb"PAR1", "xlsx": rb"PK\x03\x04|\xd0\xcf\x11\xe0"}
_REFUSED = {
    "a PDF document": rb"%PDF",
    "a tar archive; unpack it first": rb"(?s).{257}ustar",
    "an archive; unpack it first": rb"7z\xbc\xaf|Rar!|\x1f\x8b",
    "an SQLite database": rb"SQLite format 3",
    "an Arrow or Avro file": rb"ARROW1|Obj\x01",
    "HTML or XML": rb"(?i)(\xef\xbb\xbf)?\s*<(\?xml|!doctype|html|table)",
}
_JSON = rb'\s*(\{\s*["}]|\[\s*([\[{"\]]|[-\d.]+\s*,))'


def open_table(source: InputFile, settings: FileSettings, wanted: Collection[str]) -> Table:
    """`wanted` holds the column names that the user gave."""
    head = source.head(512)
    kind = settings.format or _match(_BINARY, head)
    if kind == "parquet":
        return ParquetTable(source)
    if kind == "xlsx":
        from .workbooks import WorkbookTable

        return WorkbookTable(source, settings, wanted)
    if not kind and (refused := _match(_REFUSED, head)):
        raise _not_a_table(source, refused)
    text = DecodedText(source, settings)
    start = next(text.blocks(2**16))
    if (
        not kind
        and len(re.findall(rb"[\x00-\x08\x0e-\x19]", start[:4096])) > len(start[:4096]) / 20
    ):
        raise _not_a_table(source, "not text, or needs --encoding")
    lines = start.splitlines()[:20]
    # The first line of a log may be cut, so the others count too.
    mostly_objects = 2 * sum(line.startswith(b'{"') for line in lines) > len(lines)
    if kind in ("json", "jsonl") or (not kind and (re.match(_JSON, start) or mostly_objects)):
        return JsonTable(text, settings)
    return DelimitedTable(text, settings, wanted)


def _match(patterns: dict[str, bytes], head: bytes) -> str | None:
    return next((name for name, pattern in patterns.items() if re.match(pattern, head)), None)


def _not_a_table(source: InputFile, what: str) -> InputError:
    return InputError(f"{source.name} is {what}. daycurve reads CSV, JSON, Parquet and xlsx.")
