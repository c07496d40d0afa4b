"""judge_keys.py FOLDER KEYS    Take many keys through some days, in this version or the release."""

import gc
import json
import sys
import tempfile
import time
from collections.abc import Callable

import numpy as np

from benchmarks.speed.workload import BIN, DAY, MIDNIGHT, SETTINGS, warm
from daycurve.connectors.store import Database
from daycurve.service import cli
from daycurve.stream.engine import Engine
from daycurve.stream.records import Series, Window
from daycurve.stream.source import Assignment

DAYS, LOOKS, PER_BIN = 7, 8, 5
NOON = MIDNIGHT - DAY // 2
keys = int(sys.argv[2])
# As the command line of each version does.
getattr(cli, "tune_memory", lambda: gc.set_threshold(200_000, 20, 100))()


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


def stored_kilobytes(database: Database, periods: range) -> float:
    """What a key's day takes of the file, with its indexes: the pages that deleting it frees."""
    with database.engine.begin() as connection:
        size = connection.exec_driver_sql("PRAGMA page_size").scalar_one()
        free = connection.exec_driver_sql("PRAGMA freelist_count").scalar_one()
        for table in ("windows", "outlooks", "outcomes"):
            connection.exec_driver_sql(f"DELETE FROM {table} WHERE period IN {(*periods,)}")
        freed = connection.exec_driver_sql("PRAGMA freelist_count").scalar_one() - free
    return freed * size / keys / len(periods) / 1e3


with tempfile.TemporaryDirectory(dir=sys.argv[1]) as state:
    warm(state, keys, keys * PER_BIN / (BIN / 1e6), NOON)
    with Database(state) as database:
        random = np.random.default_rng(1)
        with database.write() as store:
            for series in store.load(Series):
                first, days = series.period, random.poisson(PER_BIN, (DAYS + 1, 1, 1024)) * 1.0
                days[-1, :, 520:] = 0  # All keys fall silent just after the last noon.
                store.save(Window("default", series.key, first + n, x) for n, x in enumerate(days))
        evaluate, last_noon = start(database), NOON + DAYS * DAY
        noon = [NOON + n * BIN for n in range(1, LOOKS + 2)]
        _loading, *looks = (milliseconds(database, evaluate, watermark) for watermark in noon)
        midnights = [MIDNIGHT + n * DAY + 6 * BIN for n in range(DAYS)]
        closes = [milliseconds(database, evaluate, watermark) for watermark in midnights]
        milliseconds(database, evaluate, last_noon)
        evaluate = start(database)
        restart, opening, firing = (
            milliseconds(database, evaluate, last_noon + bins * BIN) for bins in (1, 40, 41)
        )
        with database.read() as store:
            assert store.count(Series, closed=first + DAYS - 1) == keys, "some keys were not judged"
            assert store.count(Series, firing=True) == keys, "some silences were missed"
        growth = stored_kilobytes(database, range(first, first + DAYS + 1))

figures = {
    "a look, ms": np.mean(looks),
    "a look that opens an incident, ms": opening,
    "a look during an incident, ms": firing,
    "a close and the next look, ms": np.mean(closes),
    "loading after a restart at noon, ms": restart,
    "the store's growth a day, kB": growth,
}
print(json.dumps(figures))
