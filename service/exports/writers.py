"""Write a table, piece by piece, as CSV, JSON or Parquet."""

from collections.abc import Iterable
from typing import Any, BinaryIO

import msgspec
import pyarrow as pa
import pyarrow.compute
import pyarrow.csv

compute: Any = pyarrow.compute

# What a spreadsheet would run. A plain signed number is no formula, and stays as it is.
_FORMULA = r"^(\s*[=+\-@]|[\t\r])"
_NUMBER = r"^[+-]?[0-9]+(\.[0-9]+)?$"


def write(pieces: Iterable[pa.Table], schema: pa.Schema, form: str, out: BinaryIO) -> None:
    {"csv": _csv, "json": _json, "jsonl": _json_lines, "parquet": _parquet}[form](
        pieces, schema, out
    )


def _csv(pieces: Iterable[pa.Table], schema: pa.Schema, out: BinaryIO) -> None:
    out.write(f"{','.join(schema.names)}\n".encode())
    for piece in pieces:
        columns = [_as_text(c) if c.type == pa.string() else c for c in piece.columns]
        # Arrow quotes all text or none, and most exports need none.
        awkward = any(_needs_quotes(c) for c in columns if c.type == pa.string())
        options = pyarrow.csv.WriteOptions(
            include_header=False, quoting_style="needed" if awkward else "none"
        )
        buffer = pa.BufferOutputStream()
        pyarrow.csv.write_csv(pa.Table.from_arrays(columns, schema=schema), buffer, options)
        out.write(buffer.getvalue())


def _as_text(column: pa.ChunkedArray) -> pa.ChunkedArray:
    """With an apostrophe before whatever a spreadsheet would take for a formula."""
    distinct = compute.unique(column)
    formulas = compute.and_not(
        *(compute.match_substring_regex(distinct, p) for p in (_FORMULA, _NUMBER))
    )
    if not compute.any(formulas).as_py():
        return column
    risky = compute.is_in(column, distinct.filter(formulas))
    return compute.if_else(risky, compute.binary_join_element_wise("'", column, ""), column)


def _needs_quotes(column: pa.ChunkedArray) -> bool:
    found = compute.match_substring_regex(compute.unique(column), r'[",;\t\r\n]')
    return bool(compute.any(found).as_py())


def _json_lines(pieces: Iterable[pa.Table], schema: pa.Schema, out: BinaryIO) -> None:
    for piece in pieces:
        out.write(msgspec.json.Encoder().encode_lines(piece.to_pylist()))


def _json(pieces: Iterable[pa.Table], schema: pa.Schema, out: BinaryIO) -> None:
    out.write(b"[")
    for number, piece in enumerate(piece for piece in pieces if len(piece)):
        out.write(b"," * bool(number) + msgspec.json.encode(piece.to_pylist())[1:-1])
    out.write(b"]\n")


def _parquet(pieces: Iterable[pa.Table], schema: pa.Schema, out: BinaryIO) -> None:
    from pyarrow.parquet import ParquetWriter

    with ParquetWriter(out, schema, compression="zstd") as writer:
        for piece in pieces:
            writer.write_table(piece)
