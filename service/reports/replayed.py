"""The report of a replay: each key's totals against their forecasts, and its alerts."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from ...stream.alerts import Incident
from ...stream.evaluate.figures import overall
from ...stream.incidents.phrases import figure
from ...stream.monitor import Monitor
from ...stream.records import DayResult, KeyStatus
from ...stream.store import Transaction
from ..cli.summary import summarise_key
from ..web.days import DayReport
from ..web.model import ViewedModels
from ..web.subject import Subject
from .charts import BLUE, INK, RED
from .days import draw_day, in_percent
from .document import Report, Section

_MOST_KEYS = 12
_MOST_ALERT_CHARTS = 5


def replay_report(store: Transaction, monitors: Sequence[Monitor], inputs: Sequence[str]) -> Report:
    report = Report("Replay", ", ".join(inputs))
    for monitor in monitors:
        counts = dict(monitor.state.counts)
        statuses = store.load(KeyStatus, monitor=monitor.name, order="-expected_total")
        overview = report.section(monitor.name if len(monitors) > 1 else "Overview")
        overview.facts(
            {
                "Events used": counts.pop("used", 0),
                **{f"Set aside: {reason.replace('_', ' ')}": n for reason, n in counts.items()},
                "Keys": len(statuses),
                "Alerts": store.count(Incident, monitor=monitor.name),
                "Time zone": monitor.settings.timezone,
            }
        )
        if len(statuses) > _MOST_KEYS:
            overview.text(f"The {_MOST_KEYS} busiest keys follow. `daycurve serve` shows them all.")
        for status in statuses[:_MOST_KEYS]:
            subject = Subject.find(store, monitor.name, status.key)
            _key(report.section(status.key), subject, status)
    return report


def _key(section: Section, subject: Subject, status: KeyStatus) -> None:
    summary = summarise_key(subject.store, subject.monitor, status.key)
    settings, typical, relative = subject.monitor.settings, summary.typical, summary.relative
    period = settings.period
    section.facts(
        {
            f"{period.title()}s": summary.periods,
            f"Typical {period}": None if np.isnan(typical) else figure(settings, typical),
            "Forecast error": None if summary.error is None else f"{summary.error:.1%}",
            f"Against repeating last {'week' if period == 'day' else period}": relative
            and round(relative, 2),
            "Alerts": summary.alerts,
        }
    )
    section.text(status.note)
    _totals(section, subject)
    incidents = subject.store.load(Incident, **subject.where, order="-score")
    _days(section, subject, incidents)
    if incidents:
        rows = [
            (
                f"{i.start:%a %Y-%m-%d %H:%M}",
                i.end and f"{i.end:%a %H:%M}",
                i.kind,
                i.score and round(i.score, 2),
                i.text,
            )
            for i in sorted(incidents, key=lambda incident: incident.start)
        ]
        columns = pd.Index(["fired", "resolved", "kind", "score", "what happened"])
        section.table("Alerts", pd.DataFrame(rows, columns=columns))


def _totals(section: Section, subject: Subject) -> None:
    monitor, results = subject.monitor, subject.store.load(DayResult, **subject.where)
    if len(results) < 2:
        return
    additive = monitor.spec.additive
    days = np.array([monitor.schedule.date(row.period) for row in results], "M8[D]")
    observed, expected = (
        np.array(
            [overall(getattr(row, name), additive=additive, trials=row.trials) for row in results],
            float,
        )
        for name in ("observed", "expected")
    )
    alerted = np.array([row.alerted for row in results])
    what = f"Each {monitor.settings.period}'s {'total' if additive else 'mean'}"
    with section.chart(f"{what}, and the forecast that was issued before it began.") as (axes,):
        axes.plot(days, expected, color=BLUE, linewidth=1, label="forecast")
        axes.plot(days, observed, color=INK, linewidth=1, label="observed")
        axes.plot(days[alerted], observed[alerted], "o", color=RED, label="alert")
        in_percent(axes, monitor.settings)


def _days(section: Section, subject: Subject, incidents: Sequence[Incident]) -> None:
    schedule, models = subject.monitor.schedule, ViewedModels()
    alerted = [*dict.fromkeys(schedule.period_on(incident.day) for incident in incidents)]
    strongest = [period for period in alerted if period in subject.periods][:_MOST_ALERT_CHARTS]
    periods = sorted({*strongest, subject.series.period})
    caption = "The strongest alerts, and the latest period." if strongest else "The latest period."
    with section.chart(caption, len(periods), columns=2, row_inches=2.4) as panels:
        for axes, period in zip(panels, periods, strict=True):
            draw_day(axes, DayReport(subject, period, models).view(), subject.monitor.settings)
            axes.set_title(f"{schedule.date(period):%A %d %B %Y}")
