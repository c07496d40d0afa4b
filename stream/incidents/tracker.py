"""Give a key's episodes an identity that lasts from firing to resolved.

A verdict is worked out afresh at each look, and events that arrive out of order can move an
episode a little. So episodes are matched to incidents by time, not by their exact edges.
"""

import hashlib
import math
from collections.abc import Callable

from msgspec.structs import replace

from ...models.verdicts import Envelope, Episode, Verdict
from ..alerts import Incident
from ..monitor import Monitor
from ..records import Evidence
from ..time.localtime import from_datetime
from .phrases import concluded
from .summaries import summarise

SUPERSEDED = "; superseded by a new alert"
"""Ends the summary of an incident whose end would otherwise read as a recovery."""
DELAYED = "; delayed, not lost"


def incident_id(*parts: object) -> str:
    """The same in every run and on every replica."""
    return hashlib.blake2b(repr(parts).encode(), digest_size=8).hexdigest()


def finite(value: float | None) -> float | None:
    return float(value) if value is not None and math.isfinite(value) else None


class IncidentTracker:
    """One key's latest incident, and what has changed in this transaction."""

    def __init__(self, monitor: Monitor, key: str, latest: Incident | None) -> None:
        self._monitor, self._key, self.latest = monitor, key, latest
        self.changed: dict[str, Incident] = {}
        self.evidence: list[Evidence] = []
        self._calm_since: int | None = None

    @property
    def firing(self) -> bool:
        return self.latest is not None and self.latest.end is None

    @property
    def interrupted(self) -> Incident | None:
        """The latest, if it was ended by a change of configuration."""
        cut = self.latest is not None and self.latest.ended_by in ("removed", "reconfigured")
        return self.latest if cut else None

    def follow(
        self, verdict: Verdict, period: int, edge: int, envelope: Callable[[Episode], Envelope]
    ) -> None:
        """Take in the verdict on a period's bins before `edge`."""
        goes_on = False
        for episode in verdict.episodes:
            fired = self._monitor.instant(period, episode.fired)
            ended = None if episode.ended is None else self._monitor.instant(period, episode.ended)
            if self._is_past(fired, ended):
                continue
            if not self.firing:
                self._open(episode, period, fired, envelope(episode))
            self._update(episode, period, ended)
            goes_on, calm = ended is None, episode.calm_since
            self._calm_since = None if calm is None else self._monitor.instant(period, calm)
        if not goes_on:
            self.resolve(self._monitor.instant(period, edge), "relearned")

    def changes(self, judged_until: int) -> list[tuple[Incident, int]]:
        """The incidents that changed, each with the time up to which it is known to have lasted."""
        seen = judged_until if self._calm_since is None else self._calm_since
        return [(incident, seen) for incident in self.changed.values()]

    def resolve(self, instant: int, why: str | None) -> None:
        if self.latest is not None and self.firing:
            end = max(self._monitor.local(instant), self.latest.start, key=from_datetime)
            detail = concluded(self.latest.detail)
            self._record(replace(self.latest, detail=detail, end=end, ended_by=why))

    def mark_delayed(self, incident: Incident) -> None:
        """Say of one that has ended that its events have come after all."""
        summary = incident.summary.removesuffix(SUPERSEDED) + DELAYED
        self.revise(
            replace(
                incident, ended_by="delayed", summary=summary, impact=None, detail="", cause=None
            )
        )

    def reopen(self, episode: Episode, period: int, edge: int, band: Envelope) -> None:
        """Fire anew for an episode that has outlasted an interruption of the monitor."""
        self._open(episode, period, self._monitor.instant(period, edge), band)

    def revise(self, incident: Incident) -> None:
        self.changed[incident.id] = incident
        if self.latest is not None and self.latest.id == incident.id:
            self.latest = incident

    def _is_past(self, fired: int, ended: int | None) -> bool:
        if self.latest is None:
            return False
        start = from_datetime(self.latest.start)
        if self.latest.end is None:
            return ended is not None and fired < start and ended <= start
        return fired <= start or fired < from_datetime(self.latest.end)

    def _open(self, episode: Episode, period: int, fired: int, band: Envelope) -> None:
        monitor = self._monitor
        self.latest = Incident(
            id=incident_id(monitor.name, self._key, period, fired),
            monitor=monitor.name,
            key=self._key,
            kind=episode.kind,
            severity=monitor.settings.for_key(self._key).severity,
            day=monitor.schedule.date(period),
            since=monitor.local(fired),
            start=monitor.local(fired),
            opened_by=episode.test,
            summary="",
        )
        self.evidence.append(Evidence(self.latest.id, period, band.width, band.lower, band.upper))

    def _update(self, episode: Episode, period: int, ended: int | None) -> None:
        monitor, incident = self._monitor, self.latest
        assert incident is not None
        score = finite(episode.score)
        least, most = (0, 1) if monitor.settings.measure == "ratio" else (-math.inf, math.inf)
        if incident.day == monitor.schedule.date(period):
            since = monitor.local(monitor.schedule.bin_start(period, episode.since))
            incident = replace(
                incident,
                kind=episode.kind,
                since=since,
                summary=summarise(monitor, self._key, episode, since),
                observed=finite(episode.observed),
                expected=finite(episode.expected),
                lower=finite(max(episode.lower, least)),
                upper=finite(min(episode.upper, most)),
            )
        if episode.ended_by == "superseded":
            incident = replace(incident, summary=incident.summary + SUPERSEDED)
        self._record(replace(incident, score=max(score or 0, incident.score or 0)))
        if ended is not None:
            self.resolve(ended, episode.ended_by)

    def _record(self, incident: Incident) -> None:
        self.latest = self.changed[incident.id] = incident
