"""How likely each leaf's data is under each size of effect.

An effect δ multiplies a leaf's events or its mean by e^δ, or adds δ to the log-odds of its ratio.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import log_expit, logit

from ..curves import Array
from .leaves import Leaves

_STEPS = 20
"""Points of the grid on either side of no effect."""
_LARGEST = 8.0
"""e⁸ is 3,000-fold, which is as good as all or nothing."""
_WIDEST_UNIT = 0.25
"""Leaves that have nothing to do with an incident are taken to move by less than this."""


@dataclass(frozen=True, eq=False)
class Likelihood:
    """On the grid δ = unit · sinh(position): even steps near 0, and proportional ones beyond."""

    position: Array
    """(effects,)"""
    effect: Array
    """(effects,)"""
    log: Array
    """(leaves, effects), 0 at each leaf's best."""


def of_volume(leaves: Leaves) -> Likelihood:
    """Given their sum, two Poisson counts are binomial (Przyborowski and Wilenski 1940)."""
    now, past = leaves.events, leaves.past_events
    overall = np.log((now.sum() + 0.5) / (leaves.scale * past.sum() + 0.5))
    position, effect = _grid(overall if leaves.additive else np.inf)
    odds = np.log(leaves.scale) + effect
    log = now[:, None] * log_expit(odds) + past[:, None] * log_expit(-odds)
    return _relative(position, effect, log)


def of_ratio(leaves: Leaves) -> Likelihood:
    """Binomial, and tempered by the doubt about the usual ratio (Williams 1982)."""
    (usual, worth), trials, successes = leaves.usual, leaves.events, leaves.amount
    shares = (np.array([successes.sum(), trials @ usual]) + 0.5) / (trials.sum() + 1)
    position, effect = _grid(logit(shares[0]) - logit(shares[1]))
    odds = logit(usual)[:, None] + effect
    log = successes[:, None] * log_expit(odds) + (trials - successes)[:, None] * log_expit(-odds)
    return _relative(position, effect, log / (1 + trials / worth)[:, None])


def of_mean(leaves: Leaves) -> Likelihood:
    """The gamma quasi-likelihood (Wedderburn 1974), for values whose spread grows with them."""
    (usual, worth), events = leaves.usual, leaves.events
    usual, amount = usual + leaves.offset, leaves.amount + leaves.offset * events
    usual = np.maximum(usual, 1e-100)
    position, effect = _grid(np.log((amount.sum() + 1e-100) / (events @ usual + 1e-100)))
    log = -np.outer(amount / usual, np.exp(-effect)) - np.outer(events, effect)
    return _relative(position, effect, log / (leaves.dispersion * (1 + events / worth))[:, None])


def _grid(overall_effect: float) -> tuple[Array, Array]:
    """A cause's effect is at least the overall one, so half of that is fine enough a unit."""
    unit = np.clip(abs(overall_effect) / 2, 1e-4, _WIDEST_UNIT)
    position = np.linspace(-1, 1, 2 * _STEPS + 1) * np.arcsinh(_LARGEST / unit)
    return position, unit * np.sinh(position)


def _relative(position: Array, effect: Array, log: Array) -> Likelihood:
    return Likelihood(position, effect, log - log.max(axis=1, keepdims=True))
