"""Reading Kafka with `event_id` and without, and with many ids remembered already."""

from pathlib import Path

import numpy as np
from broker import Broker
from postgres import Postgres

from daycurve.connectors.store import Database
from daycurve.stream.ingest.event_ids import EventIds

from .processes import heading, peak_megabytes, row, running
from .replicas import measure
from .throughput import BINS, KEYS, count
from .workload import BIN, NOON, PARTITIONS, Payments, run_command, stored_counts, stored_rate, warm

_A_TRANSACTION = 100_000


def run(folder: Path, scale: float) -> None:
    payments = Payments.steady(total := round(2_000_000 * scale), KEYS, NOON, BINS * BIN)
    heading("store", "ids remembered before", "events/s", "monitor locked", "peak MB", "counts")
    with Broker(folder / "broker") as broker, Postgres() as postgres:
        topic = broker.create_topic(partitions=PARTITIONS)
        payments.publish(broker, topic)
        for kind in ("SQLite", "PostgreSQL"):
            for held in (None, 0, 10 * total):
                state = folder / f"state-{held}" if kind == "SQLite" else postgres.create_database()
                warm(state, KEYS, total / (BINS * BIN / 1e6), NOON)
                command = run_command(folder, state, broker, topic)
                command += [] if held is None else ["--event-id", "card"]
                with Database(state) as database:
                    _remember(database, held or 0)
                    with running(command, folder / "log") as pid:
                        figures = *_figures(database, total), f"{peak_megabytes(pid):.0f}"
                    counts = stored_counts(database, KEYS, NOON, BINS)
                verdict = "exact" if np.array_equal(counts, count(payments)) else "WRONG"
                row(kind, "no event_id" if held is None else f"{held:,}", *figures, verdict)


def _remember(database: Database, count: int) -> None:
    random, event_ids = np.random.default_rng(0), EventIds("default")
    for _ in range(count // _A_TRANSACTION):
        ids = np.sort(random.integers(-(2**63), 2**63, _A_TRANSACTION))
        with database.write() as store:
            event_ids.remember(store, ids, np.full(len(ids), NOON))


def _figures(database: Database, total: int) -> tuple[str, str]:
    if database.folder:
        return f"{stored_rate(database, total):,.0f}", ""
    rate, locked = measure(database, total)
    return f"{rate:,.0f}", f"{locked:.0%}"
