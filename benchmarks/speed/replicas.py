"""Replicas on PostgreSQL: their rate, and the share of time for which the monitor is locked.

They share two cores with the broker and the database.
"""

import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from pathlib import Path
from threading import Event

import numpy as np
import sqlalchemy as sql
from broker import Broker
from needs import eventually
from postgres import Postgres

from daycurve.connectors.store import Database
from daycurve.stream.records import PartitionState

from .processes import heading, row, running
from .throughput import BINS, count
from .workload import (
    BIN,
    NOON,
    PARTITIONS,
    Payments,
    run_command,
    stored_counts,
    stored_rate,
    used,
    warm,
)

_REPLICAS_BY_KEYS = {200: (1, 2), 2000: (1,)}
_IS_LOCKED = sql.text(
    "SELECT count(*) > 0 FROM pg_locks WHERE relation = 'feeds'::regclass AND mode = 'RowShareLock'"
)
"""Whoever locks a row of that table, or waits for another who has, holds this too."""
_SAMPLE_SECONDS = 0.01


def run(folder: Path, scale: float) -> None:
    total = round(8_000_000 * scale)
    heading("keys", "replicas", "events/s", "monitor locked", "counts")
    with Broker(folder / "broker") as broker, Postgres() as postgres:
        for keys, numbers in _REPLICAS_BY_KEYS.items():
            topic = broker.create_topic(partitions=PARTITIONS)
            (payments := Payments.steady(total, keys, NOON, BINS * BIN)).publish(broker, topic)
            for replicas in numbers:
                warm(state := postgres.create_database(), keys, total / (BINS * BIN / 1e6), NOON)
                command = run_command(folder, state, broker, topic)
                with Database(state) as database, ExitStack() as processes:
                    for _ in range(replicas):
                        processes.enter_context(running(command, folder / "log"))
                    rate, locked = measure(database, total, replicas)
                    counts = stored_counts(database, keys, NOON, BINS)
                verdict = "exact" if np.array_equal(counts, count(payments, keys)) else "WRONG"
                row(keys, replicas, f"{rate:,.0f}", f"{locked:.0%}", verdict)


def measure(database: Database, total: int, replicas: int = 1) -> tuple[float, float]:
    """Events a second and the locked share of the time, once all replicas are at work."""
    eventually(lambda: _owners(database) == replicas and used(database) >= total / 4)
    with _sampling_the_lock(database) as samples:
        rate = stored_rate(database, total)
    return rate, float(np.mean(samples))


def _owners(database: Database) -> int:
    with database.read() as store:
        return len(set(store.distinct(PartitionState, "owner", source="kafka")) - {""})


@contextmanager
def _sampling_the_lock(database: Database) -> Iterator[list[bool]]:
    samples, done = list[bool](), Event()

    def sample() -> None:
        with database.connect(write=False) as connection:
            while not done.is_set():
                samples.append(connection.scalar(_IS_LOCKED))
                time.sleep(_SAMPLE_SECONDS)

    with ThreadPoolExecutor(1) as pool:
        sampler = pool.submit(sample)
        try:
            yield samples
        finally:
            done.set()
        sampler.result()
