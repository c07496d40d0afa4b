"""What one monitor measures and how it judges. Each field is a configuration key and a flag."""

from difflib import get_close_matches
from fnmatch import fnmatchcase
from typing import Annotated, Literal
from zoneinfo import ZoneInfo, available_timezones

from msgspec import Meta, Struct, structs

from ..models.curves import Measure
from ..models.detection.settings import BandSettings
from .alerts import Severity
from .ingest.events import Fields
from .time.declared import DeclaredEvent
from .time.durations import parse_duration
from .time.schedule import Period, parse_hours
from .time.units import DAY

Direction = Literal["both", "down", "up"]
Names = tuple[str, ...]
Impact = Annotated[float, Meta(ge=0)]

SHAPE = ("measure", "timezone", "hours", "period", "bins", "grid")
"""The settings that stored curves depend on."""
_MOST_DIMENSIONS = 8
_DURATIONS = (
    "resolution",
    "grid",
    "grace",
    "lateness",
    "settle",
    "idle",
    "max_ahead",
    "dedup_window",
)


def _about(text: str) -> Meta:
    return Meta(description=text)


class Rule(Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    """Alert settings for the keys that match a pattern such as `ATM-*`."""

    keys: str
    direction: Direction | None = None
    min_effect: Annotated[float, Meta(ge=0)] | None = None
    severity: Severity | None = None
    min_impact: Impact | None = None
    warning_impact: Impact | None = None
    critical_impact: Impact | None = None


class MonitorSettings(Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    time: Annotated[Names, _about("Event time; two columns are a date and a clock time.")] = ()
    key: Annotated[Names, _about("One series per value; without it, one named 'all'.")] = ()
    measure: Annotated[Measure, _about("What each bin holds.")] = "count"
    value: Annotated[str | None, _about("The amount to sum or average, or the price.")] = None
    success: Annotated[Names, _about("For a ratio: FIELD=VALUE is a success; repeatable.")] = ()
    of: Annotated[str | None, _about("For a ratio of totals: what --value is a part of.")] = None
    by: Annotated[Names, _about("Dimensions that may explain an alert, such as issuer.")] = ()
    where: Annotated[Names, _about("Keep only events with FIELD=VALUE; repeatable.")] = ()
    event_id: Annotated[str | None, _about("Count events with the same id once.")] = None
    dedup_window: Annotated[str, _about("How long an event id is remembered.")] = "1d"
    max_keys: Annotated[int, Meta(ge=1), _about("Further keys are refused.")] = 10_000

    timezone: Annotated[str, _about("Where the day starts; the zone of bare stamps.")] = "UTC"
    resolution: Annotated[
        str | None, _about("The span that a stamp stands for, or 0; inferred when absent.")
    ] = None
    precounted: Annotated[
        bool | None, _about("Rows are totals, so an absent one is missing; inferred when absent.")
    ] = None
    hours: Annotated[str | None, _about("Trading hours, such as 09:30-16:00.")] = None
    period: Annotated[Period, _about("What one curve covers.")] = "day"
    bins: Annotated[int, Meta(ge=1, le=16_384), _about("Bins in a curve.")] = 1024
    grid: Annotated[str, _about("How often volatility samples the price.")] = "5min"
    holidays: Annotated[
        Names, _about("A country (US, US-NY), an exchange (XNYS), a date or a file of dates.")
    ] = ()
    events: Annotated[
        tuple[DeclaredEvent, ...], _about("An iCalendar file of campaigns, closures and the like.")
    ] = ()
    grace: Annotated[str, _about("How long after its end a period closes; 5min at most.")] = "5min"
    lateness: Annotated[str, _about("How long after its end a period takes events.")] = "3d"
    settle: Annotated[str, _about("How long a bin waits before it is judged.")] = "30s"
    idle: Annotated[str, _about("After this long without events, time runs on.")] = "15s"
    max_ahead: Annotated[str, _about("Events further in the future are set aside.")] = "1h"

    model: Annotated[str, _about("The forecaster.")] = "auto"
    forgetting: Annotated[
        float, Meta(ge=0, lt=1), _about("Weight that the past loses each period.")
    ] = 0.0
    false_alarm_rate: Annotated[
        float, Meta(gt=0, le=0.5), _about("The share of a healthy key's days that may alert.")
    ] = 0.01
    band: Annotated[Literal["calibrated", "boxplot"], _about("The kind of band.")] = "calibrated"
    depth: Annotated[
        Literal["fraiman-muniz", "modified-band"], _about("The depth that ranks past days.")
    ] = "fraiman-muniz"
    direction: Annotated[Direction, _about("Which departures alert.")] = "both"
    min_effect: Annotated[
        float, Meta(ge=0), _about("Ignore departures under this share of the expected.")
    ] = 0.0
    min_impact: Annotated[
        Impact, _about("Send no alert until it has cost this many events, or this amount.")
    ] = 0.0
    warning_impact: Annotated[Impact | None, _about("From this impact on, at least a warning.")] = (
        None
    )
    critical_impact: Annotated[Impact | None, _about("From this impact on, critical.")] = None
    title: Annotated[str | None, _about("What alerts call a ratio, such as 'decline rate'.")] = None
    unit: Annotated[str | None, _about("What an impact is counted in, such as 'payments'.")] = None
    severity: Annotated[Severity, _about("The severity of alerts.")] = "warning"
    rules: tuple[Rule, ...] = ()

    def __post_init__(self) -> None:
        _check_zone(self.timezone)
        parse_hours(self.hours)
        self._check_fields()
        self._check_durations()

    def fields(self) -> Fields:
        return Fields(
            self.time,
            self.key,
            self.value,
            self.timezone,
            self.event_id,
            _conditions(self.where),
            success=_conditions(self.success),
            of=self.of,
            by=self.by,
        )

    def for_key(self, key: str) -> "MonitorSettings":
        """These settings under the first rule that matches the key."""
        for rule in self.rules:
            if fnmatchcase(key, rule.keys):
                given = {k: v for k, v in structs.asdict(rule).items() if v is not None}
                del given["keys"]
                return structs.replace(self, **given)
        return self

    def band_settings(self) -> BandSettings:
        return BandSettings(**{name: getattr(self, name) for name in _BAND_FIELDS})

    def _check_fields(self) -> None:
        if len(self.time) > 2:
            raise ValueError("time takes one column, or a date and a clock time")
        self._check_ratio()
        self._check_dimensions()
        if self.measure not in ("count", "ratio") and self.value is None:
            raise ValueError(f"measure {self.measure} needs a value: name its column with --value")
        if self.measure == "count" and self.value is not None:
            raise ValueError("measure count reads no value: add --measure sum, mean or volatility")
        if self.precounted and self.measure != "sum" and self.of is None:
            raise ValueError("precounted rows are added up: use --measure sum --value COLUMN")
        for name in ("where", "success"):
            for condition in getattr(self, name):
                if "=" not in condition:
                    raise ValueError(f"{name} takes FIELD=VALUE, not {condition!r}")

    def _check_dimensions(self) -> None:
        if self.by and self.measure == "volatility":
            raise ValueError("by explains a count, sum, mean or ratio, and not a volatility")
        if not all(self.by) or len(set(self.by)) < len(self.by) or len(self.by) > _MOST_DIMENSIONS:
            raise ValueError(f"by takes up to {_MOST_DIMENSIONS} different fields")

    def _check_ratio(self) -> None:
        totals = [name for name in (self.value, self.of) if name is not None]
        if self.measure != "ratio" and (self.success or self.of is not None):
            raise ValueError("success and of describe a ratio: add --measure ratio")
        if self.measure == "ratio" and len(totals) != (0 if self.success else 2):
            raise ValueError(
                "measure ratio needs either --success FIELD=VALUE, or --value and --of for totals"
            )

    def _check_durations(self) -> None:
        for name in _DURATIONS:
            try:
                length = parse_duration(getattr(self, name) or "0")
            except ValueError as error:
                raise ValueError(f"{name}: {error}") from None
            if name == "grid" and not 1_000_000 <= length <= DAY:
                raise ValueError("grid must be from 1s to 1d")
            if name == "resolution" and length > DAY:
                raise ValueError("resolution must be at most 1d")


_BAND_FIELDS = ("false_alarm_rate", "band", "depth", "direction", "min_effect")


def _conditions(texts: Names) -> dict[str, Names]:
    wanted: dict[str, Names] = {}
    for name, _, value in (condition.partition("=") for condition in texts):
        wanted[name.strip()] = (*wanted.get(name.strip(), ()), value.strip().strip("\"'"))
    return wanted


def _check_zone(name: str) -> None:
    try:
        ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        zones = {zone.lower(): zone for zone in available_timezones()}
        cities = {zone.rpartition("/")[2]: zones[zone] for zone in sorted(zones)}
        close = get_close_matches(name.lower(), zones | cities, n=1)
        hint = f"did you mean {(zones | cities)[close[0]]}?" if close else "try Europe/London"
        raise ValueError(f"unknown timezone {name!r}; {hint}") from None
