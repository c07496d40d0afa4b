"""One monitor as it stands in the store: its schedule, its gaps, and how cells become curves."""

from collections.abc import Iterable, Iterator
from copy import copy
from dataclasses import replace
from datetime import datetime
from functools import cached_property, lru_cache, partial

import numpy as np

from ..models.curves import Array, Curve, CurveSpec, Day
from .errors import ConfigError
from .ingest.windows import Aggregate, LastPrices, Totals
from .lending import Lending, Peers
from .records import Declaration, MonitorState, PartitionProgress, Window
from .store import Between, Transaction
from .time.declared import DeclaredEvent, digest
from .time.durations import parse_duration
from .time.key_events import KeyEvents
from .time.localtime import to_datetime
from .time.schedule import Schedule
from .time.units import DAY, MINUTE, SECOND
from .time.watermarks import NEVER, gaps

_PERIODS_AT_ONCE = 256
_LONGEST_GRACE = 5 * MINUTE
"""A period is not judged until the one before has closed, so a longer wait would hide outages."""
_shared_schedule = lru_cache(maxsize=64)(Schedule)


class Monitor:
    def __init__(self, state: MonitorState, progress: Iterable[PartitionProgress] = ()) -> None:
        self.state, self.name, self.settings = state, state.monitor, state.settings
        self.progress = list(progress)
        own = state.settings
        self.schedule = _shared_schedule(
            own.timezone, own.period, own.bins, own.hours, own.holidays
        )
        self.grace = min(parse_duration(own.grace), _LONGEST_GRACE)
        self.lateness = max(map(parse_duration, (own.lateness, own.grace)))
        self._watched: dict[int, Array] = {}
        self._days: dict[int, Day] = {}
        self._units: dict[tuple[int, int | None], Curve] = {}
        """The last curve of ones that was needed, by its period and edge."""
        self.events = KeyEvents((), self.schedule, 0)
        """Those of the key that `for_key` was given."""
        self.lending = Lending()
        self._peers: Peers | None = None
        self._declared: dict[str, list[DeclaredEvent]] | None = None
        self._views: dict[tuple[str, ...], Monitor] = {}

    @classmethod
    def load(cls, store: Transaction, name: str | None = None, *, lock: bool = False) -> "Monitor":
        """The monitor of that name, or the only one."""
        names = [name] if name is not None else store.distinct(MonitorState, "monitor")
        state = store.get(MonitorState, monitor=names[0], lock=lock) if len(names) == 1 else None
        if state is None:
            known = ", ".join(store.distinct(MonitorState, "monitor")) or "none"
            problem = "choose one with --monitor" if name is None else f"none is named {name!r}"
            raise ConfigError(f"the state's monitors are: {known}; {problem}")
        return cls(state, store.load(PartitionProgress, monitor=state.monitor))

    def for_key(self, store: Transaction, key: str, *, lent: bool = True) -> "Monitor":
        """The monitor as one key's models see it, for the length of this transaction.

        Its days carry the key's declared events and, if `lent`, what the other keys lend it.
        """
        if self._declared is None:
            stored = [row.event for row in store.load(Declaration, monitor=self.name)]
            self._declared = {}
            for event in dict.fromkeys([*self.settings.events, *stored]):
                self._declared.setdefault(event.keys, []).append(event)
        patterns = [keys for keys, events in self._declared.items() if events[0].applies_to(key)]
        lent = lent and self.spec.additive and self.settings.period == "day"
        if (name := (str(lent), *patterns)) not in self._views:
            view = self._views[name] = copy(self)
            own = (event for keys in patterns for event in self._declared[keys])
            view.events, view._peers = KeyEvents(own, self.schedule, self.step), None
            view._days, view._units = {}, {}
            if lent:
                every = digest(event for events in self._declared.values() for event in events)
                curves = partial(self._lenders_curves, store)
                view._peers = Peers(store, self.name, self.schedule, self.spec, curves, every)
        return self._views[name]

    def day(self, period: int) -> Day:
        if period not in self._days:
            self._days[period] = self._with_events(period)
        return self._days[period]

    def _with_events(self, period: int) -> Day:
        day, lent = self.schedule.day(period), None
        if not (events := self.events.occasions(period)) and self._peers is not None:
            lent = self.lending.lent(self._peers, period, self._lent_before(period))
        if not events and lent is None:
            return day
        return replace(day, facts=replace(day.facts, events=events, lent=lent))

    def _lent_before(self, period: int) -> int:
        """The first period that still took events when this one's month began, or the present."""
        schedule = self.schedule
        month = schedule.date(min(period, self.present)).replace(day=1)
        return schedule.period_on(month) - self.lateness // DAY

    @cached_property
    def present(self) -> int:
        """The period that is open."""
        return self.first_open(self.state.watermark or 0)

    def _lenders_curves(self, store: Transaction, key: str, periods: list[int]) -> Iterator[Curve]:
        view = self.for_key(store, key, lent=False)
        return (view.curve(period, cells) for period, cells in self.cells(store, key, periods))

    @cached_property
    def resolution(self) -> int:
        given = self.settings.resolution
        return self.state.sample.resolution() if given is None else parse_duration(given)

    @cached_property
    def step(self) -> int:
        """The finest span of time that the curves can tell apart."""
        sampled = self.settings.measure == "volatility"
        return max(self.resolution, parse_duration(self.settings.grid) if sampled else 0)

    @cached_property
    def spec(self) -> CurveSpec:
        own, session = self.settings, self.schedule.session
        width = {"day": 1, "week": 7, "month": 30.4375}[own.period] * session / own.bins
        return CurveSpec(
            bins=own.bins,
            measure=own.measure,
            season=7 if own.period == "day" else 1,
            bin_seconds=width / SECOND,
            grain=max(min(self.step, session) / width, 1.0),
            precounted=own.measure == "sum" and self._rows_are_totals,
        )

    @cached_property
    def _rows_are_totals(self) -> bool:
        own = self.settings
        if own.precounted is not None:
            return own.precounted
        may_be = own.measure == "sum" or own.of is not None
        return may_be and self.state.sample.is_precounted(self.resolution)

    @cached_property
    def aggregate(self) -> Aggregate:
        if self.settings.measure == "volatility":
            return LastPrices(self.schedule, parse_duration(self.settings.grid), self.resolution)
        return Totals(self.schedule, self.settings.measure)

    @cached_property
    def newest(self) -> int | None:
        """The latest stamp that was counted."""
        return max((p.newest for p in self.progress if p.newest is not None), default=None)

    @cached_property
    def first_live_period(self) -> int | None:
        firsts = [part.first for part in self.progress if part.live and part.first is not None]
        return self.schedule.period_at(min(firsts)) if firsts else None

    @cached_property
    def gaps(self) -> list[tuple[int, int]]:
        return gaps(self.progress, self.resolution)

    def watched(self, period: int) -> Array:
        """(bins,) the period's exposure, less the gaps."""
        if period not in self._watched:
            exposure = self.schedule.day(period).exposure
            for start, end in self.gaps:
                if start < self.schedule.end(period) and end > self.schedule.start(period):
                    # A sliver of a bin would give a wild rate, so a bin is watched or it is not.
                    lost = self.schedule.exposure(period, start, end)
                    exposure = np.where(lost > 0.1 * exposure, 0, exposure)
            self._watched[period] = exposure
        return self._watched[period]

    def next_watched(self, period: int) -> int:
        """The first period from this one on that does not lie wholly in a gap."""
        for start, end in sorted(self.gaps):
            if start < self.schedule.start(period) and end >= self.schedule.end(period):
                period = max(period + 1, self.schedule.period_at(end))
        return period

    def curve(self, period: int, cells: Array | None, edge: int | None = None) -> Curve:
        """What the models see: the watched bins before `edge`."""
        values, events = self.aggregate.read(cells, period)
        if not self.spec.additive or self.spec.precounted:
            return self._curve(period, values, events, edge)
        # Every bin has a total, so which of them are seen is the same for all keys.
        if (unit := self._units.get((period, edge))) is None:
            ones = np.ones(self.spec.bins)
            self._units = {(period, edge): (unit := self._curve(period, ones, ones, edge))}
            unit.exposure.flags.writeable = False
        return Curve(unit.day, values * unit.values, unit.exposure, events * unit.events)

    def _curve(self, period: int, values: Array, events: Array, edge: int | None) -> Curve:
        open_time = self.watched(period)
        if self.events:
            open_time = np.where(self.events.silenced(period), 0.0, open_time)
        exposure = np.where(np.isnan(values), 0.0, open_time)
        if self.spec.precounted:
            rows = self.schedule.length(period) / self.spec.bins / (self.resolution or np.inf)
            exposure *= np.minimum(np.round(events / rows, 6), 1) if rows else events > 0
        if edge is not None:
            exposure[edge:] = 0
        seen = exposure > 0
        # An absent pre-counted row is missing, and so no silence either.
        watched = seen if self.spec.precounted else open_time > 0
        events = np.where(watched, np.where(seen, events, 0), np.nan)
        return Curve(self.day(period), np.where(seen, values, np.nan), exposure, events)

    def recorded(self, period: int, cells: Array | None, until: int) -> Array:
        """(bins,) all that was counted; a bin without events is 0 if watched before `until`."""
        values, events = self.aggregate.read(cells, period)
        seen = self.curve(period, cells, self.schedule.edge_at(period, until)).exposure > 0
        return np.where(seen | (events > 0), values, np.nan)

    def cells(
        self, store: Transaction, key: str, periods: list[int]
    ) -> Iterator[tuple[int, Array | None]]:
        """The key's cells in each of some rising periods."""
        for low in range(0, len(periods), _PERIODS_AT_ONCE):
            some = periods[low : low + _PERIODS_AT_ONCE]
            span = Between(some[0], some[-1] + 1)
            windows = store.load(Window, monitor=self.name, key=key, period=span)
            found = {window.period: window.cells for window in windows}
            yield from ((period, found.get(period)) for period in some)

    def instant(self, period: int, edge: int) -> int:
        """When the data has shown all the bins before an edge."""
        return self.schedule.round_up(int(self.schedule.edges(period)[edge]), self.step)

    def first_open(self, watermark: int) -> int:
        """The earliest period that is not yet to be closed."""
        return self._first_ending_after(watermark - self.grace)

    @cached_property
    def first_amendable(self) -> int:
        """The earliest period that still takes events."""
        watermark = self.state.watermark
        return NEVER if watermark is None else self._first_ending_after(watermark - self.lateness)

    def _first_ending_after(self, instant: int) -> int:
        period = self.schedule.period_at(instant)
        return period + (self.schedule.end(period) <= instant)

    def horizon(self, watermark: int) -> int:
        """The instant up to which bins can be judged."""
        settled = self.schedule.round_down(watermark - self._settle, self.step)
        return settled + self._lead

    def due(self, period: int, edge: int) -> int:
        """The watermark at which a period that is judged up to `edge` has more to show."""
        closes = self.schedule.end(period) + self.grace
        if edge >= self.spec.bins:
            return closes
        return min(self.instant(period, edge + 1) - self._lead + self._settle, closes)

    @property
    def _settle(self) -> int:
        return parse_duration(self.settings.settle)

    @property
    def _lead(self) -> int:
        """A pre-counted row tells of its whole span at once."""
        return self.step if self._rows_are_totals else 0

    def local(self, instant: int) -> datetime:
        return to_datetime(instant, self.settings.timezone)
