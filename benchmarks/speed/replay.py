"""A whole `daycurve replay`, start-up included, beside pandas' `read_csv` and `groupby` alone."""

import shutil
import sys
from pathlib import Path
from statistics import median

import numpy as np
import pyarrow as pa
import pyarrow.csv

from daycurve.connectors.store import Database
from daycurve.stream.records import Window
from daycurve.stream.time.units import DAY

from .processes import PEERS, Finished, finish, heading, row
from .released import versions
from .workload import MIDNIGHT, Payments

KEYS, TURNS = 20, 3
ROWS_AND_DAYS = ((10_000_000, 10), (10_000_000, 30), (10_000_000, 365))


def run(folder: Path, scale: float) -> None:
    heading(
        "rows",
        "days",
        "daycurve s",
        "CPU s",
        "MB",
        "released s",
        "CPU s",
        "MB",
        "pandas s",
        "CPU s",
        "MB",
        "pandas over daycurve",
        "counts",
    )
    now, released = versions()
    for rows, days in ROWS_AND_DAYS:
        file, state = folder / "events.csv", folder / "state"
        write(file, round(rows * scale), days)
        ours, earlier, theirs = [], [], []
        for _ in range(TURNS):
            for version, runs in ((released, earlier), (now, ours)):
                shutil.rmtree(state, ignore_errors=True)
                replay = [version.daycurve, "replay", file, "--key", "channel", "--state", state]
                runs.append(finish(replay))
            theirs.append(finish([sys.executable, PEERS / "with_pandas.py", file]))
        with Database(state) as database, database.read() as store:
            counts = np.array([window.cells for window in store.load(Window)], np.int64)
        equal = [counts.sum(), (counts**2).sum()] == [*map(int, theirs[-1].output.split())]
        ratios = [b.seconds / a.seconds for a, b in zip(ours, theirs, strict=True)]
        ratio = f"{median(ratios):.2f}x ({min(ratios):.2f} to {max(ratios):.2f})"
        figures = (*map(_figures, (ours, earlier, theirs)), ratio)
        row(f"{counts.sum():,}", days, *figures, "equal" if equal else "WRONG")


def _figures(runs: list[Finished]) -> str:
    seconds, megabytes = median(run.seconds for run in runs), max(run.megabytes for run in runs)
    return f"{seconds:.1f} | {median(run.cpu_seconds for run in runs):.1f} | {megabytes:.0f}"


def write(file: Path, rows: int, days: int) -> None:
    names = pa.array([f"key-{number:05}" for number in range(KEYS)])
    options = pyarrow.csv.WriteOptions(include_header=False, quoting_style="none")
    with file.open("wb") as out:
        out.write(b"time,channel,amount\n")
        for day in range(days):
            some = Payments.steady(rows // days, KEYS, MIDNIGHT + day * DAY, DAY, seed=day)
            stamps = some.time.astype("M8[us]").astype("M8[ms]")
            table = pa.table(
                [stamps, names.take(some.key), some.time // 1000 % 9999 / 100], list("abc")
            )
            pyarrow.csv.write_csv(table, out, options)
