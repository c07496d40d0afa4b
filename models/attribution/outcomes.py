"""Dimensions that restate a ratio's outcome, as a decline code does."""

from dataclasses import replace

import numpy as np

from .breakdown import OTHER, Breakdown

_IMPURITY = 0.02
"""The share of the rarer outcome that such a dimension may fail to tell."""
_EVENTS_A_VALUE = 10
"""With fewer, a dimension tells the outcome only as an id does."""


def outcome_dimensions(rows: Breakdown) -> list[int]:
    """Those each of whose values always succeeds or always fails."""
    found = []
    for dimension, (values, codes) in enumerate(zip(rows.values, rows.codes, strict=True)):
        named = np.array([value != OTHER for value in values])
        trials = np.bincount(codes, rows.events, len(values))[named]
        successes = np.bincount(codes, rows.amount, len(values))[named]
        rarer = min(successes.sum(), (trials - successes).sum())
        pure = np.minimum(successes, trials - successes).sum() < _IMPURITY * rarer
        if pure and trials.sum() >= _EVENTS_A_VALUE * np.count_nonzero(trials):
            found.append(dimension)
    return found


def failures(rows: Breakdown) -> Breakdown:
    """A ratio's failures, as a count."""
    failed = rows.events - rows.amount
    return replace(rows, events=failed, amount=failed)
