"""Delete what is past its time."""

from dataclasses import dataclass

from .alerts import Incident
from .monitor import Monitor
from .records import (
    DayResult,
    DeadLetter,
    Evidence,
    IssuedForecast,
    Mute,
    Override,
    SeenEvent,
    Series,
    Window,
)
from .store import Between, Transaction
from .time.durations import parse_duration
from .time.units import DAY, SECOND


@dataclass(frozen=True)
class Retention:
    """Durations; None keeps for ever. Curves and alerts age in event time."""

    curves: int | None = None
    alerts: int | None = None
    rejects: int = 14 * DAY
    forwarding: bool = False
    """Rejected events have somewhere to go, and are kept until they have gone."""

    def apply(self, store: Transaction, monitor: Monitor, now: int) -> None:
        name, watermark = monitor.name, monitor.state.watermark
        store.delete(Mute, monitor=name, until=Between(stop=now / SECOND))
        expired = Between(stop=(now - self.rejects) / SECOND)
        store.delete(DeadLetter, monitor=name, at=expired, unsent=[False, not self.forwarding])
        if watermark is None:
            return
        window = parse_duration(monitor.settings.dedup_window)
        store.delete(SeenEvent, monitor=name, time=Between(stop=watermark - window))
        if self.curves is not None:
            self._trim_curves(store, monitor, watermark - self.curves)
        if self.alerts is not None:
            before = Between(stop=monitor.local(watermark - self.alerts).date())
            old = store.load(Incident, monitor=[name, ""], day=before)
            over = [incident.id for incident in old if incident.end is not None]
            store.delete(Incident, id=over)
            store.delete(Evidence, incident=over)

    def _trim_curves(self, store: Transaction, monitor: Monitor, before: int) -> None:
        # Evaluation may be behind, and a checkpoint a week older needs the curves after it.
        judged = store.load(Series, monitor=monitor.name, due=Between(), order="period", limit=1)
        stop = min([monitor.schedule.period_at(before), *(series.period - 8 for series in judged)])
        for kind in (Window, IssuedForecast, DayResult, Override):
            store.delete(kind, monitor=monitor.name, period=Between(stop=stop))
