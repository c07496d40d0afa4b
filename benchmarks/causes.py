"""The figures of docs/causes.md.

Usage: python benchmarks/causes.py [simulated] [paging] [healthy] [bytes] [--runs N]
"""

import argparse
import shutil
import sqlite3
import sys
import tempfile
from contextlib import closing
from dataclasses import replace
from pathlib import Path

import numpy as np

sys.path.append(str(Path(__file__).parents[1] / "tests" / "support"))

from approvals import RATIO, iso, simulator, warm_rig
from faults_by_slice import FAULTS, is_explained
from rig import Rig, at

from daycurve.connectors.playback import as_read
from daycurve.connectors.simulator import Declines
from daycurve.stream.ingest.events import Labels
from daycurve.stream.time.units import DAY, HOUR, MINUTE, SECOND

WARM_UP_DAYS = 56
FIRST = at("2025-01-06")


def simulated(runs: int) -> None:
    """The share of faults whose slices, and no others, are named with the right kind of change."""
    sizes = (200, 1000, 10_000)
    print(f"{'events in the span':45}", *(f"{size:7,}" for size in sizes))
    for name, fault in FAULTS.items():
        shares = [np.mean([is_explained(fault, n, seed) for seed in range(runs)]) for n in sizes]
        print(f"{name:45}", *(f"{share:7.0%}" for share in shares))


def paging(runs: int) -> None:
    """An issuer with a tenth of 20,000 payments a day declines 70% for an hour, at any hour."""
    results = []
    for seed in range(runs // 10):
        random, midnight = np.random.default_rng(seed), FIRST + (WARM_UP_DAYS + seed % 7) * DAY
        with tempfile.TemporaryDirectory() as folder:
            rig, _ = warm_rig(f"{folder}/warm", simulator(seed=seed), iso(midnight), WARM_UP_DAYS)
            rig.database.close()
            for hour in random.permutation(23)[:10].tolist():
                onset = midnight + hour * HOUR + int(random.integers(60)) * MINUTE
                results.append((hour, *_page(folder, seed, midnight, onset)))
    hours, delays, right = map(np.array, zip(*results, strict=True))
    for name, some in (("09:00-21:00", (hours >= 9) & (hours < 21)), ("any hour", hours >= 0)):
        print(
            f"{name}: {some.sum()} faults; paged within 20 min {np.mean(delays[some] <= 20):.0%}, "
            f"with the right cause {np.mean((delays <= 20)[some] & right[some]):.0%}; "
            f"within the hour {np.mean(delays[some] <= 60):.0%}; "
            f"median {np.median(delays[some])} min"
        )
    print(f"right cause in {right.sum()} of {np.isfinite(delays).sum()} first notices")
    print("not within 20 min, by hour:", np.sort(hours[delays > 20]).tolist())


def _page(folder: str, seed: int, midnight: int, onset: int) -> tuple[float, bool]:
    """Minutes by the clock until the first notice, and whether it names the issuer."""
    rig = Rig(shutil.copytree(f"{folder}/warm", f"{folder}/{onset}"), iso(midnight), **RATIO)
    source = simulator(seed=seed, declines=[Declines("POS", onset, onset + HOUR, "Linden", 0.7)])
    events = as_read(source.events(midnight, onset + 2 * HOUR), rig.settings.fields())
    with rig.database:
        rig.live(events, iso(onset), step=DAY // SECOND)
        earlier = len(rig.notices)
        for minute in range(1, 61):
            rig.live(events, iso(onset + minute * MINUTE))
            if fired := [notice for notice in rig.notices[earlier:] if notice.state == "firing"]:
                return minute, fired[0].incident.cause == "issuer=Linden"
    return np.inf, False


def healthy(runs: int) -> None:
    """The share of healthy days with an alert, after eight weeks; 1% is asked for."""
    for a_day, keys in ((200, 1), (2000, 1), (20_000, 1), (200_000, 0.5), (1_000_000, 0.25)):
        alerting, by_slice, seeds, days = 0, 0, range(max(int(keys * runs / 10), 1)), 150
        for seed in seeds:
            with tempfile.TemporaryDirectory() as folder:
                source, rig = simulator(a_day, seed), Rig(folder, **RATIO)
                for day in range(WARM_UP_DAYS + days + 1):
                    events = source.events(FIRST + day * DAY, FIRST + (day + 1) * DAY)
                    rig.send(as_read(events, rig.settings.fields()))
                first = np.datetime64(FIRST + WARM_UP_DAYS * DAY, "us").astype("M8[D]").item()
                found = [each for each in rig.incidents if each.day >= first]
                alerting += len({each.day for each in found})
                by_slice += sum(each.opened_by == "slice" for each in found)
                rig.database.close()
        total = days * len(seeds)
        share = f"{alerting} of {total} days, {alerting / total:.1%}"
        print(f"{a_day:>9,} a day: {share}; {by_slice} opened by a slice", flush=True)


def sizes(_: int) -> None:
    """What one key's tallies take in SQLite, for a day."""
    for a_day, cards in ((2000, 0), (20_000, 0), (1_000_000, 0), (20_000, 1), (1_000_000, 1)):
        with tempfile.TemporaryDirectory() as folder:
            by = ("issuer", "country", "card")[: 2 + cards]
            rig, source = Rig(folder, **RATIO | {"by": by}), simulator(a_day)
            events = as_read(source.events(FIRST + 3 * DAY, FIRST + 4 * DAY), rig.settings.fields())
            if cards:
                codes = np.random.default_rng(0).integers(10**6, size=len(events))
                card = Labels(codes, [f"card-{number}" for number in range(10**6)])
                events = replace(events, dimensions=(*events.dimensions[:2], card))
            rig.send(events)
            rig.database.close()
            with closing(sqlite3.connect(next(Path(folder).glob("*.db")))) as connection:
                query = 'SELECT sum(length(cells) + length("values") + length(missed)) FROM tallies'
                [size] = connection.execute(query).fetchone()
        print(f"{a_day:>9,} a day by {', '.join(by)}: {size / 1000:,.0f} kB")


if __name__ == "__main__":
    parts = {"simulated": simulated, "paging": paging, "healthy": healthy, "bytes": sizes}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", choices=[*parts, []])
    parser.add_argument("--runs", type=int, default=100)
    arguments = parser.parse_args()
    for name in arguments.parts or parts:
        parts[name](arguments.runs)
