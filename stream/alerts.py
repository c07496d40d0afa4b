"""Incidents, and what receivers are told of them."""

from collections.abc import Sequence
from datetime import date, datetime
from typing import Literal, Protocol

from msgspec import Struct

from ..models.verdicts import Kind

Severity = Literal["info", "warning", "critical"]
HealthKind = Literal["source_unreachable", "consumer_stalled", "feed_silent", "data_lost", "test"]


class Incident(Struct, frozen=True, kw_only=True):
    """One departure, from firing to resolved. Times are event times with the local offset."""

    id: str
    monitor: str
    key: str
    """Empty when the incident is about the monitor's own health."""
    kind: Kind | HealthKind
    severity: Severity
    day: date
    since: datetime
    """When the departure seems to have begun."""
    start: datetime
    """When it fired."""
    end: datetime | None = None
    ended_by: str | None = None
    """Why it ended, such as `delayed` where late events filled it in."""
    summary: str
    """One plain sentence that starts with the key, which is untrusted text."""
    score: float | None = None
    observed: float | None = None
    expected: float | None = None
    lower: float | None = None
    upper: float | None = None
    notified: bool = False
    """Receivers were told that it fired. A backfilled or muted incident is only recorded."""
    acknowledged: bool = False


class Notice(Struct, frozen=True, kw_only=True):
    """A change of an incident that receivers must hear of."""

    state: Literal["firing", "resolved"]
    incident: Incident
    at: float
    """The wall clock when it was queued, in seconds since 1970."""


class Sink(Protocol):
    """A receiver of alerts."""

    def send(self, notices: Sequence[Notice]) -> None:
        """Deliver the notices as one notification, or raise `SinkError`."""
        ...
