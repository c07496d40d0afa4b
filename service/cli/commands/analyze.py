from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer
from typer import Option

from ....stream.errors import ConfigError
from ....stream.settings import MonitorSettings
from ...config import Config
from ..options import EVENTS, FILES, Files, Flags, MonitorName, configured

if TYPE_CHECKING:
    from ...analyses.study import KeyFindings

analyze = typer.Typer(
    help="Run one paper's analysis on files, and write its tables and an HTML report.",
    no_args_is_help=True,
)

_DAY = ("timezone", "resolution", "hours", "holidays")
_BINS = Flags("Time", MonitorSettings, only=(*_DAY, "precounted", "bins", "grid"))
_SESSION = Flags("Time", MonitorSettings, only=(*_DAY, "grid"))
_ZONE = Flags("Time", MonitorSettings, only=["timezone"])
_PRICES = Flags("Events", MonitorSettings, only=("time", "key", "where"))
_ROWS_PRINTED = 40

Output = Annotated[Path, Option("--output", "-o", metavar="DIR", help="Where to write.")]
Figures = Annotated[int, Option(min=0, metavar="N", help="Keys to draw; tables hold all.")]
Censor = Annotated[
    list[str] | None, Option(metavar="FIRST..LAST", help="Leave these dates out; repeatable.")
]
Price = Annotated[
    str | None, Option(metavar="TEXT", help="The column of prices.", rich_help_panel="Events")
]
TestDays = Annotated[
    int, Option(min=1, metavar="N", help="The last days, forecast and not fitted.")
]
Level = Annotated[float, Option(min=0.001, max=0.5, metavar="X", help="The size of the tests.")]
Seed = Annotated[int, Option(min=0, metavar="N", help="Fixes the random draws.")]
Splines = Annotated[int, Option(min=4, max=64, metavar="N", help="B-splines that smooth a day.")]
Components = Annotated[int, Option(min=1, metavar="N", help="Principal components.")]
Window = Annotated[int, Option(min=1, max=1000, metavar="N", help="Days behind the moving median.")]
Refit = Annotated[bool, Option("--refit", help="Go on estimating through the second half.")]


@analyze.command()
@configured(EVENTS, _BINS, FILES)
def payments(
    config: Config,
    files: Files,
    output: Output = Path("daycurve-payments"),
    basis: Annotated[Literal["bspline", "fourier"], Option(help="What smooths a day.")] = "bspline",
    basis_size: Annotated[int, Option(min=4, max=256, metavar="N", help="Its functions.")] = 32,
    curve: Annotated[
        Literal["intensity", "cumulative"], Option(help="What is modelled.")
    ] = "intensity",
    test_days: TestDays = 10,
    censor: Censor = None,
    figures: Figures = 4,
    monitor: MonitorName = None,
) -> None:
    """Weekly FAR(1) of transaction intensity, and its dimension (Laukaitis and Račkauskas)."""
    from ...analyses import inputs, payments
    from ...analyses.study import Study

    config, choices = (
        inputs.one_monitor(config, monitor),
        payments.PaymentsOptions(basis, basis_size, curve, test_days),
    )
    with _progress(output) as on_progress, inputs.read_days(files, config, censor or ()) as days:
        findings = payments.report(Study(days, figures, on_progress), choices)
    _publish(findings, output)


@analyze.command()
@configured(_PRICES, _SESSION, FILES)
def volatility(
    config: Config,
    files: Files,
    value: Price = None,
    output: Output = Path("daycurve-volatility"),
    test_days: TestDays = 30,
    components: Annotated[
        int | None, Option(min=1, metavar="N", help="Default: those with 90% of the variance.")
    ] = None,
    samples: Annotated[int, Option(min=39, max=9999, metavar="N", help="Bootstrap samples.")] = 499,
    level: Level = 0.05,
    rule: Annotated[
        Literal["f", "hartigan"], Option(help="What counts the clusters.")
    ] = "hartigan",
    clusters: Annotated[int | None, Option(min=1, metavar="N", help="Or say how many.")] = None,
    censor: Censor = None,
    figures: Figures = 4,
    seed: Seed = 0,
    monitor: MonitorName = None,
) -> None:
    """Intraday volatility, its kernel from day to day, and clusters (Alva, Romo and Ruiz)."""
    from ...analyses import inputs, volatility
    from ...analyses.study import Study

    config = inputs.of_prices(inputs.one_monitor(config, monitor), value)
    choices = volatility.VolatilityOptions(
        test_days, components, samples, level, rule, clusters, seed
    )
    with _progress(output) as on_progress, inputs.read_days(files, config, censor or ()) as days:
        findings = volatility.report(Study(days, figures, on_progress), choices)
    _publish(findings, output)


