"""What a replay did, for a person to read."""

from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np
from rich.console import Console
from rich.table import Table
from rich.text import Text

from ...stream.alerts import Incident
from ...stream.evaluate.figures import overall
from ...stream.incidents.phrases import figure
from ...stream.ingest.events import Reason
from ...stream.monitor import Monitor
from ...stream.records import DayResult, KeyStatus, Series
from ...stream.store import Transaction
from ...stream.text import escaped
from ...stream.time.durations import format_duration

_MOST_KEYS = 12
_MOST_ALERTS = 8
_WARM_UP = 14
_ADVICE = {
    Reason.ALREADY_COUNTED: "this state has them already",
    Reason.OVERLAP: (
        "not counted: the file holds more than the state for these times, or other events; "
        "if it is complete, use --replace"
    ),
    Reason.LATE: "their days take no more events: --replace makes the file their record",
    Reason.FUTURE: "dated ahead of the clock: is --timezone right?",
    Reason.STRAY_DATE: "dated far from the rest: --keep-strays keeps them",
    Reason.TOO_MANY_KEYS: "raise --max-keys",
}
_ONLY_COUNTED = (Reason.ALREADY_COUNTED, Reason.DUPLICATE, Reason.FILTERED, Reason.OUTSIDE_HOURS)


@dataclass(frozen=True)
class KeySummary:
    key: str
    periods: int
    typical: float
    """The median total of a period, or its median level."""
    error: float | None
    """Absolute forecast error on 24 parts of each period, as a share of what was observed."""
    relative: float | None
    """That error over the error of repeating the period one season before."""
    alerts: int


def summarise_key(store: Transaction, monitor: Monitor, key: str) -> KeySummary:
    results = store.load(DayResult, monitor=monitor.name, key=key)
    seen = {row.period: row.observed for row in results if not np.isnan(row.observed).all()}
    additive = monitor.spec.additive
    wholes = [overall(row.observed, additive=additive, trials=row.trials) for row in results]
    typical = float(np.nanmedian(np.array(wholes, float))) if seen else np.nan
    season = monitor.spec.season
    scored = [
        (row.observed, row.expected, seen[row.period - season])
        for row in results[_WARM_UP if len(results) >= 2 * _WARM_UP else 0 :]
        if row.expected is not None and row.period - season in seen
    ]
    error = relative = None
    if scored:
        observed, expected, repeated = np.stack(scored, axis=1).reshape(3, -1)
        known = ~np.isnan(observed + expected + repeated)
        ours, naive, size = (
            np.abs(observed - base)[known].sum() for base in (expected, repeated, 0)
        )
        error, relative = (float(ours / base) if base else None for base in (size, naive))
    alerts = store.count(Incident, monitor=monitor.name, key=key)
    return KeySummary(key, len(results), typical, error, relative, alerts)


def print_summary(
    console: Console, store: Transaction, monitor: Monitor, before: Mapping[str, int]
) -> None:
    """`before` are the monitor's counts of events when the replay began."""
    facts = Table.grid(padding=(0, 2))
    facts.add_column(style="bold", no_wrap=True)
    for title, lines in (
        ("Events", _events(Counter(monitor.state.counts) - Counter(before), before.get("used", 0))),
        ("Stamps", _stamps(monitor)),
        (f"{monitor.settings.period.title()}s", _span(store, monitor)),
    ):
        facts.add_row(title, Text("\n".join(lines)))
    console.print(facts)
    _print_keys(console, store, monitor)
    _print_alerts(console, store, monitor)


def plain(text: str) -> Text:
    """Keys come from outside: neither markup nor control codes in them may act."""
    return Text(escaped(text))


