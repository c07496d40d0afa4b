"""Faults cut into real days, and how soon each monitor notices.

Every monitor learns from the untouched series, and each fault is judged on a copy of one day.
"""

from collections import defaultdict
from dataclasses import dataclass, field

import numpy as np
from detection_rivals import RIVALS
from detection_series import MINUTES, Series

from daycurve.models.baseline import Baseline
from daycurve.models.curves import Array
from daycurve.models.detection.settings import BandSettings

WARM_UP_DAYS = 56
FAULTS = ("outage", "halving", "surge", "shifted peak")
MONITORS = ("daycurve", *RIVALS)
_FACTORS = {"outage": 0.0, "halving": 0.5, "surge": 2.0}
_LASTS = 120
_BUSY_PER_HOUR = 60


@dataclass(frozen=True, eq=False)
class Fault:
    name: str
    events: Array
    """(steps,) the day with the fault in it."""
    start: int
    """In minutes. An alert counts from here until `deadline`."""
    deadline: int


@dataclass
class Outcome:
    """One series. A delay is in minutes, and infinite for a miss."""

    name: str
    alerted: dict[str, float] = field(default_factory=dict)
    delays: dict[tuple[str, str], list[float]] = field(default_factory=lambda: defaultdict(list))
    """By monitor and fault."""
    busy_outages: list[float] = field(default_factory=list)
    """Our delays where 60 or more events an hour were expected, on whatever day."""


def cut(series: Series, day: int, name: str, rng: np.random.Generator) -> Fault:
    """Two hours from a moment drawn in proportion to the day's traffic, or the day moved by two."""
    events, step = series.events[day].copy(), series.step_minutes
    span = _LASTS // step
    if name == "shifted peak":
        peak = int(np.convolve(events, np.ones(span), "same").argmax())
        low, high = max(peak - 2 * span, 0), min(peak + 2 * span, len(events))
        events[low:high] = np.roll(events[low:high], span)
        return Fault(name, events, low * step, MINUTES)
    start = int(rng.choice(len(events) - span, p=_shares(events[:-span])))
    part, factor = events[start : start + span], _FACTORS[name]
    part[:] = rng.binomial(part.astype(np.int64), factor) if factor < 1 else part * factor
    return Fault(name, events, start * step, start * step + _LASTS + 60)


def run(series: Series, rate: float, every: int = 1) -> Outcome:
    """The rivals' thresholds are set with hindsight, to alert on as many days as we do."""
    rng, result = np.random.default_rng(0), Outcome(series.name)
    baseline = Baseline(series.spec, BandSettings(false_alarm_rate=rate))
    ours: dict[int, bool] = {}
    trials: list[tuple[int, Fault, float]] = []
    for day in range(len(series.events)):
        curve = series.curve(day)
        if day >= WARM_UP_DAYS and series.events[day, : -_LASTS // series.step_minutes].any():
            for name in FAULTS if day % every == 0 else ():
                fault = cut(series, day, name, rng)
                trials.append((day, fault, _delay(baseline, series, day, fault)))
                if name == "outage" and _busy(baseline, series, day, fault):
                    result.busy_outages.append(trials[-1][2])
        if day >= WARM_UP_DAYS and (verdict := baseline.score_one(curve)):
            ours[day] = verdict.score > 1 or any(not e.continued for e in verdict.episodes)
        baseline.learn_one(curve)
    _compare(series, ours, trials, result)
    return result


def _compare(
    series: Series, ours: dict[int, bool], trials: list[tuple[int, Fault, float]], result: Outcome
) -> None:
    """Score the faults of the days on which no monitor alerts by itself."""
    hours, quiet = _hourly(series.events), {day for day, alerted in ours.items() if not alerted}
    result.alerted["daycurve"] = 1 - len(quiet) / len(ours)
    rivals = {name: {day: kind(hours[:day]) for day in ours} for name, kind in RIVALS.items()}
    thresholds, spared = {}, max(len(quiet) - 1, 0)
    for name, fitted in rivals.items():
        peaks = {day: rival.scores(hours[day]).max() for day, rival in fitted.items()}
        thresholds[name] = sorted(peaks.values())[spared]
        result.alerted[name] = float(np.mean([p > thresholds[name] for p in peaks.values()]))
        quiet &= {day for day, peak in peaks.items() if peak <= thresholds[name]}
    for day, fault, delay in (trial for trial in trials if trial[0] in quiet):
        result.delays["daycurve", fault.name].append(delay)
        for name, fitted in rivals.items():
            over = np.flatnonzero(fitted[day].scores(_hourly(fault.events)) > thresholds[name])
            result.delays[name, fault.name].append(_first(fault, 60.0 * (over + 1)))


def _delay(baseline: Baseline, series: Series, day: int, fault: Fault) -> float:
    verdict = baseline.score_one(series.curve(day, fault.events))
    episodes = verdict.episodes if verdict else ()
    return _first(fault, np.array([series.minute(e.fired) for e in episodes if not e.continued]))


def _busy(baseline: Baseline, series: Series, day: int, fault: Fault) -> bool:
    forecast = baseline.forecast(series.curve(day).day)
    assert forecast is not None
    first, last = (m * series.spec.bins // MINUTES for m in (fault.start, fault.start + 30))
    return np.nanmean(forecast.expected[first:last]) * series.spec.bins / 24 >= _BUSY_PER_HOUR


def _first(fault: Fault, minutes: Array) -> float:
    timely = minutes[(minutes > fault.start) & (minutes <= fault.deadline)]
    return float(timely.min(initial=np.inf) - fault.start)


def _hourly(events: Array) -> Array:
    return events.reshape(*events.shape[:-1], 24, -1).sum(axis=-1)


def _shares(events: Array) -> Array:
    return events / events.sum()
