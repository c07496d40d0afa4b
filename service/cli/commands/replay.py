from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ....stream.errors import InputError
from ...config import Config
from ..options import EVENTS, FILES, MODELS, STATE, TIME, Files, ReportFile, configured

if TYPE_CHECKING:
    from ....connectors.files.source import FileSource
    from ....connectors.store import Database
    from ..progress import ProgressDisplay


@configured(STATE, EVENTS, TIME, MODELS, FILES)
def replay(
    config: Config,
    files: Files,
    report: ReportFile = None,
    replace: Annotated[
        bool,
        typer.Option(
            "--replace", help="Make the files the record of the keys and times they cover."
        ),
    ] = False,
) -> None:
    """Learn from files of past events, and report what would have alerted."""
    from ....connectors.files.source import FileSource
    from ....connectors.store import Database
    from ...runtime.forks import usable_cores
    from ...runtime.replay import ReplayProgress, replay_into
    from ...runtime.setting_changes import changes_of_meaning
    from ..progress import ProgressDisplay

    with ProgressDisplay() as display:
        reading = partial(display.show, "Reading")
        source = FileSource(files, config.fields(), config.service.files, reading)
        if replace:
            _replace(config, source, display, files, report)
            return
        with Database(config.service.state, create=True) as database, database.consuming():
            meter = ReplayProgress(database, list(config.monitors))
            changes = changes_of_meaning(database, config)
            replay_into(
                database,
                source,
                config,
                on_stored=lambda: display.show("Binning", source.offset, source.total),
                on_judged=lambda: display.show("Learning", *meter.periods()),
                cores=usable_cores(),
            )
            display.close()
            _summarise(database, config, source.assumptions, changes, meter.before)
            if report is not None:
                _write_report(database, config, files, report)


def _replace(
    config: Config,
    source: "FileSource",
    display: "ProgressDisplay",
    files: list[str],
    report: Path | None,
) -> None:
    from ....connectors.store import Database
    from ....stream.text import escaped
    from ...runtime.repair import replace_from
    from ...runtime.setting_changes import changes_of_meaning
    from ..repairs import print_repairs

    with Database(config.service.state, create=True) as database:
        notes = [*source.assumptions, *changes_of_meaning(database, config)]
        repairs = replace_from(
            database, source, config, lambda: display.show("Binning", source.offset, source.total)
        )
        display.close()
        print(*map(escaped, notes), sep="\n")
        print_repairs(repairs)
        if report is not None:
            _write_report(database, config, files, report)


def _write_report(database: "Database", config: Config, files: list[str], report: Path) -> None:
    from ....stream.monitor import Monitor
    from ...reports.replayed import replay_report

    with database.read() as store:
        monitors = [Monitor.load(store, name) for name in config.monitors]
        report.write_text(replay_report(store, monitors, files).html(), "utf-8", "replace")
    print(f"Report: {report}")


def _summarise(
    database: "Database",
    config: Config,
    assumptions: Sequence[str],
    changes: list[str],
    before: dict[str, dict[str, int]],
) -> None:
    from shlex import quote

    from rich.console import Console

    from ....stream.monitor import Monitor
    from ..summary import plain, print_summary

    console = Console(highlight=False)
    console.width = console.width if console.is_terminal else 120
    for line in assumptions:
        console.print(plain(line), style="dim")
    with database.read() as store:
        monitors = [Monitor.load(store, name) for name in config.monitors]
        for monitor in monitors:
            console.print()
            if len(monitors) > 1:
                console.rule(plain(monitor.name), align="left")
            print_summary(console, store, monitor, before.get(monitor.name, {}))
    if not any(monitor.state.counts.get("used") for monitor in monitors):
        raise InputError("no event could be used")
    state = f"--state {quote(database.name)}"
    console.print()
    for change in changes:
        warning = f"Warning: {change}. To keep the two apart, replay into a new --state."
        console.print(plain(warning), style="yellow", soft_wrap=True)
    console.print(plain(f"See it: daycurve serve {state}"), soft_wrap=True)
    console.print(plain(f"Export: daycurve export curves|forecasts|alerts {state}"), soft_wrap=True)
