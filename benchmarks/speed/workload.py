"""Steady payments, and a state whose keys have already learned them."""

import os
import time
import zlib
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from broker import Broker
from confluent_kafka import Producer
from msgspec.structs import replace

from daycurve.connectors.store import Database
from daycurve.stream.engine import Engine
from daycurve.stream.evaluate.checkpoints import load_baseline, take_checkpoint
from daycurve.stream.ingest.enrolment import SHARDS
from daycurve.stream.monitor import Monitor
from daycurve.stream.records import (
    Checkpoint,
    IssuedForecast,
    MonitorState,
    PartitionProgress,
    Series,
    Window,
)
from daycurve.stream.settings import MonitorSettings
from daycurve.stream.source import Assignment
from daycurve.stream.time.units import DAY, HOUR, SECOND, Times

from .processes import BROKER_CORE, DAYCURVE, pin

BIN = DAY // 1024
MIDNIGHT = 20_150 * DAY
NOON = MIDNIGHT + 12 * HOUR
PARTITIONS = 4
SETTINGS = MonitorSettings(time=("time",), key=("channel",))


@dataclass(frozen=True)
class Payments:
    time: Times
    key: Times

    @classmethod
    def steady(cls, count: int, keys: int, start: int, span: int, seed: int = 0) -> "Payments":
        random = np.random.default_rng(seed)
        milliseconds = np.sort(random.integers(span // 1000, size=count))
        return cls(start + milliseconds * 1000, random.integers(keys, size=count))

    def messages(self) -> list[bytes]:
        """100 bytes each."""
        stamps = np.datetime_as_string(self.time.astype("M8[us]"), "ms", "UTC").astype("S")
        form = b'{"time":"%b","channel":"key-%05d","amount":%d.25,"card":"%014d"}'
        rows = enumerate(zip(stamps.tolist(), self.key.tolist(), strict=True))
        return [form % (stamp, key, 100 + n % 900, n * 7919) for n, (stamp, key) in rows]

    def publish(self, broker: Broker, topic: str) -> None:
        """Keyed by channel, so that no peer has to repartition."""
        producer = Producer({"bootstrap.servers": broker.address, "linger.ms": 50})
        for number, (key, message) in enumerate(
            zip(self.key.tolist(), self.messages(), strict=True)
        ):
            producer.produce(topic, message, b"key-%05d" % key, key % PARTITIONS)
            if number % 50_000 == 0:
                producer.flush()
        producer.flush()


@contextmanager
def pinned_broker(folder: Path) -> Iterator[Broker]:
    """The broker shares a core with this process, and leaves the other to the one under test."""
    with Broker(folder / "broker") as broker:
        everywhere = os.sched_getaffinity(0)
        pin(broker.pid, BROKER_CORE)
        os.sched_setaffinity(0, {BROKER_CORE})
        try:
            yield broker
        finally:
            os.sched_setaffinity(0, everywhere)


def run_command(folder: Path, state: object, broker: Broker, topic: str, more: str = "") -> list:
    """`more` continues the [kafka] table."""
    config = folder / "daycurve.toml"
    config.write_text(
        f'time = "time"\nkey = "channel"\nstate = "{state}"\n'
        f'[kafka]\nbrokers = "{broker.address}"\n'
        f'topics = ["{topic}"]\ngroup = "{time.time_ns()}"\n{more}'
    )
    return [DAYCURVE, "run", "-c", config, "--port", 0]


def history(database: Database, curves: Sequence[np.ndarray], until: int) -> Engine:
    """Store one key's curves, the last of them open at `until`, with an engine to judge them."""
    engine = Engine(database, {"default": SETTINGS}, "history", time.time)
    engine.claim(Assignment(("history",), ("history",)))
    with database.write() as store:
        monitor = Monitor.load(store)
        first = monitor.schedule.period_at(until) - len(curves) + 1
        span = {"first": monitor.schedule.start(first), "newest": until - 1, "watermark": until}
        store.save([replace(monitor.state, watermark=until, counts={"used": 1})])
        store.save([PartitionProgress("default", "history", "history", live=False, **span)])
        store.save([Series("default", "key-00000", first, "history", shard=0, due=0)])
        store.save(Window("default", "key-00000", first + n, c[None]) for n, c in enumerate(curves))
    return engine


def warm(state: str | Path, keys: int, events_per_second: float, until: int) -> None:
    """A state in which each key has learned 120 days. One learns them, and the rest copy it."""
    curves = np.random.default_rng(0).poisson(events_per_second / keys * BIN / SECOND, (121, 1024))
    curves[-1, until % DAY // BIN :] = 0
    with Database(state, create=True) as database:
        engine = history(database, list(curves.astype(float)), until)
        while engine.evaluate():
            pass
        with database.write() as store:
            monitor, [series] = Monitor.load(store), store.load(Series)
            copied: list[Checkpoint | Window | IssuedForecast] = [
                take_checkpoint(monitor, series, load_baseline(store, monitor, series)),
                *store.load(Window, period=series.period),
                *store.load(IssuedForecast, period=series.period),
            ]
            for name in (f"key-{number:05}" for number in range(keys)):
                store.save([replace(series, key=name, shard=zlib.crc32(name.encode()) % SHARDS)])
                store.save(replace(record, key=name) for record in copied)


def used(database: Database) -> int:
    """The events stored since `warm`, which counts one of its own."""
    with database.read() as store:
        return sum(state.counts.get("used", 0) for state in store.load(MonitorState)) - 1


def stored_rate(database: Database, total: int) -> float:
    """Events a second, from the first commit past a quarter of them to the last."""
    begun, deadline = None, time.monotonic() + 900
    while (count := used(database)) < total:
        assert time.monotonic() < deadline, f"only {count:,} of {total:,} events were stored"
        if begun is None and count >= total / 4:
            begun = count, time.perf_counter()
        time.sleep(0.02)
    assert begun is not None, "too few events to time"
    return (total - begun[0]) / (time.perf_counter() - begun[1])


def stored_counts(database: Database, keys: int, start: int, bins: int) -> np.ndarray:
    """(keys, bins) from `start` on, within its day."""
    with database.read() as store:
        windows = store.load(Window, period=Monitor.load(store).schedule.period_at(start))
    first = start % DAY // BIN
    return np.array([window.cells[0, first : first + bins] for window in windows[:keys]])
