"""The reports after Kosiorowski (2014): on a user's days, and the simulation study."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ...models.analysis.comparison import Comparison, Design, compare_methods, simulation_study
from ...models.analysis.regression import Regression, fully_functional
from ...models.analysis.samples import observed, step_cells
from ...models.analysis.simulation import SCENARIOS
from ...models.curves import Array, CurveSpec, Day
from ...models.forecasting.hyndman_shang import HyndmanShang, ScoreArima, ScoreSmoothing
from ...models.functional.basis import midpoints
from ...models.functional.median import deepest
from ...models.pooling import pool_observed
from ..reports import BLUE, INK, RED, Report, Section
from ..reports.charts import bundle, heatmap, ranking
from .clock import weekday_name
from .inputs import Days
from .study import KeyFindings, Progress, Study, long_table

_PAPER = "Kosiorowski (2014)"
_METHOD = (
    "Each method forecasts the second half of the days, one day ahead. "
    "E_n is the L² distance from the smoothed day and R_n the L¹ distance. Effectiveness is the "
    "lowest error among the paper's methods over a method's own."
)
_SCENARIOS = (
    "Each series is FAR(1), driven by Brownian bridges. In drifting ones the mean rises and the "
    "noise doubles. In those with outliers one day in ten is shifted far up or down; the methods "
    "learn from such days, and are scored on the curves without the shift."
)
_HEADINGS = {"e_n": "E_n", "r_n": "R_n", "in_paper": "in the paper", "r_squared": "mean R²(t)"}
_MOST_POINTS = 96


@dataclass(frozen=True, eq=False)
class _ComparisonKey:
    days: Days
    curves: Array
    comparison: Comparison
    regression: Regression

    @property
    def t(self) -> Array:
        return midpoints(self.curves.shape[1])

    @property
    def dates(self) -> np.ndarray:
        return self.days.frame.index.to_numpy().astype("datetime64[D]")

    @property
    def unit(self) -> str:
        return self.days.unit + (" per hour" if self.days.additive else "")


def report(study: Study[Days], design: Design, horizon: int) -> KeyFindings:
    overview = study.begin("Forecasting methods compared", _PAPER, _method(design))
    rows = []
    for name, key in study.each(lambda days: _analyse(days, design)):
        section, table = study.section(name, key=name), _ranking([key.comparison])
        best = table[table["in_paper"]].iloc[0]
        r_squared = key.regression.r_squared.mean()
        rows.append(
            {
                "key": name,
                "best_method": best["method"],
                **best[["e_n", "r_n"]],
                "r_squared": r_squared,
            }
        )
        models = _hyndman_shang(key, design)
        _export(section, key, models, horizon)
        if study.may_draw():
            _show_ranking(section, table, key.unit)
            _draw_components(section, key, models["ETS"])
            _draw_forecasts(section, key, models, horizon)
            _draw_regression(section, key)
        else:
            section.export("ranking", table)
    summary = pd.DataFrame(rows)
    overview.table("The best of the paper's methods.", summary, name="summary", headings=_HEADINGS)
    return study.end(summary)


def simulation_report(
    days: int, replications: int, design: Design, seed: int, on_progress: Progress
) -> KeyFindings:
    page = Report(
        "Simulation study", f"{replications} series of {days} days of each kind, after {_PAPER}"
    )
    overview, errors = page.section("Overview"), {}
    for done, scenario in enumerate(SCENARIOS):
        on_progress(done, len(SCENARIOS))
        comparisons = simulation_study(scenario, days, replications, design, seed)
        section, table = page.section(scenario.capitalize()), _ranking(comparisons)
        curves = comparisons[0].smoothed
        with section.chart("The first series.", 2, row_inches=2.3) as (everyday, levels):
            bundle(everyday, midpoints(curves.shape[1]), curves, BLUE)
            everyday.set(title="Curves", xlabel="t")
            levels.plot(curves.mean(axis=1), linewidth=1)
            levels.set(title="Each curve's mean", xlabel="day")
        _show_ranking(section, table, "over all the series", name=None)
        section.export(
            "ranking", table.assign(scenario=scenario).reindex(columns=["scenario", *table])
        )
        errors[scenario] = table.set_index("method")["e_n"]
    summary = pd.concat(errors, axis=1).reset_index()
    overview.text(_method(design))
    overview.text(_SCENARIOS)
    overview.table("Mean E_n in each kind of series.", summary, name="summary")
    return KeyFindings(page, summary, {})


def _method(design: Design) -> str:
    when = "again after every day" if design.refit else "on the first half"
    return f"{_METHOD} Means, components and kernels are estimated {when}."


def _analyse(days: Days, design: Design) -> _ComparisonKey:
    rates = days.without_censored().to_numpy()
    bins = rates.shape[1]
    curves = pool_observed(rates, step_cells(bins, days.grain, _MOST_POINTS), additive=False)
    if days.additive:
        curves *= bins * 3600e6 / days.clock.length
    comparison = compare_methods(curves, design)
    present = comparison.smoothed[observed(curves)]
    if not np.ptp(present, axis=0).max() > 1e-9 * np.abs(present).max():
        raise ValueError("every day is the same, so there is nothing to compare")
    pairs = np.flatnonzero(observed(curves[:-1]) & observed(curves[1:]))
    regression = fully_functional(curves[pairs], curves[pairs + 1], design.splines, design.splines)
    return _ComparisonKey(days, curves, comparison, regression)


def _ranking(comparisons: Sequence[Comparison]) -> pd.DataFrame:
    rows = [
        (result.method, result.published, result.e_n.mean(), result.r_n.mean())
        for comparison in comparisons
        for result in comparison.results
    ]
    errors = pd.DataFrame(rows, columns=["method", "in_paper", "e_n", "r_n"])
    table = (
        pd.DataFrame(errors.groupby(["method", "in_paper"]).mean()).reset_index().sort_values("e_n")
    )
    return table.assign(effectiveness=table["e_n"][table["in_paper"]].min() / table["e_n"])


def _hyndman_shang(key: _ComparisonKey, design: Design) -> dict[str, HyndmanShang]:
    """Both kinds, having learned every day."""
    points = len(key.t)
    spec, basis = CurveSpec(points, "mean", season=1), design.basis(points)
    kinds = {"ETS": ScoreSmoothing, "ARIMA": ScoreArima}
    models = {name: kind(spec, design.components, basis=basis) for name, kind in kinds.items()}
    for index, curve in enumerate(key.comparison.smoothed):
        for model in models.values():
            model.learn_one(Day(index, np.ones(points)), curve)
    return models


def _ahead(key: _ComparisonKey, model: HyndmanShang, horizon: int) -> dict[str, Array]:
    days = (Day(len(key.curves) + step, np.ones(len(key.t))) for step in range(horizon))
    bands = [vars(model.band(day)) for day in days]
    return {name: np.array([band[name] for band in bands]) for name in bands[0]}


def _export(
    section: Section, key: _ComparisonKey, models: dict[str, HyndmanShang], horizon: int
) -> None:
    results, times = key.comparison.results, key.days.clock.times(key.t)
    methods, days = (
        {"method": [r.method for r in results]},
        {"day": key.dates[key.comparison.test_days]},
    )
    section.export(
        "errors",
        long_table(methods, days, e_n=[r.e_n for r in results], r_n=[r.r_n for r in results]),
    )
    section.export(
        "r_squared", pd.DataFrame({"time": times, "r_squared": key.regression.r_squared})
    )
    for name, model in models.items():
        ahead = {"scores_by": [name] * horizon, "day": key.dates[-1] + np.arange(1, horizon + 1)}
        section.export(
            "forecasts", long_table(ahead, {"time": times}, **_ahead(key, model, horizon))
        )


def _show_ranking(
    section: Section, table: pd.DataFrame, unit: str, name: str | None = "ranking"
) -> None:
    with section.chart(f"Mean errors ({unit}).", 2, row_inches=2.4) as panels:
        for axes, error in zip(panels, ("e_n", "r_n"), strict=True):
            ranking(axes, list(table["method"]), table[error].to_numpy())
            axes.set_title(_HEADINGS[error])
    best = int(table["in_paper"].to_numpy().argmax())
    section.table("The ranking.", table, name=name, headings=_HEADINGS, highlight=best)


def _draw_components(section: Section, key: _ComparisonKey, model: HyndmanShang) -> None:
    fpca, smoothed, clock = model.fpca, key.comparison.smoothed, key.days.clock
    present, scores = smoothed[observed(smoothed)], fpca.scores(smoothed)
    with section.chart(f"The smoothed days ({key.unit}).", 2) as (series, everyday):
        series.plot(key.dates, smoothed.mean(axis=1), linewidth=1)
        series.set_title("Each day's mean")
        bundle(everyday, key.t, present)
        everyday.plot(key.t, fpca.mean, color=BLUE, label="mean")
        everyday.plot(key.t, deepest(present), "--", color=RED, label="Fraiman-Muniz median")
        everyday.set_title("All days")
        clock.label(everyday.xaxis)
    shown = min(len(fpca.shares), 3)
    caption = "Hyndman and Shang's decomposition: principal components above, their scores below."
    with section.chart(caption, 2 * shown, columns=shown, row_inches=2) as panels:
        for k in range(shown):
            panels[k].plot(key.t, fpca.components[k])
            panels[k].set_title(f"φ{k + 1}: {fpca.shares[k]:.0%}")
            clock.label(panels[k].xaxis)
            panels[shown + k].plot(key.dates, scores[:, k], color=INK, linewidth=0.7)
            panels[shown + k].set_title(model.scores_ahead.models[k])


def _draw_forecasts(
    section: Section, key: _ComparisonKey, models: dict[str, HyndmanShang], horizon: int
) -> None:
    comparison = key.comparison
    caption = f"The days to come, by forecasts of the scores, with 90% bands ({key.unit})."
    with section.chart(caption, len(models), share=True, row_inches=2.4) as panels:
        for axes, (name, model) in zip(panels, models.items(), strict=True):
            x, ahead = (np.arange(horizon)[:, None] + key.t).ravel(), _ahead(key, model, horizon)
            axes.fill_between(
                x, ahead["lower"].ravel(), ahead["upper"].ravel(), alpha=0.2, linewidth=0
            )
            axes.plot(x, ahead["expected"].ravel())
            axes.set(title=name, xlabel=f"days after {key.dates[-1]}")
    published = [result for result in comparison.ranking() if result.published]
    week = comparison.test_days[-7:]
    x = (np.arange(len(week))[:, None] + key.t).ravel()
    weekdays = [weekday_name(day.weekday()) for day in key.dates[week].tolist()]
    caption = f"The last days, to {key.dates[week[-1]]}, as each method forecast them."
    with section.chart(caption, len(published), columns=2, row_inches=1.8, share=True) as panels:
        for axes, result in zip(panels, published, strict=True):
            axes.plot(
                x, comparison.smoothed[week].ravel(), color=INK, linewidth=1, label="smoothed day"
            )
            axes.plot(
                x, result.forecasts[-7:].ravel(), "--", color=RED, linewidth=1.3, label="forecast"
            )
            axes.set_xticks(np.arange(len(week)) + 0.5, weekdays)
            axes.set_title(result.method)


def _draw_regression(section: Section, key: _ComparisonKey) -> None:
    regression, clock = key.regression, key.days.clock
    with section.chart("Fully functional regression of each day on the one before.", 3) as panels:
        kernel, residuals, r_squared = panels
        heatmap(kernel, regression.kernel)
        kernel.set(title="β(s, t)", xlabel="yesterday", ylabel="today")
        bundle(residuals, key.t, regression.residuals, BLUE)
        residuals.set_title("Residuals")
        r_squared.plot(key.t, regression.r_squared)
        r_squared.set(title=f"R²(t), mean {regression.r_squared.mean():.2f}", ylim=(0, 1))
        clock.label(kernel.yaxis, *(axes.xaxis for axes in panels))