def _events(counts: Counter[str], earlier: int) -> Iterator[str]:
    used = counts.pop("used", 0)
    if not used and not counts:
        yield "none new: this state has read this input before"
        return
    yield f"{used:,} used, {counts.total():,} set aside"
    if earlier:
        yield f"  added to the {earlier:,} that this state held (--state names another)"
    for reason, count in counts.most_common():
        command = _ADVICE.get(Reason(reason))
        yield f"  {count:,} {reason}" + (f" ({command})" if command else "")
    if counts.keys() - {*_ONLY_COUNTED}:
        yield "  `daycurve export rejects` lists them"


def _stamps(monitor: Monitor) -> Iterator[str]:
    how = "given" if monitor.settings.resolution else "inferred"
    span = format_duration(monitor.resolution) if monitor.resolution else "exact"
    yield f"resolution {span} ({how}), zone {monitor.settings.timezone}"
    if monitor.spec.precounted:
        yield "pre-counted rows: an absent one is missing, not zero"


def _span(store: Transaction, monitor: Monitor) -> Iterator[str]:
    closed, date = store.distinct(DayResult, "period", monitor=monitor.name), monitor.schedule.date
    text = f"{len(closed):,} closed" + (
        f", {date(closed[0])} to {date(closed[-1])}" if closed else ""
    )
    if monitor.state.watermark is not None:
        text += f"; {date(monitor.first_open(monitor.state.watermark))} is still open"
    yield text


def _print_keys(console: Console, store: Transaction, monitor: Monitor) -> None:
    period, keys = monitor.settings.period, store.count(Series, monitor=monitor.name)
    if not keys:
        return
    statuses = store.load(
        KeyStatus, monitor=monitor.name, order="-expected_total", limit=_MOST_KEYS
    )
    last = "week" if period == "day" else period
    table = Table(box=None, pad_edge=False)
    table.add_column("Key", overflow="fold")
    for title in (
        f"{period.title()}s",
        f"Typical {period}",
        "Forecast error",
        f"vs last {last}",
        "Alerts",
    ):
        table.add_column(title, justify="right")
    summaries = [summarise_key(store, monitor, status.key) for status in statuses]
    for row in summaries:
        table.add_row(
            plain(row.key),
            f"{row.periods:,}",
            "-" if np.isnan(row.typical) else figure(monitor.settings, row.typical),
            "-" if row.error is None else f"{row.error:.1%}",
            "-" if row.relative is None else f"{row.relative:.2f}",
            str(row.alerts),
        )
    console.print("", table)
    if keys > len(statuses):
        console.print(f"... and {keys - len(statuses):,} more keys")
    part = "hour" if period == "day" and not monitor.settings.hours else f"24th of a {period}"
    console.print(
        f"The error is that of each {part}, as a share of what was observed.\n"
        f"Under 1 in 'vs last {last}' means that it beats repeating last {last}.",
        style="dim",
    )
    if (success := monitor.settings.success) and {row.typical for row in summaries} == {0}:
        hint = "mind its spelling and case"
        console.print(plain(f"On a typical {period} nothing matches {', '.join(success)}: {hint}."))
    for status in store.load(KeyStatus, monitor=monitor.name, unjudged=True, limit=_MOST_KEYS):
        console.print(plain(f"{status.key}: {status.note}"), style="bold red")
    if statuses and not statuses[0].calibrated and not statuses[0].unjudged:
        console.print(statuses[0].note, style="dim")


def _print_alerts(console: Console, store: Transaction, monitor: Monitor) -> None:
    total = store.count(Incident, monitor=monitor.name)
    shown = store.load(Incident, monitor=monitor.name, order="-score", limit=_MOST_ALERTS)
    which = f", the {len(shown)} strongest:" if total > len(shown) else ":" if total else ""
    console.print(f"\n[bold]{total or 'No'} alert{'s' * (total != 1)}[/bold]{which}")
    table = Table.grid(padding=(0, 2))
    table.add_column(no_wrap=True)
    for incident in sorted(shown, key=lambda incident: incident.start):
        table.add_row(f"{incident.day:%a %Y-%m-%d}", plain(incident.text))
    if shown:
        console.print(table)
