import time
from pathlib import Path
from typing import Annotated

import typer

from ....stream.errors import ConfigError
from ....stream.text import escaped
from ....stream.time.declared import DeclaredEvent
from ...config import Config, read_calendar
from ..options import STATE, MonitorName, configured

events = typer.Typer(
    help="Declare campaigns, closures and maintenance windows.", no_args_is_help=True
)

Keys = Annotated[str, typer.Option(metavar="PATTERN", help="A key, or a pattern such as 'ATM-*'.")]
Size = Annotated[
    float | None,
    typer.Option(metavar="FACTOR", help="The expected size: 1.4 is 40% more than usual."),
]
Silence = Annotated[
    bool, typer.Option("--silence", help="A maintenance window: nothing is judged or learned.")
]


@events.command()
@configured(STATE)
def add(
    config: Config,
    name: Annotated[
        str, typer.Argument(metavar="NAME", help="Those of one name teach each other.")
    ],
    start: Annotated[str, typer.Argument(metavar="START", help="2025-11-28, or 2025-11-28T18:00.")],
    end: Annotated[
        str | None,
        typer.Argument(metavar="[END]", help="The last day, or a time. Default: that day's end."),
    ] = None,
    keys: Keys = "*",
    size: Size = None,
    silence: Silence = False,
    monitor: MonitorName = None,
) -> None:
    """Declare an event, past or future, in the monitor's time zone."""
    try:
        event = DeclaredEvent(
            name=name, start=start, end=end, keys=keys, size=size, silence=silence
        )
    except ValueError as error:
        raise ConfigError(str(error)) from None
    _declare(config, monitor, [event])


@events.command("import")
@configured(STATE)
def import_file(
    config: Config,
    file: Annotated[Path, typer.Argument(metavar="FILE", help="An iCalendar (.ics) file.")],
    keys: Keys = "*",
    size: Size = None,
    silence: Silence = False,
    monitor: MonitorName = None,
) -> None:
    """Declare the events of an iCalendar file. Importing it again doubles none."""
    if not (found := read_calendar(file, keys=keys, size=size, silence=silence)):
        raise ConfigError(f"{file} holds no event")
    _declare(config, monitor, found)


@events.command()
@configured(STATE)
def remove(
    config: Config,
    names: Annotated[list[str], typer.Argument(metavar="ID...", help="An id, or events' name.")],
    monitor: MonitorName = None,
) -> None:
    """Withdraw events, so that their days are ordinary again."""
    from ....stream.incidents.declarations import withdraw
    from ..feedback import feedback_command

    with feedback_command(config, monitor) as command:
        gone = withdraw(command.store, command.monitor, names)
    print(f"Removed {_counted(len(gone), 'event')}.")
    _revise(config, command.monitor.name)


@events.command("list")
@configured(STATE)
def show(
    config: Config,
    key: Annotated[str | None, typer.Option(help="Only those that apply to this key.")] = None,
    monitor: MonitorName = None,
) -> None:
    """Show the declared events, the latest first."""
    from ....stream.incidents.declarations import list_events
    from ..feedback import feedback_command

    with feedback_command(config, monitor, write=False) as command:
        listed = list_events(command.store, command.monitor, key)
    for one in listed:
        start, end = (f"{command.monitor.local(at):%Y-%m-%d %H:%M}" for at in (one.start, one.end))
        print(f"{one.id or 'configured'}  {start} to {end}  {_told(one.event)}")
    if not listed:
        print("No event is declared.")


def _declare(config: Config, monitor: str | None, declared: list[DeclaredEvent]) -> None:
    from ....stream.incidents.declarations import declare
    from ....stream.records import Series
    from ..feedback import feedback_command

    with feedback_command(config, monitor) as command:
        ids = declare(command.store, command.monitor, declared)
        known = command.store.distinct(Series, "key", monitor=command.monitor.name)
    patterns = {event.keys: event for event in declared}.values()
    matched = sum(any(event.applies_to(key) for event in patterns) for key in known)
    what = f"{ids[0]}: {_told(declared[0])}" if len(ids) == 1 else _counted(len(ids), "event")
    print(f"Declared {what}, which matches {_counted(matched, 'key')} so far.")
    _revise(config, command.monitor.name)


def _revise(config: Config, monitor: str) -> None:
    from ....connectors.store import Database
    from ....stream.incidents.declarations import revise_outdated

    with Database(config.service.state) as database:
        if left := revise_outdated(database, monitor, time.time()):
            print(f"Today's forecast of {_counted(left, 'more key')} follows at the next look.")


def _told(event: DeclaredEvent) -> str:
    size = "" if event.size is None else f", {event.size - 1:+.0%}"
    keys = "all keys" if event.keys == "*" else escaped(event.keys)
    return f"{event.name} ({keys}{', silenced' if event.silence else size})"


def _counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'s' * (number != 1)}"
