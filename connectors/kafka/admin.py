"""One-off requests to the broker, for commands. None joins the group or commits anything."""

import time
from collections.abc import Iterator
from contextlib import closing, contextmanager

from ...stream.errors import InputError
from ...stream.ingest.events import Extraction
from ..messages.decoder import Decoder
from ..messages.records import Records
from .client import REQUEST_SECONDS, ClientError, Cluster
from .libraries import library
from .metadata import ClusterMetadata, explain, take_survey
from .settings import KafkaSettings

_MOST_PARTITIONS = 8
# Transaction markers take up offsets too.
_SPARE_OFFSETS = 10


def survey_topics(settings: KafkaSettings) -> ClusterMetadata:
    with _cluster(settings) as cluster:
        return take_survey(cluster, settings.topics)


def has_topic(settings: KafkaSettings, topic: str) -> bool:
    with _cluster(settings) as cluster:
        return topic in cluster.describe([topic])


def create_topic(settings: KafkaSettings, topic: str, partitions: int) -> None:
    """One that exists is left as it is."""
    with _cluster(settings) as cluster:
        cluster.create(topic, partitions)


def newest_records(settings: KafkaSettings, metadata: ClusterMetadata, count: int) -> list[Records]:
    """At least the last `count` of each of a few partitions that have so many."""
    filled = [name for name, end in metadata.ends.items() if end > metadata.starts[name]]
    filled.sort(key=lambda name: int(name.rpartition(":")[2]))  # So that every topic has a turn.
    unread = set(filled[:_MOST_PARTITIONS])
    runs: list[Records] = []
    if not unread:
        return runs
    with _explained(settings), closing(library(settings).consumer(settings)) as consumer:
        consumer.assign(sorted(unread))
        for name in unread:
            first = max(metadata.ends[name] - count - _SPARE_OFFSETS, metadata.starts[name])
            consumer.read_from(name, first)
        deadline = time.monotonic() + 2 * REQUEST_SECONDS
        while unread and time.monotonic() < deadline:
            fetch = consumer.fetch(0.1)
            if fetch.fault is not None:
                raise fetch.fault
            runs += [run for run in fetch.runs if run.partition in unread]
            reached = [(run.partition, int(run.offsets[-1]) + 1) for run in fetch.runs]
            reached += fetch.passed.items()
            unread -= {name for name, offset in reached if offset >= metadata.ends[name]}
        if unread and not runs:
            raise ClientError("it lists messages but sends none")
    return runs


def decode_patiently(decoder: Decoder, run: Records) -> dict[str, Extraction]:
    """Wait for whatever the records need, such as their schemas."""
    while (lookup := decoder.readable(run)[1]) is not None:
        if not lookup.wait(REQUEST_SECONDS + 1):
            raise InputError(lookup.problem or "the schema registry gives no schema in time")
    return decoder.decode(run)


@contextmanager
def _cluster(settings: KafkaSettings) -> Iterator[Cluster]:
    with _explained(settings), closing(library(settings).cluster(settings)) as cluster:
        yield cluster


@contextmanager
def _explained(settings: KafkaSettings) -> Iterator[None]:
    try:
        yield
    except ClientError as error:
        raise InputError(explain(error, settings)) from None
