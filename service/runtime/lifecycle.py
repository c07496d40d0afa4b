"""The long-lived service: the run loop, with the HTTP server and delivery beside it."""

import gc
import logging
import os
import signal
import sys
import time
import traceback
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager, suppress
from threading import Event, Thread, get_ident

from ...connectors.store import Database
from ...stream.engine import Clock, Engine
from ...stream.errors import StoreUnavailableError
from ...stream.evaluate.evaluator import log_fault
from ...stream.records import MonitorState, Series
from ...stream.registration import interrupt, is_reshaped
from ...stream.source import Source
from ...stream.time.units import SECOND
from ..config import Config
from ..delivery.threads import delivering, outbox_for
from ..web.server import serving
from .loop import Loop
from .loop_health import LoopHealth
from .progress_log import ProgressLog
from .replay import retention_of
from .setting_changes import setting_changes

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
        _reconfigure(database, config, round(clock() * SECOND))
        engine = Engine(database, config.monitors, source.name, clock, outbox_for(config), on_fault)
        with (
            serving(database, config.service.http, clock, loop_health) as url,
            delivering(database, config, clock, url),
        ):
            gc.freeze()  # What is loaded by now stays, so the collector need not visit it.
            progress = ProgressLog(database, config.monitors, clock)
            yield (
                Loop(
                    source,
                    engine,
                    retention_of(config),
                    loop_health,
                    clock,
                    on_stored=progress.note,
                ),
                url,
            )
            with suppress(StoreUnavailableError):
                progress.tell_rejects(all_of_them=True)


@contextmanager
def stop_on_signal(patience_seconds: float = 25.0) -> Iterator[Event]:
    """Set by SIGTERM or Ctrl-C. A second signal ends the process at once, which is safe too.

    So does the first, if something such as a client library has not let go in time.
    """
    stop, signals = Event(), (signal.SIGINT, signal.SIGTERM)

    ended, main_thread = Event(), get_ident()

    def enforce() -> None:
        stop.set()
        if not ended.wait(patience_seconds):
            where = "".join(traceback.format_stack(sys._current_frames()[main_thread], limit=5))
            log.error(
                "Not stopped after %g s, so ending at once. It was at\n%s", patience_seconds, where
            )
            os._exit(1)

    def handle(number: int, _: object) -> None:
        signal.signal(number, signal.SIG_DFL)
        # Setting the event here could deadlock with the wait that this handler interrupts.
        Thread(target=enforce, daemon=True).start()

    before = [signal.signal(number, handle) for number in signals]
    try:
        yield stop
    finally:
        ended.set()
        for number, handler in zip(signals, before, strict=True):
            signal.signal(number, handler)


def _reconfigure(database: Database, config: Config, now: int) -> None:
    """Say what has changed, and let no incident pass for recovered because of it."""
    with database.read() as store:
        for state in store.load(MonitorState, monitor=list(config.monitors)):
            is_reshaped(state, config.monitors[state.monitor])  # A refusal changes nothing.
    for change in setting_changes(database, config):
        level = logging.WARNING if change.is_harmful else logging.INFO
        log.log(level, "%s", ". ".join(filter(None, (change.sentence, change.remedy))))
        if change.is_harmful:
            why = "removed" if change.effect == "drop" else "reconfigured"
            with database.write() as store:
                interrupt(store, change.monitor, why, outbox_for(config), now)
