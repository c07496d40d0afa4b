"""The configuration: one TOML file, with flags laid over it.

A monitor's keys stand at the top level. With `[monitors.NAME]` tables there is one monitor for
each, and the top-level keys are their defaults.
"""

import os
import re
import tomllib
from collections.abc import Mapping
from dataclasses import dataclass, replace
from datetime import UTC, date, datetime
from pathlib import Path
from typing import Annotated, Any, Literal

from msgspec import Meta, Struct, to_builtins

from ..connectors.files.settings import FileSettings
from ..connectors.kafka.settings import KafkaSettings
from ..connectors.parsing.redaction import Redaction
from ..connectors.sinks.settings import AlertSettings, DeadLetterSettings
from ..models import forecasting
from ..stream.errors import ConfigError
from ..stream.ingest.events import Fields
from ..stream.settings import MonitorSettings
from ..stream.time.calendars import Calendar
from ..stream.time.declared import DeclaredEvent
from ..stream.time.durations import parse_duration
from .validation import convert, spelt
from .web.settings import HttpSettings

DEFAULT_MONITOR = "default"


class RetentionSettings(Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    curves: str | None = None
    alerts: str | None = None
    rejects: str = "14d"
    slices: str = "100d"

    def __post_init__(self) -> None:
        for duration in filter(None, (self.curves, self.alerts, self.rejects, self.slices)):
            parse_duration(duration)


class CalendarFile(Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    """An [[events]] table that names an iCalendar file. The other keys hold for all its events."""

    file: str
    keys: str = "*"
    size: float | None = None
    silence: bool = False


class ServiceSettings(Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    state: Annotated[str, Meta(description="The state folder, or a postgresql:// URL.")] = (
        "daycurve-state"
    )
    log_format: Annotated[Literal["text", "json"], Meta(description="How to log.")] = "text"
    log_level: Annotated[
        Literal["debug", "info", "warning", "error"], Meta(description="The least that is logged.")
    ] = "info"
    redact: tuple[str, ...] = ()
    """Fields that never reach rejects, dead letters, `check` or logs."""
    files: FileSettings = FileSettings()
    kafka: KafkaSettings | None = None
    http: HttpSettings = HttpSettings()
    alerts: AlertSettings = AlertSettings()
    dead_letters: DeadLetterSettings = DeadLetterSettings()
    retention: RetentionSettings = RetentionSettings()


@dataclass(frozen=True, repr=False)
class Config:
    service: ServiceSettings
    monitors: Mapping[str, MonitorSettings]

    def fields(self) -> dict[str, Fields]:
        redact = self.service.redact
        return {name: replace(own.fields(), redact=redact) for name, own in self.monitors.items()}

    def kafka(self) -> KafkaSettings:
        if self.service.kafka is None:
            raise ConfigError(
                "the configuration has no [kafka] table with brokers and topics; -c names its file"
            )
        return self.service.kafka


def load_config(file: Path | None = None, overrides: Mapping[str, Any] | None = None) -> Config:
    """`overrides` is laid out like the file, and wins over it, in every monitor."""
    table, overrides = spelt({} if file is None else _read(file)), spelt(overrides or {})
    named = table.pop("monitors", None) or {DEFAULT_MONITOR: {}}
    if not isinstance(named, dict) or not all(isinstance(own, dict) for own in named.values()):
        raise ConfigError("monitors must be tables, as in [monitors.payments]")
    own_keys = MonitorSettings.__struct_fields__
    shared, rest = _split(table, own_keys)
    forced, other = _split(overrides, own_keys)
    service = convert(_merged(rest, other), ServiceSettings, also=(*own_keys, "monitors"))
    monitors = {}
    for name, own in named.items():
        path = "" if name == DEFAULT_MONITOR else f"monitors.{name}"
        monitors[name] = _monitor(shared | spelt(own) | forced, path)
        _check_nothing_redacted_is_kept(monitors[name].fields(), Redaction(service.redact))
    return Config(service, monitors)


def _check_nothing_redacted_is_kept(fields: Fields, redaction: Redaction) -> None:
    for name in filter(None, (*fields.time, *fields.key, fields.value, fields.of, *fields.by)):
        if redaction.covers(name):
            raise ConfigError(
                f"{name} is named in redact, but a monitor would store it; "
                "only where, success and event_id may read such a field"
            )


def _monitor(table: dict[str, Any], path: str) -> MonitorSettings:
    for name in ("where", "success"):
        if isinstance(wanted := table.get(name), dict):
            table[name] = [f"{k}={_text(v)}" for k, one in wanted.items() for v in _listed(one)]
    for name in table.keys() & {"time", "key", "by", "holidays"}:
        table[name] = [p.strip() for entry in _listed(table[name]) for p in _text(entry).split(",")]
    table["holidays"] = [day for entry in table.get("holidays", ()) for day in _holidays(entry)]
    table["events"] = [one for entry in _listed(table.get("events", ())) for one in _events(entry)]
    for name in table.keys() & {"value", "of", "event_id", "resolution"}:
        table[name] = _text(table[name])
    settings = convert(table, MonitorSettings, path=path)
    Calendar(settings.holidays)
    if settings.model not in forecasting.NAMES:
        raise ConfigError(
            f"unknown model {settings.model!r}; choose from {', '.join(forecasting.NAMES)}"
        )
    return settings


def _holidays(entry: str) -> list[str]:
    """A file is read now, so that the stored settings need nothing else."""
    if not Path(entry).is_file():
        return [entry]
    days = []
    for number, line in enumerate(_text_of(Path(entry)).splitlines(), 1):
        first = re.split(r"[,;\s#]", line.strip(), maxsplit=1)[0].strip('"')
        try:
            days += [date.fromisoformat(first).isoformat()] if first else []
        except ValueError:
            if days or any(letter.isdigit() for letter in first):  # otherwise a header
                raise ConfigError(
                    f"{entry}, line {number}: {first!r} is not a date such as 2025-12-24"
                ) from None
    return days


def _events(entry: Any) -> list[Any]:
    """A table is an event, unless it names a `file`. That is read now, as one of holidays is."""
    entry = {"file": entry} if isinstance(entry, str | Path) else entry
    if not isinstance(entry, dict):
        return [entry]
    if "file" not in entry:
        return [{k: v.isoformat() if isinstance(v, date) else v for k, v in entry.items()}]
    given = convert(entry | {"file": str(entry["file"])}, CalendarFile, path="events")
    found = read_calendar(Path(given.file), keys=given.keys, size=given.size, silence=given.silence)
    return to_builtins(found)


def read_calendar(
    file: Path, *, keys: str, size: float | None, silence: bool
) -> list[DeclaredEvent]:
    from ..connectors.files.ical import read_events

    today = datetime.now(UTC).date()
    return read_events(_text_of(file), str(file), today, keys=keys, size=size, silence=silence)


def _read(file: Path) -> dict[str, Any]:
    try:
        return _expanded(tomllib.loads(_text_of(file)))
    except tomllib.TOMLDecodeError as error:
        raise ConfigError(f"{file} is not valid TOML: {error}") from None


def _text_of(file: Path) -> str:
    try:
        data = file.read_bytes()
    except OSError as error:
        raise ConfigError(f"cannot read {file}: {error.strerror}") from None
    try:
        text = data.decode("utf-16" if data[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig")
    except UnicodeDecodeError:
        raise ConfigError(f"{file} is not UTF-8; save it as that") from None
    return text.replace("\r\n", "\n").replace("\r", "\n")


def _expanded(value: Any) -> Any:
    """With `${NAME}` and `${NAME:-default}` replaced in every string; `$${` stands for `${`."""
    if isinstance(value, dict):
        return {key: _expanded(item) for key, item in value.items()}
    if isinstance(value, list):
        return [_expanded(item) for item in value]
    if isinstance(value, str):
        return re.sub(r"\$\$\{|\$\{(\w+)(?::-([^}]*))?\}", _variable, value)
    return value


def _variable(match: re.Match[str]) -> str:
    name, default = match.groups()
    if name is None:
        return "${"
    if default is None and name not in os.environ:
        raise ConfigError(f"the configuration uses ${{{name}}}, which is not set")
    return os.environ.get(name) or default or ""


def _split(table: Mapping[str, Any], keys: tuple[str, ...]) -> tuple[dict, dict]:
    inside = {key: value for key, value in table.items() if key in keys}
    return inside, {key: value for key, value in table.items() if key not in keys}


def _merged(base: Mapping[str, Any], over: Mapping[str, Any]) -> dict[str, Any]:
    merged = dict(base)
    for key, value in over.items():
        tables = isinstance(value, dict) and isinstance(base.get(key), dict)
        merged[key] = spelt(base[key]) | value if tables else value
    return merged


def _listed(value: Any) -> list[Any]:
    return list(value) if isinstance(value, list | tuple) else [value]


def _text(value: Any) -> str:
    return str(value).lower() if isinstance(value, bool) else str(value)
