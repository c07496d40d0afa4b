"""The long-lived service: the run loop, with the HTTP server and delivery beside it."""

import gc
import logging
import signal
import time
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from threading import Event, Thread

from msgspec.structs import replace

from ..connectors.store import Database
from ..stream.alerts import Incident
from ..stream.dispatch import Dispatch
from ..stream.engine import Clock, Engine
from ..stream.events import SECOND
from ..stream.monitor import Monitor
from ..stream.records import Feed, Series
from ..stream.source import Source
from ..stream.watermarks import NEVER
from .changes import changes_of_meaning
from .config import Config
from .delivery.delivering import delivering, dispatch_for
from .loop import Loop
from .replaying import retention_of
from .vitals import Vitals
from .web.server import serving

log = logging.getLogger(__name__)


@contextmanager
def operating(
    database: Database, config: Config, open_source: Callable[[], Source], clock: Clock = time.time
) -> Iterator[tuple[Loop, str]]:
    """The loop, ready to run, and the dashboard's address."""
    vitals = Vitals(stepped_at=clock())

    def on_fault(series: Series, error: Exception) -> None:
        vitals.model_faults += 1
        log.error("The models of %s/%s failed", series.monitor, series.key, exc_info=error)

    with database.consuming(shared=True), closing(open_source()) as source:
        _stand_down(database, config, round(clock() * SECOND))
        for change in changes_of_meaning(database, config):
            log.warning("%s", change)
        engine = Engine(
            database, config.monitors, source.name, clock, dispatch_for(config), on_fault
        )
        with (
            serving(database, config.service.http, clock, vitals) as url,
            delivering(database, config, clock, url),
        ):
            gc.freeze()  # What is loaded by now stays, so the collector need not visit it.
            yield Loop(source, engine, retention_of(config), vitals, clock), url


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
        for name in sorted({*store.distinct(Feed, "monitor")} - config.monitors.keys()):
            log.warning("Monitor %r is in the state and not in the configuration", name)
            end = Monitor.load(store, name).local(now)
            firing = store.load(Incident, lock=True, monitor=name, end=None)
            ended = [(replace(incident, end=end), now) for incident in firing]
            Dispatch(dispatch_for(config).sinks, max_age=NEVER).file(store, ended, now)
