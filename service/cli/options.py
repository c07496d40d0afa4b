"""Flags made from the settings classes, so that each flag is also a configuration key."""

import inspect
from collections.abc import Callable, Collection, Iterator
from dataclasses import dataclass
from functools import wraps
from pathlib import Path
from typing import Annotated, Any, Literal

import msgspec
import typer
from msgspec import inspect as shapes

from ...connectors.files.settings import FileSettings
from ...connectors.sinks.settings import AlertSettings
from ...stream.errors import ConfigError
from ...stream.settings import MonitorSettings
from ..config import ServiceSettings, load_config
from ..validation import bare
from ..web.settings import HttpSettings

Files = Annotated[
    list[str],
    typer.Argument(metavar="FILE...", help="Files, folders or globs; - is standard input."),
]
MonitorName = Annotated[
    str | None, typer.Option("--monitor", help="Which monitor, if there are several.")
]
Command = Callable[..., None]


def _writable(file: Path | None) -> Path | None:
    """Checked before the work, which can be long."""
    if file is not None and (file.is_dir() or not file.parent.is_dir()):
        raise ConfigError(f"cannot write {file}: name a file in a folder that exists")
    return file


ReportFile = Annotated[
    Path | None,
    typer.Option(metavar="FILE", callback=_writable, help="Also write a report as one HTML page."),
]


@dataclass(frozen=True)
class Flags:
    """The fields of a settings class that have a description, or some of them."""

    title: str
    settings: type[msgspec.Struct]
    table: str | None = None
    only: Collection[str] | None = None


def _monitor_keys(first: str, last: str) -> tuple[str, ...]:
    keys = MonitorSettings.__struct_fields__
    return keys[keys.index(first) : keys.index(last) + 1]


STATE = Flags("Options", ServiceSettings, only=["state"])
EVENTS = Flags("Events", MonitorSettings, only=_monitor_keys("time", "max_keys"))
TIME = Flags("Time", MonitorSettings, only=_monitor_keys("timezone", "max_ahead"))
MODELS = Flags("Forecasts and alerts", MonitorSettings, only=_monitor_keys("model", "severity"))
FILES = Flags("Files", FileSettings, "files")
HTTP = Flags("HTTP", HttpSettings, "http")
ALERTS = Flags("Delivery", AlertSettings, "alerts")
LOGS = Flags("Options", ServiceSettings, only=["log_format", "log_level"])


def configured(*groups: Flags) -> Callable[[Command], Command]:
    """Give a command `-c FILE` and these flags; it receives the result as `config: Config`.

    A parameter of the command's own hides the flag of the same name.
    """

    def decorate(command: Command) -> Command:
        own = dict(inspect.signature(command).parameters)
        del own["config"]
        flags = {p.name: (g.table, p) for g in groups for p in _parameters(g) if p.name not in own}

        @wraps(command)
        def with_config(config_file: Path | None = None, **given: Any) -> None:
            overrides: dict[str, Any] = {}
            for name, (table, _) in flags.items():
                if (value := given.pop(name, None)) not in (None, []):
                    (overrides if table is None else overrides.setdefault(table, {}))[name] = value
            command(config=load_config(config_file, overrides), **given)

        option = typer.Option("--config", "-c", metavar="FILE", help="A TOML configuration.")
        parameters = [
            *(parameter.replace(kind=parameter.KEYWORD_ONLY) for parameter in own.values()),
            _keyword("config_file", Path, option),
            *(parameter for _, parameter in flags.values()),
        ]
        with_config.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
        with_config.__annotations__ = {p.name: p.annotation for p in parameters}
        return with_config

    return decorate


def _parameters(group: Flags) -> Iterator[inspect.Parameter]:
    settings = shapes.type_info(group.settings)
    assert isinstance(settings, shapes.StructType)
    for field in settings.fields:
        about = (getattr(field.type, "extra_json_schema", None) or {}).get("description")
        if about is None or (group.only is not None and field.name not in group.only):
            continue
        kind, metavar = _flag_type(bare(field.type))
        if field.default not in (None, (), False, msgspec.NODEFAULT):
            about += f" Default: {field.default}."
        names = [f"--{field.name.replace('_', '-')}"] if field.default is False else []
        option = typer.Option(
            *names, help=about, metavar=metavar, show_default=False, rich_help_panel=group.title
        )
        yield _keyword(field.name, kind, option)


def _flag_type(shape: shapes.Type) -> tuple[Any, str | None]:
    match shape:
        case shapes.LiteralType(values=values):
            return Literal[values], None  # type: ignore[valid-type]
        case shapes.VarTupleType():
            return list[str], "TEXT"
        case shapes.BoolType():
            return bool, ""
        case shapes.IntType():
            return int, "N"
        case shapes.FloatType():
            return float, "X"
    return str, "TEXT"


def _keyword(name: str, kind: Any, option: Any) -> inspect.Parameter:
    annotation = Annotated[kind | None, option]
    return inspect.Parameter(
        name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=annotation
    )
