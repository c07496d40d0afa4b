"""Replicas that share a topic, a consumer group, a state and a webhook."""

import json
from collections import Counter
from contextlib import ExitStack, suppress
from functools import cached_property, partial

import needs
import pytest
from confluent_kafka import Producer
from payments import FIRST_DAY, PARTITIONS
from receiver import Receiver
from replicas import PATIENCE_SECONDS, Clock, Embedded, Process

from daycurve.connectors.store import Database
from daycurve.service.cli import main
from daycurve.stream.alerts import Incident
from daycurve.stream.errors import StoreUnavailableError
from daycurve.stream.monitor import Monitor
from daycurve.stream.records import (
    DayResult,
    MonitorState,
    OutboxEntry,
    PartitionState,
    Series,
    Window,
)
from daycurve.stream.store import Between

SESSION_SECONDS = 3


def command(*arguments):
    """Run `daycurve` in this process, and return its exit status."""
    with pytest.raises(SystemExit) as ended:
        main([str(argument) for argument in arguments])
    return ended.value.code


class Cluster:
    """`settings` is laid out like the configuration file, and may be changed between starts."""

    def __init__(self, folder, broker, state, client, **settings):
        self.folder, self.broker, self.state = folder, broker, str(state)
        self.topic = broker.create_topic(partitions=PARTITIONS)
        self.replicas, self.started, self.published = [], [], 0
        self.clock, self._exits = Clock(), ExitStack()
        self.webhook = self._exits.enter_context(Receiver())
        options = {"session_timeout_ms": SESSION_SECONDS * 1000, "heartbeat_interval_ms": 300}
        kafka = {"brokers": broker.address, "topics": [self.topic], "group": self.topic}
        self.settings = {
            "time": "time",
            "key": "channel",
            # The events are history, so a pause in publishing must not pass for a quiet spell.
            "idle": "1h",
            "kafka": kafka | {"client": client, "options": options},
            "http": {"port": 0},
            "alerts": {"webhook": [self.webhook.url], "max_age": "36500d"},
        } | settings

    def __enter__(self):
        return self

    def __exit__(self, *_):
        for replica in list(self.replicas):
            self.kill(replica)
        self._exits.close()
        for replica in self.started[-4:]:
            print(f"--- {replica.name}\n{replica.log[-3000:]}")

    def config(self, name="daycurve"):
        state = self.state
        if "://" in state:
            state += f"?application_name={name}&options=-c%20lock_timeout%3D{SESSION_SECONDS}s"
        settings = {"state": state} | self.settings
        file = self.folder / f"{name}.toml"
        file.write_text("".join(f"{key} = {_toml(value)}\n" for key, value in settings.items()))
        return file

    def start(self):
        return self._add(Process)

    def embed(self):
        """A replica in this process, which starts at once and runs on `clock`."""
        return self._add(partial(Embedded, clock=self.clock))

    def balanced(self):
        """The replicas, once each has its share of the partitions."""
        self.until(self.scrape)
        return list(self.replicas)

    def scrape(self):
        """Each replica's metrics, or None unless each had a share of the partitions throughout."""
        if not all(replica.url for replica in self.replicas):
            return None
        owners = [row.owner for row in self.partitions]
        pages = [replica.metrics() for replica in self.replicas]
        owned = [sum(one.startswith("daycurve_partition_lag") for one in page) for page in pages]
        steady = owners == [row.owner for row in self.partitions] and len({*owners}) == len(pages)
        return pages if steady and all(owned) and sum(owned) == PARTITIONS else None

    def kill(self, replica):
        self.replicas.remove(replica)
        replica.kill()

    def stop(self, replica):
        replica.stop()
        self.replicas.remove(replica)

    def publish(self, payments, partition=None):
        """Each once, even across a restart of the broker."""
        for card, message in payments.messages():
            chosen = card % PARTITIONS if partition is None else partition
            self._producer.produce(self.topic, message, str(card), chosen)
        assert self._producer.flush(PATIENCE_SECONDS) == 0
        self.published += len(payments)

    def recreate_topic(self):
        self.broker.delete_topic(self.topic)
        self.broker.create_topic(self.topic, PARTITIONS)
        del self._producer
        self.published = 0

    def move_to(self, state):
        self.state = state
        del self.database

    def until(self, check):
        """The first true result. A replica that ends of itself fails the test at once."""

        def attempt():
            for replica in self.replicas:
                assert replica.is_running, replica.log
            with suppress(StoreUnavailableError):
                return check()

        return needs.eventually(attempt, PATIENCE_SECONDS)

    def drain(self):
        """Wait until all that was published is stored and judged."""
        self.until(lambda: self.position >= self.published and not self._is_judging())

    def let_pass(self, seconds):
        """Put the clock forward, and wait until every partition has been looked at since."""
        self.clock.skip(seconds)
        now = self.clock()
        self.until(lambda: all(row.confirmed_at > now for row in self.partitions))

    def deliver(self):
        """Wait until the webhook has had all that fired, and return (state, id) of each notice."""
        self.until(lambda: not self.load(OutboxEntry, state="firing"))
        return [(alert["state"], alert["id"]) for alert in self.webhook.alerts()]

    @cached_property
    def database(self):
        return self._exits.enter_context(Database(self.state, create=True))

    def load(self, kind, **where):
        with self.database.read() as store:
            return store.load(kind, **where)

    @property
    def partitions(self):
        return self.load(PartitionState, source="kafka")

    @property
    def owners(self):
        return {row.owner for row in self.partitions}

    @property
    def position(self):
        return sum(row.offset or 0 for row in self.partitions)

    @property
    def counts(self):
        return self.load(MonitorState)[0].counts

    @property
    def watermark(self):
        """In milliseconds."""
        return (self.load(MonitorState)[0].watermark or 0) / 1000

    @property
    def closed_days(self):
        """Counted from the payments' first."""
        with self.database.read() as store:
            first = Monitor.load(store).schedule.period_at(FIRST_DAY * 1000)
            return [period - first for period in store.distinct(DayResult, "period")]

    @property
    def incidents(self):
        return self.load(Incident, order="start")

    def bins(self):
        """What is stored, as `Payments.bins` gives it."""
        with self.database.read() as store:
            schedule, windows = Monitor.load(store).schedule, store.load(Window)
        return Counter(
            {
                (window.key, day, index): window.cells[0, index]
                for window in windows
                for day in [str(schedule.date(window.period))]
                for index in window.cells[0].nonzero()[0].tolist()
            }
        )

    @cached_property
    def _producer(self):
        settings = {"bootstrap.servers": self.broker.address, "enable.idempotence": True}
        limits = {"message.timeout.ms": 0, "queue.buffering.max.messages": 0, "log_level": 0}
        return Producer(settings | limits | {"reconnect.backoff.max.ms": 500})

    def _add(self, kind):
        replica = kind(self.config(f"daycurve-{self.topic}-{len(self.started)}"))
        self.started.append(replica)
        self.replicas.append(replica)
        return replica

    def _is_judging(self):
        return any(
            self.load(Series, monitor=state.monitor, due=Between(stop=state.watermark + 1))
            for state in self.load(MonitorState, watermark=Between())
        )


def _toml(value):
    if isinstance(value, dict):
        return "{" + ", ".join(f"{key} = {_toml(item)}" for key, item in value.items()) + "}"
    return json.dumps(value)
