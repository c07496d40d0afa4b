"""What the default forecast remembers: a ring of recent days, and the mean of those before."""

import numpy as np

from .. import parameters as p
from ..curves import Array


class DayRing:
    """Each key's last weeks on hourly blocks, oldest day first, and an online mean of the rest.

    A day stays in the ring while later days can still show it up as an outlier. It then joins
    its weekday's mean with the weight that it had last. Weekdays are counted from the day after
    the last, so the next day is always weekday 0.
    """

    def __init__(self, keys: int, season: int, blocks: int) -> None:
        self.season = season
        days = season * -(-7 * p.RECENT_WEEKS // season)
        self.values: Array = np.zeros((keys, days, blocks))
        """(keys, days, blocks) mean rates."""
        self.coverage: Array = np.zeros((keys, days, blocks), np.float32)
        """(keys, days, blocks) the mean weight of a block's bins; 0 where none was observed."""
        self.mean: Array = np.zeros((keys, season, blocks))
        """(keys, season, blocks) of the days that have left."""
        self.evidence: Array = np.zeros((keys, season, blocks))
        """(keys, season, blocks) the weight behind `mean`."""

    def push(self, values: Array, coverage: Array, leaving: Array, weight: Array) -> None:
        """Add the next day. The oldest joins the mean as `leaving`. All are (keys, blocks)."""
        kept = self.evidence[:, 0] * np.where(weight > 0, _weekly_decay(self.season), 1.0)
        self.evidence[:, 0] = total = kept + weight
        self.mean[:, 0] += (leaving - self.mean[:, 0]) * weight / np.maximum(total, 1e-300)
        self.mean, self.evidence = (np.roll(x, -1, axis=1) for x in (self.mean, self.evidence))
        self.values = np.concatenate([self.values[:, 1:], values[:, None]], axis=1)
        self.coverage = np.concatenate(
            [self.coverage[:, 1:], coverage[:, None]], 1, dtype=np.float32
        )

    def forget_empty_past(self, days: int) -> None:
        """For keys that had shown nothing at all until these last days, and something on each."""
        busy = np.asarray(self.values.any(axis=2))
        woken = busy[:, -days:].all(axis=1) & ~busy[:, :-days].any(axis=1) & ~self.mean.any((1, 2))
        self.coverage[woken, :-days] = self.evidence[woken] = 0

    def by_week(self, days: Array) -> Array:
        """(keys, days, ...) as (keys, weeks, season, ...)."""
        return days.reshape(len(days), -1, self.season, *days.shape[2:])

    def by_day(self, weekdays: Array) -> Array:
        """(keys, season, ...) repeated for each day of the ring."""
        return weekdays[:, np.arange(self.values.shape[1]) % self.season]

    def recency(self, half_life: float) -> Array:
        """(days,) weights that end at 1."""
        return 0.5 ** (np.arange(self.values.shape[1])[::-1] / half_life)


def _weekly_decay(season: int) -> float:
    return 0.5 ** (season / p.PROFILE_HALF_LIFE)
