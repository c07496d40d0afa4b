"""The baselines of several keys, stacked so that each step of a day is one pass over them all.

A step on one key is mostly the overhead of numpy's calls, which a stack pays once. Between steps
each key has its own `Baseline`, so any keys that are alike may form the next cohort.
"""

from collections.abc import Hashable, Sequence
from copy import copy
from dataclasses import dataclass
from typing import Any

import numpy as np

from .baseline import Baseline, Outlook
from .curves import Array, Curve, Day, Forecast
from .detection.baselines import Baselines
from .detection.envelopes import midnight_envelope
from .detection.progress import Progress
from .forecasting.projection import completed
from .grid import grid_of
from .measures import statistic_of
from .stacks import stack, unstack
from .verdicts import Envelope, Verdict

_READ_BY_A_LOOK = (
    "_issued",
    "_progress",
    "_keys",
    "_error_curves",
    "predictors.limits",
    "predictors.errors.days",
)


@dataclass(frozen=True, eq=False)
class Issue:
    """All that is said of a key's day before it begins."""

    forecast: Forecast
    chart: Envelope | None
    """None while warming up."""
    median: Array | None
    """(bins,) rates."""
    reasons: dict[str, float]


class Cohort:
    """Its members are of one `kinship`. Each gets what it would alone, up to rounding.

    After an exception they may have learned a part of a day, and must be discarded.
    """

    def __init__(self, members: Sequence[Baseline]) -> None:
        self.members = list(members)
        self._stack = stack([member.stack for member in members])
        self._stack.settings = members[0].settings
        self._revisions = [member.revision for member in members]

    def is_of(self, members: Sequence[Baseline]) -> bool:
        """Whether these are its members, and none has since been changed from outside."""
        return self.members == [*members] and self._revisions == [m.revision for m in members]

    def issue(self, day: Day) -> list[Issue | None]:
        """None where too little is known. Members keep their `outlook`, and their band."""
        whole, predictors, keys = self._stack, self._stack.predictors, len(self.members)
        known, armed = ~np.isnan(predictors.rates(day)[:, 0]), whole.armed
        band, grid = whole.band(day), grid_of(whole.spec)
        width, issues = int(grid.widths[grid.hour]), [None] * keys
        if known.any():
            forecasts, medians = predictors.pooled(day, grid.bins), predictors.median(day.index)
            bounds = midnight_envelope(predictors, band, width) if armed.any() else np.empty(0)
            issues = [
                Issue(
                    Forecast(*forecasts[:, key]),
                    Envelope(width, *bounds[:, key].astype(np.float32)) if armed[key] else None,
                    medians[key] if predictors.days[key] else None,
                    predictors.reasons(day, key),
                )
                if known[key]
                else None
                for key in range(keys)
            ]
        bands, expectation = unstack(band, keys), predictors.expect(day)
        # But for a presumed holiday, the band is around the forecast, which is then kept once.
        shared = band.expectation is expectation
        expectations = [own.expectation for own in bands] if shared else unstack(expectation, keys)
        for key, (member, issue) in enumerate(zip(self.members, issues, strict=True)):
            member.stack._issued, member.stack._progress = bands[key], Progress.none(whole.spec, 1)
            expected = issue and _kept_once(issue.forecast.expected, expectations[key].rate[0])
            member.outlook = Outlook(day, expectations[key], expected, issue and issue.chart)
        return list(issues)

    def score(self, curves: Sequence[Curve]) -> list[Verdict | None]:
        """Judge a closed day of each member. None while warming up."""
        if not self._stack.armed.any():
            return [None] * len(curves)
        return self._stack.assess(curves).verdicts

    def learn_one(self, curves: Sequence[Curve]) -> None:
        """Learn a closed day of each member, less what was anomalous in it."""
        self._stack.learn_one(curves)
        for member, own in zip(self.members, unstack(self._stack, len(curves)), strict=True):
            own.settings = member.settings
            member.become(own)
        self._revisions = [member.revision for member in self.members]


def kinship(baseline: Baseline) -> Hashable:
    """Equal for baselines that can be stacked."""
    return baseline.spec, baseline.settings, baseline.recipe, baseline.stack.predictors.last_day


def look(
    members: Sequence[Baseline], curves: Sequence[Curve], edge: int
) -> list[tuple[Verdict | None, Array | None]]:
    """Each one's verdict before `edge`, and its day completed. They are kin, and it was issued.

    Looks are frequent, so only what they read is stacked.
    """
    day, stacks = curves[0].day, [member.stack for member in members]
    whole: Baselines = _stack_only(stacks, _READ_BY_A_LOOK)
    verdicts: list[Verdict | None] = [None] * len(members)
    scan = None
    if edge and whole.armed.any():
        verdicts, scan = whole.look(curves, edge)
        for own, progress in zip(stacks, unstack(whole._progress, len(stacks)), strict=True):
            own._progress = progress
    if not day.exposure.any():
        return [(verdict, None) for verdict in verdicts]
    if scan and all(_is_judged_as_forecast(member, day) for member in members):
        expectation, readings, fit = scan.band.expectation, scan.readings, scan.fit
    else:
        expectation = stack([member.outlook.expectation for member in members if member.outlook])
        readings = statistic_of(whole.spec).read(curves)
        fit = expectation.condition(readings)
    days = completed(expectation, day, readings, fit, whole.predictors.limits)
    return list(zip(verdicts, days, strict=True))


def _kept_once(expected: Array, rate: Array) -> Array:
    """On a day of the usual length the two are the same."""
    return rate if np.array_equal(expected, rate) else expected.copy()


def _is_judged_as_forecast(member: Baseline, day: Day) -> bool:
    """Not on a presumed holiday, nor on a day in the middle of which a level was accepted."""
    own, outlook = member.stack, member.outlook
    same = outlook and own._issued and outlook.expectation is own._issued.expectation
    return bool(same) and not own._keys[0].first_bin(day)


def _stack_only(models: Sequence[Any], paths: Sequence[str]) -> Any:
    """A copy of the first model, with the attributes at some dotted paths stacked."""
    whole, steps = copy(models[0]), [path.partition(".") for path in paths]
    for name in {name for name, _, _ in steps}:
        parts = [getattr(model, name) for model in models]
        deeper = [rest for first, _, rest in steps if first == name and rest]
        setattr(whole, name, _stack_only(parts, deeper) if deeper else stack(parts))
    return whole
