import logging
import time
from functools import partial
from typing import TYPE_CHECKING, Annotated

import typer

from ....stream.errors import ConfigError
from ...config import Config
from ..options import ALERTS, EVENTS, HTTP, LOGS, MODELS, STATE, TIME, configured

if TYPE_CHECKING:
    from ....stream.source import Source

log = logging.getLogger(__name__)


@configured(STATE, LOGS, EVENTS, TIME, MODELS, ALERTS, HTTP)
def run(
    config: Config,
    stdin: Annotated[
        bool, typer.Option("--stdin", help="Read JSON Lines or CSV from standard input.")
    ] = False,
    simulate: Annotated[
        bool, typer.Option("--simulate", help="Read simulated ATM and POS networks.")
    ] = False,
) -> None:
    """Consume Kafka until stopped: serve the dashboard and metrics, and send alerts."""
    if stdin and simulate:
        raise ConfigError("choose one of --stdin and --simulate")
    if not (stdin or simulate or config.kafka().topics):
        raise ConfigError("the [kafka] table needs `topics`")

    from ....connectors.store import Database
    from ...runtime.lifecycle import operating, stop_on_signal
    from ...runtime.logs import start_logging

    start_logging(config.service.log_format, config.service.log_level)
    open_source = partial(_stdin if stdin else _simulated if simulate else _kafka, config)
    with (
        stop_on_signal() as stop,
        Database(config.service.state, create=True) as database,
        operating(database, config, open_source) as (loop, url),
    ):
        log.info("Running with state in %s; the dashboard is at %s", database.name, url)
        loop.run(stop)
    log.info("Stopped")


def _kafka(config: Config) -> "Source":
    from ....connectors.kafka.source import KafkaSource

    return KafkaSource(config.kafka(), config.fields())


def _stdin(config: Config) -> "Source":
    from ....connectors.stdin import StdinSource

    return StdinSource(config.fields())


def _simulated(config: Config) -> "Source":
    from ....connectors.playback import Playback
    from ....connectors.simulator import Simulator
    from ....stream.time.units import DAY, SECOND

    simulator = Simulator(next(iter(config.monitors.values())).timezone)
    start = round(time.time() * SECOND) - 56 * DAY
    return Playback("simulator", simulator.events, config.fields(), time.time, start)
