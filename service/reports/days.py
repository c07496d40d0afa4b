"""One key's period over its forecast and depth band, from the data that the dashboard draws."""

from datetime import timedelta

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import PercentFormatter

from ...stream.incidents.phrases import ratio_name
from ...stream.settings import MonitorSettings
from ..web.days import Axis, DayView
from .charts import BLUE, GREY, INK, RED

_HOUR = 3600


def draw_day(axes: Axes, day: DayView, settings: MonitorSettings) -> None:
    additive = settings.measure in ("count", "sum")
    bin_seconds = day.axis.days * day.axis.session / day.axis.bins
    scale = _HOUR / bin_seconds if additive else 1.0
    edges = np.arange(1, day.axis.bins + 1)
    shown = day.bands[0] if day.bands else day.bins

    def values(name: str) -> np.ndarray:
        return np.array(getattr(shown, name) or [np.nan] * len(edges), float) * scale

    label = "depth band" if day.bands else "90% interval"
    axes.fill_between(
        edges, values("lower"), values("upper"), color=BLUE, alpha=0.15, lw=0, label=label
    )
    axes.plot(edges, values("median"), color=GREY, linewidth=1, linestyle=":", label="median")
    axes.plot(edges, values("expected"), color=BLUE, linewidth=1.2, label="forecast")
    axes.plot(edges, values("observed"), color=INK, linewidth=1.4, label="observed")
    axes.fill_between([], [], color=RED, alpha=0.12, lw=0, label="alert")
    for span in day.alerts:
        axes.axvspan(span.since, span.until, color=RED, alpha=0.12, lw=0)
    unit = "events" if settings.measure == "count" else settings.value
    named = {"mean": f"mean {unit}", "volatility": "absolute log return"}
    named["ratio"] = ratio_name(settings)
    axes.set(xlim=(0, day.axis.bins), ylabel=named.get(settings.measure, f"{unit} an hour"))
    axes.set_xticks(*_ticks(day, day.axis))
    in_percent(axes, settings)


def in_percent(axes: Axes, settings: MonitorSettings) -> None:
    if settings.measure == "ratio":
        axes.yaxis.set_major_formatter(PercentFormatter(1))


def _ticks(day: DayView, axis: Axis) -> tuple[list[float], list[str]]:
    if axis.days > 1:
        days = range(0, axis.days, 1 if axis.days <= 7 else 7)
        labels = [f"{day.day + timedelta(days=offset):%a %d}" for offset in days]
        return [offset * axis.bins / axis.days for offset in days], labels
    step = _HOUR * (4 if axis.session > 12 * _HOUR else 1)
    clock = np.arange(-(-axis.opens // step) * step, axis.opens + axis.session + 1, step)
    labels = [f"{int(seconds // _HOUR) % 24:02}:00" for seconds in clock]
    return ((clock - axis.opens) * axis.bins / axis.session).tolist(), labels
