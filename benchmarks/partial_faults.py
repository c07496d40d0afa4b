"""Partial faults cut into real series, incidents that operators labelled, and the ablations.

Usage: python benchmarks/partial_faults.py DATA [tuning] [held-out] [labelled] [ablations]
"""

import sys
import tempfile
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from statistics import fmean, geometric_mean

import numpy as np
import pandas as pd
from ablations import ABLATIONS
from forecasts_series import FAULT_SERIES, HELD_OUT, WARM_UP_DAYS, Series

from daycurve.models.curves import Curve, CurveSpec
from daycurve.models.detection.baselines import Baselines
from daycurve.models.detection.settings import BandSettings
from daycurve.models.pooling import pool
from daycurve.service.config import load_config
from daycurve.service.runtime.history import history

FAULTS = {"−20%": (2, 0.8, 0.8), "−50%": (2, 0.5, 0.5), "+50%": (2, 1.5, 1.5), "fade": (4, 1, 0.4)}
"""The hours that each lasts, and the factor on the traffic at its start and at its end."""
COPIES, EVERY = 3, 6
"""Each copy of a series has a fault on every sixth day, and learns from them too."""
HOUR, DAY = pd.Timedelta(hours=1), pd.Timedelta(days=1)


@dataclass(frozen=True)
class Binned:
    spec: CurveSpec
    first: pd.Timestamp
    copies: list[list[Curve]]


def binned(tables: Sequence[pd.DataFrame], **settings: str) -> Binned:
    copies = []
    for table in tables:
        with tempfile.TemporaryDirectory() as folder:
            table.to_parquet(file := Path(folder, "events.parquet"), index=False)
            with history([str(file)], load_config(None, {"time": "time", **settings})) as past:
                copies.append(past.curves("all"))
                spec, first = past.monitor.spec, past.monitor.schedule.date(copies[0][0].day.index)
    return Binned(spec, pd.Timestamp(first), copies)


def monitored(series: Binned) -> tuple[list[pd.DataFrame], float]:
    """When each copy's incidents fired and ended; and the first's relative forecast error."""
    spec, stack = series.spec, Baselines(series.spec, len(series.copies), BandSettings())
    found: list[list[list[float]]] = [[] for _ in series.copies]
    hours = []
    for curves in zip(*series.copies, strict=True):
        day = curves[0].day.index - series.copies[0][0].day.index
        for own, verdict in zip(found, stack.assess(curves).verdicts, strict=True):
            for episode in verdict.episodes if verdict else ():
                if not episode.continued:
                    own.append(
                        [
                            day + np.ceil(episode.fired / spec.grain) * spec.grain / spec.bins,
                            1e4,
                            day,
                        ]
                    )
                if episode.ended is not None:
                    own[-1][1] = day + episode.ended / spec.bins
        expected = stack.predictors.rates(curves[0].day)[0] * curves[0].exposure
        hours.append(pool(np.nan_to_num([curves[0].values, expected]), 24))
        stack.learn_one(curves)
    observed, expected = np.swapaxes(hours, 0, 1)
    known = observed.any(axis=1) & np.roll(observed, 7, axis=0).any(axis=1)
    known[:WARM_UP_DAYS] = False
    error, yardstick = (
        np.abs(observed - x)[known].sum() for x in (expected, np.roll(observed, 7, axis=0))
    )
    tables = [pd.DataFrame(own, columns=["start", "end", "day"], dtype=float) for own in found]
    return [
        table.map(lambda days: series.first + (days * DAY).round("s")) for table in tables
    ], error / yardstick


@cache
def with_faults(series: Series, data: Path) -> tuple[Binned, pd.DataFrame, pd.DatetimeIndex]:
    """Faults begin at moments drawn in proportion to the traffic."""
    events = series.events(data).reset_index(drop=True)
    counts = (
        events[series.value].to_numpy(np.int64) if series.value else np.ones(len(events), np.int64)
    )
    time = events["time"]
    days = pd.DatetimeIndex(time[counts > 0].dt.normalize().unique()).sort_values()[:-1]
    days, tables, faults = days[days >= days[0] + WARM_UP_DAYS * DAY], [events], []
    for copy in range(1, COPIES + 1):
        random, factor = np.random.default_rng([1, copy]), np.ones(len(events))
        for number, day in enumerate(days[2 * copy - 1 :: EVERY]):
            name, (hours, *factors) = list(FAULTS.items())[(number + copy) % len(FAULTS)]
            today = time.between(day, day + DAY, inclusive="left")
            chances = counts * (today & (time <= time[today].max() - hours * HOUR))
            if chances.any():
                start = time[random.choice(len(time), p=chances / chances.sum())]
                through = ((time - start) / (hours * HOUR)).to_numpy()
                factor = np.where(
                    (through >= 0) & (through < 1), np.interp(through, [0, 1], factors), factor
                )
                faults.append((copy, name, start, start + hours * HOUR))
        left = random.binomial(counts, factor.clip(max=1)) + random.poisson(
            counts * (factor - 1).clip(0)
        )
        tables.append(
            events.assign(**{series.value: left})
            if series.value
            else events.loc[events.index.repeat(left)]
        )
    settings = {"timezone": series.timezone, "resolution": series.resolution}
    settings |= {"measure": "sum", "value": series.value} if series.value else {}
    return (
        binned(tables, **settings),
        pd.DataFrame(faults, columns=["copy", "name", "start", "end"]),
        days,
    )


