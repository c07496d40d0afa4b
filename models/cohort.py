"""The baselines of several keys, stacked so that each step of a day is one pass over them all.

A step on one key is mostly the overhead of numpy's calls, which a stack pays once. The keys stay
stacked between steps, and each `Baseline` is a seat among them. Any keys that are alike may form
the next cohort; where they are the same as last time, nothing is copied.
"""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from itertools import groupby

import numpy as np

from .baseline import Baseline
from .curves import Array, Curve, Day, Forecast
from .detection.baselines import Baselines
from .forecasting.projection import completed
from .grid import grid_of
from .measures import statistic_of
from .stacks import rest, stack, take
from .verdicts import Envelope, Verdict


@dataclass(frozen=True, eq=False)
class Issue:
    """All that is said of a key's day before it begins."""

    forecast: Forecast
    chart: Envelope | None
    """None while warming up."""
    median: Array | None
    """(bins,) rates."""
    reasons: dict[str, float]


@dataclass(frozen=True, eq=False)
class Look:
    """A day so far, of several keys. Arrays are NaN for a key without a forecast, or a band."""

    verdicts: list[Verdict | None]
    expected: Array
    """(keys, bins) as issued."""
    completed: Array
    """(keys, bins) what was observed, and the rest as it is now expected."""
    chart: Array
    """(keys, 2, bins) the band's edges, at the grid's `chart_width`."""


class Cohort:
    """Its members are of one `kinship`. Each gets what it would alone, up to rounding.

    After an exception they may have learned a part of a day, and must be discarded.
    """

    def __init__(self, members: Sequence[Baseline]) -> None:
        self._stack = _gathered(members)
        for seat, member in enumerate(members):
            member.become(self._stack, seat)

    def prepare(self, day: Day) -> None:
        """Work out the day's band and outlook, which the members keep until they learn."""
        self._stack.outlook(day)

    def issue(self, day: Day) -> list[Issue | None]:
        """None where too little is known."""
        whole, predictors, grid = self._stack, self._stack.predictors, grid_of(self._stack.spec)
        known, charts, armed = whole.outlook(day).known, whole.outlook(day).chart, whole.armed
        if not known.any():
            return [None] * len(whole)
        forecasts, medians = predictors.pooled(day, grid.bins), predictors.median(day.index)
        reasons = predictors.reasons(day)
        return [
            Issue(
                Forecast(*forecasts[:, key]),
                Envelope(grid.chart_width, *charts[key]) if armed[key] else None,
                medians[key] if predictors.days[key] else None,
                reasons[key],
            )
            if known[key]
            else None
            for key in range(len(whole))
        ]

    def expected(self, day: Day) -> list[Array | None]:
        """(bins,) of each member, as issued. None where too little is known."""
        outlook = self._stack.outlook(day)
        rows = zip(outlook.expected(self._stack.band(day)), outlook.known, strict=True)
        return [expected if known else None for expected, known in rows]

    def look(self, curves: Sequence[Curve], edge: int) -> Look:
        """Judge each member's bins before `edge`."""
        whole, day = self._stack, curves[0].day
        band, outlook = whole.band(day), whole.outlook(day)
        verdicts: list[Verdict | None] = [None] * len(whole)
        forecast, scan = outlook.forecast(band), None
        if edge and whole.armed.any():
            verdicts, scan = whole.look(curves, edge)
        if scan and forecast is band.expectation and not whole.accepted_within(day):
            readings, course = scan.readings, scan.course
        else:
            readings = statistic_of(whole.spec).read(curves)
            course = forecast.condition(readings).mean()
        days = completed(forecast, day, readings, course, whole.predictors.limits)
        days[~outlook.known] = np.nan
        return Look(verdicts, outlook.expected(band), days, outlook.chart)

    def score(self, curves: Sequence[Curve]) -> list[Verdict | None]:
        """Judge a closed day of each member. None while warming up."""
        if not self._stack.armed.any():
            return [None] * len(curves)
        return self._stack.assess(curves).verdicts

    def learn_one(self, curves: Sequence[Curve]) -> None:
        """Learn a closed day of each member, less what was anomalous in it."""
        self._stack.learn_one(curves)


def kinship(baseline: Baseline) -> Hashable:
    """Equal for baselines that can be stacked."""
    last_day = baseline.seat[0].predictors.last_day
    return baseline.spec, baseline.settings, baseline.recipe, last_day


def put_to_rest(members: Sequence[Baseline]) -> None:
    """Free what these need only while they take a step."""
    for whole in {member.seat[0] for member in members}:
        rest(whole)


def _gathered(members: Sequence[Baseline]) -> Baselines:
    parts = []
    for whole, run in groupby((member.seat for member in members), key=lambda seat: seat[0]):
        keys = [key for _, key in run]
        parts.append(whole if keys == [*range(len(whole))] else take(whole, np.array(keys)))
    return parts[0] if len(parts) == 1 else stack(parts)
