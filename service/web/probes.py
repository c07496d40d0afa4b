"""Whether the process is alive, and whether it can do its work."""

import time
from collections.abc import Callable

from ...stream.errors import StoreError
from ...stream.records import MonitorState
from ...stream.store import Store
from ..runtime.loop_health import LoopHealth

STUCK_SECONDS = 120.0
"""Several times as long as a step waits for a locked store."""


class Probes:
    """Each gives what is wrong, or None. Without `loop_health` there is only the store."""

    def __init__(
        self,
        store: Store,
        loop_health: LoopHealth | None,
        timer: Callable[[], float] = time.monotonic,
    ) -> None:
        self._store, self._loop_health, self._timer = store, loop_health, timer
        self._last_step, self._noticed_at = loop_health and loop_health.stepped_at, timer()

    def idle_seconds(self) -> float:
        """Since the loop last stepped. It is timed here, as the loop's own clock may be sped up."""
        if self._loop_health is None or self._loop_health.stepped_at != self._last_step:
            self._last_step = self._loop_health and self._loop_health.stepped_at
            self._noticed_at = self._timer()
        return self._timer() - self._noticed_at

    def liveness(self) -> str | None:
        idle = self.idle_seconds()
        return f"the run loop has not stepped for {idle:.0f} s" if idle > STUCK_SECONDS else None

    def readiness(self) -> str | None:
        if self._loop_health is None:
            return None if self._store_answers() else "the store is not reachable"
        if not self._loop_health.store_reachable:
            return "the store is not reachable"
        return (
            self.liveness() if self._loop_health.source_reachable else "the source is not reachable"
        )

    def _store_answers(self) -> bool:
        try:
            with self._store.read() as store:
                store.count(MonitorState)
        except StoreError:
            return False
        return True
