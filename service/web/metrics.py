"""Prometheus metrics, read from the store at each scrape.

Replicas share one store, so each shows only what it owns: its keys, its partitions, and with the
first partition all that belongs to no one. Summed over replicas, nothing counts twice.
"""

import platform
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import get_args

from prometheus_client import Metric, ProcessCollector, generate_latest

from ...stream.alerts import HealthKind, Incident
from ...stream.engine import Clock
from ...stream.ingest.delays import delay_quantiles
from ...stream.ingest.events import Reason
from ...stream.monitor import Monitor
from ...stream.records import (
    DeliveryState,
    KeyStatus,
    MonitorState,
    OutboxEntry,
    PartitionState,
    Series,
)
from ...stream.store import Between, KeyQuery, Store, Transaction
from ...stream.time.units import SECOND
from ..runtime.loop_health import LoopHealth
from .status import VERSION

CONTENT_TYPE = "text/plain; version=0.0.4; charset=utf-8"

_OF_STATUS: dict[str, tuple[str, Callable[[KeyStatus], float | None]]] = {
    "observed": ("Mean per bin over the band's latest window.", lambda s: s.observed),
    "expected": ("The forecast of daycurve_observed.", lambda s: s.expected),
    "band_lower": ("The depth band's lower edge for daycurve_observed.", lambda s: s.lower),
    "band_upper": ("The depth band's upper edge for daycurve_observed.", lambda s: s.upper),
    "depth": ("Depth of the period so far among past ones, from 0 to 1.", lambda s: s.depth),
    "score": ("The period's worst departure so far; 1 is the band's edge.", lambda s: s.score),
    "period_observed": ("The period's total so far, or a level's mean.", lambda s: s.total),
    "period_expected": ("The whole period's forecast.", lambda s: s.expected_total),
    "period_projected": ("Where the period's total is heading.", lambda s: s.projected_total),
    "calibrated": ("1 once the false-alarm rate is promised.", lambda s: s.calibrated),
}


class Scrape:
    """One scrape's samples. A value that is unknown has no series."""

    def __init__(self, families: Iterable[Metric] = ()) -> None:
        self._families = {family.name: family for family in families}

    def add(self, name: str, about: str, value: float | None, /, **labels: str) -> None:
        if value is None:
            return
        name, kind = f"daycurve_{name}", "counter" if name.endswith("_total") else "gauge"
        if name not in self._families:
            self._families[name] = Metric(name.removesuffix("_total"), about, kind)
        self._families[name].add_sample(name, labels, float(value))

    def collect(self) -> Iterator[Metric]:
        return iter(self._families.values())

    def text(self) -> bytes:
        return generate_latest(self)


@dataclass(frozen=True)
class Metrics:
    database: Store
    most_keys: int
    clock: Clock
    loop_health: LoopHealth | None

    def own(self, *, store_answered: bool) -> bytes:
        """What the process knows without the store."""
        scrape, loop_health = Scrape(ProcessCollector(registry=None).collect()), self.loop_health
        build = {"version": VERSION, "python": platform.python_version()}
        scrape.add("build_info", "Always 1.", 1, **build)
        reachable = store_answered and (loop_health is None or loop_health.store_reachable)
        scrape.add("store_up", "1 while the store answers.", reachable)
        if loop_health is not None:
            _add_loop_health(scrape, loop_health, self.clock())
        return scrape.text()

    def stored(self) -> bytes:
        scrape, loop_health, now = Scrape(), self.loop_health, self.clock()
        shards = None if loop_health is None else list(loop_health.shards)
        with self.database.read() as store:
            monitors = [
                Monitor.load(store, name) for name in store.distinct(MonitorState, "monitor")
            ]
            owned = loop_health and {
                "source": loop_health.source,
                "partition": list(loop_health.partitions),
            }
            _add_partitions(scrape, store.load(PartitionState, **owned or {}))
            for monitor in monitors:
                self._add_keys(scrape, store, monitor, shards)
            if shards is None or 0 in shards:
                for monitor in monitors:
                    _add_monitor(scrape, store, monitor, now)
                _add_health(scrape, store, monitors)
                _add_delivery(scrape, store, now)
        return scrape.text()

    def _add_keys(
        self, scrape: Scrape, store: Transaction, monitor: Monitor, shards: list[int] | None
    ) -> None:
        order = "volume" if monitor.spec.additive else "activity"
        query = KeyQuery(
            monitor.name, ("firing", "normal", "warming_up", "not_judged"), shards=shards
        )
        shown = store.ranked(query, order, self.most_keys)
        omitted = sum(store.census(query).values()) - len(shown)
        scrape.add("keys_omitted", "Keys left out by the cap.", omitted, monitor=monitor.name)
        firing = [series.incident for series, _, _ in shown if series.firing]
        alerts = {incident.key: incident for incident in store.load(Incident, id=firing)}
        for series, status, condition in shown:
            key = {"monitor": monitor.name, "key": series.key}
            scrape.add("alert_firing", "1 while an alert on the key fires.", series.firing, **key)
            alert = alerts.get(series.key)
            about = "Events, amount or successes that the firing alert has cost (< 0) or added."
            impact, cause = (alert.impact, alert.cause) if alert else (0, None)
            scrape.add("alert_impact", about, impact, **key, cause=cause or "")
            judged = condition in ("firing", "normal") and not (status and status.unjudged)
            scrape.add("judged", "1 while the key has a verdict on the present.", judged, **key)
            about = "The last closed period's absolute error, over what was observed."
            scrape.add("forecast_error_ratio", about, series.error, **key)
            for name, (about, read) in _OF_STATUS.items():
                scrape.add(name, about, status and read(status), **key)


