"""Keep an incident's impact, severity and cause up to date as its curve goes on."""

from collections.abc import Iterable

import numpy as np
from msgspec.structs import replace

from ...models.attribution.explanation import Explanation
from ...models.curves import Array, Curve
from ..alerts import SEVERITIES, Incident
from ..monitor import Monitor
from ..records import IncidentAssessment
from ..slices import ExplainedSpan
from ..store import Transaction
from ..time.localtime import from_datetime
from .causes import Explainer
from .phrases import describe_cause, describe_impact

_GROWTH = 1.25
"""A cause is sought again once its span is this much longer, so a long incident costs little."""


class Assessor:
    """One key's incidents in one transaction. The caller saves `changed`."""

    def __init__(self, store: Transaction, monitor: Monitor, key: str) -> None:
        self._store, self._monitor, self._key = store, monitor, key
        self.changed: dict[str, IncidentAssessment] = {}

    def assess(
        self,
        incident: Incident,
        curve: Curve,
        expected: Array,
        edge: int,
        recent: Iterable[Incident],
    ) -> Incident:
        """Take in a period's bins before `edge`, and `expected` where they were observed."""
        period, schedule = curve.day.index, self._monitor.schedule
        start, stop = schedule.edge_at(period, from_datetime(incident.since)), edge
        if incident.end is not None:
            stop = min(stop, schedule.edge_at(period, from_datetime(incident.end)))
        known = self.changed.get(incident.id) or self._store.get(
            IncidentAssessment, incident=incident.id
        )
        silent = incident.kind == "silence"
        if (stop <= start and known is None) or (silent and not self._monitor.spec.additive):
            return incident
        known = known or IncidentAssessment(incident.id)
        excess = self._excess(curve, expected)
        if stop > start and excess is not None and not np.isnan(excess[start:stop]).all():
            # An incident is seen to be over only some time after it is: stop where it peaked.
            running = np.nancumsum(excess[start:stop])
            peak = int(np.argmax(incident.direction * running))
            impact = np.nansum(excess) if incident.kind == "shape" else running[peak]
            known = replace(known, impacts=known.impacts | {period: float(impact)})
            # The cause is sought where the departure kept up half its pace, and not in its wake.
            pace = running[peak] / (peak + 1) * np.arange(1, len(running) + 1)
            stop = start + int(np.argmax(incident.direction * (running - pace / 2))) + 1
            stop = max(stop, min(schedule.edge_at(period, from_datetime(incident.start)), edge))
            last = incident.end is not None or edge == len(excess)
            if silent:
                known = replace(known, span=None)
            elif self._monitor.settings.by and _is_stale(known, period, start, stop, last=last):
                explainer = Explainer(self._store, self._monitor, self._key, recent)
                span = explainer.explain(curve, expected, start, stop)
                known = replace(known, span=_if_it_agrees(span, incident), judged=(start, stop))
        self.changed[incident.id] = known
        return self._graded(self._described(incident, known))

    def _excess(self, curve: Curve, expected: Array) -> Array | None:
        """(bins,) in events, amount or successes. A volatility has no such unit."""
        if self._monitor.settings.measure == "volatility":
            return None
        return (curve.values - expected) * (1 if self._monitor.spec.additive else curve.events)

    def _described(self, incident: Incident, known: IncidentAssessment) -> Incident:
        own, sentences, cause = self._monitor.settings, [], None
        impact = sum(known.impacts.values()) if known.impacts else None
        if known.span is not None and own.by:
            sentences.append(describe_cause(own, known.span.explanation))
            cause = next((each.name for each in known.span.explanation.causes), None)
        if impact and incident.kind != "shape":
            sentences.append(describe_impact(own, impact, running=incident.end is None))
        return replace(
            incident, cause=cause, impact=impact, detail=" ".join(filter(None, sentences))
        )

    def _graded(self, incident: Incident) -> Incident:
        """Severity only rises, so that an impact near a limit does not page again and again."""
        if incident.impact is None:
            return incident
        own, size = self._monitor.settings.for_key(self._key), abs(incident.impact)
        limits = {"warning": own.warning_impact, "critical": own.critical_impact}
        reached = [name for name, limit in limits.items() if limit is not None and size >= limit]
        severity = max([incident.severity, *reached], key=SEVERITIES.index)
        if severity != incident.severity and incident.notified:
            incident = replace(
                incident, escalated_from=incident.escalated_from or incident.severity
            )
        return replace(incident, severity=severity, minor=size < own.min_impact)


def _is_stale(known: IncidentAssessment, period: int, start: int, stop: int, *, last: bool) -> bool:
    """The cause is that of the period in which most of the impact lies."""
    if known.span is None or known.judged is None:
        return True
    if known.span.period != period:
        return abs(known.impacts[period]) > abs(known.impacts[known.span.period])
    before = known.judged[1] - known.judged[0]
    return known.judged != (start, stop) and (last or not before <= stop - start < _GROWTH * before)


def _if_it_agrees(span: ExplainedSpan, incident: Incident) -> ExplainedSpan:
    """Against the reference days, a small departure from the forecast may point the other way."""
    found = span.explanation
    if found.observed is None or found.expected is None:
        return span
    if incident.direction * (found.observed - found.expected) > 0:
        return span
    unclear = Explanation("unclear", (), found.observed, found.expected, found.events)
    return replace(span, explanation=unclear)
