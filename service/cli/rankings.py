"""A backtest's rankings, for a terminal and for other programs."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import asdict, fields
from math import isnan
from statistics import fmean, geometric_mean
from typing import BinaryIO

import pyarrow as pa
from rich import box
from rich.console import Console
from rich.table import Table

from ..exports.writers import write
from ..runtime.backtest import Backtest, Score
from .summary import plain

_TYPES = {str: pa.string(), int: pa.int32(), float: pa.float64()}
_SCHEMA = pa.schema([(field.name, _TYPES[field.type]) for field in fields(Score)])  # type: ignore


def write_scores(backtests: Sequence[Backtest], form: str, out: BinaryIO) -> None:
    rows = [asdict(score) for backtest in backtests for score in backtest.ranking()]
    known = [{name: None if value != value else value for name, value in r.items()} for r in rows]
    write([pa.Table.from_pylist(known, _SCHEMA)], _SCHEMA, form, out)


def print_rankings(console: Console, backtests: Sequence[Backtest]) -> None:
    rankings = [backtest.ranking() for backtest in backtests]
    for backtest, ranking in zip(backtests, rankings, strict=True):
        _print_key(console, backtest, ranking)
    if sum(map(bool, rankings)) > 1:
        _print_overall(console, [ranking for ranking in rankings if ranking])
    spans = backtests[0].observed.shape[1]
    console.print(
        f"Errors are of {spans} equal spans of each period, forecast one period ahead. "
        "Relative is R_n, the mean absolute error, over that of repeating last week's day. "
        "In band is the share of spans inside the 90% band.",
        style="dim",
    )


def _print_key(console: Console, backtest: Backtest, ranking: Sequence[Score]) -> None:
    if not ranking:
        console.print(plain(f"{backtest.key}: too little history to score"), end="\n\n")
        return
    title = (
        f"{backtest.key}: {ranking[0].days:,} periods, {backtest.days[0]} to {backtest.days[-1]}"
    )
    console.print(plain(title), style="bold")
    table = _table("Relative", "MISE", "Uniform", "E_n", "R_n", "In band")
    for score in ranking:
        measures = map(_figure, (score.mise, score.uniform, score.e_n, score.r_n))
        relative = "-" if isnan(score.relative) else f"{score.relative:.3f}"
        table.add_row(str(score.rank), score.model, relative, *measures, f"{score.coverage:.0%}")
    console.print(table)
    ranked = {score.model for score in ranking}
    if left_out := [run.model for run in backtest.runs if run.model not in ranked]:
        console.print(f"Too little history for {', '.join(left_out)}.")
    console.print()


def _print_overall(console: Console, rankings: Sequence[Sequence[Score]]) -> None:
    by_model: dict[str, list[Score]] = defaultdict(list)
    comparable = [ranking for ranking in rankings if all(s.relative > 0 for s in ranking)]
    for score in (score for ranking in comparable for score in ranking):
        by_model[score.model].append(score)
    # A mean over fewer keys would not compare with the others.
    relative = {
        model: geometric_mean(score.relative for score in scores)
        for model, scores in by_model.items()
        if len(scores) == len(comparable)
    }
    if not relative:
        return
    console.print(f"Over {len(comparable)} keys (geometric mean)", style="bold")
    table = _table("Relative", "Keys won", "In band")
    for rank, model in enumerate(sorted(relative, key=relative.__getitem__), 1):
        won = sum(score.rank == 1 for score in by_model[model])
        coverage = fmean(score.coverage for score in by_model[model])
        table.add_row(str(rank), model, f"{relative[model]:.3f}", str(won), f"{coverage:.0%}")
    console.print(table)
    console.print()


def _table(*measures: str) -> Table:
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    table.add_column("", justify="right")
    table.add_column("Model")
    for title in measures:
        table.add_column(title, justify="right", no_wrap=True)
    return table


def _figure(value: float) -> str:
    if value >= 1e7 or 0 < value < 1e-3:
        return f"{value:.2e}"
    return f"{value:,.0f}" if value >= 100 else f"{value:#.3g}"
