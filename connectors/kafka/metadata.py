"""What the brokers say of the topics, asked on a thread of its own so that polls never wait."""

import logging
import socket
import threading
import time
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from ...stream.errors import InputError
from ..https import strictness_hint
from .client import EARLIEST, LATEST, ClientError, Cluster, RefusedError
from .libraries import library
from .settings import KafkaSettings

log = logging.getLogger(__name__)

_INTERVAL_SECONDS = 1.0
_FRESH_SECONDS = 5.0
_LONG_TRANSACTION_SECONDS = 5.0
"""Shorter ones are the ordinary course of a transactional producer."""


@dataclass(frozen=True)
class ClusterMetadata:
    """Mappings are by partition. One that has no leader just now has no start or end."""

    asked_at: float
    """By the monotonic clock. Everything here was true at some later moment."""
    log_ids: Mapping[str, str]
    starts: Mapping[str, int]
    ends: Mapping[str, int]
    """Last stable offsets: nothing before them is part of an open transaction."""
    withheld: Mapping[str, int]
    """The offsets beyond those, where a transaction is open."""

    @property
    def is_fresh(self) -> bool:
        return time.monotonic() - self.asked_at < _FRESH_SECONDS


def take_survey(cluster: Cluster, topics: Sequence[str]) -> ClusterMetadata:
    asked_at = time.monotonic()
    described = cluster.describe(topics)
    for name in sorted(set(topics) - described.keys()):
        raise RefusedError(f"the topic {name} does not exist; create it, or correct kafka.topics")
    log_ids = {name: topic.log_id for topic in described.values() for name in topic.partitions}
    led = sorted(set(log_ids).difference(*(topic.leaderless for topic in described.values())))
    if not led:
        raise ClientError("no partition has a leader")
    # Asked first, so that what is merely written meanwhile does not pass for withheld.
    written = cluster.high_watermarks(led)
    starts, ends = (_offsets(cluster, led, end) for end in (EARLIEST, LATEST))
    withheld = {name: more for name in led if (more := written.get(name, 0) - ends[name]) > 0}
    return ClusterMetadata(asked_at, log_ids, starts, ends, withheld)


def _offsets(cluster: Cluster, partitions: Sequence[str], time_ms: int) -> dict[str, int]:
    """As a broker shuts down, a client may give a placeholder for an offset, and no error."""
    found, least = cluster.offsets(partitions, time_ms), -1 if time_ms >= 0 else 0
    for name in partitions:
        if name not in found or found[name] < least:
            raise ClientError(f"it gave no offset for {name}")
    return found


def explain(error: ClientError, settings: KafkaSettings) -> str:
    where, cause = f"Kafka at {','.join(settings.addresses)}", settings.redact(error)
    if isinstance(error, RefusedError):
        return f"{where} refuses: {cause}{strictness_hint(cause, 'kafka.tls')}"
    return f"{where} does not answer: {cause}. Check brokers, [kafka.tls] and [kafka.sasl]"


def _is_listening(broker: tuple[str, int]) -> bool:
    try:
        socket.create_connection(broker, _INTERVAL_SECONDS).close()
    except OSError:
        return False
    return True


class MetadataPoller:
    """Fetches the metadata every second."""

    def __init__(self, settings: KafkaSettings, start_ms: int) -> None:
        self.origins: Mapping[str, int] = {}
        """Where `start_ms` fell in the first metadata. Partitions added since are read whole."""
        self.held_back: Mapping[str, int] = {}
        """The offsets that wait behind a transaction which has long been open."""
        self._open_since: dict[tuple[str, int], float] = {}
        self._brokers: list[tuple[str, int]] = []
        self._settings = settings
        self._start_ms = start_ms
        self._library = library(settings)
        self._cluster: Cluster | None = None
        self._latest: ClusterMetadata | None = None
        self._fatal: Exception | None = None
        self._complaint: type[ClientError] | None = None
        self._settled = threading.Event()
        self._wake = threading.Event()
        self._closed = False
        self._thread = threading.Thread(target=self._run, name="kafka-metadata", daemon=True)
        self._thread.start()

    def latest(self, timeout_seconds: float = 0) -> ClusterMetadata | None:
        """Waits only for the very first. A refusal before that is raised; later ones may pass."""
        self._settled.wait(timeout_seconds)
        if self._fatal is not None:
            raise self._fatal
        return self._latest

    @property
    def is_answered(self) -> bool:
        return self._latest is not None and self._latest.is_fresh

    def hurry(self) -> None:
        self._wake.set()

    def close(self) -> None:
        self._closed = True
        self._wake.set()
        self._thread.join(1)

    def _run(self) -> None:
        try:
            while not self._closed:
                self._wake.clear()
                self._attempt()
                self._wake.wait(_INTERVAL_SECONDS)
        except Exception as error:
            self._fatal = error
            self._settled.set()
        finally:
            self._disconnect()

    def _attempt(self) -> None:
        try:
            if self._cluster is None:
                self._cluster = self._library.cluster(self._settings)
                self._brokers = self._cluster.brokers()
            metadata = take_survey(self._cluster, self._settings.topics)
            if self._latest is None:
                self.origins = self._find_origins(self._cluster, metadata)
        except ClientError as error:
            # A new client starts from the bootstrap list, and so finds brokers that have moved.
            self._disconnect()
            self._complain(error)
            return
        if self._complaint is not None:
            log.info("Kafka answers again")
        self._follow_transactions(metadata)
        self._latest, self._complaint = metadata, None
        self._settled.set()

    def _follow_transactions(self, metadata: ClusterMetadata) -> None:
        now, first_offsets = metadata.asked_at, [(p, metadata.ends[p]) for p in metadata.withheld]
        self._open_since = {first: self._open_since.get(first, now) for first in first_offsets}
        self.held_back = {
            partition: metadata.withheld[partition]
            for (partition, _), since in self._open_since.items()
            if now - since >= _LONG_TRANSACTION_SECONDS
        }

    def _find_origins(self, cluster: Cluster, metadata: ClusterMetadata) -> Mapping[str, int]:
        if self._start_ms == EARLIEST:
            return {}
        if len(metadata.ends) < len(metadata.log_ids):
            raise ClientError("a partition has no leader")
        if self._start_ms == LATEST:
            return metadata.ends
        found = _offsets(cluster, list(metadata.ends), self._start_ms)
        return {name: at if at >= 0 else metadata.ends[name] for name, at in found.items()}

    def _complain(self, error: ClientError) -> None:
        if isinstance(error, RefusedError) and self._latest is None:
            raise InputError(explain(error, self._settings))
        if type(error) is not self._complaint and not self._closed:
            log.warning("%s", self._blame(error))
        self._complaint = type(error)

    def _blame(self, error: ClientError) -> str:
        """A request to the cluster fails as a whole, even if just one broker is down."""
        down = [f"{host}:{port}" for host, port in self._brokers if not _is_listening((host, port))]
        if isinstance(error, RefusedError) or not 0 < len(down) < len(self._brokers):
            return explain(error, self._settings)
        return (
            f"Kafka broker {', '.join(down)} does not answer; the other "
            f"{len(self._brokers) - len(down)} of {len(self._brokers)} can be reached. "
            "Reading goes on once the partitions have leaders among those"
        )

    def _disconnect(self) -> None:
        cluster, self._cluster = self._cluster, None
        if cluster is not None:
            cluster.close()
