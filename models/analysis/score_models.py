"""Exponential smoothing and ARIMA for a few short series at once, such as component scores.

Each series gets the candidate with the lowest AICc. Candidates lie on a grid of parameters, so
a fit is a few array operations, takes a millisecond or two, and cannot fail to converge.
"""

from dataclasses import dataclass
from itertools import product

import numpy as np

from ..curves import Array
from ..functional.basis import bridge_gaps

_DAMPING = 0.9
_CYCLES_FOR_A_SEASON = 2


@dataclass(frozen=True, eq=False)
class ScoreForecast:
    mean: Array
    """(horizon, series)"""
    variance: Array
    """(horizon, series)"""
    models: tuple[str, ...]
    """The model of each series, such as ETS(A,N,A) or ARIMA(1,1,1)."""


def exponential_smoothing(series: Array, season: int, horizon: int) -> ScoreForecast:
    """Additive ETS models, with or without a damped trend and a season, for (n, series).

    eₜ = yₜ − (l + φ b + s);  l ← l + φ b + α eₜ;  b ← φ b + β eₜ;  s ← s + γ eₜ.
    A row of NaN is a missing day, on which eₜ is 0.
    """
    n, columns = len(series), np.arange(series.shape[1])
    gammas = [np.nan, 0.0, 0.1, 0.3] if _shows_season(series, season) else [np.nan]
    grid = np.array([*product([0.01, 0.1, 0.2, 0.35, 0.5, 0.7, 0.95], [0.0, 0.15], gammas)])
    alpha, trended, seasonal = grid[:, :1], grid[:, 1:2] > 0, ~np.isnan(grid[:, 2:])
    beta, gamma = alpha * grid[:, 1:2], (1 - alpha) * np.nan_to_num(grid[:, 2:])

    effects = _weekday_effects(series, season)[:, None] * seasonal
    first = np.flatnonzero(~np.isnan(series[:, 0]))[:10]
    level = (series[first, None] - effects[first % season]).mean(axis=0)
    trend, errors = np.zeros_like(level), np.zeros((n, *level.shape))
    for t, missing in enumerate(np.isnan(series[:, 0])):
        trend *= _DAMPING
        level += trend
        if not missing:
            errors[t] = error = series[t] - level - effects[t % season]
            level += alpha * error
            trend += beta * error
            effects[t % season] += gamma * error

    count = int((~np.isnan(series[:, 0])).sum())
    parameters = 2 + 2 * trended + season * seasonal
    squares = (errors**2).sum(axis=0)
    best = _aicc(squares, count, parameters).argmin(axis=0)
    h = np.arange(1, horizon + 1)[:, None]
    damped = np.cumsum(_DAMPING**h, axis=0)
    ahead = effects[(n + np.arange(horizon)) % season][:, best, columns]
    mean = level[best, columns] + damped * trend[best, columns] + ahead
    psi = alpha[best, 0] + beta[best, 0] * damped + gamma[best, 0] * (h % season == 0)
    noise = squares[best, columns] / np.maximum(count - parameters[best, 0], 1)
    names = [f"ETS(A,{'Ad' if trended[i] else 'N'},{'A' if seasonal[i] else 'N'})" for i in best]
    return ScoreForecast(mean, noise * (1 + np.cumsum(psi**2, axis=0) - psi**2), tuple(names))


@dataclass(frozen=True)
class _Filter:
    """(1 − B)ᵈ (1 − Bˢ)ᴰ / ((1 − θB)(1 − ΘBˢ)): all of an ARIMA model but its autoregression."""

    d: int
    theta: float
    season: int
    seasonal_theta: float | None
    """Θ. None is no season, and 1 cancels the difference, which leaves fixed weekday effects."""

    def polynomials(self) -> tuple[Array, Array]:
        above, below = np.array([1.0, -self.d]), np.array([1.0, -self.theta])
        if self.seasonal_theta is None:
            return above, below
        gap = np.zeros(self.season - 1)
        return (
            np.convolve(above, [1, *gap, -1]),
            np.convolve(below, [1, *gap, -self.seasonal_theta]),
        )

    @property
    def parameters(self) -> int:
        return 1 + (self.theta != 0) + self.season * (self.seasonal_theta is not None)

    def name(self, p: int) -> str:
        seasonal = "" if self.seasonal_theta is None else f"(0,1,1)[{self.season}]"
        return f"ARIMA({p},{self.d},{int(self.theta != 0)}){seasonal}"


