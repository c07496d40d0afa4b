"""The forecasts that any model must beat: yesterday's curve, last week's, and two random walks."""

import numpy as np

from .. import parameters as p
from ..curves import Array, or_zero, quotient
from ..functional.median import pointwise_median
from .profiles import Profiles


class Yardsticks:
    """Hands the forecast over to one of them as far as it has lately been clearly better."""

    def __init__(self, keys: int) -> None:
        self._losses: Array = np.ones((keys, 5))
        """Of the model and the others; each day's are scaled to a mean of 1."""

    @staticmethod
    def candidates(model: Array, profiles: Profiles, weekday: int) -> Array:
        """(keys, 5, blocks) a gap in a past day is filled by an earlier one, or by the model.

        The walks go on from the last hour, in yesterday's shape or in the mean of all days. They
        suit a level that is smooth and has no week, such as a sensor's.
        """
        values, seen = profiles.ring.values, profiles.weighting.coverage > 0
        latest = np.argmax(seen[:, ::-1], axis=1)[:, None]
        yesterday = np.take_along_axis(values[:, ::-1], latest, axis=1)[:, 0]
        yesterday = np.where(seen.any(axis=1), yesterday, model)
        week_ago = np.s_[:, weekday - profiles.ring.season]
        moved = (values[:, -1, -1] - values[:, -2, -1]) * seen[:, -2:, -1].all(axis=1)
        last_week = np.where(seen[week_ago], values[week_ago], model)
        mean = profiles.means.mean(axis=1)
        walks = yesterday + moved[:, None], mean + (yesterday - mean)[:, -1:]
        return np.stack([model, yesterday, last_week, *walks], axis=1)

    def choose(self, candidates: Array) -> Array:
        """(keys, blocks) a yardstick takes over between 100% and 80% of the model's loss."""
        keys, best = np.arange(len(candidates)), 1 + self._losses[:, 1:].argmin(axis=1)
        share = ((1 - quotient(self._losses[keys, best], self._losses[:, 0], 1.0)) / 0.2).clip(0, 1)
        return candidates[:, 0] + share[:, None] * (candidates[keys, best] - candidates[:, 0])

    def learn_one(self, candidates: Array, observed: Array, coverage: Array) -> None:
        # By absolute error, a sparse key's yesterday is as good as its true mean.
        losses = np.sqrt(np.vecdot(np.square(candidates - observed[:, None]), coverage[:, None]))
        today = quotient(losses, losses.mean(axis=1, keepdims=True), np.nan)
        gain = 1 - 0.5 ** (1 / p.YARDSTICK_HALF_LIFE)
        self._losses = np.where(
            np.isnan(today), self._losses, self._losses + gain * (today - self._losses)
        )


def movement(profiles: Profiles) -> Array:
    """(keys,) by how much a block has lately moved in a day, or in a week if that is less."""
    ring = profiles.ring
    values = np.where(profiles.weighting.coverage > 0, ring.values, np.nan)
    steps = np.abs([values[:, -7:] - values[:, -7 - lag : -lag] for lag in (1, ring.season)])
    return or_zero(np.fmin(*pointwise_median(steps.reshape(2, len(values), -1), axis=2)))
