"""Joining the group with kafka-python, when polls are shorter than a join.

In 3.0.12 only a poll that is waiting at that moment sees a join end. One that ends between polls
is thrown away, which rebalances the group again; if new partitions were its cause, the consumer
is left with no assignment and no heartbeats, for good. Here one task sees each join through.
"""

from contextlib import suppress
from typing import Any

from kafka import errors

_METADATA_MS = 5000
_JOIN_MS = 600_000


def see_joins_through(consumer: Any) -> None:
    consumer._coordinator.ensure_active_group = _Joining(consumer).ensure_active_group


class _Joining:
    def __init__(self, consumer: Any) -> None:
        self._coordinator, self._manager = consumer._coordinator, consumer._manager
        self._join_group = self._coordinator.ensure_active_group_async
        self._task: Any = None

    def ensure_active_group(self, timeout_ms: float | None = None) -> bool:
        if self._task is not None and self._task.failed():
            failure, self._task = self._task.exception, None
            raise failure
        if self._task is None or self._task.is_done:
            self._task = self._manager.call_soon(self._join)
        with suppress(errors.KafkaError):
            return self._manager.run(self._manager.wait_for, self._task, timeout_ms)
        return False

    async def _join(self) -> bool:
        if not self._coordinator.need_rejoin():  # The last join ended a moment ago.
            return True
        self._coordinator.request_rejoin()
        # A leader that has not yet heard of the topics would hand out nothing.
        with suppress(errors.KafkaError):
            await self._manager.wait_for(self._manager.cluster.request_update(), _METADATA_MS)
        return await self._join_group(_JOIN_MS)
