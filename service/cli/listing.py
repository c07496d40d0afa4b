"""What `daycurve alerts list` prints: plain lines, since keys are untrusted and people grep."""

from collections.abc import Iterator, Sequence
from typing import Any

from ...connectors.sinks.wording import one_line
from ...stream.alerts import Incident
from ...stream.records import DeliveryState, MonitorState, Mute, OutboxEntry
from ...stream.store import Between, Transaction


class Listing:
    def __init__(
        self, store: Transaction, now: float, monitor: str | None, keys: Sequence[str] | None
    ) -> None:
        self._store, self._now, self._keys = store, now, keys
        self._monitors = [monitor] if monitor else store.distinct(MonitorState, "monitor")

    def incidents(self, limit: int, *, firing: bool) -> Iterator[str]:
        where: dict[str, Any] = {"monitor": [*self._monitors, ""]}
        where |= {"key": list(self._keys)} if self._keys else {}
        shown, total = [], 0
        for end in [None] if firing else [None, Between()]:
            room = limit - len(shown)
            shown += self._store.load(Incident, order="-start", limit=room, end=end, **where)
            total += self._store.count(Incident, end=end, **where)
        if not shown:
            yield "No alert is firing." if firing else "No alerts."
            return
        header = ("ID", "STATE", "KIND", "FIRED", "ENDED", "WHAT")
        rows = [header, *map(self._row, shown)]
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        for row in rows:
            yield "  ".join(map(str.ljust, row, widths)).rstrip()
        if total > len(shown):
            yield f"{total - len(shown):,} more; see --limit, or `daycurve export alerts`."

    def mutes(self) -> Iterator[str]:
        for mute in self._store.load(Mute, monitor=self._monitors, until=Between(self._now)):
            hours, minutes = divmod(round((mute.until - self._now) / 60), 60)
            yield f"Muted: {self._prefix(mute.monitor)}{mute.keys!r} for {hours}h {minutes}min more"

    def sinks(self) -> Iterator[str]:
        for route in self._store.load(DeliveryState, failures=Between(1)):
            waiting = self._store.count(OutboxEntry, sink=route.sink)
            yield f"Failing: {route.sink}, with {waiting:,} waiting: {route.error}"

    def _row(self, incident: Incident) -> tuple[str, ...]:
        state = "firing" if incident.end is None else "resolved"
        state += ",acked" * incident.acknowledged + ",unsent" * (not incident.notified)
        start, end = incident.start, incident.end
        form = "%H:%M" if end and end.date() == start.date() else "%Y-%m-%d %H:%M"
        return (
            incident.id,
            state,
            incident.kind,
            f"{start:%Y-%m-%d %H:%M%z}",
            "-" if end is None else f"{end:{form}}",
            self._prefix(incident.monitor) + one_line(incident.text),
        )

    def _prefix(self, monitor: str) -> str:
        return f"{monitor}/" if monitor and len(self._monitors) > 1 else ""
