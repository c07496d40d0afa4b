"""What closing a key's day costs as the stream ages, beside refitting MSTL."""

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
    start, simulator = MIDNIGHT - days * DAY, Simulator(networks=NETWORKS[:1])
    times = (simulator.events(start + n * DAY, start + (n + 1) * DAY).time for n in range(days + 1))
    curves = [np.bincount(day % DAY // BIN, minlength=1024).astype(float) for day in times]
    np.save(folder / "hours.npy", pool(np.array(curves), 24).ravel())
    mstl = finish(
        [peer_python("statsforecast==2.1.1"), PEERS / "with_mstl.py", folder / "hours.npy"]
    )
    refit = float(mstl.output)
    print(f"Refitting MSTL takes {refit * 1e3:.0f} ms.\n")

    heading("days", "CPU ms a close, with the store", "MSTL over that", "models, KB")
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
            row(
                f"{age - _STRETCH}-{age}",
                f"{close * 1e3:.2f}",
                f"{refit / close:.0f}x",
                size // 1000,
            )
