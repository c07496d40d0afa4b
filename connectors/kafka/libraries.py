"""The choice of a Kafka client library. Only the chosen one is imported."""

from typing import Protocol

from ...stream.errors import ConfigError
from .client import Cluster, Consumer, Writer
from .settings import KafkaSettings


class Library(Protocol):
    """A module that adapts one client library."""

    def cluster(self, settings: KafkaSettings) -> Cluster: ...

    def consumer(self, settings: KafkaSettings) -> Consumer: ...

    def writer(self, settings: KafkaSettings, timeout_seconds: float) -> Writer: ...


def library(settings: KafkaSettings) -> Library:
    if settings.client == "kafka-python":
        from . import kafka_python

        return kafka_python
    try:
        from . import confluent
    except ModuleNotFoundError:
        raise ConfigError('client = "confluent" needs the `fast` extra') from None
    return confluent
