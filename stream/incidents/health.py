"""Incidents about the monitor itself. They are told apart by what the source confirms:

| the source | its end offsets | events | incident |
|---|---|---|---|
| does not answer | unknown | none | `source_unreachable` |
| answers | are ahead of us | none | `consumer_stalled` |
| answers | are reached | none of any key | `feed_silent` |

In the first two, event time stands still, so no key is judged silent and no period closes.
"""

from collections.abc import Iterator, Sequence

import numpy as np
from msgspec.structs import replace

from ..alerts import HealthKind, Incident
from ..monitor import Monitor
from ..records import Amendment, PartitionState, Series, Window
from ..store import Transaction
from ..time.localtime import from_datetime, to_datetime
from ..time.units import SECOND
from .tracker import DELAYED, incident_id

PATIENCE_SECONDS = 120.0
"""Longer than a group takes to replace a killed member."""


def is_answered(partitions: Sequence[PartitionState], now: int) -> bool:
    """Whether the source has lately told any replica where a partition ends."""
    return any(part.confirmed_at > now / SECOND - PATIENCE_SECONDS / 2 for part in partitions)


def source_incidents(
    store: Transaction, partitions: Sequence[PartitionState], watching_since: int, now: int
) -> Iterator[Incident]:
    """What has opened or ended. It rests on stored rows alone, so all replicas agree."""
    kinds = ["source_unreachable", "consumer_stalled"]
    firing = {one.kind: one for one in store.load(Incident, monitor="", kind=kinds, end=None)}
    # It takes more to end one than to open it, or replicas whose clocks differ would flap.
    limit = now / SECOND - PATIENCE_SECONDS / (2 if firing else 1)
    lost = [part for part in partitions if part.confirmed_at < limit]
    stuck = [part for part in partitions if part.lag and part.moved_at < limit] + lost
    # One outage is one incident, though its partitions go and come back one by one.
    total = "source_unreachable" in firing or not is_answered(partitions, now)
    unreachable = not partitions or (bool(lost) and total)
    names = ", ".join(sorted({part.partition for part in stuck})[:5])
    names += next((f", as {part.blocked}" for part in stuck if part.blocked), "")
    conditions: dict[HealthKind, str | None] = {
        "source_unreachable": "The source does not answer" if unreachable else None,
        "consumer_stalled": f"Nothing is read from {names}" if stuck and not unreachable else None,
    }
    for kind, problem in conditions.items():
        if kind in firing and problem is None:
            yield replace(firing[kind], end=to_datetime(now, "UTC"))
        elif kind not in firing and problem is not None and watching_since / SECOND < limit:
            since = round(limit * SECOND)
            yield _incident(kind, "", f"{problem}; no key is judged meanwhile", since, now)


def data_lost(source: str, partition: str, now: int) -> Incident:
    summary = f"Events of {partition} were deleted before they were read; that time is not learned"
    incident = _incident("data_lost", "", summary, now, now)
    return replace(incident, id=incident_id(source, partition, now), end=incident.start)


def feed_incidents(
    store: Transaction, monitor: Monitor, changed: Sequence[Incident]
) -> Iterator[Incident]:
    """A key's silence is the feed's when no other key has been heard for most of it."""
    newest = monitor.newest
    if newest is None:
        return
    for outage in store.load(Incident, lock=True, monitor=monitor.name, key="", end=None):
        if newest > from_datetime(outage.since):
            outage = replace(outage, end=max(monitor.local(newest), outage.start))
            if _has_events(store, monitor, *map(from_datetime, (outage.since, outage.start))):
                outage = replace(outage, ended_by="delayed", summary=outage.summary + DELAYED)
            yield outage
        return
    silences = [
        from_datetime(incident.start)
        for incident in changed
        if incident.kind in ("silence", "drop")
        and incident.end is None
        and 2 * newest < from_datetime(incident.since) + from_datetime(incident.start)
    ]
    if silences and store.count(Series, monitor=monitor.name) > 1:
        summary = (
            f"No events of any key since {monitor.local(newest):%H:%M}, though the source answers"
        )
        zone = monitor.settings.timezone
        outage = _incident("feed_silent", monitor.name, summary, newest, min(silences), zone)
        # Replicas find this out together. The insert waits for whichever of them was first.
        store.create([outage])
        yield from store.load(Incident, lock=True, id=outage.id, notified=False, end=None)


def _has_events(store: Transaction, monitor: Monitor, after: int, until: int) -> bool:
    """Whether some key has late events in a span that had none."""
    schedule = monitor.schedule
    for period in range(schedule.period_at(after), schedule.period_at(until) + 1):
        first = schedule.edge_at(period, after + monitor.resolution) + (
            after >= schedule.start(period)
        )
        amended = store.load(
            Amendment, monitor=monitor.name, period=period, order="-number", limit=20
        )
        for window in store.load(
            Window, monitor=monitor.name, key=[row.key for row in amended], period=period
        ):
            events = monitor.aggregate.read(window.cells, period)[1]
            if np.nansum(events[first : schedule.edge_at(period, until)]):
                return True
    return False


def _incident(
    kind: HealthKind, monitor: str, summary: str, since: int, start: int, zone: str = "UTC"
) -> Incident:
    return Incident(
        id=incident_id(monitor, kind, since),
        monitor=monitor,
        key="",
        kind=kind,
        severity="critical",
        day=to_datetime(start, zone).date(),
        since=to_datetime(since, zone),
        start=to_datetime(start, zone),
        summary=summary,
    )
