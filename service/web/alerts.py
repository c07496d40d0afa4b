"""Alerts as the API shows them."""

from datetime import date, datetime

from ...models.verdicts import Kind, Test
from ...stream.alerts import HealthKind, Incident, Severity
from ...stream.store import Transaction
from .views import View, not_found


class Alert(View):
    """One departure, from firing to resolved. Times are event times with the local offset."""

    id: str
    monitor: str
    key: str
    """Empty when the alert is about the feed."""
    kind: Kind | HealthKind
    severity: Severity
    day: date
    since: datetime
    """When the departure seems to have begun."""
    start: datetime
    """When it fired."""
    end: datetime | None
    """Null while it fires."""
    opened_by: Test | None
    """The test that the key's curve failed."""
    ended_by: str | None
    """Why it ended, such as `recovered`, `superseded`, or `delayed` where late events filled it."""
    summary: str
    score: float | None
    observed: float | None
    """With the next three, the total from `since` to `start`; for a level, the mean."""
    expected: float | None
    lower: float | None
    upper: float | None
    notified: bool
    """False if it was only recorded: backfilled, muted, too small, or with no receiver."""
    acknowledged: bool
    cause: str | None
    """The slice that best explains it, as `issuer=B & country=LT`; null if none stands out."""
    impact: float | None
    """Events, amount or successes beyond the expected, so far; negative for a loss."""
    detail: str
    """The cause and the impact, as sentences."""

    @classmethod
    def of(cls, incident: Incident) -> "Alert":
        return cls.model_validate(incident, from_attributes=True)


def find_alert(store: Transaction, alert_id: str) -> Incident:
    if (incident := store.get(Incident, id=alert_id)) is None:
        raise not_found(f"there is no alert {alert_id!r}")
    return incident
