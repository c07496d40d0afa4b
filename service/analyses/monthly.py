"""The report after Fei (2023)."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from ...models.analysis.monthly import GRID, MonthlyAnalysis
from ...models.analysis.penalised import smooth_at_each_penalty
from ...models.curves import Array
from ..reports import BLUE, GREY, INK, RED, Section
from ..reports.charts import bundle
from .study import KeyFindings, Study, long_table

_METHOD = (
    "A month's absolute daily returns are spaced evenly on [0, 1] and smoothed into a curve. Each "
    "curve is regressed on the month before's at the same t. A permutation F-test shows where that "
    "holds, and the last months are all forecast from the end of the fit."
)
_HEADINGS = {
    "p_value": "p of the largest F",
    "significant_share": "significant share of t",
    "slope_at_0": "β₁(0)",
    "slope_at_1": "β₁(1)",
    "forecast_wmse": "WMSE, forecast",
    "smoothed_wmse": "WMSE, smoothed",
    "forecast_mae": "mean absolute error, forecast",
    "smoothed_mae": "mean absolute error, smoothed",
}
_PERCENT = 100
_TIME = "time in the month, t"


def report(
    study: Study[pd.Series], analyse: Callable[[pd.Series], MonthlyAnalysis], level: float
) -> KeyFindings:
    overview, rows = study.begin("Volatility within the month", "Fei (2023)", _METHOD), []
    for name, analysis in study.each(analyse):
        section, errors = study.section(name, key=name), _errors(analysis)
        rows.append({"key": name} | _summary(analysis, level))
        _export(section, analysis, level)
        if study.may_draw():
            _draw_curves(section, analysis)
            _draw_model(section, analysis, level)
            _draw_forecasts(section, analysis, errors)
            caption = "Errors against the daily returns, as fractions."
            section.table(caption, errors, name="errors", headings=_HEADINGS)
        else:
            section.export("errors", errors)
    summary = pd.DataFrame(rows)
    overview.table("The fit to each key.", summary, name="summary", headings=_HEADINGS)
    return study.end(summary)


def _summary(analysis: MonthlyAnalysis, level: float) -> dict[str, object]:
    return {
        "months": len(analysis.months),
        "outlier": str(analysis.months[analysis.outlier].month),
        "slope_at_0": analysis.model.slope[0],
        "slope_at_1": analysis.model.slope[-1],
        "significant_share": float((analysis.test.pointwise_p_values <= level).mean()),
        "p_value": analysis.test.p_value,
    }


def _errors(analysis: MonthlyAnalysis) -> pd.DataFrame:
    tested, rows = slice(analysis.training, None), []
    for month, forecast, smoothed in zip(
        analysis.months[tested], analysis.forecasts, analysis.curves[tested], strict=True
    ):
        curves = {"forecast": forecast, "smoothed": smoothed}
        rows.append(
            {"month": str(month.month)}
            | {f"{kind}_wmse": month.wmse(curve) for kind, curve in curves.items()}
            | {f"{kind}_mae": month.mean_absolute_error(curve) for kind, curve in curves.items()}
        )
    return pd.DataFrame(rows)


def _export(section: Section, analysis: MonthlyAnalysis, level: float) -> None:
    model, test = analysis.model, analysis.test
    forecasts = np.vstack([np.full((analysis.training, len(GRID)), np.nan), analysis.forecasts])
    months = {"month": [str(month.month) for month in analysis.months]}
    section.export(
        "curves", long_table(months, {"t": GRID}, smoothed=analysis.curves, forecast=forecasts)
    )
    columns = {
        "t": GRID,
        "intercept": model.intercept,
        "slope": model.slope,
        "f": test.observed,
        "pointwise_critical_value": test.pointwise_critical_value(level),
        "maximum_critical_value": test.maximum_critical_value(level),
        "pointwise_p_value": test.pointwise_p_values,
    }
    section.export("model", pd.DataFrame(columns))


def _draw_curves(section: Section, analysis: MonthlyAnalysis) -> None:
    months, smoothed = analysis.months[: analysis.training], analysis.smoothed
    section.facts(
        {
            "Months fitted": analysis.training,
            "Months forecast": len(analysis.forecasts),
            "Smoothing penalty": f"{smoothed.penalty:.3g}",
            "Degrees of freedom": f"{smoothed.degrees_of_freedom.mean():.1f}",
            "Model penalty": f"{analysis.penalty:.3g}",
        }
    )
    curves: Array = _PERCENT * analysis.curves[: analysis.training]
    fits = smooth_at_each_penalty([m.times for m in months], [m.volatility for m in months])
    with section.chart("The months that were fitted, and the choice of how smooth.", 2) as (
        every,
        gcv,
    ):
        bundle(every, GRID, curves, BLUE)
        every.plot(
            GRID,
            curves[analysis.outlier],
            "--",
            color=RED,
            label=str(months[analysis.outlier].month),
        )
        every.set(title="Smoothed volatility, %", xlabel=_TIME)
        scores = [_PERCENT**2 * fit.gcv.mean() for fit in fits]
        gcv.plot(np.log10([fit.penalty for fit in fits]), scores)
        gcv.axvline(
            np.log10(smoothed.penalty), color=INK, linewidth=1, linestyle=":", label="penalty used"
        )
        gcv.set(
            title="Mean GCV", xlabel="log₁₀ λ", ylim=(0.95 * min(scores), 1.5 * min(scores) or None)
        )


def _draw_model(section: Section, analysis: MonthlyAnalysis, level: float) -> None:
    model, test = analysis.model, analysis.test
    caption = f"The concurrent AR(1) model, and its permutation test at {level * 100:g}%."
    with section.chart(caption, 3) as (intercept, slope, f):
        intercept.plot(GRID, _PERCENT * model.intercept)
        intercept.set(title="Intercept β₀(t), %", xlabel=_TIME)
        slope.plot(GRID, model.slope)
        slope.set(title="Slope β₁(t)", xlabel=_TIME)
        for axes in (intercept, slope):
            axes.axhline(0, color=GREY, linewidth=0.8)
        f.plot(GRID, test.observed)
        f.plot(
            GRID,
            test.pointwise_critical_value(level),
            "--",
            color=RED,
            label="pointwise critical value",
        )
        f.axhline(
            test.maximum_critical_value(level),
            color=INK,
            linestyle=":",
            label="maximum critical value",
        )
        f.set(title="F(t)", xlabel=_TIME, ylim=(0, None))


def _draw_forecasts(section: Section, analysis: MonthlyAnalysis, errors: pd.DataFrame) -> None:
    shown = range(analysis.training, len(analysis.months))[:12]
    caption = "Forecasts of months that the fit has not seen, in percent."
    with section.chart(caption, len(shown), columns=4, row_inches=1.7, share=True) as panels:
        for axes, index, forecast in zip(panels, shown, analysis.forecasts, strict=False):
            month = analysis.months[index]
            axes.plot(
                month.times, _PERCENT * month.volatility, "o", color=GREY, markersize=3, label="day"
            )
            axes.plot(GRID, _PERCENT * analysis.curves[index], color=BLUE, label="smoothed")
            axes.plot(GRID, _PERCENT * forecast, "--", color=RED, label="forecast")
            axes.set_title(str(month.month))
            axes.margins(x=0.04)
    with section.chart("WMSE by months ahead, in squared percent.", row_inches=2.2) as (axes,):
        ahead = np.arange(1, len(errors) + 1)
        axes.plot(ahead, _PERCENT**2 * errors["smoothed_wmse"], "o-", color=BLUE, label="smoothed")
        axes.plot(ahead, _PERCENT**2 * errors["forecast_wmse"], "s--", color=RED, label="forecast")
        axes.set(xticks=ahead[:: len(ahead) // 24 + 1], ylim=(0, None))
