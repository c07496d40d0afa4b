import time
from datetime import UTC, datetime
from typing import Annotated

import typer

from ....stream.errors import ConfigError, SinkError
from ....stream.time.durations import parse_duration
from ....stream.time.units import SECOND
from ...config import Config
from ..options import ALERTS, STATE, MonitorName, configured

alerts = typer.Typer(
    help="List, acknowledge and mute alerts, or send a trial.", no_args_is_help=True
)

Pattern = Annotated[str, typer.Argument(metavar="KEY", help="A key, or a pattern such as 'ATM-*'.")]


@alerts.command("list")
@configured(STATE)
def list_alerts(
    config: Config,
    firing: Annotated[bool, typer.Option("--firing", help="Only those that are open.")] = False,
    keys: Annotated[list[str] | None, typer.Option("--key", help="Only this key.")] = None,
    monitor: MonitorName = None,
    limit: Annotated[int, typer.Option(min=1, metavar="N", help="The most to show.")] = 20,
) -> None:
    """Show open alerts and then the latest, with the mutes and any sink that is behind."""
    from ....connectors.store import Database
    from ....stream.monitor import Monitor
    from ..listing import Listing

    with Database(config.service.state) as database, database.read() as store:
        listing = Listing(store, time.time(), monitor and Monitor.load(store, monitor).name, keys)
        lines = [*listing.incidents(limit, firing=firing), *listing.mutes(), *listing.sinks()]
    print("\n".join(lines))


@alerts.command()
@configured(STATE)
def ack(
    config: Config,
    ids: Annotated[list[str], typer.Argument(metavar="ID...", help="As `alerts list` shows.")],
) -> None:
    """Note that someone is on an alert. It still resolves by itself."""
    from ....connectors.sinks.wording import one_line
    from ....connectors.store import Database
    from ....stream.incidents.feedback import acknowledge

    with Database(config.service.state) as database, database.write() as store:
        incidents = [acknowledge(store, incident_id) for incident_id in ids]
    for incident in incidents:
        print(f"Acknowledged {incident.id}: {one_line(incident.summary)}")


@alerts.command()
@configured(STATE)
def mute(
    config: Config,
    keys: Pattern,
    duration: Annotated[
        str, typer.Option("--for", metavar="DURATION", help="Such as 30min, 4h or 7d.")
    ] = "1h",
    monitor: MonitorName = None,
) -> None:
    """Record a key's new alerts without sending them, for a time."""
    from ....stream.incidents.outbox import is_muted
    from ....stream.records import Mute, Series
    from ..feedback import feedback_command

    seconds = _seconds(duration)
    with feedback_command(config, monitor) as command:
        command.feedback.mute(keys, seconds)
        muted = Mute(command.monitor.name, keys, command.now + seconds)
        known = command.store.distinct(Series, "key", monitor=muted.monitor)
    matched = sum(is_muted(muted, key) for key in known)
    until = command.monitor.local(round(muted.until * SECOND))
    matches = {0: "no key so far", 1: "1 key"}.get(matched, f"{matched:,} keys")
    print(f"Muted {keys!r} until {until:%Y-%m-%d %H:%M %Z}; it matches {matches}.")


@alerts.command()
@configured(STATE)
def unmute(config: Config, keys: Pattern, monitor: MonitorName = None) -> None:
    """End a mute. Alerts that are still open are then sent."""
    from ....stream.incidents.outbox import is_muted
    from ....stream.records import Mute
    from ....stream.store import Between
    from ..feedback import feedback_command

    with feedback_command(config, monitor) as command:
        mutes = command.store.load(Mute, monitor=command.monitor.name, until=Between(command.now))
        if keys not in (one.keys for one in mutes):
            known = ", ".join(repr(one.keys) for one in mutes) or "none"
            raise ConfigError(f"there is no mute of {keys!r}; the mutes are: {known}")
        command.feedback.mute(keys, 0)
    others = ", ".join(repr(one.keys) for one in mutes if one.keys != keys and is_muted(one, keys))
    print(f"Unmuted {keys!r}" + (f", but {others} still mutes it." if others else "."))


@alerts.command("test")
@configured(ALERTS)
def trial(config: Config) -> None:
    """Send a trial alert to every sink, and then resolve it. Needs no state."""
    from ....connectors.sinks.registry import LOG
    from ...delivery.threads import sinks_of
    from ...delivery.trial import try_sinks

    sinks = {name: sink for name, sink in sinks_of(config).items() if name != LOG}
    if not sinks:
        raise ConfigError(
            "there is no sink; name one in [alerts], or with --webhook, --alertmanager or --apprise"
        )
    problems = try_sinks(sinks, datetime.now(UTC))
    width = max(map(len, sinks))
    for name, problem in problems.items():
        print(f"{name:<{width}}  {f'FAILED: {problem}' if problem else 'took the trial'}")
    if failed := sum(map(bool, problems.values())):
        raise SinkError(f"{failed} of {len(sinks)} sinks did not take the trial")


def _seconds(duration: str) -> float:
    try:
        seconds = parse_duration(duration) / SECOND
    except ValueError as error:
        raise ConfigError(f"--for: {error}") from None
    if not seconds:
        raise ConfigError("--for must be more than 0; `alerts unmute` ends a mute")
    return seconds
