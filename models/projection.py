"""The rest of today, re-forecast from the day so far."""

from dataclasses import dataclass

import numpy as np

from .basis import midpoints
from .curves import Array, CurveSpec, or_zero
from .intervals import ErrorHistory, error_quantiles, provisional_margins
from .pooling import pool

_BLOCKS = 24
_MEMORY = 1 / 8
"""The share of a day over which a passing departure decays by a factor of e."""
_MIN_DAYS = 5


@dataclass(frozen=True, eq=False)
class Projection:
    """Where today is heading."""

    expected: Array
    """(bins,) the values seen so far, and the re-forecast elsewhere; NaN at no exposure."""
    total: float
    """At the close: the day's total, or for levels its mean."""
    lower: float
    """With `upper`, the 90% interval of `total`."""
    upper: float


class Departure:
    """How a day's errors hang together, as a Gaussian process on hourly blocks.

    observed − expected = size·(day-long + passing) + √size·noise, where size is the forecast
    itself, or 1 for a mean. The three variances are fitted to the products of past errors.
    """

    def __init__(self, history: ErrorHistory) -> None:
        self._history, self.spec = history, history.spec
        self._blocks = min(_BLOCKS, history.cells)
        errors, sizes = self._past()
        times = midpoints(self._blocks)
        passing = np.exp(-np.abs(times[:, None] - times) / _MEMORY)
        self._noise, self._kernel = 1.0, np.zeros_like(passing)
        if len(errors) >= _MIN_DAYS and sizes.any() and errors.any():
            self._fit(pool(errors, self._blocks), pool(sizes, self._blocks).clip(0), passing)

    def correction(self, expected: Array, observed: Array) -> Array:
        """(bins,) what to add to `expected`, given `observed` (bins,), NaN where still unknown."""
        seen = ~np.isnan(expected + observed)
        size = _size(or_zero(expected), ~np.isnan(expected), self.spec)
        errors = pool(np.where(seen, observed - expected, 0.0), self._blocks)
        relative = self._infer(errors, pool(size * seen, self._blocks))
        return size * np.interp(midpoints(len(size)), midpoints(self._blocks), relative)

    def margins(self, expected: Array, ahead: Array) -> Array:
        """(2,) bounds on the error of the total over the bins `ahead` (bins,), from 0 to 1.

        They are the errors that the same re-forecast, at the same time, made on past days.
        """
        errors, sizes = self._past()
        cells = errors.shape[1]
        later = pool(ahead, cells) * cells / len(ahead)
        known, unknown = (pool(sizes * part, self._blocks) for part in (1 - later, later))
        relative = self._infer(pool(errors * (1 - later), self._blocks), known)
        missed = errors @ later - (relative * unknown).sum(axis=1)
        spread = self._spread(unknown)
        if not (spread > 0).any():
            return provisional_margins(np.array([np.nansum(expected * ahead)]), self.spec)[:, 0]
        today = pool(_size(or_zero(expected), ahead, self.spec) * ahead, self._blocks)
        scores = missed[spread > 0] / spread[spread > 0]
        return error_quantiles(scores[None], self._history.tail)[:, 0] * self._spread(today)

    def _past(self) -> tuple[Array, Array]:
        """(days, cells) errors and sizes."""
        expected, observed, weight = self._history.totals()
        return observed - expected, _size(expected, weight, self.spec)

    def _fit(self, errors: Array, sizes: Array, passing: Array) -> None:
        from scipy.optimize import nnls

        unit = sizes[sizes > 0].mean()
        root = np.sqrt(sizes + 0.05 * unit)
        z, scaled = errors / root, sizes / root
        # Left as they are, one huge payment or one strange day would decide the fit.
        limit = np.quantile(np.abs(z[sizes > 0]), 0.98)
        z = z.clip(-limit, limit)
        loading = scaled**2 / unit
        within = np.array([loading, loading, scaled / root, z**2]).reshape(4, -1)
        # Two blocks' products differ from day to day only in weight, so one row serves all days.
        weight, products = np.sqrt(loading.T @ loading), (scaled * z).T @ (scaled * z) / unit
        apart = (weight > 0) & ~np.eye(self._blocks, dtype=bool)
        weight = weight[apart]
        between = [weight, weight * passing[apart], 0 * weight, products[apart] / weight]
        rows = np.hstack([within, between]).T
        (lasting, brief, noise), _ = nnls(rows[:, :3], rows[:, 3])
        self._kernel = (lasting + brief * passing) / unit
        self._noise = max(noise, 0.02 * (lasting + brief)) or 1.0

    def _infer(self, errors: Array, sizes: Array) -> Array:
        """(..., blocks) the relative departure to expect, given errors where sizes are known."""
        system = sizes[..., :, None] * self._kernel + self._noise * np.eye(self._blocks)
        evidence = np.where(sizes > 0, errors, 0.0)
        solved = np.linalg.solve(system, evidence[..., None]).astype(float)
        return solved[..., 0] @ self._kernel

    def _spread(self, sizes: Array) -> Array:
        variance = ((sizes @ self._kernel) * sizes + self._noise * sizes).sum(axis=-1)
        return np.sqrt(variance.clip(0))


def completed(departure: Departure, expected: Array, observed: Array, floor: float) -> Array:
    """(bins,) `observed`, with the re-forecast where it is NaN. That is never below `floor`."""
    revised = np.maximum(expected + departure.correction(expected, observed), floor)
    return np.where(np.isnan(observed), revised, observed)


def project(departure: Departure, expected: Array, observed: Array, floor: float) -> Projection:
    """As `completed`, with the total and its interval."""
    ahead = np.isnan(observed) & ~np.isnan(expected)
    values = completed(departure, expected, observed, floor)
    total = float(np.nansum(values))
    below, above = departure.margins(expected, ahead.astype(float)) if ahead.any() else (0.0, 0.0)
    least = float(np.nansum(observed)) + floor * ahead.sum() if ahead.any() else total
    bounds = total, max(total + min(below, 0.0), least), total + max(above, 0.0)
    divisor = 1 if departure.spec.additive else np.count_nonzero(~np.isnan(values))
    return Projection(values, *(float(bound / divisor) for bound in bounds))


def _size(expected: Array, weight: np.ndarray, spec: CurveSpec) -> Array:
    return weight.astype(float) if spec.measure == "mean" else np.abs(expected)
