"""Two replicas against one, sharing two cores with the broker and PostgreSQL."""

import time
from contextlib import ExitStack
from pathlib import Path

import numpy as np
from broker import Broker
from needs import eventually
from postgres import Postgres

from daycurve.connectors.store import Database
from daycurve.stream.records import PartitionState

from .processes import cpu_seconds, heading, row, running
from .throughput import BINS, KEYS, count
from .workload import BIN, NOON, PARTITIONS, Payments, run_command, stored_counts, stored_rate, warm


def run(folder: Path, scale: float) -> None:
    payments = Payments.steady(round(8_000_000 * scale), KEYS, NOON, BINS * BIN)
    total = len(payments.time)
    heading("replicas", "events/s", "broker's share of the cores", "counts")
    with Broker(folder / "broker") as broker, Postgres() as postgres:
        topic = broker.create_topic(partitions=PARTITIONS)
        payments.publish(broker, topic)
        for replicas in (1, 2):
            state = postgres.create_database()
            warm(state, KEYS, total / (BINS * BIN / 1e6), NOON)
            command = run_command(folder, state, broker, topic, 'client = "confluent"')
            with Database(state) as database, ExitStack() as processes:
                for _ in range(replicas):
                    processes.enter_context(running(command, folder / "log"))
                eventually(lambda: _owners(database) == replicas)  # noqa: B023
                began, cpu = time.perf_counter(), cpu_seconds(broker.pid)
                rate = stored_rate(database, total)
                share = (cpu_seconds(broker.pid) - cpu) / (time.perf_counter() - began) / 2
                exact = np.array_equal(stored_counts(database, KEYS, NOON, BINS), count(payments))
            row(replicas, f"{rate:,.0f}", f"{share:.0%}", "exact" if exact else "WRONG")


def _owners(database: Database) -> int:
    with database.read() as store:
        return len(set(store.distinct(PartitionState, "owner", source="kafka")) - {""})
