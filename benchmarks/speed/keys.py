"""Many active keys crossing midnight, in a running service, beside the last release."""

import shutil
import time
from itertools import pairwise
from pathlib import Path

from broker import Broker

from daycurve.connectors.store import Database
from daycurve.stream.records import PartitionState, Series
from daycurve.stream.store import Between
from daycurve.stream.time.units import MINUTE

from .processes import (
    PEERS,
    WORKER_CORE,
    cpu_seconds,
    finish,
    heading,
    peak_megabytes,
    row,
    running,
)
from .released import versions
from .workload import BIN, MIDNIGHT, PARTITIONS, Payments, run_command, used, warm

KEYS = (1000, 10_000, 50_000)
_MOST_OF_THE_RELEASE = 10_000
"""They take it 9 GB."""
_PER_KEY_AND_BIN = 5


def run(folder: Path, scale: float) -> None:
    times = ("start, s", "a bin of all, CPU s", "midnight, s", "longest pause, s")
    heading("keys", "version", "peak MB", *times, "rebalances")
    now, released = versions()
    for keys in (round(number * scale) for number in KEYS):
        for version in (now, released) if keys <= _MOST_OF_THE_RELEASE else (now,):
            (own := folder / version.name.replace(" ", "-")).mkdir()
            done = finish(version.script(PEERS / "cross_midnight.py", own, keys))
            row(f"{keys:,}", version.name, *done.output.split())
            shutil.rmtree(own)


def _measure(state: Path, broker: Broker, keys: int) -> list[str]:
    topic, log, now = broker.create_topic(partitions=PARTITIONS), state / "log", MIDNIGHT - 4 * BIN
    warm(state, keys, keys * _PER_KEY_AND_BIN / (BIN / 1e6), now)
    command = [*run_command(state, state, broker, topic), "--idle", "1h", "--max-keys", keys]
    with Database(state) as database, running(command, log, WORKER_CORE) as pid:

        def advance(bins: int) -> tuple[float, float, float]:
            """Wall and CPU seconds until all is judged, and the longest time between commits."""
            nonlocal now
            payments = Payments.steady(keys * bins * _PER_KEY_AND_BIN, keys, now, bins * BIN, now)
            now, total = now + bins * BIN, used(database) + len(payments.time)
            payments.publish(broker, topic)
            began, cpu, commits = time.time(), cpu_seconds(pid), {time.time()}
            while used(database) < total or _is_due(database, now - MINUTE // 6):
                with database.read() as store:
                    commits |= {max(row.confirmed_at, began) for row in store.load(PartitionState)}
                time.sleep(0.25)
            times = sorted({*commits, time.time()})
            pause = max(later - sooner for sooner, later in pairwise(times))
            return time.time() - began, cpu_seconds(pid) - cpu, pause

        start, look, midnight = advance(2), advance(1), advance(6)
        megabytes = peak_megabytes(pid)
        with database.read() as store:
            assert (
                store.count(
                    Series, closed=store.load(Series, limit=1)[0].period - 1, looked=Between(1)
                )
                == keys
            )
    figures = (megabytes, start[0], look[1], midnight[0], midnight[2])
    return [*(f"{figure:,.1f}" for figure in figures), str(log.read_text().count("Assigned") - 1)]


def _is_due(database: Database, watermark: int) -> bool:
    with database.read() as store:
        return bool(store.get(Series, due=Between(stop=watermark), order="due"))