def arima(series: Array, season: int, horizon: int) -> ScoreForecast:
    """ARIMA(p, d, q)(0, D, D) with p ≤ 2 and d, q, D ≤ 1, for (n, series). Gaps are bridged.

    The moving-average terms are searched on a grid. Given them, the autoregression solves the
    Yule-Walker equations, so it is always stationary.
    """
    from scipy.signal import lfilter

    n, count = len(series), int((~np.isnan(series[:, 0])).sum())
    seasonal = [None, 1.0, 0.85, 0.6] if _shows_season(series, season) else [None]
    thetas = [0.0, -0.4, 0.3, 0.6, 0.85]
    filters = [_Filter(d, q, season, big) for big, d, q in product(seasonal, (0, 1), thetas)]
    flat = np.tile(np.nanmean(series, axis=0), (n + horizon, 1))
    weekly = flat + _weekday_effects(series, season)[np.arange(n + horizon) % season]
    centres = [flat, weekly]
    centred = [np.apply_along_axis(bridge_gaps, 0, series - centre[:n]) for centre in centres]

    filtered = [
        lfilter(*f.polynomials(), centred[f.seasonal_theta is not None], 0) for f in filters
    ]
    autoregressions, variances = _yule_walker(np.array(filtered)[:, min(1, n - 1) :])
    parameters = np.add.outer(range(3), [f.parameters for f in filters])[..., None]
    criterion = _aicc(variances * count, count, parameters)
    orders, chosen = np.divmod(criterion.reshape(-1, series.shape[1]).argmin(axis=0), len(filters))

    means, spreads = [], []
    for k, (p, i) in enumerate(zip(orders, chosen, strict=True)):
        has_season = filters[i].seasonal_theta is not None
        above, below = filters[i].polynomials()
        above = np.convolve(above, autoregressions[p, :, i, k])
        innovations = np.pad(lfilter(above, below, centred[has_season][:, k]), (0, horizon))
        means.append((centres[has_season][:, k] + lfilter(below, above, innovations))[n:])
        psi = np.asarray(lfilter(below, above, np.eye(1, horizon)[0]))
        noise = variances[p, i, k] * n / max(count - parameters[p, i, 0], 1)
        spreads.append(noise * np.cumsum(psi**2))
    names = tuple(filters[i].name(p) for p, i in zip(orders, chosen, strict=True))
    return ScoreForecast(np.transpose(means), np.transpose(spreads), names)


def _yule_walker(series: Array) -> tuple[Array, Array]:
    """Fit (filters, n, series) for p = 0, 1, 2 by the Durbin-Levinson recursion.

    Gives the polynomials (p, 3, filters, series) and the noise variances (p, filters, series).
    """
    n = series.shape[1]
    c0, c1, c2 = ((series[:, lag:] * series[:, : max(n - lag, 0)]).sum(axis=1) for lag in range(3))
    r1, r2 = np.divide([c1, c2], c0, out=np.zeros((2, *c0.shape)), where=c0 > 0)
    partial = (r2 - r1**2) / (1 - r1**2)
    one, zero = np.ones_like(c0), np.zeros_like(c0)
    polynomials = [[one, zero, zero], [one, -r1, zero], [one, -r1 * (1 - partial), -partial]]
    return np.array(polynomials), c0 / n * np.cumprod([one, 1 - r1**2, 1 - partial**2], axis=0)


def _aicc(squares: Array, n: int, parameters: np.ndarray) -> Array:
    """Akaike's criterion, corrected for a short series."""
    fit = n * np.log(np.maximum(squares, np.finfo(float).tiny))
    return fit + 2 * parameters * n / np.maximum(n - parameters - 1, 1e-6)


def _shows_season(series: Array, season: int) -> bool:
    return season > 1 and (~np.isnan(series[:, 0])).sum() >= _CYCLES_FOR_A_SEASON * season


def _weekday_effects(series: Array, season: int) -> Array:
    """(season, series) each weekday's mean, less the mean of all."""
    deviations = series - np.nanmean(series, axis=0)
    weekday = np.arange(season)[:, None] == np.arange(len(series)) % season
    counts = weekday.astype(float) @ ~np.isnan(series)
    return weekday @ np.nan_to_num(deviations) / np.maximum(counts, 1)
