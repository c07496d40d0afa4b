"""The engine for pandas users."""

import tempfile
import weakref
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

import pandas as pd
import pyarrow as pa
from msgspec import to_builtins

from ..connectors.files.source import FileSource
from ..connectors.store import Database
from ..stream.errors import ConfigError
from ..stream.monitor import Monitor
from ..stream.records import MonitorState, Series
from ..stream.store import Transaction
from .config import DEFAULT_MONITOR, Config, load_config
from .exports.tables import LONGEST_OUTLOOK, SCHEMAS, Table, Tables
from .runtime.replay import replay_into

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class Daycurve:
    """Curves, forecasts and alerts from a frame of events, exactly as the service makes them.

    `settings` are the configuration's keys, such as `time`, `key`, `measure` and `timezone`.
    With `state`, a folder or a PostgreSQL URL, the results last and `daycurve serve` shows them;
    an existing state brings its own settings. `monitor` names one of a state's monitors.
    """

    def __init__(
        self, *, state: str | Path | None = None, monitor: str = DEFAULT_MONITOR, **settings: Any
    ) -> None:
        resources = ExitStack()
        self._release = weakref.finalize(self, resources.close)
        state = state or resources.enter_context(tempfile.TemporaryDirectory(prefix="daycurve-"))
        self._database = resources.enter_context(Database(state, create=True))
        with self._database.read() as store:
            known = store.get(MonitorState, monitor=monitor)
        stored = {} if known is None else to_builtins(known.settings)
        given = {name: value for name, value in (stored | settings).items() if value is not None}
        config = load_config(overrides=given)
        self._config = Config(config.service, {monitor: config.monitors[DEFAULT_MONITOR]})
        self._name = monitor

    def learn_many(self, events: pd.DataFrame) -> Self:
        """Add events, in any order. Those that an earlier call brought count once."""
        source = FileSource.from_frame(events, self._config.fields(), self._config.service.files)
        with self._database.consuming():
            replay_into(self._database, source, self._config)
        return self

    def counts(self) -> dict[str, int]:
        """The events that were `used`, and those set aside by reason."""
        with self._reading() as (_, monitor):
            return monitor.state.counts

    def curves(self, key: str | None = None) -> pd.DataFrame:
        """`key, day, bin, value` for every period, the open one too."""
        return self._frame("curves", key)

    def forecast(self, horizon: int = 1, key: str | None = None) -> pd.DataFrame:
        """`key, day, bin, expected, lower, upper` for the periods after that of the last event."""
        if not 1 <= horizon <= LONGEST_OUTLOOK:
            raise ConfigError(f"horizon must be from 1 to {LONGEST_OUTLOOK}, not {horizon}")
        with self._reading() as (_, monitor):
            today = monitor.schedule.period_at(monitor.newest or 0)
        return self._frame(
            "outlook", key, *map(monitor.schedule.date, (today + 1, today + horizon))
        )

    def issued(self, key: str | None = None) -> pd.DataFrame:
        """The forecast of each period so far, as it was issued before that period began."""
        return self._frame("forecasts", key)

    def alerts(self, key: str | None = None) -> pd.DataFrame:
        """One row an incident, with the columns of `export alerts`."""
        alerts, zone = self._frame("alerts", key), self._config.monitors[self._name].timezone
        for name in ("start", "end", "since"):
            alerts[name] = pd.to_datetime(alerts[name], utc=True).dt.tz_convert(zone)
        return alerts

    def explain(
        self,
        key: str | None = None,
        day: str | date | None = None,
        since: str | None = None,
        until: str | None = None,
    ) -> pd.DataFrame:
        """The slices along `by` that explain a span such as "14:10" to "15:00", best first."""
        from ..models.attribution.frames import as_frame
        from .explanations import explain_span

        on = None if day is None else date.fromisoformat(str(day)[:10])
        with self._reading() as (store, monitor):
            [key] = self._keys(store, key, only_one=True)
            return as_frame(explain_span(store, monitor, key, on, since, until).explanation)

    def plot(
        self, key: str | None = None, day: str | date | None = None, ax: "Axes | None" = None
    ) -> "Axes":
        """Draw a period over its forecast and depth band: by default the open one."""
        from fastapi import HTTPException
        from matplotlib import pyplot

        from .reports.days import draw_day
        from .web.days import DayReport
        from .web.model import ViewedModels
        from .web.subject import Subject

        with self._reading() as (store, monitor):
            subject = Subject.find(store, self._name, self._keys(store, key, only_one=True)[0])
            try:
                period = subject.period_on(
                    None if day is None else date.fromisoformat(str(day)[:10])
                )
            except HTTPException as error:
                raise ConfigError(error.detail) from None
            view = DayReport(subject, period, ViewedModels()).view()
        axes = ax or pyplot.subplots(figsize=(10, 3.6), layout="constrained")[1]
        draw_day(axes, view, monitor.settings)
        axes.set_title(f"{subject.series.key}, {view.day:%A %d %B %Y}", parse_math=False)
        axes.legend(frameon=False)
        return axes

    def close(self) -> None:
        """Release the state now, rather than when this object is collected."""
        self._release()

    def _frame(self, table: Table, key: str | None, *days: date) -> pd.DataFrame:
        with self._reading() as (store, monitor):
            pieces = Tables(store, monitor, self._keys(store, key), *days).pieces(table)
            whole = pa.concat_tables([SCHEMAS[table].empty_table(), *pieces])
        return whole.to_pandas(date_as_object=False)

    def _keys(self, store: Transaction, key: str | None, *, only_one: bool = False) -> list[str]:
        known = store.distinct(Series, "key", monitor=self._name)
        if key is not None and key in known:
            return [key]
        if key is not None or (only_one and len(known) != 1):
            some = ", ".join(map(repr, known[:10])) + (", ..." if len(known) > 10 else "")
            raise ConfigError(f"choose a key among: {some or 'none'}")
        return known

    @contextmanager
    def _reading(self) -> Iterator[tuple[Transaction, Monitor]]:
        with self._database.read() as store:
            if not store.count(MonitorState):
                raise ConfigError("there are no events yet; call learn_many first")
            yield store, Monitor.load(store, self._name)
