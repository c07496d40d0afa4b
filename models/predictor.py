"""One series' usual day: its forecast and interval, the rest of today, and summaries."""

from typing import ClassVar

import numpy as np

from .curves import Array, Curve, CurveSpec, Day, Forecast, Mask
from .forecasting import Forecaster
from .forecasting.auto import Auto
from .forecasting.predictors import Predictors
from .forecasting.projection import Projection, completed, project
from .forecasting.summary import Description
from .functional.fpca import FPCA
from .measures import Readings, statistic_of


class Predictor:
    """`Predictors` for one key, in curves rather than arrays."""

    transient: ClassVar = ()

    def __init__(self, spec: CurveSpec, model: str = "auto", forgetting: float = 0.0) -> None:
        self.spec = spec
        self.model = model
        self._stack = Predictors(spec, 1, model, forgetting)

    @classmethod
    def of(cls, stack: Predictors) -> "Predictor":
        """A view of a stack of one key."""
        view = object.__new__(cls)
        view.spec, view.model, view._stack = stack.spec, stack.model, stack
        return view

    @property
    def days(self) -> int:
        return int(self._stack.days[0])

    @property
    def last_day(self) -> int | None:
        return self._stack.last_day

    @property
    def forecaster(self) -> Forecaster:
        stack = self._stack
        return stack.chosen.models[0] if stack.chosen.models else Auto.of(stack.ensemble)

    @property
    def fpca(self) -> FPCA:
        """Of the curves learned so far."""
        return self._stack.summary.fpca(0)

    def learn_one(self, curve: Curve, trusted: Mask | None = None) -> None:
        """Learn a closed day. Bins that are false in `trusted` (bins,) count as missing."""
        readings = self._read(curve)
        kept = np.ones((1, self.spec.bins), bool) if trusted is None else trusted[None]
        self._stack.learn_one(curve.day, readings, kept, np.ones(1), valid=kept)

    def forecast(self, day: Day) -> Forecast | None:
        """Any day after the last one learned; None until there is enough to go on."""
        return self.pooled(day, self.spec.bins)

    def pooled(self, day: Day, parts: int, seen: Curve | None = None) -> Forecast | None:
        """The forecast of `parts` equal spans, with their own band: 24 gives hourly totals.

        With `seen`, it is of just the time that this curve observed, so that the two compare.
        """
        if not 1 <= parts <= self.spec.bins:
            raise ValueError(f"parts must be from 1 to {self.spec.bins}, got {parts}")
        if not self._knows(day):
            return None
        return Forecast(
            *self._stack.pooled(day, parts, None if seen is None else self._read(seen))[:, 0].copy()
        )

    def project(self, curve: Curve) -> Projection | None:
        """Re-forecast the open day. Bins that are missing, past or to come, are filled in."""
        readings, known = self._read(curve), self._knows(curve.day) and curve.day.exposure.any()
        return project(self._stack, curve.day, readings) if known else None

    def complete(self, curve: Curve) -> Array | None:
        """(bins,) just the `expected` of `project`, for less work."""
        day, readings = curve.day, self._read(curve)
        if not (self._knows(day) and day.exposure.any()):
            return None
        expectation = self._stack.expect(day)
        course = expectation.condition(readings).mean()
        return completed(expectation, day, readings, course, self._stack.limits)[0]

    def accept_level(self, curve: Curve) -> None:
        """Move all forecasts to the level of this curve, which may be open or already learned."""
        self._stack.accept_level(0, curve.day, self._read(curve))

    def median(self, day: Day | None = None) -> Array | None:
        """(bins,) the moving median of the days like `day`, by default the next one, as rates."""
        if not self.days:
            return None
        return self._stack.median((self.last_day or 0) + 1 if day is None else day.index)[0]

    def reasons(self, day: Day) -> dict[str, float]:
        """Why the day's forecast is not an ordinary day's: each factor on it, by name."""
        return self._stack.reasons(day)[0] if self._knows(day) else {}

    def describe(self) -> Description:
        stack = self._stack
        weights = {self.model: 1.0} if stack.chosen.models else stack.ensemble.weights(0)
        return stack.summary.describe(0, float(stack.limits[0, 0]), weights)

    def _knows(self, day: Day) -> bool:
        return not np.isnan(self._stack.rates(day)[0, 0])

    def _read(self, curve: Curve) -> Readings:
        return statistic_of(self.spec).read([curve])
