from datetime import datetime
from typing import Annotated, Literal

import typer

from ....stream.errors import ConfigError
from ...config import Config
from ..options import STATE, MonitorName, configured

_TIME = "A local time such as 14:10, or 2025-03-01T14:10."


@configured(STATE)
def explain(
    config: Config,
    subject: Annotated[
        str | None,
        typer.Argument(
            metavar="[KEY|ALERT]", help="A key, or an alert's id. Default: the only key."
        ),
    ] = None,
    day: Annotated[
        datetime | None,
        typer.Argument(metavar="[DAY]", formats=["%Y-%m-%d"], help="Default: the open day."),
    ] = None,
    since: Annotated[str | None, typer.Option("--from", metavar="TIME", help=_TIME)] = None,
    until: Annotated[str | None, typer.Option("--to", metavar="TIME", help=_TIME)] = None,
    form: Annotated[
        Literal["text", "json"], typer.Option("--format", help="How to print.")
    ] = "text",
    monitor: MonitorName = None,
) -> None:
    """Rank the slices, along --by, that explain an alert or any span of a day."""
    import msgspec
    from rich.console import Console

    from ....connectors.store import Database
    from ....stream.alerts import Incident
    from ....stream.monitor import Monitor
    from ....stream.records import Series
    from ...explanations import explain_alert, explain_span
    from ..slices import print_slices

    with Database(config.service.state) as database, database.read() as store:
        if subject is not None and (alert := store.get(Incident, id=subject)) and alert.key:
            if day or since or until:
                raise ConfigError("an alert has its own span; for another, name its key")
            own, key = Monitor.load(store, alert.monitor), alert.key
            if (report := explain_alert(store, own, alert.id)) is None:
                raise ConfigError("that alert has no cause on record: it had no --by, or no events")
        else:
            own = Monitor.load(store, monitor)
            keys = [subject] if subject else store.distinct(Series, "key", monitor=own.name)
            if len(keys) != 1:
                raise ConfigError(
                    f"name a key, such as {keys[0]!r}" if keys else "there are no keys"
                )
            key = keys[0]
            report = explain_span(store, own, key, day and day.date(), since, until)
    if form == "json":
        print(msgspec.json.encode(report).decode())
    else:
        print_slices(Console(highlight=False), own.settings, key, report)