@analyze.command()
@configured(EVENTS, _BINS, FILES)
def comparison(
    config: Config,
    files: Files,
    output: Output = Path("daycurve-comparison"),
    splines: Splines = 8,
    components: Components = 3,
    window: Window = 50,
    refit: Refit = False,
    horizon: Annotated[int, Option(min=1, max=28, metavar="N", help="Days to forecast.")] = 7,
    censor: Censor = None,
    figures: Figures = 4,
    monitor: MonitorName = None,
) -> None:
    """Five ways to forecast a day's curve, ranked by E_n and R_n (Kosiorowski)."""
    from ....models.analysis.comparison import Design
    from ...analyses import comparison, inputs
    from ...analyses.study import Study

    config, design = inputs.one_monitor(config, monitor), Design(splines, components, window, refit)
    with _progress(output) as on_progress, inputs.read_days(files, config, censor or ()) as days:
        findings = comparison.report(Study(days, figures, on_progress), design, horizon)
    _publish(findings, output)


@analyze.command()
def simulation(
    output: Output = Path("daycurve-simulation"),
    days: Annotated[int, Option(min=28, metavar="N", help="Curves in a series.")] = 100,
    replications: Annotated[int, Option(min=1, metavar="N", help="Series of each kind.")] = 20,
    splines: Splines = 8,
    components: Components = 3,
    window: Window = 50,
    refit: Refit = False,
    seed: Seed = 0,
) -> None:
    """The same five on stationary, drifting and outlier-laden series (Kosiorowski)."""
    from ....models.analysis.comparison import Design
    from ...analyses.comparison import simulation_report

    design = Design(splines, components, window, refit)
    with _progress(output) as on_progress:
        findings = simulation_report(days, replications, design, seed, on_progress)
    _publish(findings, output)


@analyze.command()
@configured(_PRICES, _ZONE, FILES)
def monthly(
    config: Config,
    files: Files,
    value: Price = None,
    output: Output = Path("daycurve-monthly"),
    test_months: Annotated[
        int, Option(min=1, metavar="N", help="The last months, forecast and not fitted.")
    ] = 12,
    smoothing: Annotated[
        float | None,
        Option(min=1e-9, max=1e6, metavar="X", help="The curves' penalty. Default: by GCV."),
    ] = None,
    penalty: Annotated[
        float | None,
        Option(min=1e-9, max=1e6, metavar="X", help="The model's. Default: by cross-validation."),
    ] = None,
    permutations: Annotated[int, Option(min=19, metavar="N", help="For the F-test.")] = 999,
    level: Level = 0.05,
    figures: Figures = 4,
    seed: Seed = 0,
    monitor: MonitorName = None,
) -> None:
    """Volatility within the month from daily closes, by concurrent AR(1) (Fei)."""
    from ....models.analysis.monthly import analyze_monthly, register_months
    from ...analyses import inputs, monthly
    from ...analyses.study import Study

    config = inputs.of_prices(inputs.one_monitor(config, monitor), value)
    fit = partial(
        analyze_monthly, smoothing=smoothing, penalty=penalty, permutations=permutations, seed=seed
    )
    with _progress(output) as on_progress:
        study = Study(inputs.read_closes(files, config), figures, on_progress)
        findings = monthly.report(
            study, lambda closes: fit(register_months(closes), test_months), level
        )
    _publish(findings, output)


@contextmanager
def _progress(output: Path) -> Iterator[Callable[[int, int], None]]:
    """Also checks the folder, which is better done before the work than after it."""
    from ..progress import ProgressDisplay

    if any(path.exists() and not path.is_dir() for path in (output, *output.parents)):
        raise ConfigError(f"--output {output} is not a folder")
    with ProgressDisplay() as display:
        yield partial(display.show, "Analysing")


def _publish(findings: "KeyFindings", output: Path) -> None:
    from rich.console import Console
    from rich.table import Table

    from ...reports.numbers import readable
    from ..summary import plain

    page, *tables = findings.report.write(output)
    console, summary = Console(highlight=False), findings.summary
    console.width = console.width if console.is_terminal else 120
    table = Table(box=None, pad_edge=False)
    for name, kind in summary.dtypes.items():
        table.add_column(
            str(name).replace("_", " "), justify="right" if kind.kind in "iuf" else "left"
        )
    for row in summary.head(_ROWS_PRINTED).itertuples(index=False):
        table.add_row(*(plain(readable(value)) for value in row))
    console.print(table)
    lines = (
        [f"... and {len(summary) - _ROWS_PRINTED:,} more"] if len(summary) > _ROWS_PRINTED else []
    )
    if findings.left_out:
        lines.append(f"Keys left out: {len(findings.left_out):,}; left_out.csv says why")
    for line in (
        *lines,
        "",
        f"Report: {page}",
        f"Tables: {', '.join(path.name for path in tables)}",
    ):
        console.print(plain(line), soft_wrap=True)
