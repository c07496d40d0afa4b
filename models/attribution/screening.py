"""Screen the slices of a ratio for one that fails while the whole still looks nearly normal.

An issuer with a tenth of the traffic that declines 70% moves the whole ratio by a few standard
deviations in a quarter of an hour, and its own by ten.
"""

from collections.abc import Sequence

import numpy as np
from scipy.special import logit, ndtri, xlogy

from ..curves import Array
from ..pooling import cumulative

WINDOWS = (1, 2, 3, 6, 12)
"""In slots. A longer departure is for the whole ratio's own band to find."""
PEAKS_KEPT, PEAKS_NEEDED = 21, 7
_OVER_TYPICAL_PEAK = 1.3
"""The least such factor, as quartiles of a few days are rough. With binomial noise, it gives about
Bonferroni's bound."""
_LEAST_WANDER = 0.15
"""Of a healthy slice's log-odds, so that no volume makes a mood significant."""
_WELL_FILLED = 5
"""Expected events of the rarer outcome, from which log-odds are about normal."""
_SHARE_OF_ALARMS = 0.25
"""Of the false-alarm rate, as a bound: a breach has yet to be confirmed as a cause."""


def window_scores(
    trials: Array, successes: Array, usual: Array, worth: Array, wanders: Sequence[float]
) -> Array:
    """(windows, slices, slots) a slice's change δ of log-odds over its deviation, at each slot.

    `trials` and `successes` are (slices, slots). Each slice's `usual` ratio is known from `worth`
    trials, which tempers the binomial deviance D (Williams 1982). The variance is δ²/D from
    sampling, plus that of healthy slices' wandering, as past days have shown it. Without the
    latter, the score would be ±√D.
    """
    running = cumulative(np.array([trials, successes]))
    ends = np.arange(1, trials.shape[1] + 1)
    windows = [running[..., 1:] - running[..., np.maximum(ends - n, 0)] for n in WINDOWS]
    n, s = np.maximum(np.stack(windows, axis=1), 0)
    due, failed = np.maximum(n * usual[:, None], 1e-300), np.maximum(n - s, 0)
    deviance = 2 * (xlogy(s, s / due) + xlogy(failed, failed / np.maximum(n - due, 1e-300)))
    deviance = np.maximum(deviance, 1e-12) / (1 + n / worth[:, None])
    effect = _effect(n, s, usual)
    variance = max(np.quantile(wanders, 0.75) if wanders else 0, _LEAST_WANDER**2)
    return np.sign(s - due) * np.abs(effect) / np.sqrt(effect**2 / deviance + variance)


def wander(trials: Array, successes: Array, usual: Array) -> float:
    """The variance of slices' log-odds beyond sampling, over a day's longest windows.

    It is DerSimonian and Laird's (1986) estimate, with every well-filled window weighed alike.
    """
    starts = np.arange(0, trials.shape[1], max(WINDOWS))
    n, s = np.add.reduceat([trials, successes], starts, axis=2)
    information = n * (usual * (1 - usual))[:, None]
    if not (filled := information >= _WELL_FILLED).any():
        return 0.0
    return float(np.mean(_effect(n, s, usual)[filled] ** 2 - 1 / information[filled]))


def _effect(trials: Array, successes: Array, usual: Array) -> Array:
    odds = (successes + 0.5) / (np.maximum(trials - successes, 0) + 0.5)
    return np.log(odds) - logit(usual)[:, None]


def threshold(peaks: Sequence[float], tests: int, false_alarm_rate: float) -> float:
    """Bonferroni's bound, or more where past days' highest scores show more than binomial noise.

    Were those peaks log-normal, one in 300 would pass their median times the square of the ratio
    of their quartiles.
    """
    by_chance = -ndtri(_SHARE_OF_ALARMS * false_alarm_rate / (2 * tests))
    low, median, high = np.quantile(peaks, [0.25, 0.5, 0.75])
    return float(max(by_chance, median * max(_OVER_TYPICAL_PEAK, (high / low) ** 2)))


def log_odds_of_recovery(trials: float, successes: float, usual: float, faulty: float) -> float:
    """The log-likelihood ratio of the usual ratio against the faulty one."""
    failures = trials - successes
    return float(successes * np.log(usual / faulty) + failures * np.log((1 - usual) / (1 - faulty)))
