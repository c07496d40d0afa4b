"""The key that a request is about, within one transaction."""

from dataclasses import dataclass
from datetime import date
from functools import cached_property
from typing import Self

from fastapi import HTTPException

from ...models.curves import Curve
from ...stream.evaluate.arrivals import as_arrived
from ...stream.evaluate.checkpoints import load_habit
from ...stream.monitor import Monitor
from ...stream.records import DayResult, IssuedForecast, MonitorState, RevisedForecast, Series
from ...stream.store import Transaction, Where
from ..exports.tables import OUTLOOK_PERIODS
from .views import not_found


@dataclass(frozen=True)
class Subject:
    store: Transaction
    monitor: Monitor
    series: Series

    @classmethod
    def find(cls, store: Transaction, monitor_name: str | None, key: str) -> Self:
        monitor = find_monitor(store, monitor_name)
        if (series := store.get(Series, monitor=monitor.name, key=key)) is None:
            raise not_found(f"monitor {monitor.name!r} has no key {key!r}")
        return cls(store, monitor, series)

    @property
    def where(self) -> Where:
        return {"monitor": self.series.monitor, "key": self.series.key}

    @property
    def as_modelled(self) -> Monitor:
        """Its days are those that the key's models get. Use it within `ViewedModels.lend`."""
        return self.monitor.for_key(self.store, self.series.key)

    @cached_property
    def periods(self) -> range:
        """All that there is something to show of: those kept, the open one, and some ahead."""
        first = self.store.get(DayResult, **self.where)
        now = self.series.period
        return range(now if first is None else first.period, now + OUTLOOK_PERIODS + 1)

    def period_on(self, day: date | None) -> int:
        """By default the open one."""
        schedule = self.monitor.schedule
        period = self.series.period if day is None else schedule.period_on(day)
        if period not in self.periods:
            first, last = schedule.date(self.periods[0]), schedule.date(self.periods[-1])
            raise not_found(f"there is nothing for {day}: this key runs from {first} to {last}")
        return period

    def edge(self, period: int) -> int:
        """How many of the period's bins are judged."""
        if period == self.series.period:
            return self.series.looked
        return self.monitor.spec.bins if period < self.series.period else 0

    def curve(self, period: int) -> Curve:
        """As far as it is judged, so that it agrees with the verdict and the metrics."""
        [(_, cells)] = self.monitor.cells(self.store, self.series.key, [period])
        own = self.monitor.for_key(self.store, self.series.key, lent=False)
        curve = own.curve(period, cells, self.edge(period))
        habit = load_habit(self.store, self.series) if self.monitor.state.amendments else None
        if habit is None:
            return curve
        issued = self.forecast(period)
        return as_arrived(self.monitor, habit, curve, issued and issued.expected)

    def forecast(self, period: int) -> IssuedForecast | None:
        """What the open period is judged by now; for a closed one, what was issued."""
        is_open = period == self.series.period
        revised = is_open and self.store.get(RevisedForecast, **self.where, period=period)
        return revised or self.store.get(IssuedForecast, **self.where, period=period)


def find_monitor(store: Transaction, name: str | None) -> Monitor:
    """The one of that name, or the only one."""
    names = store.distinct(MonitorState, "monitor")
    if name is None and len(names) > 1:
        raise HTTPException(400, f"choose a `monitor`: {', '.join(names)}")
    if not names or name not in (None, *names):
        raise not_found(f"there is no such monitor; the state has {', '.join(names) or 'none'}")
    return Monitor.load(store, name)
