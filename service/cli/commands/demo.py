import socket
import sys
from datetime import UTC, datetime
from typing import Annotated, Literal

import typer
from msgspec.structs import replace

from ....stream.errors import ConfigError
from ...config import Config
from ...web.settings import HttpSettings
from ..options import ALERTS, HTTP, configured


@configured(ALERTS, HTTP)
def demo(
    config: Config,
    data: Annotated[
        Literal["simulated", "flights"], typer.Option(help="Simulated payments, or real flights.")
    ] = "simulated",
    seconds: Annotated[float, typer.Option(min=1, help="About how long the live day takes.")] = 90,
    stay: Annotated[
        bool | None,
        typer.Option(help="Keep the dashboard up afterwards. Default: on a terminal."),
    ] = None,
    state: Annotated[str | None, typer.Option(help="Keep the state in this new folder.")] = None,
) -> None:
    """Learn some weeks in seconds, then watch a sped-up day with an incident. Needs no broker."""
    from rich.console import Console

    from ....connectors.store import Database
    from ....stream.records import MonitorState
    from ...runtime.lifecycle import stop_on_signal
    from ...runtime.logs import start_logging
    from .. import demo_data
    from ..demo_player import DemoPlayer

    start_logging("text", "error")
    chosen = (
        demo_data.flights() if data == "flights" else demo_data.simulated(datetime.now(UTC).date())
    )
    service = replace(config.service, http=_available(config.service.http))
    config = Config(service, chosen.monitors)
    console = Console(highlight=False, width=None if sys.stdout.isatty() else 120)
    with (
        stop_on_signal() as stop,
        Database(state, create=True) if state else Database.temporary() as database,
    ):
        with database.read() as store:
            if store.count(MonitorState):
                raise ConfigError(f"{database.name} holds a state already; name a new folder")
        stays = sys.stdout.isatty() if stay is None else stay
        DemoPlayer(chosen, database, config, console).play(seconds, stop, stay=stays)


def _available(http: HttpSettings) -> HttpSettings:
    """A taken default port is no reason to refuse a newcomer."""
    if http != HttpSettings():
        return http
    try:
        socket.create_server((http.host, http.port)).close()
    except OSError:
        return replace(http, port=0)
    return http
