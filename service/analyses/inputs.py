"""Files as the analyses take them: each key's days, or its daily closes."""

from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import closing, contextmanager
from dataclasses import dataclass, replace
from datetime import date
from pathlib import PurePath
from typing import Generic, TypeVar

import numpy as np
import pandas as pd
from msgspec import structs

from ...connectors.files.source import FileSource
from ...models.analysis.payments import censor
from ...stream.errors import ConfigError, InputError
from ...stream.ingest.events import Batch, Reason
from ...stream.settings import MonitorSettings
from ...stream.time.durations import parse_duration
from ...stream.time.localtime import to_wall
from ...stream.time.schedule import parse_hours
from ...stream.time.units import DAY
from ..config import Config
from ..runtime.history import History, history
from .clock import DayClock

Data = TypeVar("Data")
_MOST_STEPS = 1440


@dataclass(frozen=True)
class AnalysisInput(Generic[Data]):
    files: Sequence[str]
    keys: Sequence[str]
    """The busiest first."""
    read: Callable[[str], Data]
    notes: Sequence[str]
    """What was assumed, and what was set aside."""

    @property
    def name(self) -> str:
        names = [PurePath(file).name or file for file in self.files]
        return ", ".join(names[:3]) + (f" and {len(names) - 3} more" if len(names) > 3 else "")


@dataclass(frozen=True, eq=False)
class Days:
    """One key's whole days."""

    frame: pd.DataFrame
    """A row for every date and a column for every bin; NaN where missing."""
    censored: Sequence[tuple[date, date]]
    clock: DayClock
    grain: float
    unit: str
    additive: bool

    def without_censored(self, frame: pd.DataFrame | None = None) -> pd.DataFrame:
        frame = self.frame if frame is None else frame
        for first, last in self.censored:
            frame = censor(frame, first, last)
        return frame


def date_range(text: str) -> tuple[date, date]:
    first, _, last = text.partition("..")
    try:
        start, end = date.fromisoformat(first), date.fromisoformat(last or first)
    except ValueError:
        example = "2024-12-20..2025-01-02"
        raise ConfigError(f"--censor takes a date or a range, {example}; not {text!r}") from None
    if start > end:
        raise ConfigError(f"--censor {text} ends before it starts")
    return start, end


def one_monitor(config: Config, name: str | None) -> Config:
    """The configuration with only the monitor that is analysed."""
    names = ", ".join(config.monitors)
    if name is None and len(config.monitors) > 1:
        raise ConfigError(f"choose a monitor with --monitor: {names}")
    name = next(iter(config.monitors)) if name is None else name
    if name not in config.monitors:
        raise ConfigError(f"there is no monitor {name!r}; choose from {names}")
    return replace(config, monitors={name: config.monitors[name]})


def of_prices(config: Config, value: str | None) -> Config:
    """The configuration set to measure volatility, with one bin for each step of the grid."""
    ((name, settings),) = config.monitors.items()
    if (value := value or settings.value) is None:
        raise ConfigError("name the column of prices with --value")
    steps = -(-parse_hours(settings.hours)[1] // parse_duration(settings.grid))
    changes = {"measure": "volatility", "value": value, "bins": min(steps, _MOST_STEPS)}
    return replace(config, monitors={name: structs.replace(settings, precounted=None, **changes)})


@contextmanager
def read_days(
    files: Sequence[str], config: Config, censor: Sequence[str]
) -> Iterator[AnalysisInput[Days]]:
    """Bin the files as the service would."""
    censored = [date_range(text) for text in censor]
    if any(settings.period != "day" for settings in config.monitors.values()):
        raise ConfigError('this analysis is of days: it needs period = "day"')
    source = FileSource(files, config.fields(), config.service.files)
    with history(source, config) as past:
        events = {
            key: sum(np.nansum(curve.events) for curve in past.curves(key)) for key in past.keys
        }
        keys = sorted(past.keys, key=lambda key: -round(events[key]))
        notes = [*source.assumptions, *_set_aside(past.monitor.state.counts)]
        yield AnalysisInput(files, keys, lambda key: _days(past, key, censored), notes)


def read_closes(files: Sequence[str], config: Config) -> AnalysisInput[pd.Series]:
    """Each key's last price on each local date."""
    ((name, settings),) = config.monitors.items()
    parts, aside = [], Counter[str]()
    with closing(FileSource(files, config.fields(), config.service.files)) as source:
        source.seek({})
        while chunks := source.poll().chunks:
            for reading in (chunk.readings[name] for chunk in chunks):
                priced = reading.batch.take(np.asarray(reading.batch.value) > 0)
                parts += [_closes(priced, settings.timezone)] if len(priced) else []
                aside.update(reading.skipped)
                aside.update(reject.reason for reject in reading.rejects)
                aside[Reason.BAD_VALUE] += len(reading.batch) - len(priced)
    if not parts:
        raise InputError("no price could be used")
    closes = pd.concat(parts).drop_duplicates(["key", "day"], keep="last").set_index("day")
    by_key = {str(key): pd.Series(rows["price"]) for key, rows in closes.groupby("key")}
    keys = sorted(by_key, key=lambda key: -len(by_key[key]))
    return AnalysisInput(files, keys, by_key.__getitem__, [*source.assumptions, *_set_aside(aside)])


def _closes(batch: Batch, zone: str) -> pd.DataFrame:
    days = (to_wall(batch.time, zone) // DAY).astype("datetime64[D]")
    ticks = pd.DataFrame({"key": batch.key, "day": days, "price": batch.value})
    closes = ticks.drop_duplicates(["key", "day"], keep="last")
    return closes.assign(key=[batch.keys[code] for code in closes["key"]])


def _days(past: History, key: str, censored: Sequence[tuple[date, date]]) -> Days:
    monitor, curves = past.monitor, past.curves(key, unfinished=True)
    # The last day is still open to late events, but is whole if the data reaches its end.
    if curves and not curves[-1].exposure[-1]:
        curves = past.curves(key)
    spec, schedule = monitor.spec, monitor.schedule
    # Where the data begins hours into its first day, bridging the gap would invent traffic.
    if spec.additive and curves and curves[0].exposure.sum() < 0.95 * curves[0].day.exposure.sum():
        curves = curves[1:]
    dates = pd.DatetimeIndex([schedule.date(curve.day.index) for curve in curves])
    rates = np.reshape([curve.rate(spec) for curve in curves], (-1, spec.bins))
    frame = pd.DataFrame(rates, dates).asfreq("D")
    clock = DayClock(schedule.opens, schedule.session)
    return Days(frame, censored, clock, spec.grain, _unit(monitor.settings), spec.additive)


def _unit(settings: MonitorSettings) -> str:
    named = {"count": "events", "mean": f"mean {settings.value}", "volatility": "absolute return"}
    return named.get(settings.measure, str(settings.value))


def _set_aside(counts: Mapping[str, int]) -> list[str]:
    parts = [f"{n:,} {why.replace('_', ' ')}" for why, n in counts.items() if why != "used" and n]
    return [f"Rows left out: {', '.join(parts)}"] if parts else []
