"""Peaks over a threshold (Pickands 1975), for samples that are short and not quite clean."""

from dataclasses import dataclass
from math import expm1

import numpy as np

from ..curves import Array

_CUT = 2.5
"""No excess counts for more than this many means, so a few holidays cannot stretch a tail."""
_KNEE_PRIOR_DAYS = 4.0


@dataclass(frozen=True, eq=False)
class Prior:
    """What Gaussian noise would give. Arrays are (columns,)."""

    knee: Array
    slope: Array
    weight: float
    """The excesses that the slope is worth."""


@dataclass(frozen=True, eq=False)
class Tail:
    """The top of each column of a (days, columns) sample."""

    knee: Array
    """(columns,) where the tail begins."""
    slope: Array
    """(columns,) the mean excess."""
    share: float
    """Of days above the knee."""
    weight: float
    """The excesses behind the slope, the prior's included."""
    excess: Array
    """(days, columns)"""

    @classmethod
    def fit(cls, sample: Array, top: int, prior: Prior, floor: Array | float = -np.inf) -> "Tail":
        """Fit the `top` largest. A knee that would be below `floor` is put there."""
        days, weight = len(sample), top + prior.weight
        start = np.sort(sample, axis=0)[days - top - 1] if days else prior.knee
        knee = (days * start + _KNEE_PRIOR_DAYS * prior.knee) / (days + _KNEE_PRIOR_DAYS)
        knee = np.maximum(knee, floor)
        excess = raw = np.maximum(sample - np.where(np.isinf(floor), start, knee), 0)
        slope, each_day = prior.slope, np.ones(days)
        for _ in range(3):
            # The divisor gives back what the cut takes from an exponential's mean.
            excess = np.minimum(raw, _CUT * slope) / -expm1(-_CUT)
            slope = (each_day @ excess + prior.weight * prior.slope) / weight
        slope = np.where(np.isinf(floor), slope, np.maximum(slope, prior.slope))
        return cls(knee, slope, (top + 1) / (days + 1), weight, excess)

    def surprises(self, sample: Array) -> Array:
        """(days, columns) slopes past the knee, each by the other days' slope, as tomorrow is."""
        others = (self.slope * self.weight - self.excess) / (self.weight - (self.excess > 0))
        return (sample - self.knee) / others

    def passed_at(self, rate: float, shape: float = 0.0) -> Array:
        """(columns,) what a day passes at this rate, if the tail is generalised Pareto."""
        odds = self.share / rate
        return self.knee + self.slope * ((odds**shape - 1) / shape if shape else np.log(odds))
