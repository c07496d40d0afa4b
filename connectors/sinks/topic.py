"""A Kafka topic that gets one JSON message for each notice."""

import re
from collections.abc import Iterable, Sequence
from contextlib import closing

import msgspec

from ...stream.alerts import Notice
from ...stream.errors import ConfigError, SinkError
from ..kafka.client import ClientError, Record
from ..kafka.libraries import library
from ..kafka.producer import Producer
from ..kafka.settings import KafkaSettings
from .receiver import Receiver, SinkContext
from .wording import document


class TopicWriter:
    """One topic on the brokers of the [kafka] table. `setting` is the key that named it."""

    def __init__(self, name: str, kafka: KafkaSettings | None, setting: str) -> None:
        if not re.fullmatch(r"[\w.-]{1,249}", name, re.ASCII):
            raise ConfigError(f"{setting} takes a topic's name: letters, digits, `.`, `_` and `-`")
        if kafka is None:
            raise ConfigError(f"{setting} needs a [kafka] table with brokers")
        if name in kafka.topics:
            raise ConfigError(f"{setting}: {name} is also read, so it would feed on itself")
        self._name, self._kafka, self._producer = name, kafka, Producer(kafka)

    def write(self, records: Iterable[Record]) -> None:
        self._producer.send(self._name, records)

    def probe(self) -> str:
        try:
            with closing(library(self._kafka).cluster(self._kafka)) as cluster:
                exists = self._name in cluster.describe([self._name])
        except ClientError as error:
            raise SinkError(f"cannot reach Kafka: {self._kafka.redact(error)}") from None
        if not exists:
            raise SinkError(f"the topic {self._name} does not exist; create it")
        return "exists"

    def close(self) -> None:
        self._producer.close()


class Topic(Receiver):
    """Messages are keyed by incident, so its firing and its resolution stay in order."""

    def __init__(self, address: str, context: SinkContext) -> None:
        self._writer = TopicWriter(address, context.kafka, "alerts.topic")
        self._links, self.place = context.links, address

    def send(self, notices: Sequence[Notice]) -> None:
        self._writer.write(
            (notice.incident.id.encode(), msgspec.json.encode(document(notice, self._links)))
            for notice in notices
        )

    def probe(self) -> str:
        return self._writer.probe()

    def close(self) -> None:
        self._writer.close()
