"""What the store holds, as tables: for `export` and for Python."""

from collections.abc import Iterable, Iterator, Sequence
from datetime import date
from typing import Literal

import numpy as np
import pyarrow as pa

from ...models.curves import Array, Forecast
from ...stream.alerts import Incident
from ...stream.evaluate.checkpoints import load_baseline
from ...stream.monitor import Monitor
from ...stream.records import DayResult, DeadLetter, IssuedForecast, Series, Window
from ...stream.store import Between, Transaction, Where

Table = Literal["curves", "forecasts", "outlook", "alerts", "rejects"]
OUTLOOK_PERIODS = 7
LONGEST_OUTLOOK = 35
"""Periods after the open one, where a last day is asked for."""

_BINS = [("key", pa.string()), ("day", pa.date32()), ("bin", pa.int32())]
_FORECAST = pa.schema([*_BINS, *((name, pa.float32()) for name in ("expected", "lower", "upper"))])
SCHEMAS: dict[Table, pa.Schema] = {
    "curves": pa.schema([*_BINS, ("value", pa.float64())]),
    "forecasts": _FORECAST,
    "outlook": _FORECAST,
    "alerts": pa.schema(
        [("key", pa.string()), ("day", pa.date32())]
        + [(name, pa.string()) for name in ("kind", "start", "end")]
        + [("score", pa.float64())]
        + [(name, pa.string()) for name in ("since", "severity", "summary", "id", "cause")]
        + [("impact", pa.float64())]
        + [(name, pa.string()) for name in ("detail", "opened_by", "ended_by")]
    ),
    "rejects": pa.schema(
        [("partition", pa.string()), ("offset", pa.int64())]
        + [(name, pa.string()) for name in ("reason", "detail", "payload")]
    ),
}
_PERIODS_AT_ONCE = 128
_LETTERS_AT_ONCE = 20_000


class Tables:
    """One monitor's tables, in pieces of bounded size, for some keys and days or for all."""

    def __init__(
        self,
        store: Transaction,
        monitor: Monitor,
        keys: Sequence[str] = (),
        first: date | None = None,
        last: date | None = None,
    ) -> None:
        self._store, self._monitor = store, monitor
        chosen: Where = {"key": list(keys)} if keys else {}
        self._series = sorted(
            store.load(Series, monitor=monitor.name, **chosen), key=lambda s: s.key
        )
        self._first = -(2**40) if first is None else monitor.schedule.period_on(first)
        self._stop = 2**40 if last is None else monitor.schedule.period_on(last) + 1
        self._reach = OUTLOOK_PERIODS if last is None else LONGEST_OUTLOOK

    def pieces(self, table: Table) -> Iterator[pa.Table]:
        return getattr(self, f"_{table}")()

    def _curves(self) -> Iterator[pa.Table]:
        store, monitor = self._store, self._monitor
        # The open period is shown up to the newest event, which the idle clock does not move.
        newest = (monitor.newest or 0) + monitor.resolution
        closed = set(store.distinct(DayResult, "period", monitor=monitor.name))
        periods = closed | {*store.distinct(Window, "period", monitor=monitor.name)}
        for series in self._series:
            own: Where = {"monitor": monitor.name, "key": series.key}
            firsts = [store.get(kind, **own) for kind in (Window, DayResult)]
            first = min((row.period for row in firsts if row), default=series.period)
            wanted = sorted(p for p in periods | {series.period} if first <= p and self._wants(p))
            for some in _in_parts(wanted):
                rows = [
                    monitor.recorded(p, cells, monitor.schedule.end(p) if p in closed else newest)
                    for p, cells in monitor.cells(store, series.key, some)
                ]
                yield self._by_bin("curves", series.key, some, _rounded(np.concatenate(rows)))

    def _forecasts(self) -> Iterator[pa.Table]:
        for series in self._series:
            own: Where = {"monitor": self._monitor.name, "key": series.key}
            span = Between(self._first, self._stop)
            for some in _in_parts(
                self._store.distinct(IssuedForecast, "period", **own, period=span)
            ):
                issued = self._store.load(IssuedForecast, **own, period=some)
                yield self._by_bin("forecasts", series.key, some, *_bands(issued))

    def _outlook(self) -> Iterator[pa.Table]:
        for series in (series for series in self._series if series.due is not None):
            baseline = load_baseline(self._store, self._monitor, series)
            ahead = filter(self._wants, range(series.period, series.period + self._reach + 1))
            own = self._monitor.for_key(self._store, series.key)
            forecasts = {p: baseline.forecast(own.day(p)) for p in ahead}
            if forecasts := {p: made for p, made in forecasts.items() if made is not None}:
                yield self._by_bin("outlook", series.key, [*forecasts], *_bands(forecasts.values()))

    def _alerts(self) -> Iterator[pa.Table]:
        keys, schedule = [series.key for series in self._series], self._monitor.schedule
        incidents = self._store.load(Incident, monitor=self._monitor.name, key=keys)
        rows = [
            {name: getattr(incident, name) for name in SCHEMAS["alerts"].names}
            | {
                name: moment and moment.isoformat(timespec="seconds")
                for name in ("start", "end", "since")
                for moment in [getattr(incident, name)]
            }
            | {"score": incident.score and round(incident.score, 3)}
            | {"impact": incident.impact and float(f"{incident.impact:.6g}")}
            for incident in sorted(incidents, key=lambda incident: (incident.start, incident.key))
            if self._wants(schedule.period_on(incident.day))
        ]
        yield pa.Table.from_pylist(rows, SCHEMAS["alerts"])

    def _rejects(self) -> Iterator[pa.Table]:
        where: Where = {"monitor": self._monitor.name}
        for skip in range(0, self._store.count(DeadLetter, **where), _LETTERS_AT_ONCE):
            rows = [
                {name: getattr(letter, name) for name in SCHEMAS["rejects"].names}
                | {"payload": letter.payload.decode(errors="backslashreplace")}
                for letter in self._store.load(
                    DeadLetter, skip=skip, limit=_LETTERS_AT_ONCE, **where
                )
            ]
            yield pa.Table.from_pylist(rows, SCHEMAS["rejects"])

    def _wants(self, period: int) -> bool:
        return self._first <= period < self._stop

    def _by_bin(self, table: Table, key: str, periods: list[int], *columns: Array) -> pa.Table:
        bins, schema = self._monitor.spec.bins, SCHEMAS[table]
        days = np.array([self._monitor.schedule.date(period) for period in periods], "M8[D]")
        index = [
            pa.repeat(key, len(periods) * bins),
            pa.array(np.repeat(days, bins)),
            pa.array(np.tile(np.arange(bins, dtype=np.int32), len(periods))),
        ]
        values = [pa.array(column, schema[-1].type, mask=np.isnan(column)) for column in columns]
        return pa.Table.from_arrays(index + values, schema=schema)


def _bands(forecasts: Iterable[IssuedForecast | Forecast]) -> list[Array]:
    columns = zip(*((made.expected, made.lower, made.upper) for made in forecasts), strict=True)
    return [np.concatenate(column) for column in columns]


def _in_parts(periods: list[int]) -> Iterator[list[int]]:
    for low in range(0, len(periods), _PERIODS_AT_ONCE):
        yield periods[low : low + _PERIODS_AT_ONCE]


def _rounded(values: Array) -> Array:
    """To 12 figures: what lies beyond depends on the order in which amounts were added."""
    with np.errstate(divide="ignore"):
        scale = 10.0 ** np.clip(11 - np.floor(np.log10(np.abs(values))), 0, 22)
    return np.round(values * scale) / scale