def trial(series: Series, data: Path) -> dict[str, float]:
    """A fault is left out if the untouched series is in an incident at the time."""
    curves, faults, days = with_faults(series, data)
    incidents, error = monitored(curves)
    clean, slack, delays = incidents[0], pd.Timedelta(series.resolution) + pd.Timedelta("2min"), []
    for fault in faults.itertuples():
        if not ((clean["start"] <= fault.end + slack) & (clean["end"] >= fault.start)).any():
            fired = incidents[fault.copy]["start"]
            timely = fired[(fired > fault.start) & (fired <= fault.end + slack)]
            delays.append(
                (fault.name, (timely.min() - fault.start) / HOUR * 60 if len(timely) else np.nan)
            )
    table = pd.DataFrame(delays, columns=["name", "delay"])
    caught = table["delay"].notna()
    by_kind = {name: caught[table["name"] == name].mean() for name in FAULTS}
    alerted = days.isin(clean["day"]).mean()
    return by_kind | {
        "caught": caught.mean(),
        "minutes": table["delay"].median(),
        "alerted": alerted,
        "error": error,
    }


@cache
def labelled_series(data: Path) -> dict[str, tuple[pd.DataFrame, Binned]]:
    table = pd.read_csv(data / "labelled_kpis.csv.gz", parse_dates=["time"])
    return {
        str(key): (rows, binned([rows[["time", "value"]]], measure="mean", value="value"))
        for key, rows in table.groupby("key")
    }


def agreement(rows: pd.DataFrame, curves: Binned) -> dict[str, float]:
    """After three weeks. Labels within half an hour are one incident, found by any alert in it or
    within ten minutes or two rows of its end."""
    step, since = rows["time"].diff().median(), rows["time"].min() + 21 * DAY
    marked = rows.loc[(rows["label"] > 0) & (rows["time"] >= since), "time"]
    incidents = marked.groupby((marked.diff() > max(HOUR / 2, step)).cumsum())
    fired = monitored(curves)[0][0]["start"]
    fired = fired[fired >= since].to_numpy()[:, None]
    inside = (fired >= incidents.min().to_numpy()) & (
        fired <= (incidents.max() + max(HOUR / 6, 2 * step)).to_numpy()
    )
    found, false, all_ = inside.any(axis=0).sum(), (~inside.any(axis=1)).sum(), incidents.ngroups
    return {
        "incidents": all_,
        "precision": found / max(found + false, 1),
        "recall": found / all_,
        "F1": 2 * found / (found + false + all_),
    }


def show(rows: dict[str, dict[str, float]], *, mean: bool = True) -> None:
    table = pd.DataFrame(rows).T
    if mean:
        table.loc["mean"] = table.mean()
    print(table.round(3).to_string(), end="\n\n", flush=True)


def ablations(data: Path) -> None:
    rows = {}
    for name, without in ABLATIONS.items():
        with without():
            trials = [trial(series, data) for series in FAULT_SERIES]
            scores = [agreement(*pair)["F1"] for pair in labelled_series(data).values()]
        rows[name] = {"error": geometric_mean(one["error"] for one in trials), "F1": fmean(scores)}
        rows[name] |= {key: fmean(one[key] for one in trials) for key in ("caught", "alerted")}
    show(rows, mean=False)


PARTS = {
    "tuning": lambda data: show({one.name: trial(one, data) for one in FAULT_SERIES}),
    "held-out": lambda data: show({one.name: trial(one, data) for one in HELD_OUT}),
    "labelled": lambda data: show(
        {key: agreement(*pair) for key, pair in labelled_series(data).items()}
    ),
    "ablations": ablations,
}

if __name__ == "__main__":
    if len(sys.argv) < 2 or not set(sys.argv[2:]) <= set(PARTS):
        sys.exit(__doc__)
    for part in sys.argv[2:] or PARTS:
        PARTS[part](Path(sys.argv[1]))
