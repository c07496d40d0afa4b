import sys
from contextlib import nullcontext
from datetime import datetime
from pathlib import Path
from typing import Annotated, Literal

import typer

from ....stream.errors import ConfigError
from ...config import Config
from ..options import STATE, MonitorName, configured

Format = Literal["csv", "json", "jsonl", "parquet"]
_SUFFIXES: dict[str, Format] = {
    ".json": "json",
    ".jsonl": "jsonl",
    ".ndjson": "jsonl",
    ".parquet": "parquet",
}
_DAY = {"formats": ["%Y-%m-%d"], "metavar": "DAY"}


@configured(STATE)
def export(
    config: Config,
    table: Annotated[
        Literal["curves", "forecasts", "outlook", "alerts", "rejects"],
        typer.Argument(help="forecasts are as issued; outlook has 7 days ahead, or 35 with --to."),
    ],
    form: Annotated[
        Format | None,
        typer.Option("--format", help="Default: csv, or what the output's name ends in."),
    ] = None,
    output: Annotated[Path | None, typer.Option("--output", "-o", help="Default: stdout.")] = None,
    monitor: MonitorName = None,
    keys: Annotated[list[str] | None, typer.Option("--key", help="Only this key.")] = None,
    first: Annotated[datetime | None, typer.Option("--from", help="The first day.", **_DAY)] = None,
    last: Annotated[datetime | None, typer.Option("--to", help="The last day.", **_DAY)] = None,
) -> None:
    """Write curves, forecasts, alerts or rejected events as a table."""
    import pyarrow as pa

    from ....connectors.store import Database
    from ....stream.monitor import Monitor
    from ....stream.records import MonitorState, Series
    from ...exports.tables import SCHEMAS, Tables
    from ...exports.writers import write

    chosen = form or _SUFFIXES.get(output.suffix.lower() if output else "", "csv")
    if chosen == "parquet" and output is None and sys.stdout.isatty():
        raise ConfigError("Parquet is not for a terminal; name a file with --output")
    with Database(config.service.state) as database, database.read() as store:
        names = [monitor] if monitor else store.distinct(MonitorState, "monitor")
        monitors = [Monitor.load(store, name) for name in names]
        for key in {*(keys or ())} - {
            *store.distinct(Series, "key", monitor=names, key=keys or [])
        }:
            raise ConfigError(f"the state has no key {key!r}")
        several, days = len(names) > 1, (first and first.date(), last and last.date())
        schema = (
            SCHEMAS[table].append(pa.field("monitor", pa.string())) if several else SCHEMAS[table]
        )
        pieces = (
            piece.append_column("monitor", pa.repeat(one.name, len(piece))) if several else piece
            for one in monitors
            for piece in Tables(store, one, keys or (), *days).pieces(table)
        )
        with nullcontext(sys.stdout.buffer) if output is None else output.open("wb") as out:
            write(pieces, schema, chosen, out)
            out.flush()
