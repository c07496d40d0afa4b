"""The share of events that succeed."""

import numpy as np

from .. import parameters as p
from ..curves import Array
from .base import Readings, Statistic


class Ratio(Statistic):
    """Binomial noise, Var = dispersion·trials·p(1 − p). Bins pool by their trials.

    A span is judged as a count of its rarer outcome, so three events at night prove little.
    """

    proportional = False

    def weight(self, exposure: Array, events: Array) -> Array:
        return events

    def size(self, rate: Array) -> Array:
        """p(1 − p), halfway to that of the whole day: an hour's few trials may all have passed."""
        whole_day = _bernoulli(rate.mean(axis=-1, keepdims=True))
        return (_bernoulli(rate) + whole_day) / 2 + p.SMALLEST

    def noise(self, rate: Array, weight: Array, events: Array) -> Array:
        return weight * self.size(rate)

    def quantum(self, readings: Readings) -> Array:
        return np.ones(len(readings.rate))

    def standardise(self, total: Array, expected: Array, deviation: Array, weight: Array) -> Array:
        origin, sign = _rarer_outcome(expected, weight)
        rare = sign * (total - origin), sign * (expected - origin)
        return sign * super().standardise(*rare, deviation, weight)

    def bound(self, z: Array, expected: Array, deviation: Array, weight: Array) -> Array:
        origin, sign = _rarer_outcome(expected, weight)
        return origin + sign * super().bound(
            sign * z, sign * (expected - origin), deviation, weight
        )


def _bernoulli(share: Array) -> Array:
    """p(1 − p). Two columns of totals can give a share beyond 1, whose noise is that of counts."""
    return np.abs(share * (1 - share))


def _rarer_outcome(successes: Array, trials: Array) -> tuple[Array, Array]:
    """The total from which it is counted, and in which direction."""
    # Where all are expected to succeed, rounding must not decide.
    failures = (2 * successes > trials) & (successes <= (1 + 1e-5) * trials)
    return trials * failures, 1 - 2 * failures.astype(successes.dtype)
