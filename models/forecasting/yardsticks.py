"""The two forecasts that any model must beat: yesterday's curve, and last week's."""

import numpy as np

from .. import parameters as p
from ..curves import Array, quotient
from .profiles import Profiles


class Yardsticks:
    """Hands the forecast over to one of them as far as it has lately been clearly better."""

    def __init__(self, keys: int) -> None:
        self._losses: Array = np.ones((keys, 3))
        """Of the model, yesterday and last week; each day's are scaled to add up to 3."""

    @staticmethod
    def candidates(model: Array, profiles: Profiles, weekday: int) -> Array:
        """(keys, 3, blocks) where a past day has a gap, the model fills it."""
        days = [-1, weekday - profiles.ring.season]
        seen = profiles.weighting.coverage[:, days] > 0
        past = np.where(seen, profiles.ring.values[:, days], model[:, None])
        return np.concatenate([model[:, None], past], axis=1)

    def choose(self, candidates: Array) -> Array:
        """(keys, blocks) a yardstick takes over between 90% and 70% of the model's loss."""
        keys, best = np.arange(len(candidates)), 1 + self._losses[:, 1:].argmin(axis=1)
        share = ((0.9 - quotient(self._losses[keys, best], self._losses[:, 0], 1.0)) / 0.2).clip(
            0, 1
        )
        return candidates[:, 0] + share[:, None] * (candidates[keys, best] - candidates[:, 0])

    def learn_one(self, candidates: Array, observed: Array, coverage: Array) -> None:
        losses = np.vecdot(np.abs(candidates - observed[:, None]), coverage[:, None])
        today = quotient(losses, losses.mean(axis=1, keepdims=True), np.nan)
        gain = 1 - 0.5 ** (1 / p.YARDSTICK_HALF_LIFE)
        self._losses = np.where(
            np.isnan(today), self._losses, self._losses + gain * (today - self._losses)
        )
