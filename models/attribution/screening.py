"""Screen the slices of a ratio for one that fails while the whole still looks nearly normal.

An issuer with a tenth of the traffic that declines 70% moves the whole ratio by a few standard
deviations in a quarter of an hour, and its own by ten.
"""

from collections.abc import Sequence

import numpy as np
from scipy.special import ndtri, xlogy

from ..curves import Array

WINDOWS = (1, 2, 3, 6, 12)
"""In slots. A longer departure is for the whole ratio's own band to find."""
PEAKS_KEPT, PEAKS_NEEDED = 21, 7
_OVER_TYPICAL_PEAK = 1.3
"""The least such factor, as quartiles of a few days are rough. With binomial noise, it gives about
Bonferroni's bound."""
_WANDER = 0.25
"""How far a healthy slice's log-odds may move, so that no volume makes a mood significant."""
_SHARE_OF_ALARMS = 0.25
"""Of the false-alarm rate, as a bound: a breach has yet to be confirmed as a cause."""


def window_scores(trials: Array, successes: Array, usual: Array, worth: Array) -> Array:
    """(windows, slices, slots) the signed root of the binomial deviance, up to each slot's end.

    `trials` and `successes` are (slices, slots). Each slice's `usual` ratio is known from `worth`
    trials. That, and its wandering, temper the score (Williams 1982).
    """
    running = np.pad(np.cumsum([trials, successes], axis=2), ((0, 0), (0, 0), (1, 0)))
    ends = np.arange(1, trials.shape[1] + 1)
    windows = [running[..., 1:] - running[..., np.maximum(ends - n, 0)] for n in WINDOWS]
    n, s = np.maximum(np.stack(windows, axis=1), 0)
    due, failed = np.maximum(n * usual[:, None], 1e-300), np.maximum(n - s, 0)
    deviance = 2 * (xlogy(s, s / due) + xlogy(failed, failed / np.maximum(n - due, 1e-300)))
    dispersion = 1 + n * (1 / worth + _WANDER**2 * usual * (1 - usual))[:, None]
    return np.sign(s - due) * np.sqrt(np.maximum(deviance, 0) / dispersion)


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
