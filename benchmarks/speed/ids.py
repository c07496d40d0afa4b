"""The rate with `event_id` set, which keeps a row for each event."""

from pathlib import Path

import numpy as np
from broker import Broker
from postgres import Postgres

from daycurve.connectors.store import Database

from .processes import heading, row, running
from .throughput import BINS, KEYS, count
from .workload import BIN, NOON, PARTITIONS, Payments, run_command, stored_counts, stored_rate, warm


def run(folder: Path, scale: float) -> None:
    payments = Payments.steady(round(2_000_000 * scale), KEYS, NOON, BINS * BIN)
    total = len(payments.time)
    heading("store", "events/s", "counts")
    with Broker(folder / "broker") as broker, Postgres() as postgres:
        topic = broker.create_topic(partitions=PARTITIONS)
        payments.publish(broker, topic)
        stores = {"SQLite": folder / "state", "PostgreSQL": postgres.create_database()}
        for name, state in stores.items():
            warm(state, KEYS, total / (BINS * BIN / 1e6), NOON)
            command = [*run_command(folder, state, broker, topic), "--event-id", "card"]
            with Database(state) as database, running(command, folder / "log"):
                rate = stored_rate(database, total)
                exact = np.array_equal(stored_counts(database, KEYS, NOON, BINS), count(payments))
            row(name, f"{rate:,.0f}", "exact" if exact else "WRONG")
