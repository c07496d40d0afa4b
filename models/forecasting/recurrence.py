"""Whether a key's days follow a date rule, and by how much: Bayesian model averaging.

A day's log ratio to its ordinary forecast is its rule's effect plus Student-t noise or, with
probability `ACCIDENT_SHARE`, an accident of any size. So one outage is weak evidence however deep
it is, and two like days are strong evidence. A rule's effect has a spike-and-slab prior (Mitchell
and Beauchamp 1988), integrated on a grid.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from .. import parameters as p
from ..curves import Array
from .date_rules import FORTNIGHTLY, ODDS

_AMPLITUDES, _AMPLITUDE_PRIOR = np.array([*p.MONTHLY_CYCLES.items()]).T
_HARMONICS = np.arange(1, 4)
_HARMONIC_WEIGHTS = np.tile(1 / _HARMONICS, 2) / np.linalg.norm(1 / _HARMONICS)

_SIZES = np.geomspace(0.02, 3.0, 24)
_GRID = np.concatenate([-_SIZES[::-1], _SIZES])


def _cauchy(effect: Array) -> Array:
    return p.TYPICAL_EFFECT / np.pi / (p.TYPICAL_EFFECT**2 + effect**2)


_SLAB = _cauchy(_GRID) * np.abs(_GRID)
_SLAB /= _SLAB.sum()


def density(ratio: Array, effect: Array | float, variance: Array) -> Array:
    """Of a log ratio, where the effect is known up to `variance`."""
    kernel = 1 + (ratio - effect) ** 2 / (5 * variance)
    student = 0.3796 / (np.sqrt(variance) * kernel * kernel * kernel)  # 5 degrees of freedom
    return (1 - p.ACCIDENT_SHARE) * student + p.ACCIDENT_SHARE * _cauchy(ratio)


@dataclass(frozen=True, eq=False)
class RuleEffects:
    """Of the rules that one day meets. Arrays are (keys, rules)."""

    rules: NDArray[np.intp]
    mean: Array
    variance: Array
    """(keys,) of their sum."""


def rule_effects(
    today: NDArray[np.bool_],
    met: NDArray[np.bool_],
    ratios: Array,
    variances: Array,
    alternation: Array,
) -> RuleEffects:
    """`met` is (days, rules); the others are (keys, days), with NaN for a day unseen.

    Rules that mostly name the same days, such as the 1st and the first business day, are rivals:
    at most one of them holds. Others add up. `alternation` (keys,) is from `alternates`.
    """
    own = np.flatnonzero(today & (met.sum(axis=0) >= 2))
    if not own.size:
        return RuleEffects(own, np.zeros((len(ratios), 0)), np.zeros(len(ratios)))
    shared = met[:, own].T.astype(np.float32) @ met
    rivals = shared > 0.5 * shared[np.arange(len(own)), own][:, None]
    weighed = np.flatnonzero(rivals.any(axis=0))
    log_odds, mean, square = _evidence(met[:, weighed], ratios, variances)
    # The ordinary forecast learns each weekday, so only the contrast of its two weeks is an effect.
    log_odds = np.minimum(log_odds, np.where(FORTNIGHTLY[weighed], alternation[:, None], np.inf))
    log_odds += np.log(ODDS[weighed])
    at = np.searchsorted(weighed, own)
    against = np.where(rivals[:, weighed], log_odds[:, None], -np.inf)
    chance = np.exp(log_odds[:, at] - np.logaddexp.reduce(against, axis=2, initial=0.0))
    chance *= chance > p.NEGLIGIBLE_RULE
    effects = chance * mean[:, at]
    # Var Σ = Σ E[x²] − Σ E[x]E[y] over the pairs that exclude each other, and each with itself.
    exclusive = ((effects @ (rivals[:, own] & rivals[:, own].T)) * effects).sum(axis=1)
    second = (1 + p.EFFECT_SPREAD**2) * (chance * square[:, at]).sum(axis=1)
    return RuleEffects(own, effects, np.maximum(second - exclusive, 0))


def alternates(differences: Array, variances: Array) -> Array:
    """(keys,) the log Bayes factor that days differ alike from those a week before them."""
    return _evidence(np.ones((differences.shape[1], 1), bool), differences, variances)[0][:, 0]


def _evidence(
    met: NDArray[np.bool_], ratios: Array, variances: Array
) -> tuple[Array, Array, Array]:
    """(keys, rules) each rule's log Bayes factor, and the first two moments of its effect."""
    days = met.any(axis=1)
    met, ratios, variances = met[days], ratios[:, days, None], variances[:, days, None]
    seen = ~np.isnan(ratios)
    effect = density(ratios, _GRID, variances + (p.EFFECT_SPREAD * _GRID) ** 2)
    by_day = np.where(seen, np.log(effect / density(ratios, 0.0, variances)), 0.0)
    by_rule = met.T.astype(float) @ by_day
    peak = by_rule.max(axis=2)
    posterior = _SLAB * np.exp(by_rule - peak[..., None])
    total = posterior.sum(axis=2)
    repeated = seen[..., 0] @ met.astype(float) >= 2
    log_factor = np.where(repeated, peak + np.log(total), -np.inf)
    return log_factor, posterior @ _GRID / total, posterior @ _GRID**2 / total


def harmonics(phases: Array) -> Array:
    """(..., 6) for phases of the month from 0 to 1, scaled so that the cycle has variance 1."""
    angles = 2 * np.pi * phases[..., None] * _HARMONICS
    return np.concatenate([np.cos(angles), np.sin(angles)], axis=-1) * _HARMONIC_WEIGHTS


def monthly_cycle(basis: Array, ratios: Array, variances: Array) -> Array:
    """(keys, 6) the coefficients on `basis` (days, 6): ridge fits, averaged by their evidence.

    Ratios are cut off at two standard deviations, which leaves single days to the rules.
    """
    seen = ~np.isnan(ratios)
    weights = np.where(seen, 1 / variances, 0.0)
    limit = 2 * np.sqrt(variances)
    clipped = np.where(seen, np.clip(ratios, -limit, limit), 0.0)
    # A bias of the ordinary forecast is no part of the cycle.
    clipped -= np.vecdot(weights, clipped)[:, None] / (weights.sum(axis=1, keepdims=True) + 1e-300)
    precision, axes = np.linalg.eigh((basis.T * weights[:, None]) @ basis)
    scores = ((weights * clipped) @ basis)[:, None] @ axes
    gain = 1 + _AMPLITUDES[:, None] ** 2 * precision.clip(0)[:, None]
    fits = scores * _AMPLITUDES[:, None] ** 2 / gain
    evidence = 0.5 * (fits * scores - np.log(gain)).sum(axis=2)
    chance = _AMPLITUDE_PRIOR * np.exp(evidence - evidence.max(axis=1, keepdims=True))
    averaged = (chance[..., None] * fits).sum(axis=1) / chance.sum(axis=1, keepdims=True)
    return (axes @ averaged[..., None])[..., 0]
