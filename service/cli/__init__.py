"""The `daycurve` command. A new command is a file in commands/ and a name in `_COMMANDS`."""

import ctypes
import gc
import io
import os
import sys
from importlib import import_module
from typing import Annotated, Any

import typer

from ...stream.errors import ConfigError, DaycurveError

_COMMANDS = {
    "Try it": ("demo", "inspect", "replay", "backtest", "analyze"),
    "Run it": ("run", "serve", "check", "publish"),
    "Use its state": (
        "export",
        "alerts",
        "events",
        "explain",
        "exclude",
        "restore-day",
        "accept-level",
    ),
    "Look after it": ("backfill", "backup", "restore", "reset-positions"),
}
_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD = -1, -3


def main(arguments: list[str] | None = None) -> None:
    # The models' matrices are small, so more BLAS threads would only spin.
    for variable in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"):
        os.environ.setdefault(variable, "1")
    tune_memory()
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # A key need not fit the locale.
    arguments = sys.argv[1:] if arguments is None else arguments
    try:
        command = typer.main.get_command(_app(arguments[0] if arguments else ""))
        _hide_types_of_switches(command)
        command(arguments, prog_name="daycurve")
    except DaycurveError as error:
        _fail(str(error), status=2 if isinstance(error, ConfigError) else 1)
    except OSError as error:
        _fail(f"{error.filename}: {error.strerror}" if error.filename else str(error), status=1)


def tune_memory() -> None:
    # Arrow's own allocator would keep a second heap, which numpy could not reuse.
    os.environ.setdefault("ARROW_DEFAULT_MEMORY_POOL", "system")
    # Imports and decoding make millions of objects and next to no cycles.
    gc.set_threshold(200_000, 20, 100)
    # glibc would give each cohort's arrays back, and paging them in anew takes a fifth of a step.
    if sys.platform == "linux" and (mallopt := getattr(ctypes.CDLL(None), "mallopt", None)):
        mallopt(_M_MMAP_THRESHOLD, 16 << 20)
        mallopt(_M_TRIM_THRESHOLD, 128 << 20)


def _app(wanted: str) -> typer.Typer:
    """With only the wanted command, where that is known: the others take time to import."""
    app = typer.Typer(
        no_args_is_help=True,
        add_completion=False,
        pretty_exceptions_enable=False,
        context_settings={"help_option_names": ["-h", "--help"]},
    )
    app.callback()(_daycurve)
    known = any(wanted in names for names in _COMMANDS.values())
    for title, names in _COMMANDS.items():
        for name in (name for name in names if name == wanted or not known):
            python_name = name.replace("-", "_")
            command = getattr(import_module(f".commands.{python_name}", __package__), python_name)
            if isinstance(command, typer.Typer):
                app.add_typer(command, name=name, rich_help_panel=title)
            else:
                app.command(name, rich_help_panel=title)(command)
    return app


def _hide_types_of_switches(command: Any, parent: Any = None) -> None:
    """Typer shows `<bool>` beside each, --help too, as if it took a value."""
    context = command.context_class(command, parent, **command.context_settings)
    for parameter in command.get_params(context):
        if getattr(parameter, "is_flag", False):
            parameter.metavar = ""
    for each in getattr(command, "commands", {}).values():
        _hide_types_of_switches(each, context)


def _print_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        print(f"daycurve {version('daycurve')}")
        raise typer.Exit


def _daycurve(
    version: Annotated[
        bool, typer.Option("--version", help="Show the version.", callback=_print_version)
    ] = False,
) -> None:
    """Learn the shape of a day from events, forecast tomorrow's, and alert when today departs."""


def _fail(message: str, status: int) -> None:
    print(f"daycurve: error: {message}", file=sys.stderr)
    raise SystemExit(status)
