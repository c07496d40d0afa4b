"""A period as it is drawn: trailing means, against the envelope of the same width.

A period is judged at several widths, and an alert can come from any of them. So beside the band
that was issued for charts there is the one that each alert left.
"""

from dataclasses import dataclass
from datetime import timedelta
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from ...models.curves import Array, Curve, CurveSpec, or_zero
from ...models.verdicts import Envelope
from ...stream.alerts import Incident
from ...stream.records import Evidence, IssuedForecast
from ...stream.store import Between
from ...stream.time.localtime import from_datetime
from .subject import Subject

_MOST_ALERTS = 50


@dataclass(frozen=True)
class Span:
    """An alert within one period. Positions are bin edges."""

    incident: Incident
    since: int
    fired: int | None
    """None if it fired in an earlier period."""
    until: int


@dataclass(frozen=True, eq=False)
class Scale:
    """A curve at one width."""

    envelope: Envelope
    curve: Curve
    spec: CurveSpec
    edge: int

    def smooth(self, values: Array) -> Array:
        """(bins,) as the envelope bounds it: the mean of what is known in each trailing window."""
        known, width = ~np.isnan(values), self.envelope.width
        weight = known * (self._trials if self.spec.measure == "ratio" else 1.0)
        totals, counts = (_trailing(row, width) for row in (weight * or_zero(values), weight))
        # A level is often missing from single bins, and the line should not break at each.
        drawn = known if self.spec.additive else (counts > 0) & (self.curve.day.exposure > 0)
        return np.divide(totals, counts, out=np.full(len(values), np.nan), where=drawn)

    @cached_property
    def _trials(self) -> Array:
        """(bins,) what a share weighs: its trials, or next to nothing where none was observed.

        Bins still to come weigh as the latest ones did, so that a projection goes on smoothly.
        """
        trials = np.where(np.isnan(self.curve.values), 1e-6, self.curve.events)
        if len(latest := trials[: self.edge][-self.envelope.width :]):
            trials[self.edge :] = latest.mean()
        return trials

    @cached_property
    def observed(self) -> Array:
        """(bins,) with totals made up for the share of each bin that is still to come."""
        curve = self.curve
        whole = curve.day.exposure / np.where(curve.exposure > 0, curve.exposure, np.nan)
        observed = self.smooth(curve.values * whole if self.spec.additive else curve.values)
        observed[self.edge :] = np.nan
        return observed

    @cached_property
    def excess(self) -> Array:
        """(bins,) how far the curve is outside the envelope; 0 where it is not."""
        below, above = self.envelope.lower - self.observed, self.observed - self.envelope.upper
        return np.fmax(np.fmax(below, above), 0)

    def shows(self, span: Span) -> bool:
        """Whether the curve is outside within a window of the firing, or else at any time."""
        if not span.fired:
            return bool(self.excess[span.since : span.until].any())
        stop = min(span.fired + self.envelope.width, max(span.until, span.fired))
        return bool(self.excess[span.fired - 1 : stop].any())


def spans_of(subject: Subject, period: int) -> list[Span]:
    """The key's alerts that touch a period, in order."""
    schedule, edge = subject.monitor.schedule, subject.edge(period)
    if period > subject.series.period or subject.series.incident is None:
        return []
    day = schedule.date(period)
    begun = Between(stop=day + timedelta(days=1))
    latest = subject.store.load(
        Incident, **subject.where, day=begun, order="-start", limit=_MOST_ALERTS
    )
    spans = []
    for incident in reversed(latest):
        since, fired = (
            schedule.edge_at(period, from_datetime(t)) for t in (incident.since, incident.start)
        )
        until = schedule.edge_at(period, from_datetime(incident.end)) if incident.end else edge
        if incident.day == day or until > 0 or incident.end is None:
            spans.append(Span(incident, since, fired if incident.day == day else None, until))
    return spans


def scales_of(
    subject: Subject, curve: Curve, issued: Envelope | None, spans: list[Span]
) -> list[Scale]:
    """One for each width. The first shows the latest alert, and as many others as any does."""
    spec, period = subject.monitor.spec, curve.day.index
    left = subject.store.load(Evidence, incident=[s.incident.id for s in spans], period=period)
    envelopes: dict[int, Envelope] = {}
    for span in spans:
        for one in (one for one in left if one.incident == span.incident.id):
            # Alerts of one width share a band, which is each one's own from when it fired.
            earlier = envelopes.get(one.width, one)
            own = np.arange(spec.bins) >= (span.fired or 0) - 1
            lower, upper = np.where(own, [one.lower, one.upper], [earlier.lower, earlier.upper])
            envelopes[one.width] = Envelope(one.width, lower, upper)
    if issued is None:
        nothing = np.full(spec.bins, np.nan)
        issued = Envelope(max(round(spec.bins / 24), round(spec.grain)), nothing, nothing)
    # An alert's own envelope wins, since the issued one is replaced when a day is excluded.
    envelopes = {issued.width: issued} | envelopes
    scales = [Scale(one, curve, spec, subject.edge(period)) for one in envelopes.values()]

    def telling(scale: Scale) -> tuple[list[bool], int]:
        shown = [scale.shows(span) for span in spans]
        return shown[-1:], sum(shown)

    return sorted(scales, key=telling, reverse=True)


def issued_envelope(outlook: IssuedForecast | None) -> Envelope | None:
    if outlook is None or outlook.band_lower is None or outlook.band_upper is None:
        return None
    return Envelope(outlook.width or 1, outlook.band_lower, outlook.band_upper)


def _trailing(values: Array | NDArray[np.bool_], width: int) -> Array:
    running = np.concatenate([np.zeros(width), np.cumsum(values, dtype=float)])
    return running[width:] - running[:-width]
