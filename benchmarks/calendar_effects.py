"""What the calendar gains on real series, and how soon it learns simulated effects.

python benchmarks/calendar_effects.py real $DATA
python benchmarks/calendar_effects.py simulated
"""

import argparse
from collections.abc import Callable, Sequence
from dataclasses import replace
from datetime import date, timedelta
from pathlib import Path
from statistics import geometric_mean

import numpy as np
import pandas as pd
from forecasts import binned, hours
from forecasts_series import MAIN, WARM_UP_DAYS, Series

from daycurve.models.baseline import Baseline
from daycurve.models.curves import Array, Curve, CurveSpec, Day
from daycurve.models.facts import DayFacts

AHEAD = (1, 7, 35)
SEEDS, OCCURRENCES = 8, 6
EFFECTS: dict[str, Callable[[date], float]] = {
    "the 1st, +60%": lambda day: 1.6 if day.day == 1 else 1,
    "the 25th or the Friday before, +40%": lambda day: (
        1.4 if day.weekday() < 5 and 0 <= 25 - day.day <= 2 * (day.weekday() == 4) else 1
    ),
    "every second Friday, +40%": lambda day: 1.4 if day.toordinal() % 14 == 5 else 1,
}


def walk(spec: CurveSpec, curves: Sequence[Curve]) -> tuple[Array, dict[str, float]]:
    """The hourly forecasts after the warm-up, and how often a later day's interval held it."""
    baseline, expected, held = Baseline(spec), [], {ahead: [] for ahead in AHEAD}
    for number, curve in enumerate(curves):
        if number >= WARM_UP_DAYS:
            for ahead in AHEAD if number % 3 == 0 else ():
                for later in curves[number + ahead - 1 :][:1]:
                    band, total = baseline.predictor.pooled(later.day, 1), np.nansum(later.values)
                    held[ahead] += [band.lower[0] <= total <= band.upper[0]] if total else []
            expected.append(hours(baseline.forecast(curve.day).expected))
        baseline.learn_one(curve)
    return np.array(expected), {f"held, {n} ahead": np.mean(held[n]) for n in AHEAD}


def measure(series: Series, data: Path) -> dict[str, float]:
    table = series.hourly(data).to_numpy()
    spec, declared = binned(series, data)
    presumed = binned(replace(series, holidays=()), data)[1]
    undated = [replace(c, day=replace(c.day, facts=DayFacts())) for c in presumed]
    yardstick = np.abs(table[WARM_UP_DAYS:] - table[WARM_UP_DAYS - 7 : -7]).sum()
    figures = {}
    for name, curves in {"no calendar": undated, "holidays": declared, "default": presumed}.items():
        expected, held = walk(spec, curves[: len(table)])
        figures[name] = np.abs(table[WARM_UP_DAYS:] - expected).sum() / yardstick
    return figures | held


def simulate(effect: Callable[[date], float], seed: int) -> list[tuple[float, bool]]:
    """For each occurrence after the third week: the forecast's error, and whether it alerted."""
    random, baseline = np.random.default_rng(seed), Baseline(CurveSpec(bins=24, bin_seconds=3600))
    usual, found = 60 * (1.2 - np.cos(np.linspace(0, 2 * np.pi, 24))), []
    first = when = date(2023, 1, 2) + timedelta(45 * seed)
    while len(found) < OCCURRENCES:
        factor = effect(when) if when > first + timedelta(21) else 1
        rate = usual * factor * (1, 1, 1, 1, 1.1, 0.8, 0.6)[when.weekday()]
        counts = random.poisson(rate * random.lognormal(0, 0.03) * random.lognormal(0, 0.05, 24))
        day = Day(when.toordinal() - 1, np.ones(24), facts=DayFacts(when))
        curve = Curve(day, counts.astype(float), day.exposure, counts.astype(float))
        if factor != 1:
            error = abs(baseline.forecast(day).expected.sum() / rate.sum() - 1)
            found.append((error, bool(baseline.score_one(curve).episodes)))
        baseline.learn_one(curve)
        when += timedelta(1)
    return found


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("what", choices=["real", "simulated"])
    parser.add_argument("data", type=Path, nargs="?")
    arguments = parser.parse_args()
    if arguments.what == "real":
        table = pd.DataFrame({series.name: measure(series, arguments.data) for series in MAIN}).T
        table.loc["geometric mean"] = table.apply(geometric_mean)
        print(table.round(3).to_string())
        return
    for name, effect in EFFECTS.items():
        errors, alerts = np.array([simulate(effect, seed) for seed in range(SEEDS)]).mean(axis=0).T
        cells = (f"{e:.0%}, {a * SEEDS:.0f}" for e, a in zip(errors, alerts, strict=True))
        print(f"| {name} | {' | '.join(cells)} |")


if __name__ == "__main__":
    main()
