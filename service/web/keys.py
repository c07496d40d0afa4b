"""How keys stand."""

from collections.abc import Sequence
from datetime import UTC, date, datetime
from functools import cache, partial

import numpy as np

from ...stream.incidents.outbox import is_muted
from ...stream.monitor import Monitor
from ...stream.records import KeyStatus, Mute
from ...stream.store import Between, KeyCondition, KeyQuery, Ranked, Transaction
from .bands import issued_envelope, scales_of, spans_of
from .subject import Subject
from .views import Axis, Values, View, listed

_SPARK_POINTS = 96
_FIGURES = ("score", "depth", "observed", "expected", "lower", "upper", "total")
_FORECASTS = ("expected_so_far", "expected_total", "projected_total")


class Muting(View):
    monitor: str
    keys: str
    """A key, or a pattern such as `ATM-*`."""
    until: datetime

    @classmethod
    def of(cls, mute: Mute) -> "Muting":
        until = datetime.fromtimestamp(round(mute.until), UTC)
        return cls(monitor=mute.monitor, keys=mute.keys, until=until)


class Sparkline(View):
    """The open period's first band, at some of its bins. No departure is thinned away."""

    axis: Axis
    at: Values
    """The share of the period that is over at each point."""
    observed: Values
    expected: Values
    lower: Values
    upper: Values


class Key(View):
    """A key at its last look. The metrics of the same names have the same values."""

    monitor: str
    key: str
    status: KeyCondition
    note: str
    """How it is judged, as a sentence."""
    calibrated: bool
    day: date
    """The first day of its open period."""
    at: datetime | None
    """The event time up to which it is judged."""
    score: float | None
    """The period's worst departure so far, where 1 is the band's edge."""
    depth: float | None
    observed: float | None
    """With the next three, a mean per bin over the depth band's latest window."""
    expected: float | None
    lower: float | None
    upper: float | None
    total: float | None
    """So far in the period. For `mean` and `volatility`, all totals are means."""
    expected_so_far: float | None
    expected_total: float | None
    projected_total: float | None
    forecast_error: float | None
    """The last closed period's absolute error, as a share of what was observed."""
    alert: str | None
    """The id of the alert that fires."""
    mute: Muting | None
    revision: int
    """Goes up when a day is excluded or restored, a level accepted, or late events learned."""
    sparkline: Sparkline | None
    """Only if asked for."""


def mutes_at(store: Transaction, now: float) -> list[Mute]:
    """The longest first."""
    return store.load(Mute, until=Between(now + 1), order="-until")


def describe_keys(
    store: Transaction, rows: Sequence[Ranked], now: float, *, sparklines: bool = False
) -> list[Key]:
    monitors, mutes = cache(partial(Monitor.load, store)), mutes_at(store, now)
    subjects = [Subject(store, monitors(row.series.monitor), row.series) for row in rows]
    return [
        _describe(subject, row, mutes, _sparkline(subject) if sparklines else None)
        for subject, row in zip(subjects, rows, strict=True)
    ]


def describe_key(store: Transaction, monitor: str | None, key: str, now: float) -> Key:
    found = Subject.find(store, monitor, key)
    [view] = describe_keys(
        store, store.ranked(KeyQuery(found.monitor.name, key=key), "key", 1), now
    )
    return view


def _describe(
    subject: Subject, row: Ranked, mutes: Sequence[Mute], sparkline: Sparkline | None
) -> Key:
    series, monitor = row.series, subject.monitor
    status = row.status or KeyStatus(series.monitor, series.key, 0, "Not judged yet.")
    own = (one for one in mutes if one.monitor == series.monitor and is_muted(one, series.key))
    mute, gone = next(own, None), row.condition == "gone"
    return Key(
        monitor=series.monitor,
        key=series.key,
        status=row.condition,
        note=_note(monitor, row.condition, status),
        calibrated=status.calibrated,
        day=monitor.schedule.date(series.period),
        at=row.status and monitor.local(status.at),
        forecast_error=series.error,
        alert=series.incident if series.firing else None,
        mute=mute and Muting.of(mute),
        revision=series.revision,
        sparkline=sparkline,
        **{name: None if gone else getattr(status, name) for name in _FIGURES + _FORECASTS},
    )


def _note(monitor: Monitor, condition: KeyCondition, status: KeyStatus) -> str:
    if condition == "gone":
        return "Long without events, so not judged until they resume."
    if condition != "not_judged" or status.unjudged:
        return status.note
    if monitor.state.removed:
        return "Not judged: its monitor has left the configuration."
    return "Not judged at present: reading is held up or catching up, as the feed's status tells."


def _sparkline(subject: Subject) -> Sparkline:
    period, bins = subject.series.period, subject.monitor.spec.bins
    outlook = subject.forecast(period)
    spans = spans_of(subject, period) if subject.series.firing else []
    scale = scales_of(subject, subject.curve(period), issued_envelope(outlook), spans)[0]
    expected = np.full(bins, np.nan) if outlook is None else scale.smooth(outlook.expected)
    stride = -(-bins // _SPARK_POINTS)
    groups = np.pad(scale.excess, (0, -bins % stride)).reshape(-1, stride)
    worst = np.arange(0, bins, stride) + groups.argmax(axis=1)
    kept = np.union1d(worst, [max(scale.edge - 1, 0), bins - 1])
    return Sparkline(
        axis=Axis.of(subject.monitor.schedule, period),
        at=listed((kept + 1) / bins),
        observed=listed(scale.observed[kept]),
        expected=listed(expected[kept]),
        lower=listed(scale.envelope.lower[kept]),
        upper=listed(scale.envelope.upper[kept]),
    )
