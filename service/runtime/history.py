"""Each key's curves from files, binned by the engine and not judged."""

import time
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager
from dataclasses import dataclass

from ...connectors.files.source import FileSource
from ...connectors.store import Database
from ...models.curves import Curve
from ...stream.engine import Engine
from ...stream.errors import InputError
from ...stream.monitor import Monitor
from ...stream.records import Series, Window
from ...stream.source import Source
from ...stream.store import Transaction
from ..config import Config
from .loop import Loop


@dataclass(frozen=True)
class History:
    monitor: Monitor
    """Has the `spec`, the `settings`, and `schedule.date(curve.day.index)`."""
    keys: Sequence[str]
    _store: Transaction

    def curves(self, key: str, *, unfinished: bool = False) -> list[Curve]:
        """The closed periods from the key's first on; with `unfinished`, the open one too."""
        monitor = self.monitor.for_key(self._store, key)
        watermark = monitor.state.watermark or 0
        current = monitor.first_open(watermark)
        first = self._store.distinct(Window, "period", monitor=monitor.name, key=key)[0]
        periods = [p for p in range(first, current + unfinished) if monitor.next_watched(p) == p]
        edge = monitor.schedule.edge_at(current, (monitor.newest or 0) + monitor.step)
        return [
            monitor.curve(period, cells, edge if period == current else None)
            for period, cells in monitor.cells(self._store, key, periods)
        ]


@contextmanager
def history(
    source: Sequence[str] | Source, config: Config, monitor: str | None = None
) -> Iterator[History]:
    """Bin files, or any finite source, in a temporary store."""
    if isinstance(source, Sequence):
        source = FileSource(source, config.fields(), config.service.files)
    with closing(source), Database.temporary() as database:
        Loop(source, Engine(database, config.monitors, source.name, time.time)).store_all()
        with database.read() as store:
            loaded = Monitor.load(store, monitor)
            if not (keys := store.distinct(Series, "key", monitor=loaded.name)):
                aside = ", ".join(f"{n:,} {why}" for why, n in loaded.state.counts.items())
                raise InputError(f"no event could be used ({aside or 'there are none'})")
            yield History(loaded, keys, store)
