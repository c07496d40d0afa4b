"""judge_keys.py FOLDER KEYS    Take many keys through some days, in this version or the release."""

import gc
import json
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np

from benchmarks.speed.workload import BIN, DAY, MIDNIGHT, SETTINGS, warm
from daycurve.connectors.store import Database
from daycurve.stream.engine import Engine
from daycurve.stream.records import Series, Window
from daycurve.stream.source import Assignment

DAYS, LOOKS, PER_BIN = 7, 4, 5
keys = int(sys.argv[2])
gc.set_threshold(200_000, 20, 100)  # as the command line does


def start(database: Database) -> Callable[[], bool]:
    engine = Engine(database, {"default": SETTINGS}, "history", time.time)
    engine.claim(Assignment(("history",), ("history",)))
    return getattr(engine, "evaluate" if hasattr(engine, "evaluate") else "judge")


def milliseconds(database: Database, evaluate: Callable[[], bool], watermark: int) -> float:
    """The CPU that each key takes to be judged up to a time."""
    with database.engine.begin() as connection:
        connection.exec_driver_sql(f"UPDATE feeds SET watermark = {watermark}")
        connection.exec_driver_sql(
            f"UPDATE progress SET watermark = {watermark}, newest = {watermark}"
        )
    began = time.process_time()
    while evaluate():
        pass
    return (time.process_time() - began) / keys * 1e3


def kilobytes() -> float:
    return int(Path("/proc/self/status").read_text().partition("VmRSS:")[2].split()[0]) * 1.024


def stored_kilobytes(database: Database, table: str, period: int) -> float:
    """The mean size of a row, were all its columns text or bytes."""
    with database.engine.connect() as connection:
        rows = connection.exec_driver_sql(f"SELECT * FROM {table} WHERE period = {period}").all()
    return sum(len(x if isinstance(x, bytes) else str(x)) for row in rows for x in row) / keys / 1e3


with tempfile.TemporaryDirectory(dir=sys.argv[1]) as state:
    warm(state, keys, keys * PER_BIN / (BIN / 1e6), MIDNIGHT - DAY // 2)
    with Database(state) as database:
        random = np.random.default_rng(1)
        with database.write() as store:
            for series in store.load(Series):
                first, days = series.period, random.poisson(PER_BIN, (DAYS + 1, 1, 1024)) * 1.0
                store.save(Window("default", series.key, first + n, x) for n, x in enumerate(days))
        evaluate, before = start(database), kilobytes()
        noon = [MIDNIGHT - DAY // 2 + n * BIN for n in range(1, LOOKS + 2)]
        _loading, *looks = (milliseconds(database, evaluate, watermark) for watermark in noon)
        midnights = [MIDNIGHT + n * DAY + 6 * BIN for n in range(DAYS)]
        closes = [milliseconds(database, evaluate, watermark) for watermark in midnights]
        memory = (kilobytes() - before) / keys
        evaluate = start(database)
        restart = milliseconds(database, evaluate, midnights[-1] + BIN)
        with database.read() as store:
            assert store.count(Series, closed=first + DAYS - 1) == keys, "some keys were not judged"
        tables = ("windows", "outlooks", "outcomes")
        growth = sum(stored_kilobytes(database, table, first + 1) for table in tables)

figures = {
    "a look, ms": np.mean(looks),
    "a close and the next look, ms": np.mean(closes),
    "loading after a restart, ms": restart,
    "memory, kB": memory,
    "the store's growth a day, kB": growth,
}
print(json.dumps(figures))
