"""Online weights for a set of experts."""

import numpy as np

from .. import parameters as p
from ..curves import Array, quotient


class Stack:
    """Weights w that minimise Σ |target − w·advice| + λ‖w − prior‖² over the recent days.

    Each error e enters a ridge regression with weight 1/√(e² + spread²). Small errors thus count
    squared and large ones absolutely, and only the normal equations need be kept. λ is a few
    days' loss, so the prior gives way wherever some weights would leave little error.
    """

    def __init__(self, keys: int, prior: Array) -> None:
        self._prior = np.tile(prior, (keys, 1))
        self.weights: Array = self._prior.copy()
        """(keys, experts)"""
        self._gram = np.zeros((keys, len(prior), len(prior)))
        self._moment = np.zeros((keys, len(prior)))
        self._loss = np.zeros(keys)
        self._days = np.zeros(keys)

    def combine(self, advice: Array) -> Array:
        """(keys, experts, points) to (keys, points)."""
        return (self.weights[:, None] @ advice)[:, 0]

    def learn_one(self, advice: Array, target: Array, spread: Array, coverage: Array) -> None:
        """`advice` is (keys, experts, points), and the others are (keys, points)."""
        error = target - self.combine(advice)
        # In units of the day's own loss, so that no wild day can outweigh the others.
        unit = np.vecdot(coverage, np.abs(error) + spread)[:, None]
        weight = quotient(coverage, np.hypot(error, spread) * unit)
        weighted, counts = advice * weight[:, None], unit[:, 0] > 0
        keep = np.where(counts, 0.5 ** (1 / p.STACK_HALF_LIFE), 1.0)
        self._gram = keep[:, None, None] * self._gram + weighted @ advice.mT
        self._moment = keep[:, None] * self._moment + np.vecdot(weighted, target[:, None])
        self._loss = keep * self._loss + np.vecdot(weight * np.hypot(error, spread), np.abs(error))
        self._days = keep * self._days + counts
        pull = p.STACK_PRIOR_DAYS * quotient(self._loss, self._days, 1.0)
        pull = np.maximum(pull, 1e-9 * (1 + np.trace(self._gram, axis1=1, axis2=2)))[:, None]
        system = self._gram + pull[..., None] * np.eye(advice.shape[1])
        self.weights = np.linalg.solve(system, (self._moment + pull * self._prior)[..., None])[
            ..., 0
        ]
