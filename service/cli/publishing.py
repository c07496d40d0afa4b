"""Sending a file or the simulator to a topic."""

import time
from collections.abc import Callable, Iterator
from contextlib import closing
from threading import Event

import msgspec
import numpy as np
from msgspec.structs import replace

from ...connectors.kafka.admin import create_topic, has_topic, survey_topics
from ...connectors.kafka.client import Record
from ...connectors.kafka.producer import Producer
from ...connectors.kafka.settings import KafkaSettings
from ...connectors.playback import DIMENSIONS
from ...connectors.simulator import Simulator
from ...stream.errors import InputError
from ...stream.ingest.events import Batch, Fields
from ...stream.time.units import DAY, SECOND

_TICK_SECONDS = 1.0


def prepare_topic(kafka: KafkaSettings, topic: str, partitions: int | None) -> bool:
    """Whether the topic has never had a message. Given `partitions`, a missing one is created."""
    if not has_topic(kafka, topic):
        if partitions is None:
            raise InputError(f"the topic {topic} does not exist; --create makes it")
        create_topic(kafka, topic, partitions)
        return True
    return not any(survey_topics(replace(kafka, topics=(topic,))).ends.values())


def publish_simulated(
    kafka: KafkaSettings,
    topic: str,
    fields: Fields,
    history: int,
    stop: Event,
    on_caught_up: Callable[[int], None],
) -> int:
    """The events of the last `history` microseconds, then each as its time comes. Their number."""
    simulator, sent, is_live = Simulator(fields.timezone), 0, False
    reached = _now() - history
    with closing(Producer(kafka)) as producer:
        while not stop.wait(_TICK_SECONDS if is_live else 0):
            until = max(min(now := _now(), reached + DAY), reached)
            batch, reached = simulator.events(reached, until), until
            producer.send(topic, _messages(batch, fields))
            sent += len(batch)
            if until == now and not is_live:
                is_live = True
                on_caught_up(sent)
    return sent


def _messages(batch: Batch, fields: Fields) -> Iterator[Record]:
    """Under the monitor's own field names, so that any configuration can be tried."""
    assert batch.value is not None
    stamps = np.datetime_as_string(batch.time.view("datetime64[us]"), "ms", "UTC").tolist()
    passing = {name: values[0] for name, values in fields.where.items()}
    keys = [batch.keys[int(code)] for code in batch.key]
    rows = zip(stamps, keys, batch.value.tolist(), _particulars(batch, fields), strict=True)
    for stamp, key, amount, particulars in rows:
        times = stamp.split("T") if len(fields.time) == 2 else [stamp]
        message = dict(zip(fields.time or ("time",), times, strict=True))
        message[fields.value or "amount"] = amount
        message |= particulars | dict.fromkeys(fields.key or ("key",), key) | passing
        if fields.event_id:
            message[fields.event_id] = f"{key}-{stamp}-{amount}"
        yield key.encode(), msgspec.json.encode(message)


def _particulars(batch: Batch, fields: Fields) -> Iterator[dict[str, object]]:
    """Each event's dimensions, and its status as a ratio would read it."""
    columns = [[each.texts[code] for code in each.codes.tolist()] for each in batch.dimensions]
    succeeding = {name: values[0] for name, values in fields.success.items()}
    failing = dict.fromkeys(succeeding, "declined")
    for labels in zip(*columns, strict=True):
        own: dict[str, object] = dict(zip(DIMENSIONS, labels, strict=True))
        approved = own["status"] == "approved"
        if fields.value and fields.of:
            own |= {fields.value: int(approved), fields.of: 1}
        elif succeeding.get("status") != "declined":
            own |= succeeding if approved else failing
        yield own


def _now() -> int:
    return round(time.time() * SECOND)
