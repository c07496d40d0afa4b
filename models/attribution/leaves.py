"""What each leaf usually does, what it did, and how much of the whole change that makes."""

from functools import cached_property

import numpy as np
from scipy.special import xlogy

from ..curves import Array
from .breakdown import Breakdown, Codes, group, stack, totals

_PRIOR_EVENTS = 2.0
"""A leaf's own history outweighs its dimensions' once it holds this many of the rarer outcome."""


class Leaves:
    """A reference and an observation, side by side. Arrays are (leaves,).

    `scale` is the events that the observation should hold for each one of the reference.
    """

    def __init__(
        self, reference: Breakdown, observed: Breakdown, measure: str, scale: float | None
    ) -> None:
        both = stack([reference, observed])
        leaf, example = group(both.codes)
        self.measure, self.values = measure, both.values
        self.codes: Codes = both.codes[:, example]
        self._reference, self._leaf_of_row = reference, leaf[: len(reference)]
        self.past_events, self.past_amount = self._totals(reference, self._leaf_of_row)
        self.events, self.amount = self._totals(observed, leaf[len(reference) :])
        self.scale = self._typical_scale() if scale is None else scale
        lowest = min(_lowest_level(reference), _lowest_level(observed))
        self.offset = -2 * lowest
        """Added to every value so that levels are positive, as refunds are not."""

    @property
    def additive(self) -> bool:
        return self.measure in ("count", "sum")

    @cached_property
    def expected_events(self) -> Array:
        """For a mean or a ratio, the observed total in the reference's mix."""
        scale = self.scale if self.additive else self.events.sum() / self.past_events.sum()
        return scale * self.past_events

    @cached_property
    def dispersion(self) -> float:
        """The squared coefficient of variation of one event's value within its leaf."""
        rows, leaf = self._reference, self._leaf_of_row
        level = self.past_amount / np.maximum(self.past_events, 1e-300)
        squares = np.sum((rows.amount - rows.events * level[leaf]) ** 2 / rows.events)
        freedom = np.maximum(np.bincount(leaf, minlength=len(level)) - 1, 0)
        size = freedom @ (level + self.offset) ** 2
        # Without a repeated leaf there is nothing to go by, and values are taken as exponential.
        return max(float(squares / size), 1e-12) if size > 0 else 1.0

    @cached_property
    def usual(self) -> tuple[Array, Array]:
        """Each leaf's usual mean or ratio, and the events that this knowledge is worth.

        A thin or new leaf borrows from the product of its dimensions' effects (empirical Bayes).
        """
        events, amount = self.past_events, self.past_amount
        if self.measure == "count":
            return np.ones(len(events)), events
        if self.measure != "ratio":
            amount = amount + self.offset * events
            typical = max(amount.sum() / events.sum(), 1e-100)
            prior = self._main_effects(amount, typical * self.dispersion)
            worth = _PRIOR_EVENTS * self.dispersion
            return (amount + worth * prior) / (events + worth) - self.offset, events + worth
        failures_are_rarer = 2 * amount.sum() > events.sum()
        rare = events - amount if failures_are_rarer else amount
        prior = self._main_effects(rare, 1.0).clip(1e-9, 0.99)
        worth = _PRIOR_EVENTS / (prior * (1 - prior))
        level = (rare + worth * prior) / (events + worth)
        return 1 - level if failures_are_rarer else level, events + worth

    @cached_property
    def rate_change(self) -> Array:
        """The amount gained since the leaf's own mean or ratio moved (Kitagawa 1955)."""
        return self.amount - self.events * self.usual[0]

    @cached_property
    def volume_change(self) -> Array:
        """The amount gained since the leaf had more or fewer events."""
        return (self.events - self.expected_events) * self.usual[0]

    @cached_property
    def change(self) -> float:
        return float(self.rate_change.sum() + self.volume_change.sum())

    def contributions(self, slice_of_leaf: Codes) -> Array:
        """(slices,) the part of `change` that would be gone had a slice behaved as usual."""
        own = totals(slice_of_leaf, self.rate_change + self.volume_change)
        if self.additive:
            return own
        # In a mean or a ratio, a slice's extra events take the place of everyone else's.
        expected, level = self.expected_events, self.usual[0]
        others = expected.sum() - totals(slice_of_leaf, expected)
        theirs = expected @ level - totals(slice_of_leaf, expected * level)
        extra = totals(slice_of_leaf, self.events - expected)
        return own - extra * theirs / np.maximum(others, 1e-9)

    def _totals(self, rows: Breakdown, leaf: Codes) -> tuple[Array, Array]:
        size = self.codes.shape[1]
        return totals(leaf, rows.events, size), totals(leaf, rows.amount, size)

    def _main_effects(self, amount: Array, unit: float) -> Array:
        """One pass of proportional fitting, each factor shrunk towards 1 by a few `unit`s."""
        events, prior = self.past_events, _PRIOR_EVENTS * unit
        level = np.full(len(events), (amount.sum() + unit / 2) / (events.sum() + 1))
        for codes in self.codes:
            seen, fitted = totals(codes, amount), totals(codes, level * events)
            level *= ((seen + prior) / (fitted + prior))[codes]
        return level

    def _typical_scale(self) -> float:
        """Where the spans' lengths are unknown: that of all but the one most unusual minority."""
        all_past, all_now = self.past_events.sum(), self.events.sum()
        past, now = (
            np.concatenate([totals(codes, events) for codes in self.codes])
            for events in (self.past_events, self.events)
        )
        minor = 2 * past < all_past
        if not minor.any() or not all_now:
            return float(all_now / all_past) or 1.0
        past, now = past[minor], now[minor]
        odd = np.argmax(_fit(past, now) + _fit(all_past - past, all_now - now))
        return float(max(all_now - now[odd], 0.5) / (all_past - past[odd]))


def _fit(past: Array, now: Array) -> Array:
    """The binomial log-likelihood of a split, at its own best share."""
    past, now = np.maximum(past, 0), np.maximum(now, 0)
    return xlogy(past, past) + xlogy(now, now) - xlogy(past + now, past + now)


def _lowest_level(rows: Breakdown) -> float:
    return float(np.min(rows.amount / rows.events, initial=0.0))
