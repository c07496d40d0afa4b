"""Delete what is past its time."""

from dataclasses import dataclass

from .alerts import Incident
from .ingest.delays import RECENT
from .ingest.event_ids import forget_ids
from .monitor import Monitor
from .records import (
    CHECKPOINT_EVERY,
    Amendment,
    Checkpoint,
    DayResult,
    DeadLetter,
    DelayCounts,
    DelayProfile,
    Evidence,
    IncidentAssessment,
    IssuedForecast,
    KeyStatus,
    Mute,
    Override,
    RevisedForecast,
    Series,
    SliceWatch,
    Tally,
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
    slices: int = 100 * DAY
    """For the tallies by dimension, which then cover a quarter."""

    def apply(self, store: Transaction, monitor: Monitor, now: int) -> None:
        name, watermark = monitor.name, monitor.state.watermark
        store.delete(Mute, monitor=name, until=Between(stop=now / SECOND))
        expired = Between(stop=(now - self.rejects) / SECOND)
        store.delete(DeadLetter, monitor=name, at=expired, unsent=[False, not self.forwarding])
        if watermark is None:
            return
        _drop_derived(store, monitor, monitor.first_open(watermark))
        self._trim_tallies(store, monitor, watermark)
        if self.curves is not None:
            self._trim_curves(store, monitor, watermark - self.curves)
        if self.alerts is not None:
            before = Between(stop=monitor.local(watermark - self.alerts).date())
            old = store.load(Incident, monitor=[name, ""], day=before)
            over = [incident.id for incident in old if incident.end is not None]
            store.delete(Incident, id=over)
            store.delete(Evidence, incident=over)
            store.delete(IncidentAssessment, incident=over)

    def _trim_tallies(self, store: Transaction, monitor: Monitor, watermark: int) -> None:
        # An evaluator that is behind has yet to explain what it finds.
        judged = store.load(Series, monitor=monitor.name, due=Between(), order="period", limit=1)
        reached = min([watermark, *(monitor.schedule.end(series.period) for series in judged)])
        stop = monitor.schedule.period_at(reached - min(self.slices, self.curves or self.slices))
        store.delete(Tally, monitor=monitor.name, period=Between(stop=stop))

    def _trim_curves(self, store: Transaction, monitor: Monitor, before: int) -> None:
        # The evaluator may be behind, and a checkpoint still needs the curves after it.
        judged = store.load(Series, monitor=monitor.name, due=Between(), order="period", limit=1)
        needed = min([monitor.first_amendable, *(series.period for series in judged)])
        stop = min(monitor.schedule.period_at(before), needed - CHECKPOINT_EVERY - 1)
        for kind in (Window, IssuedForecast, DayResult, Override):
            store.delete(kind, monitor=monitor.name, period=Between(stop=stop))
        gone = store.load(
            Series, lock=True, monitor=monitor.name, due=None, period=Between(stop=stop)
        )
        for kind in (Series, KeyStatus):
            store.delete(kind, monitor=monitor.name, key=[series.key for series in gone])


def forget_old_ids(store: Transaction, monitor: Monitor) -> None:
    """The caller has locked the monitor."""
    if monitor.state.watermark is not None:
        # A repeat may be as late as any other event.
        window = parse_duration(monitor.settings.dedup_window) + monitor.lateness
        forget_ids(store, monitor.name, before=monitor.state.watermark - window)


def _drop_derived(store: Transaction, monitor: Monitor, current: int) -> None:
    """What serves only to judge the present, and is made again if a key needs it."""
    name, amendable = monitor.name, monitor.first_amendable
    store.delete(RevisedForecast, monitor=name, period=Between(stop=current))
    store.delete(DelayCounts, monitor=name, period=Between(stop=current - RECENT))
    gone = store.distinct(Series, "key", monitor=name, due=None)
    for kind in (Checkpoint, DelayProfile, Amendment, SliceWatch):
        store.delete(kind, monitor=name, key=gone)
    for period in store.distinct(Series, "period", monitor=name, due=Between()):
        keys = store.distinct(Series, "key", monitor=name, period=period)
        old = Between(stop=min(period, amendable) - CHECKPOINT_EVERY + 1)
        store.delete(Checkpoint, monitor=name, key=keys, period=old)
    for slowest in store.load(Series, monitor=name, due=Between(), order="amendments", limit=1):
        store.delete(Amendment, monitor=name, number=Between(stop=slowest.amendments + 1))
