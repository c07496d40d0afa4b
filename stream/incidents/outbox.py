"""Save incidents, and queue a notice for each sink where people should hear of them."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from fnmatch import fnmatchcase
from typing import Literal

from msgspec.structs import replace

from ..alerts import Incident, Notice
from ..records import MonitorState, Mute, OutboxEntry
from ..store import Between, Transaction
from ..time.localtime import from_datetime
from ..time.units import HOUR, MINUTE, SECOND

_LINGER = 15 * MINUTE
"""How long an incident that is over when first told, as a verdict at the close is, stays open."""
_RECOVERY = 30 * MINUTE
_SINCE = re.compile(r" since ((?:\w+ \d\d \w+ )?\d\d:\d\d)")


@dataclass(frozen=True)
class Outbox:
    sinks: Sequence[str] = ()
    max_age: int = 2 * HOUR
    """An incident last seen longer ago than this is backfill: it is recorded, and not sent."""
    dead_letters: bool = False

    def submit(
        self, store: Transaction, incidents: Iterable[tuple[Incident, int]], now: int
    ) -> None:
        """Take incidents that are new or were open, each with the time up to which it is known."""
        for incident, seen in incidents:
            if incident.notified and incident.end is not None:
                if incident.ended_by == "delayed":  # which is news even after a plain resolution
                    store.delete(
                        OutboxEntry, sink=list(self.sinks), incident=incident.id, state="resolved"
                    )
                self._queue(store, "resolved", incident, now)
            elif incident.notified:
                self._update(store, incident, now)
            elif self._is_news(store, incident, seen, now):
                incident = replace(incident, notified=bool(self.sinks))
                self._queue(store, "firing", told := in_past_tense(incident), now)
                if incident.end is not None:
                    self._queue(store, "resolved", told, now + _LINGER)
            store.save([incident])

    def _update(self, store: Transaction, incident: Incident, now: int) -> None:
        """Tell again of one that has grown more severe, or has another cause."""
        if incident.impact is None or (was := store.get(Incident, id=incident.id)) is None:
            return
        new_cause = incident.cause not in (None, was.cause) and not incident.acknowledged
        if (new_cause or incident.severity != was.severity) and not self._muted(
            store, incident, now
        ):
            waiting = store.load(
                OutboxEntry, sink=list(self.sinks), incident=was.id, state="firing"
            )
            untold = {entry.sink for entry in waiting if not entry.notice.update}
            told = _with_monitor(store, incident)
            for sink in self.sinks:
                at, update = now / SECOND, sink not in untold
                notice = Notice(state="firing", incident=told, at=at, update=update)
                store.save([OutboxEntry(sink, incident.id, "firing", at, notice)])

    def _muted(self, store: Transaction, incident: Incident, now: int) -> bool:
        mutes = store.load(Mute, monitor=incident.monitor, until=Between(now / SECOND))
        return any(is_muted(mute, incident.key) for mute in mutes)

    def _is_news(self, store: Transaction, incident: Incident, seen: int, now: int) -> bool:
        seen = seen if incident.end is None else from_datetime(incident.end)
        if not self.sinks or incident.acknowledged or now - seen > self.max_age:
            return False
        if incident.ended_by == "delayed":
            return False
        if not incident.key:
            return True
        if incident.minor or self._muted(store, incident, now):
            return False
        return not _explained_by_feed(store, incident, seen)

    def _queue(
        self, store: Transaction, state: Literal["firing", "resolved"], incident: Incident, at: int
    ) -> None:
        notice = Notice(state=state, incident=_with_monitor(store, incident), at=at / SECOND)
        store.create(
            OutboxEntry(sink, incident.id, state, notice.at, notice) for sink in self.sinks
        )


def in_past_tense(incident: Incident) -> Incident:
    """So that one which is over when it is first told does not read as if it went on."""
    if incident.end is None:
        return incident
    key, sentence = incident.summary[: len(incident.key)], incident.summary[len(incident.key) :]
    span = _SINCE.sub(rf" from \1 until {incident.end:%H:%M}", sentence, count=1)
    return replace(incident, summary=key + span)


def _with_monitor(store: Transaction, incident: Incident) -> Incident:
    """Where there are several, two of them may say just the same of one key."""
    if not incident.monitor or store.count(MonitorState) < 2:
        return incident
    if not incident.key:
        return replace(incident, summary=f"Monitor {incident.monitor}: {incident.summary}")
    key, rest = incident.summary[: len(incident.key)], incident.summary[len(incident.key) :]
    return replace(incident, summary=key + rest.replace(":", f", monitor {incident.monitor}:", 1))


def is_muted(mute: Mute, key: str) -> bool:
    return key == mute.keys or fnmatchcase(key, mute.keys)


def _explained_by_feed(store: Transaction, incident: Incident, seen: int) -> bool:
    """People who know that the whole feed stopped need not hear so of each key in turn."""
    if incident.kind not in ("silence", "drop"):
        return False
    return any(
        from_datetime(outage.start) <= from_datetime(incident.start)
        and (outage.end is None or seen <= from_datetime(outage.end) + _RECOVERY)
        for outage in store.load(
            Incident, monitor=incident.monitor, key="", kind="feed_silent", order="-start", limit=1
        )
    )
