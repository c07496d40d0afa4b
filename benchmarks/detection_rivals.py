"""The two usual monitors, on hourly totals. Each gives a score at the end of every hour."""

from typing import Protocol

import numpy as np

from daycurve.models.curves import Array
from daycurve.models.functional.depth import modified_band_depth


class Rival(Protocol):
    def __init__(self, past: Array) -> None:
        """`past` is (days, 24), ending yesterday."""

    def scores(self, hours: Array) -> Array: ...


class ZScore:
    """Against the same hour of the last four same weekdays.

    Four values often nearly agree by luck, so the variance is never taken below Poisson's.
    """

    def __init__(self, past: Array) -> None:
        weeks = past[-28::7]
        self.mean = weeks.mean(axis=0)
        self.deviation = np.sqrt(np.maximum(weeks.var(axis=0, ddof=1), np.maximum(self.mean, 1)))

    def scores(self, hours: Array) -> Array:
        return np.abs(hours - self.mean) / self.deviation


class Boxplot:
    """Sun and Genton's (2011), on the last 50 days. The score is the fence that would be needed."""

    def __init__(self, past: Array) -> None:
        window = past[-50:]
        depths = modified_band_depth(window)
        half = window[depths >= np.median(depths)]
        self.low, self.high = half.min(axis=0), half.max(axis=0)

    def scores(self, hours: Array) -> Array:
        return np.maximum(hours - self.high, self.low - hours) / np.maximum(self.high - self.low, 1)


RIVALS: dict[str, type[Rival]] = {"z-score": ZScore, "boxplot": Boxplot}