def _add_loop_health(scrape: Scrape, loop_health: LoopHealth, now: float) -> None:
    scrape.add("source_up", "1 while the source answers.", loop_health.source_reachable)
    scrape.add(
        "partitions_owned", "Partitions that this process reads.", len(loop_health.partitions)
    )
    scrape.add(
        "store_failures_total", "Transactions that had to be redone.", loop_health.store_failures
    )
    scrape.add("model_faults_total", "Times that a key's models failed.", loop_health.model_faults)
    if loop_health.checkpoint_at:
        age, took = max(now - loop_health.checkpoint_at, 0), loop_health.checkpoint_seconds
        scrape.add("checkpoint_age_seconds", "Since events and positions were last stored.", age)
        scrape.add("checkpoint_duration_seconds", "How long the last checkpoint took.", took)


def _add_partitions(scrape: Scrape, partitions: Sequence[PartitionState]) -> None:
    for row in partitions:
        labels = {"source": row.source, "partition": row.partition}
        scrape.add("partition_lag", "Messages not yet stored.", row.lag, **labels)


def _add_monitor(scrape: Scrape, store: Transaction, monitor: Monitor, now: float) -> None:
    name, own, counts = monitor.name, monitor.settings, monitor.state.counts
    shape = {"measure": own.measure, "period": own.period, "timezone": own.timezone}
    scrape.add("monitor_info", "Always 1.", 1, monitor=name, **shape)
    scrape.add("bin_seconds", "The width of a bin.", monitor.spec.bin_seconds, monitor=name)
    scrape.add("events_total", "Events counted into curves.", counts.get("used", 0), monitor=name)
    for reason in (reason.value for reason in Reason):
        count = counts.get(reason, 0)
        scrape.add("rejects_total", "Events set aside.", count, monitor=name, reason=reason)
    keys, firing = (store.count(Series, monitor=name, **where) for where in ({}, {"firing": True}))
    scrape.add("keys", "Keys that the monitor holds.", keys, monitor=name)
    scrape.add("keys_firing", "Keys with an alert that fires.", firing, monitor=name)
    unjudged = store.census(KeyQuery(name)).get("not_judged", 0)
    scrape.add(
        "keys_not_judged", "Keys that should be judged and cannot be.", unjudged, monitor=name
    )
    for share, delay in delay_quantiles(monitor.state).items():
        about = "The delay within which this share of the last seven days' events came."
        scrape.add("event_delay_seconds", about, delay / SECOND, monitor=name, share=str(share))
    if monitor.state.watermark is not None:
        watermark, about = monitor.state.watermark / SECOND, "Input is complete up to this time."
        scrape.add("watermark_timestamp_seconds", about, watermark, monitor=name)
        about = "How far the watermark is behind the clock."
        scrape.add("watermark_delay_seconds", about, max(now - watermark, 0), monitor=name)


def _add_health(scrape: Scrape, store: Transaction, monitors: Sequence[Monitor]) -> None:
    kinds = [kind for kind in get_args(HealthKind) if kind != "test"]
    owners = ["", *(monitor.name for monitor in monitors)]
    incidents = store.load(Incident, monitor=owners, key="", kind=kinds)
    ever = Counter(incident.kind for incident in incidents)
    firing = Counter(incident.kind for incident in incidents if incident.end is None)
    for kind in kinds:
        scrape.add("health_firing", "Open incidents about the feed.", firing[kind], kind=kind)
        scrape.add("health_incidents", "Such incidents on record.", ever[kind], kind=kind)


def _add_delivery(scrape: Scrape, store: Transaction, now: float) -> None:
    routes = {route.sink: route for route in store.load(DeliveryState)}
    for sink in sorted({*routes, *store.distinct(OutboxEntry, "sink")}):
        due = {"sink": sink, "at": Between(stop=now)}
        oldest = store.load(OutboxEntry, order="at", limit=1, **due)
        scrape.add(
            "outbox_size", "Notices that are due.", store.count(OutboxEntry, **due), sink=sink
        )
        age = now - oldest[0].at if oldest else 0
        scrape.add("outbox_age_seconds", "How long the oldest has been due.", age, sink=sink)
        failures = routes[sink].failures if sink in routes else 0
        scrape.add("delivery_failures", "Attempts that failed in a row.", failures, sink=sink)
