"""Feed a finite source through the engine."""

import time
from collections.abc import Callable, Sequence
from contextlib import ExitStack, closing
from functools import partial
from importlib import import_module

from ...connectors.store import Database
from ...stream.engine import Clock, Engine
from ...stream.monitor import Monitor
from ...stream.records import MonitorState, Series
from ...stream.retention import Retention
from ...stream.source import Source
from ...stream.store import Between, Where
from ...stream.time.durations import parse_duration
from ..config import Config
from .forks import forked, standing_by
from .loop import Loop

_WORTH_A_PROCESS = 100
"""Periods to close."""


def replay_into(
    store: Database,
    source: Source,
    config: Config,
    on_stored: Callable[[], None] = lambda: None,
    on_judged: Callable[[], None] = lambda: None,
    clock: Clock = time.time,
    cores: int = 1,
) -> None:
    """Nothing is sent: what a replay finds is history. `cores` over 1 forks this process."""
    with ExitStack() as stack:
        with closing(source):
            engine, start = Engine(store, config.monitors, source.name, clock), None
            # PostgreSQL's lock against other writers is a connection's, which cannot be shared.
            if cores > 1 and store.folder:
                store.close()  # No connection may cross a fork. Each process opens new ones.
                job = partial(_judge_in_shares, engine, store, config, cores)
                start = stack.enter_context(standing_by(_load_models, job))
            Loop(source, engine).store_all(on_stored)
        if start is not None:
            start(on_judged)
    # If a process failed, its keys are still due, and fail again here with the reason.
    if _any_due(store):
        _judge(engine, None, on_judged)
    engine.apply_retention(retention_of(config))


def _load_models() -> None:
    """Importing scipy and river takes about as long as binning ten million events."""
    import_module("scipy.linalg")
    import_module("...stream.evaluate.evaluator", __package__)


def _any_due(database: Database) -> bool:
    with database.read() as store:
        return any(
            store.count(Series, monitor=state.monitor, due=Between(stop=state.watermark + 1))
            for state in store.load(MonitorState)
            if state.watermark is not None
        )


def _judge_in_shares(engine: Engine, store: Database, config: Config, cores: int) -> None:
    own, *others = _shares(store, config, cores)
    store.close()
    with forked([partial(_judge, engine, shards, lambda: None) for shards in others]):
        _judge(engine, own, lambda: None)


def _judge(engine: Engine, shards: list[int] | None, on_progress: Callable[[], None]) -> None:
    while engine.evaluate_history(shards):
        on_progress()


def _shares(database: Database, config: Config, cores: int) -> Sequence[list[int] | None]:
    """The shards that each process judges."""
    left = ReplayProgress(database, list(config.monitors)).periods()[1]
    with database.read() as store:
        shards = store.distinct(Series, "shard")
    processes = min(cores, len(shards), left // _WORTH_A_PROCESS)
    return [shards[i::processes] for i in range(processes)] if processes > 1 else [None]


class ReplayProgress:
    """How far a replay has come, read from the store."""

    def __init__(self, database: Database, monitors: list[str]) -> None:
        self._database, self._monitors = database, monitors
        with database.read() as store:
            self.before = {state.monitor: state.counts for state in store.load(MonitorState)}
        self._most = 0

    def periods(self) -> tuple[int, int]:
        """Those closed so far, and those to close in all."""
        left = 0
        with self._database.read() as store:
            for monitor in (Monitor.load(store, name) for name in self._monitors):
                current = monitor.first_open(monitor.state.watermark or 0)
                where: Where = {
                    "monitor": monitor.name,
                    "due": Between(),
                    "period": Between(stop=current),
                }
                for period in store.distinct(Series, "period", **where):
                    left += (current - period) * store.count(Series, **where | {"period": period})
        self._most = max(self._most, left)
        return self._most - left, self._most


def retention_of(config: Config) -> Retention:
    own = config.service.retention
    curves, alerts = (parse_duration(keep or "0") for keep in (own.curves, own.alerts))
    forwarding = bool(config.service.dead_letters.topic or config.service.dead_letters.file)
    rejects, slices = parse_duration(own.rejects), parse_duration(own.slices)
    return Retention(curves or None, alerts or None, rejects, forwarding, slices)
