"""The report of a backtest: each key's ranking, and how the errors came about."""

from collections.abc import Sequence
from dataclasses import asdict

import numpy as np
import pandas as pd

from ...models.accuracy import errors
from ..runtime.backtest import Backtest
from .charts import BLUE, INK, ranking
from .document import Report, Section

_LEADERS = 4
_LAST_PERIODS = 7
_HEADINGS = {"mise": "MISE", "e_n": "Eₙ", "r_n": "Rₙ", "coverage": "in the 90% band"}


def backtest_report(backtests: Sequence[Backtest], inputs: Sequence[str]) -> Report:
    report = Report("Backtest", ", ".join(inputs))
    for backtest in backtests:
        _key(report.section(backtest.key), backtest)
    return report


def _key(section: Section, backtest: Backtest) -> None:
    if not (scores := backtest.ranking()):
        section.warning("There is too little history to score.")
        return
    best, runs = scores[0], {run.model: run for run in backtest.runs}
    section.facts(
        {"Periods scored": best.days, "Best model": best.model, "Its relative error": best.relative}
    )
    table = pd.DataFrame([asdict(score) for score in scores]).drop(columns=["key", "days"])
    section.table(
        "Each period is forecast before it is learned.", table, headings=_HEADINGS, highlight=0
    )

    days, yardstick = (
        np.array(backtest.days, "M8[D]"),
        errors(backtest.observed, backtest.last_week),
    )
    caption = (
        "Left: absolute error over that of repeating last week's day. "
        "Right: the error that the leaders have saved against that, period by period."
    )
    with section.chart(caption, 2, row_inches=3.4) as (bars, savings):
        ranking(bars, [score.model for score in scores], np.array([s.relative for s in scores]))
        for score in scores[:_LEADERS]:
            saved = yardstick.absolute - backtest.errors(runs[score.model]).absolute
            savings.plot(days, np.nancumsum(saved), label=score.model)

    run, last = runs[best.model], np.s_[-_LAST_PERIODS:]
    observed = backtest.observed[last]
    time = np.arange(observed.size) / observed.shape[1]
    with section.chart(f"The last periods, as {best.model} forecast them.") as (axes,):
        band = run.lower[last].ravel(), run.upper[last].ravel()
        axes.fill_between(time, *band, color=BLUE, alpha=0.15, lw=0, label="90% band")
        axes.plot(time, run.expected[last].ravel(), color=BLUE, label="forecast")
        axes.plot(time, observed.ravel(), color=INK, linewidth=1.2, label="observed")
        axes.set_xticks(range(len(observed)), [f"{day:%a %d %b}" for day in backtest.days[last]])
