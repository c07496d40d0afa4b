"""What a transaction costs for each key that had events. The monitor is locked for that long."""

import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from postgres import Postgres

from daycurve.connectors.store import Database
from daycurve.stream.engine import Engine
from daycurve.stream.ingest.events import Batch, Extraction
from daycurve.stream.ingest.ingestor import PollBatch
from daycurve.stream.records import Window
from daycurve.stream.source import Assignment, Chunk, Position
from daycurve.stream.time.units import DAY

from .processes import heading, row
from .workload import BIN, NOON, SETTINGS, Payments

KEYS, EVENTS_A_KEY, BINS = 10_000, 5, 15


def run(folder: Path, scale: float) -> None:
    keys = round(KEYS * scale)
    heading("store", "µs a key by the clock", "µs of this process's CPU")
    with Postgres() as postgres:
        for kind, state in (("SQLite", folder), ("PostgreSQL", postgres.create_database())):
            with Database(state, create=True) as database:
                seconds = np.median(list(_transactions(database, keys)), axis=0)
            row(kind, *(f"{each / keys * 1e6:.0f}" for each in seconds))


def _transactions(database: Database, keys: int) -> Iterator[tuple[float, float]]:
    """The seconds and CPU seconds of each: one bin's events, added to curves that reach noon."""
    names, assignment = [f"key-{number:05}" for number in range(keys)], Assignment(("p",), ("p",))
    engine = Engine(database, {"default": SETTINGS}, "bench", time.time)
    engine.claim(assignment)
    random, morning = np.random.default_rng(0), np.arange(1024) < 512
    with database.write() as store:
        curves = (morning * random.poisson(EVENTS_A_KEY, (1, 1024)).astype(float) for _ in names)
        store.save(
            Window("default", name, NOON // DAY, cells)
            for name, cells in zip(names, curves, strict=True)
        )
    for number in range(BINS):
        events = Payments.steady(EVENTS_A_KEY * keys, keys, NOON + number * BIN, BIN, seed=number)
        batch = Batch(events.time, events.key, names, np.arange(len(events.time)))
        chunk = Chunk("p", Position(number + 1), {"default": Extraction(batch)})
        began, cpu = time.perf_counter(), time.process_time()
        engine.ingest(PollBatch("bench", assignment, [chunk], {"p": 0}, ()))
        yield time.perf_counter() - began, time.process_time() - cpu
