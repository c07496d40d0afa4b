"""What closing a key's day costs as the stream ages, and what refitting MSTL does."""

import time
from pathlib import Path

import numpy as np
from msgspec.structs import replace

from daycurve.connectors.simulator import NETWORKS, Simulator
from daycurve.connectors.store import Database
from daycurve.models.pooling import pool
from daycurve.stream.records import Checkpoint, MonitorState
from daycurve.stream.time.units import DAY, HOUR

from .processes import PEERS, finish, heading, peer_python, row
from .workload import BIN, MIDNIGHT, history

_STRETCH = 100


def run(folder: Path, scale: float) -> None:
    days = max(round(10 * scale), 2) * _STRETCH
    start, curves = MIDNIGHT - days * DAY, _curves(days)
    heading("days", "CPU ms a close of one key alone", "models, kB")
    with Database(folder / "state", create=True) as database:
        engine = history(database, curves, MIDNIGHT)
        for age in range(_STRETCH, days + 1, _STRETCH):
            with database.write() as store:
                store.save(
                    [replace(store.load(MonitorState)[0], watermark=start + age * DAY + HOUR)]
                )
            began = time.process_time()
            while engine.evaluate():
                pass
            close = (time.process_time() - began) / _STRETCH
            with database.read() as store:
                size = len(store.load(Checkpoint)[0].state)
            row(f"{age - _STRETCH}-{age}", f"{close * 1e3:.2f}", size // 1000)


def mstl_milliseconds(folder: Path) -> float:
    np.save(folder / "hours.npy", pool(np.array(_curves(_STRETCH)), 24).ravel())
    python = peer_python("statsforecast==2.1.1")
    return 1e3 * float(finish([python, PEERS / "with_mstl.py", folder / "hours.npy"]).output)


def _curves(days: int) -> list[np.ndarray]:
    """So many days before `MIDNIGHT`, and the one after."""
    start, simulator = MIDNIGHT - days * DAY, Simulator(networks=NETWORKS[:1])
    times = (simulator.events(start + n * DAY, start + (n + 1) * DAY).time for n in range(days + 1))
    return [np.bincount(day % DAY // BIN, minlength=1024).astype(float) for day in times]
