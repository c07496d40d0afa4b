"""The figures of docs/detection.md.

Usage: python benchmarks/detection.py DATA [healthy] [outage] [taxi] [faults]
"""

import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
from detection_faults import FAULTS, MONITORS, WARM_UP_DAYS, Outcome, run
from detection_series import BINS, MINUTES, further_series, healthy_days, taxi, tuning_series

from daycurve.models.baseline import Baseline
from daycurve.models.curves import Curve, CurveSpec, Day
from daycurve.models.detection.baselines import Baselines
from daycurve.models.detection.settings import BandSettings
from daycurve.models.verdicts import Verdict

KEYS, DAYS, DRAWS = 6, 156, 4


def begins(verdict: Verdict | None) -> bool:
    """Whether an incident begins on this day."""
    return verdict is not None and any(not episode.continued for episode in verdict.episodes)


def healthy(_: Path) -> None:
    print(f"Healthy days alerted, of {KEYS * (DAYS - WARM_UP_DAYS) * DRAWS} in each cell")
    _header("events a day", "Poisson, 1%", "overdispersed, 1%", "Poisson, 5%", "overdispersed, 5%")
    for events in (50, 1000, 100_000):
        shares = [
            _healthy_share(events, over, rate) for rate in (0.01, 0.05) for over in (False, True)
        ]
        _row(f"{events:,}", *(f"{share:.1%}" for share in shares))


def _healthy_share(events: int, overdispersed: bool, rate: float) -> float:
    """One history is learned for each key, and its bands are tried on several draws of each day."""
    seeds = range(events, events + KEYS * DRAWS)
    histories = [healthy_days(events, DAYS, overdispersed, seed) for seed in seeds]
    stack, flags = Baselines(CurveSpec(), KEYS, BandSettings(false_alarm_rate=rate)), []
    for day, curves in enumerate(zip(*histories, strict=True)):
        draws = [curves[first : first + KEYS] for first in range(0, len(curves), KEYS)]
        for draw in draws if day >= WARM_UP_DAYS else ():
            flags += [begins(verdict) for verdict in stack.assess(draw).verdicts]
        stack.learn_one(draws[-1])
    return float(np.mean(flags))


def outage(_: Path) -> None:
    """A steady 600 events an hour stop at a random instant."""
    rng, exposure, per_bin = np.random.default_rng(0), np.ones(BINS), 600 * 24 / BINS
    baseline, delays = Baseline(CurveSpec()), []
    for index in range(300):
        counts = rng.poisson(per_bin, BINS).astype(float)
        curve, stop = Curve(Day(index, exposure), counts, exposure, counts), rng.uniform(0, 1000)
        left = rng.poisson(per_bin * np.clip(stop - np.arange(BINS), 0, 1)).astype(float)
        if verdict := baseline.score_one(replace(curve, values=left, events=left)):
            fired = min((e.fired for e in verdict.episodes if e.fired > stop), default=np.inf)
            delays.append((fired - stop) * MINUTES / BINS)
        baseline.learn_one(curve)
    print(
        f"Outages at 600 events an hour: {len(delays)}, median delay {np.median(delays):.1f} min, "
        f"longest {max(delays):.1f} min"
    )


def labelled(folder: Path) -> None:
    series = taxi(folder)
    windows = pd.read_csv(folder / "nab_nyc_taxi_windows.csv", parse_dates=["start", "end"])
    baseline, flags = Baseline(series.spec, BandSettings(false_alarm_rate=0.02)), []
    for curve in map(series.curve, range(len(series.events))):
        flags.append(begins(baseline.score_one(curve)))
        baseline.learn_one(curve)
    days = pd.to_datetime(pd.Series([series.date(day) for day in np.flatnonzero(flags).tolist()]))
    spans = zip(windows["start"].dt.normalize(), windows["end"], strict=True)
    inside = np.array([days.between(start, end) for start, end in spans])
    others = [f"{day:%Y-%m-%d}" for day in days[~inside.any(axis=0)]]
    print(f"NAB taxi at 2%: {inside.any(axis=1).sum()} of 5 windows; other days: {others}")


def faults(folder: Path) -> None:
    for title, group in (("Tuning", tuning_series), ("Further", further_series)):
        results = [run(series, 0.01) for series in group(folder)]
        print(f"{title} series: share caught, and median delay of those in minutes")
        _header("monitor", "days alerted", *FAULTS)
        for monitor in MONITORS:
            share = np.mean([result.alerted[monitor] for result in results])
            _row(monitor, f"{share:.1%}", *(_caught(results, monitor, name) for name in FAULTS))
        print()
        _header("series", "days alerted", *MONITORS, "busy outages", "within 30 min", "within 60")
        for result in results:
            _series_row(result)
        print()


def _series_row(result: Outcome) -> None:
    caught = (
        np.mean([np.isfinite(result.delays[monitor, name]).mean() for name in FAULTS])
        for monitor in MONITORS
    )
    busy = np.array(result.busy_outages)
    soon = (f"{np.mean(busy <= minutes):.0%}" if len(busy) else "" for minutes in (30, 60))
    share = f"{result.alerted['daycurve']:.1%}"
    _row(result.name, share, *(f"{x:.0%}" for x in caught), str(len(busy)), *soon)


def _caught(results: list[Outcome], monitor: str, fault: str) -> str:
    delays = np.concatenate([result.delays[monitor, fault] for result in results])
    caught = delays[np.isfinite(delays)]
    return f"{len(caught) / len(delays):.0%}, {np.median(caught):.0f}" if len(caught) else "0%"


def _header(*cells: str) -> None:
    _row(*cells)
    _row(*["---"] * len(cells))


def _row(*cells: str) -> None:
    print("|", " | ".join(cells), "|", flush=True)


PARTS = {"healthy": healthy, "outage": outage, "taxi": labelled, "faults": faults}

if __name__ == "__main__":
    if len(sys.argv) < 2 or not set(sys.argv[2:]) <= set(PARTS):
        sys.exit(__doc__)
    for part in sys.argv[2:] or PARTS:
        PARTS[part](Path(sys.argv[1]))
        print()
