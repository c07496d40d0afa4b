"""Carry one sink's notices from the outbox to its receiver.

A notice is read, sent outside any transaction, and only then deleted. So a crash between the
last two repeats it, and nothing loses it.
"""

import logging
import math
import time
import traceback
from collections.abc import Sequence

from msgspec.structs import replace

from ...connectors.sinks.endpoint import SinkDownError
from ...connectors.sinks.receiver import Receiver
from ...stream.alerts import SEVERITIES, Incident, Notice
from ...stream.engine import Clock
from ...stream.errors import DaycurveError
from ...stream.records import DeliveryState, MonitorState, OutboxEntry, Series
from ...stream.store import Between, Store, Transaction
from .grouping import Stragglers, with_scopes
from .isolation import Refusals
from .pacing import Backoff, GroupWait

log = logging.getLogger(__name__)

_LARGEST_GROUP = 1000
_MOST_RANKED = 10_000
_ECHO_SECONDS = 300.0
"""How long reminders repeat a resolution."""


class Sender:
    """`clock` is the engine's, by which notices fall due. Receivers are paced by `wall`."""

    def __init__(
        self, store: Store, sink: str, receiver: Receiver, clock: Clock, wall: Clock = time.time
    ) -> None:
        self._store, self._sink, self._receiver = store, sink, receiver
        self._clock, self._wall = clock, wall
        self._group_waits = {
            state: GroupWait(receiver.spacing_seconds) for state in ("firing", "resolved")
        }
        self._backoff, self._refusals = Backoff(), Refusals()
        self._stragglers = Stragglers(sink)
        self._unsettled: Sequence[Notice] = ()
        self._recent: dict[str, tuple[Notice, float]] = {}
        self._reminded_at = -math.inf

    def step(self) -> None:
        """Send what is ready, if anything."""
        self._settle()
        if not self._backoff.is_over(self._wall()):
            return
        group = self._next_group(hurry=False)
        # Or a notice that is always refused would let all that is firing run out.
        may_remind = not group or self._refusals.are_suspect(group)
        if group and self._deliver(group):
            return
        if may_remind and (reminders := self._reminders()):
            self._remind(reminders)

    def finish(self) -> None:
        """Send all that is due without waiting, up to the first failure."""
        self._settle()
        while (group := self._next_group(hurry=True)) and self._deliver(group):
            pass

    def close(self) -> None:
        self._receiver.close()

    def _next_group(self, *, hurry: bool) -> list[Notice]:
        with self._store.read() as store:
            waiting, now = self._waiting(store), self._wall()
            # A receiver that is reminded keeps the alerts, and groups them by itself.
            if not hurry and self._receiver.reminder_seconds is None:
                waiting = {
                    s: self._stragglers.due(store, s, ids, now) for s, ids in waiting.items()
                }
            ready = [
                state
                for state, group_wait in self._group_waits.items()
                if group_wait.is_ready(len(waiting[state]), now, lambda: _is_judging(store))
                or (hurry and waiting[state])
            ]
            if not ready:
                return []
            state, some = self._refusals.next_up({state: waiting[state] for state in ready})
            some = some[:_MOST_RANKED]
            entries = store.load(OutboxEntry, sink=self._sink, state=state, incident=some)
            notices = sorted((entry.notice for entry in entries), key=_rank)
            return with_scopes(store, notices[:_LARGEST_GROUP])

    def _waiting(self, store: Transaction) -> dict[str, list[str]]:
        """The incidents that may be sent, by state. A resolution waits behind its firing."""
        if not store.count(OutboxEntry, sink=self._sink):
            return {"firing": [], "resolved": []}
        firing = store.distinct(OutboxEntry, "incident", sink=self._sink, state="firing")
        due = Between(stop=math.nextafter(self._clock(), math.inf))
        resolved = store.distinct(
            OutboxEntry, "incident", sink=self._sink, state="resolved", at=due
        )
        held = self._sent_within(self._receiver.hold_seconds, "firing")
        return {"firing": firing, "resolved": list({*resolved} - {*firing} - held.keys())}

    def _deliver(self, group: list[Notice]) -> bool:
        if error := self._send(group):
            if not isinstance(error, SinkDownError):
                self._refusals.refused(group)
            return False
        self._refusals.taken(group)
        now = self._wall()
        self._group_waits[group[0].state].sent(len(group), now)
        self._stragglers.sent(group, now)
        if self._receiver.hold_seconds or self._receiver.reminder_seconds:
            self._recent = {k: v for k, v in self._recent.items() if now - v[1] < _ECHO_SECONDS}
            self._recent |= {notice.incident.id: (notice, now) for notice in group}
        self._unsettled = group
        self._settle()
        return True

    def _settle(self) -> None:
        """Delete what was sent. While the store is down this is tried again, not the sending."""
        if not self._unsettled:
            return
        state, incidents = self._unsettled[0].state, [n.incident.id for n in self._unsettled]
        # An update that was queued meanwhile is later than all of these, and stays.
        sent = Between(stop=math.nextafter(max(n.at for n in self._unsettled), math.inf))
        with self._store.write() as store:
            self._note(store, "", sent_at=self._clock())
            store.delete(OutboxEntry, sink=self._sink, state=state, incident=incidents, at=sent)
        self._unsettled = ()

    def _reminders(self) -> list[Notice]:
        """All that the receiver should know by now, if it is time to say so again."""
        every = self._receiver.reminder_seconds
        if every is None or abs(self._wall() - self._reminded_at) < every:
            return []
        with self._store.read() as store:
            lingering = store.load(OutboxEntry, sink=self._sink, state="resolved")
            firing = store.load(Incident, end=None, notified=True)
            untold = {*store.distinct(OutboxEntry, "incident", sink=self._sink, state="firing")}
            notices = [
                Notice(state="firing", incident=incident, at=self._clock())
                for incident in (*firing, *(entry.notice.incident for entry in lingering))
                if incident.id not in untold
            ]
            notices = with_scopes(store, notices)
        notices += self._sent_within(_ECHO_SECONDS, "resolved").values()
        if not notices:
            self._reminded_at = self._wall()
        return notices

    def _remind(self, notices: list[Notice]) -> None:
        for state in self._group_waits:
            alike = [notice for notice in notices if notice.state == state]
            for low in range(0, len(alike), _LARGEST_GROUP):
                if self._send(alike[low : low + _LARGEST_GROUP]):
                    return
        self._reminded_at = self._wall()
        with self._store.write() as store:
            self._note(store, "")

    def _sent_within(self, seconds: float, state: str) -> dict[str, Notice]:
        now = self._wall()
        return {
            incident: notice
            for incident, (notice, at) in self._recent.items()
            if notice.state == state and abs(now - at) < seconds
        }

    def _send(self, notices: list[Notice]) -> Exception | None:
        """What went wrong, if anything."""
        try:
            self._receiver.send(notices)
        except Exception as error:
            if not self._refusals.are_suspect(notices) or isinstance(error, SinkDownError):
                self._reminded_at = -math.inf  # a receiver that was down may have forgotten
            self._failed(describe(error))
            return error
        if self._backoff.failures:
            log.info("%s takes alerts again", self._sink)
        self._backoff.succeeded()
        return None

    def _failed(self, problem: str) -> None:
        self._backoff.failed(self._wall())
        if self._backoff.is_worth_logging:
            log.warning("Alerts for %s are kept and tried again: %s", self._sink, problem)
        with self._store.write() as store:
            self._note(store, problem)

    def _note(self, store: Transaction, error: str, **more: float) -> None:
        failures, retry_at = self._backoff.failures, self._backoff.retry_at
        for route in store.load(DeliveryState, lock=True, sink=self._sink):
            store.save([replace(route, failures=failures, retry_at=retry_at, error=error, **more)])


def describe(error: Exception) -> str:
    """Only daycurve's own messages are known to hold no secret; of others, say where they arose."""
    if isinstance(error, DaycurveError):
        return str(error)
    frame = traceback.extract_tb(error.__traceback__)[-1]
    return f"{type(error).__name__} at {frame.filename}:{frame.lineno}"


def _is_judging(store: Transaction) -> bool:
    return any(
        store.get(Series, monitor=state.monitor, due=Between(stop=state.watermark + 1))
        for state in store.load(MonitorState, watermark=Between())
        if state.watermark is not None
    )


def _rank(notice: Notice) -> tuple[bool, int, float, str]:
    """The monitor's own health first, since it may explain the rest; then the worst."""
    incident = notice.incident
    severity = -SEVERITIES.index(incident.severity)
    return bool(incident.key), severity, -(incident.score or 0), incident.key
