"""Prometheus Alertmanager, through its v2 API."""

from collections.abc import Sequence
from datetime import UTC, datetime, timedelta
from typing import Any
from urllib.parse import urlsplit

from msgspec.structs import replace

from ...stream.alerts import SEVERITIES, Incident, Notice
from ...stream.incidents.phrases import number
from .endpoint import Endpoint
from .receiver import Receiver, SinkContext
from .wording import one_line

_LIFETIME = timedelta(minutes=15)
"""Unless it is posted again. A restart of daycurve that is quicker than this resolves nothing."""
_SKEW = timedelta(seconds=5)


class Alertmanager(Receiver):
    # It keeps alerts in memory only, and tells nobody of one that ends within its `group_wait`.
    reminder_seconds = 30.0
    hold_seconds = 45.0

    def __init__(self, address: str, context: SinkContext) -> None:
        parts = urlsplit(address)
        prefix = parts.path.rstrip("/").removesuffix("/alerts").removesuffix("/api/v2")
        self._alerts, self._status = (
            Endpoint(parts._replace(path=f"{prefix}/api/v2/{name}").geturl())
            for name in ("alerts", "status")
        )
        self._links, self.place = context.links, self._alerts.host

    def send(self, notices: Sequence[Notice]) -> None:
        now = datetime.now(UTC)
        self._alerts.post([self._alert(notice, now) for notice in (*_outgrown(notices), *notices)])

    def probe(self) -> str:
        self._status.expect_success(self._status.ask("GET"))
        return "answers"

    def _alert(self, notice: Notice, now: datetime) -> dict[str, Any]:
        incident, link = notice.incident, self._links.to(notice.incident)
        past, scope = now - _SKEW, {"scope": str(notice.scope)} if notice.scope else {}
        return {
            "labels": _labels(incident),
            "annotations": _annotations(incident) | {"link": link} | scope,
            # Event time may be ahead of the wall clock, as in the demo.
            "startsAt": min(incident.start.astimezone(UTC), past),
            "endsAt": now + _LIFETIME if notice.state == "firing" else past,
            "generatorURL": link,
        }


def _outgrown(notices: Sequence[Notice]) -> list[Notice]:
    """Severity is a label, so a raised one is a new alert, and the old one has to be ended."""
    return [
        replace(notice, state="resolved", incident=replace(incident, severity=severity))
        for notice in notices
        if (incident := notice.incident).escalated_from is not None
        for severity in SEVERITIES[
            SEVERITIES.index(incident.escalated_from) : SEVERITIES.index(incident.severity)
        ]
    ]


def _labels(incident: Incident) -> dict[str, str]:
    """The identity, so only what never changes: a key's drop may yet prove to be a silence."""
    name = "Departure" if incident.key else incident.kind.title().replace("_", "")
    labels = {
        "alertname": f"Daycurve{name}",
        "incident": incident.id,
        "monitor": incident.monitor,
        "key": incident.key,
        "severity": incident.severity,
    }
    return {label: value for label, value in labels.items() if value}


def _annotations(incident: Incident) -> dict[str, str]:
    figures = {
        name: number(value)
        for name in ("score", "observed", "expected", "lower", "upper", "impact")
        if (value := getattr(incident, name)) is not None
    }
    figures |= {"cause": incident.cause} if incident.cause else {}
    return figures | {
        "summary": one_line(incident.text),
        "kind": incident.kind,
        "since": incident.since.isoformat(timespec="seconds"),
    }
