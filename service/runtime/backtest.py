"""Walk forward through a key's curves as production would, and compare the models."""

from collections.abc import Callable, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass
from datetime import date
from functools import partial

import numpy as np
from numpy.typing import NDArray

from ...models.accuracy import Errors, errors
from ...models.baseline import Baseline
from ...models.curves import Array, Curve, CurveSpec
from ...models.forecasting.naive import LastWeek
from ...models.pooling import pool_observed
from ...stream.settings import MonitorSettings
from .history import History

_WARM_UP_SEASONS = 8


@dataclass(frozen=True, eq=False)
class ModelRun:
    """One model's forecasts of one key, each (days, spans); NaN where it made none."""

    model: str
    expected: Array
    lower: Array
    upper: Array


@dataclass(frozen=True)
class Score:
    """One model on one key: means over the days that every ranked model forecast."""

    key: str
    rank: int
    model: str
    days: int
    relative: float
    """Absolute error over that of repeating last week's day; NaN if that had none."""
    mise: float
    uniform: float
    e_n: float
    r_n: float
    coverage: float
    """The share of spans inside the 90% band."""


@dataclass(frozen=True, eq=False)
class Backtest:
    """One key's days after the warm-up, as totals (or mean levels) over equal spans."""

    key: str
    days: tuple[date, ...]
    observed: Array
    """(days, spans)"""
    last_week: Array
    """(days, spans) the yardstick: the same weekday as it last was, anomalous or not."""
    runs: tuple[ModelRun, ...]

    def errors(self, run: ModelRun) -> Errors:
        """Day by day."""
        return errors(self.observed, run.expected)

    def ranking(self) -> list[Score]:
        """Best first, by absolute error. A model that forecast under half the days is left out."""
        compared = ~np.isnan(self.observed + self.last_week).all(axis=1)
        made = {run: compared & ~np.isnan(self.errors(run).absolute) for run in self.runs}
        runs = [run for run in self.runs if 2 * made[run].sum() > compared.sum()]
        common = np.logical_and.reduce([compared, *(made[run] for run in runs)])
        if not common.any():
            return []
        runs.sort(key=lambda run: self.errors(run).absolute[common].mean())
        return [self._score(run, rank, common) for rank, run in enumerate(runs, 1)]

    def _score(self, run: ModelRun, rank: int, days: NDArray[np.bool_]) -> Score:
        observed = self.observed[days]
        own, yardstick = (
            errors(observed, run.expected[days]),
            errors(observed, self.last_week[days]),
        )
        absolute, unit = float(own.absolute.mean()), float(yardstick.absolute.mean())
        # Pooling leaves rounding error, which must not push a value off the band's very edge.
        slack = 1e-9 * np.nanmax(np.abs(observed))
        inside = (run.lower[days] - slack <= observed) & (observed <= run.upper[days] + slack)
        return Score(
            key=self.key,
            rank=rank,
            model=run.model,
            days=len(observed),
            relative=absolute / unit if unit > slack else np.nan,
            mise=float(own.squared.mean()),
            uniform=float(own.uniform.mean()),
            e_n=float(own.root_squared.mean()),
            r_n=absolute,
            coverage=float(inside[~np.isnan(observed + run.expected[days])].mean()),
        )


def backtest(
    history: History,
    key: str,
    models: Sequence[str],
    *,
    spans: int = 24,
    warm_up: int | None = None,
    executor: Executor | None = None,
    on_run: Callable[[], None] = lambda: None,
) -> Backtest:
    """`warm_up` periods are learned and not scored: by default eight weeks, or a third of all."""
    monitor, curves = history.monitor, history.curves(key)
    spec, spans = monitor.spec, min(spans, monitor.spec.bins)
    if warm_up is None:
        warm_up = min(_WARM_UP_SEASONS * max(spec.season, 3), max(len(curves) // 3, 1))
    walk = partial(walk_forward, curves, spec, monitor.settings.for_key(key), spans, warm_up)
    runs = []
    for run in (executor.map if executor else map)(walk, models):
        runs.append(run)
        on_run()
    scored = curves[warm_up:]
    values = np.reshape([curve.values for curve in scored], (-1, spec.bins))
    return Backtest(
        key=key,
        days=tuple(monitor.schedule.date(curve.day.index) for curve in scored),
        observed=_pooled(values, scored, spec, spans),
        last_week=_last_week(curves, spec, spans)[warm_up:],
        runs=tuple(runs),
    )


def walk_forward(
    curves: Sequence[Curve],
    spec: CurveSpec,
    settings: MonitorSettings,
    spans: int,
    warm_up: int,
    model: str,
) -> ModelRun:
    """Forecast each day before learning it, withholding anomalies as the monitor does."""
    baseline = Baseline(spec, settings.band_settings(), model, settings.forgetting)
    rows = np.full((3, len(curves), spans), np.nan)
    for row, curve in enumerate(curves):
        if row >= warm_up:
            forecast = baseline.predictor.pooled(curve.day, spans, seen=curve)
            if forecast is not None:
                rows[:, row] = forecast.expected, forecast.lower, forecast.upper
        baseline.learn_one(curve)
    return ModelRun(model, *rows[:, warm_up:])


def _last_week(curves: Sequence[Curve], spec: CurveSpec, spans: int) -> Array:
    model, rows = LastWeek(spec), np.full((len(curves), spec.bins), np.nan)
    for row, curve in zip(rows, curves, strict=True):
        if (rate := model.forecast(curve.day)) is not None:
            expected = rate * curve.exposure if spec.additive else rate
            row[:] = np.where(np.isnan(curve.values), np.nan, expected)
        model.learn_one(curve.day, curve.rate(spec))
    return _pooled(rows, curves, spec, spans)


def _pooled(rows: Array, curves: Sequence[Curve], spec: CurveSpec, spans: int) -> Array:
    trials = np.reshape([curve.events for curve in curves], rows.shape)
    weighed = trials if spec.measure == "ratio" else None
    return pool_observed(rows, spans, additive=spec.additive, trials=weighed)
