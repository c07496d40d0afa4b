"""Explain any span of a stored period, for the dashboard, the command line and Python."""

from dataclasses import dataclass
from datetime import date, datetime, time

import numpy as np

from ..models.attribution.explanation import Explanation
from ..stream.errors import ConfigError
from ..stream.evaluate.figures import where_observed
from ..stream.incidents.causes import Explainer
from ..stream.incidents.phrases import describe_cause
from ..stream.ingest.tallies import SLOTS
from ..stream.monitor import Monitor
from ..stream.records import IncidentAssessment, IssuedForecast, Series
from ..stream.slices import ExplainedSpan
from ..stream.store import Transaction
from ..stream.time.localtime import from_datetime, to_instant
from ..stream.time.schedule import Schedule


@dataclass(frozen=True)
class SpanReport:
    since: datetime
    until: datetime
    compared_with: list[date]
    sentence: str
    explanation: Explanation


def explain_alert(store: Transaction, monitor: Monitor, alert_id: str) -> SpanReport | None:
    """As it was last worked out, which outlasts the tallies."""
    known = store.get(IncidentAssessment, incident=alert_id)
    return None if known is None or known.span is None else _report(monitor, known.span)


def explain_span(
    store: Transaction,
    monitor: Monitor,
    key: str,
    day: date | None = None,
    since: str | None = None,
    until: str | None = None,
) -> SpanReport:
    """Of the period that holds `day`, by default the open one; by default all that is judged."""
    schedule = monitor.schedule
    if not monitor.settings.by:
        raise ConfigError(f"monitor {monitor.name!r} has no dimensions; name them with --by")
    if (series := store.get(Series, monitor=monitor.name, key=key)) is None:
        raise ConfigError(f"monitor {monitor.name!r} has no key {key!r}")
    period = series.period if day is None else schedule.period_on(day)
    day = day or schedule.date(period)
    judged = (
        monitor.spec.bins if period < series.period else series.looked * (period == series.period)
    )
    start = 0 if since is None else _edge(monitor, period, day, since)
    stop = monitor.spec.bins if until is None else _edge(monitor, period, day, until)
    if since is not None and until is not None and stop <= start:
        raise ConfigError(f"{since} to {until} is no span within the period of {day}")
    if start >= min(stop, judged):
        raise ConfigError(f"nothing of {day} is judged yet{f' from {since}' if since else ''}")
    [(_, cells)] = monitor.cells(store, key, [period])
    curve, expected = monitor.curve(period, cells, judged), None
    if (
        issued := store.get(IssuedForecast, monitor=monitor.name, key=key, period=period)
    ) is not None:
        expected = where_observed(issued.expected, curve, additive=monitor.spec.additive)
    span = Explainer(store, monitor, key).explain(curve, expected, start, min(stop, judged))
    return _report(monitor, span)


def _report(monitor: Monitor, span: ExplainedSpan) -> SpanReport:
    own = monitor.settings
    axis = Schedule(own.timezone, own.period, SLOTS, own.hours, own.holidays)
    since, until = (monitor.local(axis.bin_start(span.period, slot)) for slot in span.slots)
    sentence = describe_cause(monitor.settings, span.explanation)
    if not span.references:
        sentence = "There are no tallies of this span, or of earlier periods to compare it with."
    days = [monitor.schedule.date(period) for period in span.references]
    return SpanReport(since, until, days, sentence or "There were no events.", span.explanation)


def _edge(monitor: Monitor, period: int, day: date, text: str) -> int:
    """The bin edge nearest to a local time of the day, or to a date and time."""
    try:
        if len(text) > len("00:00:00") or "-" in text:
            moment = datetime.fromisoformat(text)
        elif text == "24:00":
            moment = datetime.combine(day, time.max)
        else:
            moment = datetime.combine(day, time.fromisoformat(text.zfill(5)))
    except ValueError:
        raise ConfigError(f"{text!r} is not a time such as 14:10, or 2025-03-01T14:10") from None
    if moment.tzinfo is None:
        wall = np.array([moment], "M8[us]").astype(np.int64)
        instant = int(to_instant(wall, monitor.settings.timezone)[0])
    else:
        instant = from_datetime(moment)
    return int(np.abs(monitor.schedule.edges(period) - instant).argmin())
