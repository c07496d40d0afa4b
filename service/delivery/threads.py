"""Delivery beside the run loop: a thread for each sink, so that none waits for another."""

import logging
import time
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager, suppress
from functools import partial
from threading import Event, Thread

from ...connectors.sinks.dead_letters import dead_letter_sinks
from ...connectors.sinks.receiver import Receiver, SinkContext
from ...connectors.sinks.registry import LOG, receivers
from ...connectors.sinks.wording import Links
from ...connectors.store import Database
from ...stream.engine import Clock
from ...stream.errors import SinkError, StoreUnavailableError
from ...stream.incidents.outbox import Outbox
from ...stream.records import OutboxEntry
from ...stream.time.durations import parse_duration
from ..config import Config
from .forwarding import Forwarder
from .leases import RENEWAL_SECONDS, Leases
from .sender import Sender

log = logging.getLogger(__name__)

_STEP_SECONDS = 0.15
_STORE_RETRY_SECONDS = 1.0
_FAULT_RETRY_SECONDS = 30.0
_FAREWELL_SECONDS = 5.0


def outbox_for(config: Config) -> Outbox:
    service = config.service
    boxes = dead_letter_sinks(service.dead_letters, service.kafka)
    return Outbox(tuple(sinks_of(config)), parse_duration(service.alerts.max_age), bool(boxes))


def sinks_of(config: Config, dashboard_url: str | None = None) -> dict[str, Receiver]:
    """The alert sinks by name. None has connected yet."""
    service = config.service
    base = service.alerts.link or dashboard_url or f"http://localhost:{service.http.port}"
    return receivers(service.alerts, SinkContext(Links(base), service.kafka))


def probe_sinks(config: Config) -> Iterator[tuple[str, bool, str]]:
    """Try each sink and dead-letter box, sending nothing: its name, success, and what was found."""
    boxes = dead_letter_sinks(config.service.dead_letters, config.service.kafka)
    named = {f"dead letters to {name}": box for name, box in boxes.items()}
    for name, sink in (*sinks_of(config).items(), *named.items()):
        try:
            yield name, True, sink.probe()
        except SinkError as error:
            yield name, False, str(error)


@contextmanager
def delivering(
    database: Database, config: Config, clock: Clock, dashboard_url: str
) -> Iterator[None]:
    """Deliver notices and dead letters in the background, with one last short try at the end."""
    sinks, alone = sinks_of(config, dashboard_url), database.folder is not None
    leases, stop = Leases(database, sinks, alone=alone), Event()
    leases.renew()
    workers: list[tuple[str, Sender | Forwarder]] = [
        (name, Sender(database, name, receiver, clock)) for name, receiver in sinks.items()
    ]
    if boxes := dead_letter_sinks(config.service.dead_letters, config.service.kafka):
        # Dead letters have no route of their own. Every replica has the log, so its lease serves.
        workers.append((LOG, Forwarder(database, boxes)))
    threads = [
        _started(name, partial(_work, worker, partial(leases.holds, name), stop))
        for name, worker in workers
    ]
    if not alone:
        threads.append(_started("leases", partial(_repeat, leases.renew, RENEWAL_SECONDS, stop)))
    try:
        yield
    finally:
        stop.set()
        deadline = time.monotonic() + _FAREWELL_SECONDS
        for thread in threads:
            thread.join(max(deadline - time.monotonic(), 0))
        with suppress(StoreUnavailableError):
            leases.release(sinks.keys() - {thread.name for thread in threads if thread.is_alive()})
            _warn_of_unsent(database)


def _started(name: str, work: Callable[[], None]) -> Thread:
    thread = Thread(target=work, name=name, daemon=True)
    thread.start()
    return thread


def _work(worker: Sender | Forwarder, may_send: Callable[[], bool], stop: Event) -> None:
    with closing(worker), suppress(StoreUnavailableError):
        _repeat(lambda: worker.step() if may_send() else None, _STEP_SECONDS, stop)
        if may_send():
            worker.finish()


def _repeat(step: Callable[[], None], seconds: float, stop: Event) -> None:
    while not stop.wait(seconds):
        try:
            step()
        except StoreUnavailableError:
            stop.wait(_STORE_RETRY_SECONDS)  # the run loop reports it
        except Exception:
            log.exception("Delivery failed, and will be tried again")
            stop.wait(_FAULT_RETRY_SECONDS)


def _warn_of_unsent(database: Database) -> None:
    with database.read() as store:
        for sink in store.distinct(OutboxEntry, "sink", state="firing"):
            waiting = store.count(OutboxEntry, sink=sink)
            log.warning("Notices for %s stay in the outbox for the next run: %d", sink, waiting)
