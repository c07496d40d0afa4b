"""The long-lived service: the run loop, with the HTTP server and delivery beside it."""

import gc
import logging
import signal
import time
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from threading import Event, Thread

from msgspec.structs import replace

from ...connectors.store import Database
from ...stream.alerts import Incident
from ...stream.engine import Clock, Engine
from ...stream.evaluate.evaluator import log_fault
from ...stream.incidents.outbox import Outbox
from ...stream.monitor import Monitor
from ...stream.records import MonitorState, Series
from ...stream.source import Source
from ...stream.time.units import SECOND
from ...stream.time.watermarks import NEVER
from ..config import Config
from ..delivery.threads import delivering, outbox_for
from ..web.server import serving
from .loop import Loop
from .loop_health import LoopHealth
from .replay import retention_of
from .setting_changes import changes_of_meaning

log = logging.getLogger(__name__)


@contextmanager
def operating(
    database: Database, config: Config, open_source: Callable[[], Source], clock: Clock = time.time
) -> Iterator[tuple[Loop, str]]:
    """The loop, ready to run, and the dashboard's address."""
    loop_health = LoopHealth(stepped_at=clock())

    def on_fault(series: Series, error: Exception) -> None:
        loop_health.model_faults += 1
        log_fault(series, error)

    with database.consuming(shared=True), closing(open_source()) as source:
        _stand_down(database, config, round(clock() * SECOND))
        for change in changes_of_meaning(database, config):
            log.warning("%s", change)
        engine = Engine(database, config.monitors, source.name, clock, outbox_for(config), on_fault)
        with (
            serving(database, config.service.http, clock, loop_health) as url,
            delivering(database, config, clock, url),
        ):
            gc.freeze()  # What is loaded by now stays, so the collector need not visit it.
            yield Loop(source, engine, retention_of(config), loop_health, clock), url


@contextmanager
def stop_on_signal() -> Iterator[Event]:
    """Set by SIGTERM or Ctrl-C. A second signal ends the process at once, which is safe too."""
    stop, signals = Event(), (signal.SIGINT, signal.SIGTERM)

    def handle(number: int, _: object) -> None:
        signal.signal(number, signal.SIG_DFL)
        # Setting the event here could deadlock with the wait that this handler interrupts.
        Thread(target=stop.set).start()

    before = [signal.signal(number, handle) for number in signals]
    try:
        yield stop
    finally:
        for number, handler in zip(signals, before, strict=True):
            signal.signal(number, handler)


def _stand_down(database: Database, config: Config, now: int) -> None:
    """Nobody will judge a monitor that has left the configuration, so its incidents end now."""
    with database.write() as store:
        for name in sorted({*store.distinct(MonitorState, "monitor")} - config.monitors.keys()):
            log.warning("Monitor %r is in the state and not in the configuration", name)
            end = Monitor.load(store, name).local(now)
            firing = store.load(Incident, lock=True, monitor=name, end=None)
            ended = [(replace(incident, end=end), now) for incident in firing]
            Outbox(outbox_for(config).sinks, max_age=NEVER).submit(store, ended, now)
