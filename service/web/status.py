"""How the monitors, their sources and their receivers stand."""

from datetime import UTC, datetime
from importlib.metadata import version
from typing import get_args

from ...models.curves import Measure
from ...stream.alerts import Incident
from ...stream.incidents.health import PATIENCE_SECONDS
from ...stream.incidents.phrases import ratio_name
from ...stream.ingest.delays import delay_quantiles
from ...stream.monitor import Monitor
from ...stream.records import DeliveryState, MonitorState, OutboxEntry, PartitionState
from ...stream.store import Between, KeyCondition, KeyQuery, Transaction
from ...stream.time.schedule import Period
from ...stream.time.units import SECOND
from .alerts import Alert
from .views import View

VERSION = version("daycurve")
_SIMULATOR = "simulator"


class Delay(View):
    share: float
    seconds: float
    """That share of events came no later than this; 0 is within half a minute."""


class MonitorStatus(View):
    name: str
    measure: Measure
    value: str | None
    """The field that is summed, averaged or read as a price."""
    ratio: str | None
    """What a ratio is called, such as `approval rate`."""
    unit: str | None
    """What an impact is counted in, where that is set."""
    by: list[str]
    """The dimensions that may explain an alert."""
    period: Period
    timezone: str
    hours: str | None
    bins: int
    simulated: bool
    """Some of its events came from the simulator."""
    watermark: datetime | None
    """The event time up to which input is complete."""
    events: int
    rejects: dict[str, int]
    """Events set aside, by reason."""
    keys: dict[KeyCondition, int]
    delays: list[Delay]
    """How late live events came in the last seven days; empty without any."""


class SourceStatus(View):
    source: str
    partitions: int
    lag: int | None
    """Messages not yet stored."""
    confirmed_at: datetime
    """When it last told where all its partitions end."""


class SinkStatus(View):
    sink: str
    waiting: int
    """Notices that are due."""
    failures: int
    """Attempts that failed in a row."""
    error: str


class StatusView(View):
    version: str
    now: datetime
    """By the service's clock."""
    live: bool
    """A consumer is adding to this state."""
    monitors: list[MonitorStatus]
    sources: list[SourceStatus]
    sinks: list[SinkStatus]
    health: list[Alert]
    """The alerts about the feed that fire."""


def describe_status(store: Transaction, now: float, *, consuming: bool) -> StatusView:
    monitors = [Monitor.load(store, name) for name in store.distinct(MonitorState, "monitor")]
    partitions = store.load(PartitionState)
    owners = ["", *(monitor.name for monitor in monitors)]
    return StatusView(
        version=VERSION,
        now=_moment(now),
        live=consuming or any(_is_fed(monitor, partitions, now) for monitor in monitors),
        monitors=[_monitor(store, monitor) for monitor in monitors],
        sources=[_source(name, partitions) for name in sorted({p.source for p in partitions})],
        sinks=[_sink(store, route, now) for route in store.load(DeliveryState)],
        health=[Alert.of(one) for one in store.load(Incident, monitor=owners, key="", end=None)],
    )


def _is_fed(monitor: Monitor, partitions: list[PartitionState], now: float) -> bool:
    """By another process. A file that was replayed a moment ago does not count."""
    recent = now - PATIENCE_SECONDS
    answering = {part.source for part in partitions if part.confirmed_at > recent}
    current = (monitor.state.watermark or 0) / SECOND > recent
    return any(part.source in answering and (part.live or current) for part in monitor.progress)


def _monitor(store: Transaction, monitor: Monitor) -> MonitorStatus:
    own, watermark, counts = monitor.settings, monitor.state.watermark, monitor.state.counts
    return MonitorStatus(
        name=monitor.name,
        measure=own.measure,
        value=own.value,
        ratio=ratio_name(own) if own.measure == "ratio" else None,
        unit=own.unit,
        by=list(own.by),
        period=own.period,
        timezone=own.timezone,
        hours=own.hours,
        bins=own.bins,
        simulated=any(part.source == _SIMULATOR for part in monitor.progress),
        watermark=None if watermark is None else monitor.local(watermark),
        events=counts.get("used", 0),
        rejects={reason: count for reason, count in counts.items() if reason != "used"},
        keys=dict.fromkeys(get_args(KeyCondition), 0) | store.census(KeyQuery(monitor.name)),
        delays=[
            Delay(share=share, seconds=delay / SECOND)
            for share, delay in delay_quantiles(monitor.state).items()
        ],
    )


def _source(name: str, partitions: list[PartitionState]) -> SourceStatus:
    own = [part for part in partitions if part.source == name]
    lags = [part.lag for part in own if part.lag is not None]
    return SourceStatus(
        source=name,
        partitions=len(own),
        lag=sum(lags) if lags else None,
        confirmed_at=_moment(min(part.confirmed_at for part in own)),
    )


def _sink(store: Transaction, route: DeliveryState, now: float) -> SinkStatus:
    waiting = store.count(OutboxEntry, sink=route.sink, at=Between(stop=now))
    return SinkStatus(sink=route.sink, waiting=waiting, failures=route.failures, error=route.error)


def _moment(seconds: float) -> datetime:
    return datetime.fromtimestamp(round(seconds), UTC)
