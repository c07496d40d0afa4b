import os
import sys
from collections.abc import Sequence
from contextlib import nullcontext
from itertools import count
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from ....stream.errors import ConfigError, InputError
from ...config import Config
from ..options import EVENTS, FILES, MODELS, TIME, Files, MonitorName, ReportFile, configured

if TYPE_CHECKING:
    from concurrent.futures import Executor
    from contextlib import AbstractContextManager

    from ...runtime.backtest import Backtest

Format = Literal["table", "csv", "json"]
_SUFFIXES: dict[str, Format] = {".csv": "csv", ".json": "json"}
# Below this many runs, starting the workers takes longer than they save.
_RUNS_WORTH_WORKERS = 8


@configured(EVENTS, TIME, MODELS, FILES)
def backtest(
    config: Config,
    files: Files,
    model: Annotated[
        list[str] | None, typer.Option(help="A model to try; repeat it for more. Default: all.")
    ] = None,
    only: Annotated[list[str] | None, typer.Option(metavar="KEY", help="Only this key.")] = None,
    spans: Annotated[
        int, typer.Option(min=1, metavar="N", help="Score a period as N equal spans.")
    ] = 24,
    warm_up: Annotated[
        int | None,
        typer.Option(
            min=0, metavar="N", help="Periods not scored. Default: 56 days, or a third of all."
        ),
    ] = None,
    # Its name hides the flag for the input's format, which is then detected or configured.
    format: Annotated[
        Format | None,
        typer.Option(help="Default: table, or what the output's name ends in."),
    ] = None,
    output: Annotated[Path | None, typer.Option("--output", "-o", help="Default: stdout.")] = None,
    monitor: MonitorName = None,
    report: ReportFile = None,
) -> None:
    """Walk forward through files of past events, and rank the forecasters."""
    from ...runtime.backtest import backtest as run
    from ...runtime.history import history
    from ..progress import ProgressDisplay

    models = _models(model or ())
    if output is not None and not output.parent.is_dir():
        raise ConfigError(f"there is no folder {output.parent} to write into")
    with ProgressDisplay() as display:
        display.show("Reading", 0, 0)
        with history(files, config, monitor) as past:
            keys = _keys(only or (), past.keys)
            runs, done = len(keys) * len(models), count(1)

            def advance() -> None:
                display.show("Testing", next(done), runs)

            with _workers(runs, len(models)) as pool:
                backtests = [
                    run(
                        past,
                        key,
                        models,
                        spans=spans,
                        warm_up=warm_up,
                        executor=pool,
                        on_run=advance,
                    )
                    for key in keys
                ]
    if not any(backtest.ranking() for backtest in backtests):
        raise InputError("too little history: no whole period is left to score after the warm-up")
    _report(
        backtests, format or _SUFFIXES.get(output.suffix.lower() if output else "", "table"), output
    )
    if report is not None:
        from ...reports.backtested import backtest_report

        report.write_text(backtest_report(backtests, files).html(), "utf-8", "replace")


def _models(given: Sequence[str]) -> Sequence[str]:
    from ....models import forecasting

    names = [*dict.fromkeys(name.strip() for names in given for name in names.split(","))]
    try:
        for name in names:
            forecasting.lookup(name)
    except ValueError as error:
        raise ConfigError(str(error)) from None
    return names or forecasting.NAMES


def _keys(wanted: Sequence[str], present: Sequence[str]) -> Sequence[str]:
    for key in wanted:
        if key not in present:
            some = ", ".join(map(repr, present[:10])) + (", ..." if len(present) > 10 else "")
            raise ConfigError(f"the input has no key {key!r}; it has {some}")
    return [*dict.fromkeys(wanted)] or present


def _workers(runs: int, models: int) -> "AbstractContextManager[Executor | None]":
    from concurrent.futures import ProcessPoolExecutor
    from multiprocessing import get_context

    workers = min(os.cpu_count() or 1, models)
    if workers < 2 or runs < _RUNS_WORTH_WORKERS:
        return nullcontext()
    # Forking would copy the locks of the progress bar's and Arrow's threads.
    return ProcessPoolExecutor(workers, get_context("spawn"))


def _report(backtests: "Sequence[Backtest]", form: Format, output: Path | None) -> None:
    from rich.console import Console

    from ..rankings import print_rankings, write_scores

    if form != "table":
        with nullcontext(sys.stdout.buffer) if output is None else output.open("wb") as out:
            write_scores(backtests, form, out)
            out.flush()
        return
    with nullcontext(sys.stdout) if output is None else output.open("w", encoding="utf-8") as text:
        console = Console(file=text, highlight=False)
        console.width = console.width if console.is_terminal else 100
        print_rankings(console, backtests)
