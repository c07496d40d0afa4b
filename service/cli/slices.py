"""What `daycurve explain` prints."""

from rich.console import Console
from rich.table import Table

from ...stream.incidents.phrases import figure
from ...stream.settings import MonitorSettings
from ..explanations import SpanReport
from .summary import plain

_MOST_SLICES = 8


def print_slices(console: Console, settings: MonitorSettings, key: str, report: SpanReport) -> None:
    found, since, until = report.explanation, report.since, report.until
    end = f"{until:%H:%M}" if settings.period == "day" else f"{until:%a %Y-%m-%d %H:%M}"
    end = "24:00" if end == "00:00" else end
    head = f"{key}, {since:%a %Y-%m-%d %H:%M} to {end}"
    if found.expected is not None:
        head += f": {figure(settings, found.observed)}, usually {figure(settings, found.expected)}"
    console.print(plain(head), style="bold")
    console.print(plain(report.sentence))
    if not found.slices:
        return
    table = Table(box=None, pad_edge=False)
    table.add_column("Slice", overflow="fold")
    for title in ("Observed", "Usually", "Events", "Usual events", "Share of change"):
        table.add_column(title, justify="right")
    for each in (*found.slices[:_MOST_SLICES], *filter(None, [found.rest])):
        table.add_row(
            plain(each.name or "all but the cause"),
            figure(settings, each.observed),
            figure(settings, each.expected),
            f"{each.events:,.0f}",
            f"{each.expected_events:,.0f}",
            f"{each.share:z.0%}",
            style="bold" if each.cause else "",
        )
    console.print("", table)
    days = ", ".join(f"{day:%a %d %b}" for day in report.compared_with)
    console.print(f"Slices overlap. What is usual comes from those hours of {days}.", style="dim")
