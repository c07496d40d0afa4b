"""A change of routine, as the curves before and after it."""

from dataclasses import dataclass

import numpy as np

from .. import parameters as p
from ..curves import Array, Mask, quotient
from ..functional.smoothing import smoothed
from ..measures import Readings
from ..pooling import means
from .expectation import Expectation


@dataclass(frozen=True, eq=False)
class Change:
    before: Array
    """(points,) rates."""
    after: Array
    proportional: bool

    def apply(self, rates: Array, seen: Mask | bool = True) -> Array:
        """(..., points) what days of the old routine would have been under the new one.

        A day s times the size of `before` becomes s·after, and its departures grow in step.
        """
        if not self.proportional:
            return rates + (self.after - self.before)
        before, after = np.abs(self.before), np.abs(self.after)
        floor = p.SIZE_FLOOR * max(before.mean(), after.mean()) + p.SMALLEST
        own, usual = ((x * seen).sum(axis=-1, keepdims=True) for x in (np.abs(rates), before))
        if p.WILD * before.sum() < after.sum():
            # A closed day opens. It has no size to scale by, and earlier days may have been open.
            is_open = 2 * own > (after * seen).sum(axis=-1, keepdims=True)
            return np.where(is_open, rates, self.after)
        scale, gain = quotient(own, usual, 1.0).clip(max=2), (after + floor) / (before + floor)
        moved = scale * self.after + (rates - scale * self.before) * gain
        most = 2 * after + np.abs(rates) * max(after.sum() / (before.sum() + p.SMALLEST), 1)
        moved = moved.clip(-most, most)
        return np.where((rates >= 0) & (self.after >= 0), moved.clip(0), moved)

    def extent(self) -> float:
        """The mean change, as a share of the larger of the two curves."""
        size = np.maximum(np.abs(self.before), np.abs(self.after)).sum() + p.SMALLEST
        return float(np.abs(self.after - self.before).sum() / size)

    def reversed(self) -> "Change":
        return Change(self.after, self.before, self.proportional)

    def pooled(self, parts: int) -> "Change":
        return Change(means(self.before, parts), means(self.after, parts), self.proportional)


def departure_of(expectation: Expectation, readings: Readings) -> Array:
    """(bins,) how far one key's rates were above those expected, without the noise."""
    weight, size = readings.weight, readings.weight * expectation.size
    errors = weight * (readings.rate - expectation.rate)
    noise = np.maximum(expectation.noise(weight, readings.events), expectation.floor(size) / 8)
    return expectation.size[0] * smoothed(errors[0], size[0], noise[0])
