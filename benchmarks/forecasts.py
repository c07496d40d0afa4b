"""The default forecast on real series, through the monitor's own binning and baseline.

python benchmarks/forecasts.py main $DATA [--mstl mstl.csv]
python benchmarks/forecasts.py others $DATA
python benchmarks/forecasts.py stocks $DATA
"""

import argparse
import tempfile
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from statistics import geometric_mean

import numpy as np
import pandas as pd
from forecasts_series import MAIN, OTHERS, WARM_UP_DAYS, Series

from daycurve.models.baseline import Baseline
from daycurve.models.curves import Array, Curve, CurveSpec
from daycurve.models.pooling import pool
from daycurve.service.config import load_config
from daycurve.service.runtime.backtest import backtest
from daycurve.service.runtime.history import history


@dataclass(frozen=True)
class Walk:
    """The days after the warm-up. Hourly totals are (days, 24)."""

    expected: Array
    inside: Array
    at_noon: Array
    total_inside: Array
    """(days,) whether the interval projected at noon held the day's total."""


def binned(series: Series, data: Path) -> tuple[CurveSpec, list[Curve]]:
    settings = {"time": "time", "timezone": series.timezone, "resolution": series.resolution}
    settings |= {"holidays": series.holidays} if series.holidays else {}
    settings |= {"measure": "sum", "value": series.value} if series.value else {}
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder, "events.csv")
        series.events(data).to_csv(file, index=False)
        with history([str(file)], load_config(None, settings)) as past:
            return past.monitor.spec, past.curves("all", unfinished=True)


def walk(spec: CurveSpec, curves: Sequence[Curve], *, noon: bool) -> Walk:
    baseline, rows = Baseline(spec), []
    morning = np.arange(spec.bins) < spec.bins / 2
    for number, curve in enumerate(curves):
        if number >= WARM_UP_DAYS:
            band, observed = baseline.predictor.pooled(curve.day, 24), hours(curve.values)
            assert band is not None
            inside = (band.lower - 1e-6 <= observed) & (observed <= band.upper + 1e-6)
            values = np.where(morning, curve.values, np.nan)
            so_far = replace(curve, values=values, exposure=curve.exposure * morning)
            later = baseline.predictor.project(so_far) if noon else None
            held = later is not None and later.lower <= observed.sum() + 1e-9 <= later.upper + 2e-9
            at_noon = hours(later.expected) if later else np.zeros(24)
            rows.append((np.nan_to_num(band.expected), inside, at_noon, held))
        baseline.learn_one(curve)
    return Walk(*map(np.array, zip(*rows, strict=True)))


def hours(values: Array) -> Array:
    return pool(np.nan_to_num(values), 24)


def measure(series: Series, data: Path, mstl: pd.DataFrame | None) -> dict[str, float]:
    table = series.hourly(data)
    spec, curves = binned(series, data)
    curves = curves[: len(table)]
    observed = table.to_numpy()[WARM_UP_DAYS:]
    yardstick = np.abs(observed - table.to_numpy()[WARM_UP_DAYS - 7 : -7])
    plain = walk(spec, binned(replace(series, holidays=""), data)[1][: len(table)], noon=True)
    error = np.abs(observed - plain.expected)
    with_calendar = np.abs(observed - walk(spec, curves, noon=False).expected)
    # An hour of the week that is nearly always empty is inside any band.
    weekdays = np.arange(len(observed)) % 7
    is_open = pd.DataFrame(observed != 0).groupby(weekdays).transform("mean").to_numpy() >= 0.1
    figures = {
        "auto": error.sum() / yardstick.sum(),
        "holidays": with_calendar.sum() / yardstick.sum(),
        "in band": plain.inside.mean(),
        "when open": plain.inside[is_open].mean(),
        "noon": np.abs(observed - plain.at_noon)[:, 12:].sum() / error[:, 12:].sum(),
        "total in band": plain.total_inside.mean(),
    }
    if mstl is not None:
        theirs = mstl.loc[series.name]
        rows = table.index[WARM_UP_DAYS:].get_indexer(pd.DatetimeIndex(theirs.index))
        figures["auto, MSTL's days"] = error[rows].sum() / yardstick[rows].sum()
        figures["MSTL"] = np.abs(observed[rows] - theirs.to_numpy()).sum() / yardstick[rows].sum()
    return figures


def accuracy(all_series: Sequence[Series], data: Path, mstl_file: Path | None) -> None:
    mstl = None if mstl_file is None else pd.read_csv(mstl_file, sep=";", index_col=[0, 1])
    table = pd.DataFrame({series.name: measure(series, data, mstl) for series in all_series}).T
    table.loc["geometric mean"] = table.apply(geometric_mean)
    print(table.round(3).to_string())


def stocks(data: Path) -> None:
    settings = {"time": "time", "key": "key", "measure": "volatility", "value": "price", "bins": 78}
    settings |= {"timezone": "America/New_York", "hours": "09:30-16:00", "holidays": "XNYS"}
    with history([str(data / "us_stocks_5min.csv.gz")], load_config(None, settings)) as past:
        tests = [backtest(past, key, ("auto", "far", "mean"), spans=78) for key in past.keys]
    mise = pd.DataFrame([{score.model: score.mise for score in test.ranking()} for test in tests])
    print(f"MISE over the mean curve's, geometric mean of {len(mise)} keys")
    print(mise.div(mise["mean"], axis=0).apply(geometric_mean).round(3).to_string())
    for rival in ("mean", "far"):
        print(f"auto beats {rival} on {(mise['auto'] < mise[rival]).sum()}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", choices=["main", "others", "stocks"])
    parser.add_argument("data", type=Path)
    parser.add_argument("--mstl", type=Path, help="the output of forecasts_mstl.py")
    given = parser.parse_args()
    if given.part == "stocks":
        stocks(given.data)
    else:
        accuracy(MAIN if given.part == "main" else OTHERS, given.data, given.mstl)


if __name__ == "__main__":
    main()
