"""Which replica sends to which sink. It keeps the store's routes equal to the configuration."""

import logging
import time
import uuid
from collections.abc import Collection

from msgspec.structs import replace

from ...stream.engine import Clock
from ...stream.records import DeliveryState, OutboxEntry
from ...stream.store import Store, Transaction

log = logging.getLogger(__name__)

TERM_SECONDS = 15.0
RENEWAL_SECONDS = 3.0


class Leases:
    """A replica keeps a lease for as long as it runs, so that sending waits for no write.

    One that is `alone`, as any consumer of a SQLite state is, holds all without asking.
    """

    def __init__(
        self, store: Store, sinks: Collection[str], *, alone: bool, wall: Clock = time.time
    ) -> None:
        self._store, self._sinks, self._alone, self._wall = store, list(sinks), alone, wall
        self._holder = uuid.uuid4().hex
        self._until: dict[str, float] = {}

    def holds(self, sink: str) -> bool:
        return self._alone or self._wall() + RENEWAL_SECONDS < self._until.get(sink, 0)

    def renew(self) -> None:
        """Take the leases that are free, and drop the sinks that no replica serves any more."""
        with self._store.write() as store:
            store.create(DeliveryState(sink) for sink in self._sinks)
            routes, now = store.load(DeliveryState, lock=True), self._wall()
            mine = [
                replace(route, holder=self._holder, held_until=now + TERM_SECONDS)
                for route in routes
                if route.sink in self._sinks
                and (route.holder == self._holder or route.held_until <= now)
            ]
            store.save(mine)
            # In a rolling upgrade, the older replicas may still serve a sink that this one lacks.
            served = [r.sink for r in routes if r.held_until + TERM_SECONDS > now]
            known = {route.sink for route in routes}.union(store.distinct(OutboxEntry, "sink"))
            for sink in known.difference(self._sinks, [] if self._alone else served):
                _drop(store, sink)
        self._until = {route.sink: route.held_until for route in mine}

    def release(self, sinks: Collection[str]) -> None:
        self._until = {}
        with self._store.write() as store:
            mine = store.load(DeliveryState, lock=True, sink=list(sinks), holder=self._holder)
            store.save(replace(route, holder="", held_until=self._wall()) for route in mine)


def _drop(store: Transaction, sink: str) -> None:
    if waiting := store.count(OutboxEntry, sink=sink):
        log.warning("%s has left the configuration; dropping its unsent notices: %d", sink, waiting)
    store.delete(OutboxEntry, sink=sink)
    store.delete(DeliveryState, sink=sink)
