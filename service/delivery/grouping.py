"""Tell of keys that depart together with their scope, and not one straggler at a time."""

from collections.abc import Sequence
from itertools import groupby

from msgspec.structs import replace

from ...stream.alerts import Notice
from ...stream.incidents.scope import Scopes
from ...stream.monitor import Monitor
from ...stream.records import MonitorState, OutboxEntry
from ...stream.store import Transaction

_FOLLOW_UP_SECONDS = 300.0
"""As Alertmanager's `group_interval`."""
_WIDESPREAD = 5
"""Keys. Below this, each one more is news in itself."""


def with_scopes(store: Transaction, notices: Sequence[Notice]) -> list[Notice]:
    scopes: dict[str, Scopes] = {}
    incidents = sorted((n.incident for n in notices if n.incident.key), key=lambda i: i.monitor)
    for name, own in groupby(incidents, lambda incident: incident.monitor):
        if (state := store.get(MonitorState, monitor=name)) is not None:
            scopes[name] = Scopes(store, Monitor(state), list(own))
    return [
        replace(notice, scope=scopes[notice.incident.monitor].of(notice.incident))
        if notice.incident.monitor in scopes
        else notice
        for notice in notices
    ]


class Stragglers:
    """Holds back the keys that join, or leave, a widespread departure of which a sink has heard.

    They then go as one notification. A restart forgets the hold, which only sends them sooner.
    """

    def __init__(self, sink: str) -> None:
        self._sink = sink
        self._told_at: dict[tuple[str, str, int], float] = {}
        self._group_of: dict[tuple[str, str], tuple[str, str, int] | None] = {}

    def sent(self, notices: Sequence[Notice], now: float) -> None:
        self._told_at |= {group: now for group in map(_group, notices) if group is not None}

    def due(self, store: Transaction, state: str, waiting: list[str], now: float) -> list[str]:
        """Of the incidents that wait in one state."""
        self._told_at = {
            group: at for group, at in self._told_at.items() if abs(now - at) < _FOLLOW_UP_SECONDS
        }
        if not self._told_at:
            self._group_of.clear()
            return waiting
        if new := [each for each in waiting if (state, each) not in self._group_of]:
            entries = store.load(OutboxEntry, sink=self._sink, state=state, incident=new)
            for notice in with_scopes(store, [entry.notice for entry in entries]):
                self._group_of[state, notice.incident.id] = _group(notice)
        return [each for each in waiting if self._group_of.get((state, each)) not in self._told_at]


def _group(notice: Notice) -> tuple[str, str, int] | None:
    incident = notice.incident
    if notice.scope is None or notice.scope.keys < _WIDESPREAD:
        return None
    return notice.state, incident.monitor, incident.direction
