"""Driving a source the way the run loop does, and filling the topics that it reads."""

import json
import time
import uuid

import confluent_kafka
import pytest

from daycurve.connectors.kafka.settings import KafkaSettings
from daycurve.connectors.kafka.source import KafkaSource
from daycurve.stream.errors import DaycurveError
from daycurve.stream.ingest.events import Fields

CLIENTS = ["kafka-python", "confluent"]
NOON_MS = 1_700_049_600_000
NUMBERED = Fields(time=("ts",), value="n")


def event(number):
    return json.dumps({"ts": NOON_MS + number, "n": number}).encode()


def producer(broker, **options):
    return confluent_kafka.Producer(
        {"bootstrap.servers": broker.address, "log_level": 0, **options}
    )


def fill(broker, topic, numbers, partitions=1, **options):
    """Event n goes to partition n % partitions, with its own time as the record's."""
    sender = producer(broker, **options)
    for n in numbers:
        sender.produce(topic, event(n), partition=n % partitions, timestamp=NOON_MS + n)
    assert sender.flush(30) == 0


def kafka_settings(broker, client, *topics, **settings):
    quick = {"heartbeat.interval.ms": 200, "metadata.max.age.ms": 1000}
    quick |= {"topic.metadata.refresh.interval.ms": 300} if client == "confluent" else {}
    own = {"brokers": broker.address, "group": uuid.uuid4().hex, "options": quick}
    return KafkaSettings(**own | settings, client=client, topics=topics)


class Reader:
    """Stores each poll at once. Readers that share a `store` are replicas."""

    def __init__(self, settings, fields=NUMBERED, store=None):
        self.source = KafkaSource(settings, {"m": fields})
        self.store = Store() if store is None else store
        self.assignment = self.last = None

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.source.close()

    def step(self):
        time.sleep(0.01)  # A busy loop does not wait inside its polls.
        self.last = poll = self.source.poll(0)
        if poll.assignment != self.assignment:
            assert not poll.chunks
            self.assignment = poll.assignment
            self.claim(self.store)
        elif all(self.store.owners[chunk.partition] is self for chunk in poll.chunks):
            self.store.add(poll.chunks)
            self.source.acknowledge({chunk.partition: chunk.position for chunk in poll.chunks})
        else:
            self.claim(self.store)
        return poll

    def claim(self, store):
        self.store = store
        store.owners |= dict.fromkeys(self.assignment.owned, self)
        self.source.seek(store.positions)

    def until(self, check, *others, seconds=40):
        deadline = time.monotonic() + seconds
        while not check(self.step()):
            assert time.monotonic() < deadline, f"gave up at {self.last}"
            for other in others:
                other.step()

    def failure(self):
        """The error that ends the polling."""
        with self, pytest.raises(DaycurveError) as raised:
            self.until(lambda _: False)
        return raised.value

    def drain(self, count=0):
        """Until `count` events are stored and there is no lag: all the stored numbers, sorted."""
        self.until(lambda poll: len(self.store.numbers) >= count and is_drained(poll))
        return sorted(self.store.numbers)


def is_drained(poll):
    return poll.lag and poll.lag == dict.fromkeys(poll.assignment.owned, 0)


class Store:
    def __init__(self, positions=None):
        self.positions = dict(positions or {})
        self.owners = {}
        self.chunks = []
        self.numbers = []
        self.rejects = []

    def add(self, chunks):
        self.chunks += chunks
        for chunk in chunks:
            self.positions[chunk.partition] = chunk.position
            for reading in chunk.readings.values():
                self.numbers += reading.batch.value.astype(int).tolist()
                self.rejects += reading.rejects
