"""Tell of keys that depart together with their scope, and not one straggler at a time."""

from collections import Counter
from collections.abc import Sequence
from itertools import groupby

from msgspec.structs import replace

from ...stream.alerts import Notice
from ...stream.incidents.scope import Scopes
from ...stream.monitor import Monitor
from ...stream.records import MonitorState, OutboxEntry
from ...stream.store import Transaction

Group = tuple[str, str, int]
"""A state, a monitor and a direction."""

_SHORTEST_SECONDS, _LONGEST_SECONDS = 300.0, 1200.0
"""Until a follow-up: if the scope has doubled, and otherwise."""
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
        self._told: dict[Group, tuple[float, int]] = {}
        """When the sink last heard of each, and of how many keys."""
        self._group_of: dict[tuple[str, str], Group | None] = {}

    def sent(self, notices: Sequence[Notice], now: float) -> None:
        for notice in notices:
            self._group_of.pop((notice.state, notice.incident.id), None)
            if notice.scope is not None and (group := _group(notice)) is not None:
                self._told[group] = now, notice.scope.keys

    def due(self, store: Transaction, state: str, waiting: list[str], now: float) -> list[str]:
        """Of the incidents that wait in one state."""
        self._told = {g: t for g, t in self._told.items() if abs(now - t[0]) < _LONGEST_SECONDS}
        if not self._told:
            self._group_of.clear()
            return waiting
        if new := [each for each in waiting if (state, each) not in self._group_of]:
            entries = store.load(OutboxEntry, sink=self._sink, state=state, incident=new)
            for notice in with_scopes(store, [entry.notice for entry in entries]):
                self._group_of[state, notice.incident.id] = _group(notice)
        groups = [self._group_of.get((state, each)) for each in waiting]
        joined = Counter(groups)
        held = {
            group
            for group, (at, keys) in self._told.items()
            if abs(now - at) < _SHORTEST_SECONDS or joined[group] < keys
        }
        return [each for each, group in zip(waiting, groups, strict=True) if group not in held]


def _group(notice: Notice) -> Group | None:
    """None for what must not wait, as a raised severity must not."""
    incident = notice.incident
    escalates = notice.update and incident.escalated_from is not None
    if notice.scope is None or notice.scope.keys < _WIDESPREAD or escalates:
        return None
    return notice.state, incident.monitor, incident.direction
