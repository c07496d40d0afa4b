"""Hyndman and Shang's forecasts of principal component scores (Kosiorowski 2014, 2.3)."""

from collections.abc import Callable
from functools import cached_property
from statistics import NormalDist
from typing import ClassVar

import numpy as np
from numpy.typing import ArrayLike

from ..analysis.score_models import ScoreForecast, arima, exponential_smoothing
from ..curves import Array, CurveSpec, Day, Forecast
from ..functional.basis import Basis, bspline
from ..functional.fpca import FPCA
from .lag_one import MOST_STEPS, Succession


class HyndmanShang:
    """ŷₙ₊ₕ = f̄ + Σₖ β̂ₙ₊ₕ,ₖ φₖ, where each score βₖ is forecast on its own: (22).

    The components turn, change sign and swap ranks as FPCA learns, so a score worked out last
    week is not on today's axes, and a model that is fed one score a day learns a mixture. This
    keeps the last `window` curves instead, and projects them all on today's components.
    """

    score_model: ClassVar[Callable[[Array, int, int], ScoreForecast]]

    def __init__(
        self,
        spec: CurveSpec,
        components: int = 6,
        window: int = 182,
        forgetting: float = 0.0,
        basis: Basis | None = None,
    ) -> None:
        if window < 1:
            raise ValueError(f"window must be at least 1, got {window}")
        self.fpca = FPCA(basis or bspline(spec.bins), components, forgetting)
        self._days = Succession(spec.season)
        self._recent = np.full((window, self.fpca.basis.size), np.nan)
        self._roughness = np.zeros(spec.bins)
        self._frozen = False

    def learn_one(self, day: Day, rate: ArrayLike) -> None:
        coefficients = self.fpca.basis.coefficients(rate)
        if np.isnan(coefficients).any():
            return
        if not self._frozen:
            self.fpca.learn_one(rate)
        passed = 1 if self._days.last is None else day.index - self._days.last
        self._recent = np.roll(self._recent, -passed, axis=0)
        self._recent[-passed:] = np.nan
        self._recent[-1] = coefficients
        self._days.learn_one(day.index)
        rough = (np.asarray(rate, float) - self.fpca.basis.evaluate(coefficients)) ** 2
        gain = 1 / min(self.fpca.moments.count, len(self._recent))
        self._roughness += gain * np.nan_to_num(rough - self._roughness)
        self.__dict__.pop("scores_ahead", None)

    def freeze(self) -> None:
        """Keep the mean and the components as they are now. Later days only add scores."""
        self._frozen = True

    def forecast(self, day: Day) -> Array | None:
        if self._days.last is None:
            return None
        return self.fpca.reconstruct(self.scores_ahead.mean[self._row(day)])

    def band(self, day: Day, coverage: float = 0.9) -> Forecast | None:
        """The forecast rate with a pointwise normal band.

        The components are orthogonal, so variances add: those of the score forecasts, of the
        components left out, of the mean, and of what smoothing removed.
        """
        expected = self.forecast(day)
        if expected is None:
            return None
        fpca, functions = self.fpca, self.fpca.basis.functions
        total = ((functions @ fpca.moments.covariance) * functions).sum(axis=1)
        left_out = np.maximum(total - fpca.eigenvalues @ fpca.components**2, 0)
        scores = self.scores_ahead.variance[self._row(day)] @ fpca.components**2
        variance = scores + left_out + np.abs(total) / fpca.moments.count + self._roughness
        half_width = NormalDist().inv_cdf((1 + coverage) / 2) * np.sqrt(variance)
        return Forecast(expected, expected - half_width, expected + half_width)

    @cached_property
    def scores_ahead(self) -> ScoreForecast:
        """The score forecasts for the coming days, fitted when first asked for."""
        weekdays = self._days.weekdays
        indices = (self._days.last or 0) - np.arange(len(self._recent))[::-1]
        started = np.logical_or.accumulate(~np.isnan(self._recent[:, 0]))
        recent = self._recent[started & weekdays[indices % len(weekdays)]]
        scores = (recent - self.fpca.moments.mean) @ self.fpca.axes
        season = int(weekdays.sum())
        return type(self).score_model(scores, season, MOST_STEPS + season)

    def _row(self, day: Day) -> int:
        """Beyond the steps that were forecast, the last one on the same weekday."""
        row, season = self._days.steps_to(day.index) - 1, int(self._days.weekdays.sum())
        return min(row, MOST_STEPS + (row - MOST_STEPS) % season)


class ScoreSmoothing(HyndmanShang):
    """Scores by exponential smoothing."""

    score_model = exponential_smoothing


class ScoreArima(HyndmanShang):
    """Scores by ARIMA."""

    score_model = arima
