"""Incidents, and what receivers are told of them."""

from collections.abc import Sequence
from datetime import date, datetime
from typing import Literal, Protocol

from msgspec import Struct

from ..models.verdicts import Kind, Test

Severity = Literal["info", "warning", "critical"]
SEVERITIES: tuple[Severity, ...] = ("info", "warning", "critical")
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
    opened_by: Test | None = None
    """The test that a key's curve failed."""
    ended_by: str | None = None
    """Why it ended: an episode's `Ending`, or `delayed` where late events filled it in, say."""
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
    cause: str | None = None
    """The slice that best explains it, as `issuer=B & country=LT`. Untrusted text."""
    impact: float | None = None
    """Events, amount or successes beyond the expected, so far; negative for a loss."""
    detail: str = ""
    """The cause and the impact, as sentences that follow the summary."""
    minor: bool = False
    """Its impact is still under `min_impact`."""
    escalated_from: Severity | None = None
    """The severity that receivers first heard of, if its impact has raised that since."""

    @property
    def direction(self) -> int:
        """-1 below the forecast, and 1 above."""
        if self.kind in ("drop", "silence", "surge"):
            return 1 if self.kind == "surge" else -1
        return -1 if (self.observed or 0) < (self.expected or 0) else 1

    @property
    def text(self) -> str:
        """All that a person is told."""
        return f"{self.summary}. {self.detail}" if self.detail else self.summary


class Scope(Struct, frozen=True):
    """How many of a monitor's keys departed together."""

    keys: int
    of: int
    noun: str

    def __str__(self) -> str:
        return f"{self.keys:,} of {self.of:,} {self.noun}"


class Notice(Struct, frozen=True, kw_only=True):
    """A change of an incident that receivers must hear of."""

    state: Literal["firing", "resolved"]
    incident: Incident
    at: float
    """The wall clock when it was queued, in seconds since 1970."""
    update: bool = False
    """It was told to be firing before, and now has another cause or a higher severity."""
    scope: Scope | None = None
    """As it stands when the notice is sent."""


class Sink(Protocol):
    """A receiver of alerts."""

    def send(self, notices: Sequence[Notice]) -> None:
        """Deliver the notices as one notification, or raise `SinkError`."""
        ...
