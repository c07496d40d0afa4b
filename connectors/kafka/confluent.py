"""The client seam over confluent-kafka."""

import time
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from concurrent.futures import Future, wait
from contextlib import contextmanager
from itertools import groupby
from typing import Any

import confluent_kafka
import numpy as np
from confluent_kafka import KafkaError, KafkaException, Message, TopicPartition
from confluent_kafka.admin import AdminClient, NewTopic, OffsetSpec  # pyright: ignore[reportPrivateImportUsage]

from ...stream.errors import ConfigError
from ..messages.joined import STRIDE, Integers, Joined
from ..messages.records import Records
from .client import (
    EARLIEST,
    HEARTBEAT_MS,
    LATEST,
    REQUEST_SECONDS,
    SESSION_MS,
    ClientError,
    Fetch,
    OversizedError,
    Record,
    RefusedError,
    TopicMetadata,
    partition_name,
    split_partition,
)
from .settings import KafkaSettings, Sasl
from .tls import load_context
from .tokens import tokens_for

_POLL_BYTES = 4 * 2**20
_REFUSALS = {
    KafkaError._AUTHENTICATION,
    KafkaError.SASL_AUTHENTICATION_FAILED,
    KafkaError.TOPIC_AUTHORIZATION_FAILED,
    KafkaError.GROUP_AUTHORIZATION_FAILED,
    KafkaError.CLUSTER_AUTHORIZATION_FAILED,
    KafkaError.TOPIC_EXCEPTION,
    KafkaError.INVALID_SESSION_TIMEOUT,
    KafkaError.INCONSISTENT_GROUP_PROTOCOL,
}
_TLS_REFUSALS = ("certificate verify failed", "SSL alert number")


class _Client:
    """A failed call is a bare timeout. librdkafka gives its cause to a callback."""

    def __init__(self, kind: Any, settings: KafkaSettings, defaults: Mapping[str, Any]) -> None:
        self._cause: ClientError | None = None
        config = {**_connection(settings), **defaults, **settings.client_options()}
        try:
            self._client: Any = kind({**config, "error_cb": self._note_cause})
        except KafkaException as error:
            raise ConfigError(f"kafka.options: {settings.redact(error.args[0].str())}") from None

    def _note_cause(self, error: KafkaError) -> None:
        if error.code() != KafkaError._ALL_BROKERS_DOWN:
            self._cause = self._cause if isinstance(self._cause, RefusedError) else _classify(error)


class _ConfluentCluster(_Client):
    def __init__(self, settings: KafkaSettings) -> None:
        super().__init__(AdminClient, settings, {"allow.auto.create.topics": False})

    def describe(self, topics: Sequence[str]) -> dict[str, TopicMetadata]:
        asked = self._client.describe_topics(
            confluent_kafka.TopicCollection(list(topics)), request_timeout=REQUEST_SECONDS
        )
        described = self._answers(asked, ignore=KafkaError.UNKNOWN_TOPIC_OR_PART)
        return {name: _topic(description) for name, description in described.items()}

    def offsets(self, partitions: Sequence[str], time_ms: int) -> dict[str, int]:
        ends = {EARLIEST: OffsetSpec.earliest(), LATEST: OffsetSpec.latest()}
        spec = ends.get(time_ms) or OffsetSpec.for_timestamp(time_ms)
        return self._offsets(partitions, spec, confluent_kafka.IsolationLevel.READ_COMMITTED)

    def high_watermarks(self, partitions: Sequence[str]) -> dict[str, int]:
        isolation = confluent_kafka.IsolationLevel.READ_UNCOMMITTED
        return self._offsets(partitions, OffsetSpec.latest(), isolation)

    def brokers(self) -> list[tuple[str, int]]:
        asked = {"": self._client.describe_cluster(request_timeout=REQUEST_SECONDS)}
        return [(node.host, node.port) for node in self._answers(asked)[""].nodes]

    def _offsets(self, partitions: Sequence[str], spec: Any, isolation: Any) -> dict[str, int]:
        asked = self._client.list_offsets(
            {_address(name): spec for name in partitions},
            isolation_level=isolation,
            request_timeout=REQUEST_SECONDS,
        )
        return {_name(address): found.offset for address, found in self._answers(asked).items()}

    def create(self, topic: str, partitions: int) -> None:
        asked = self._client.create_topics(
            [NewTopic(topic, partitions)], request_timeout=REQUEST_SECONDS
        )
        self._answers(asked, ignore=KafkaError.TOPIC_ALREADY_EXISTS)

    def _answers(self, asked: Mapping[Any, Future[Any]], ignore: int = 0) -> dict[Any, Any]:
        self._cause = None
        self._client.poll(0)  # Renews a token.
        while wait(asked.values(), 0.1).not_done:
            self._client.poll(0)
            if isinstance(self._cause, RefusedError):
                raise self._cause
        answers = {}
        for subject, future in asked.items():
            if (error := future.exception()) is None:
                answers[subject] = future.result()
            elif error.args[0].code() != ignore:
                raise self._cause or _classify(error.args[0])
        return answers

    def close(self) -> None:
        # The client and its callback refer to each other, and it only closes when it is freed.
        del self._client


class _ConfluentConsumer(_Client):
    def __init__(self, settings: KafkaSettings) -> None:
        self.membership: tuple[int, frozenset[str]] = (0, frozenset())
        self._topics: Sequence[str] = ()
        self._unsought: set[str] = set()
        options = settings.client_options()
        self._incremental = options.get("group.protocol") == "consumer" or "cooperative" in str(
            options.get("partition.assignment.strategy")
        )
        defaults = {
            "group.id": settings.group,
            "enable.auto.commit": False,
            "enable.auto.offset.store": False,
            "auto.offset.reset": "error",
            "isolation.level": "read_committed",
            "enable.partition.eof": True,
            "check.crcs": True,
            "topic.metadata.refresh.interval.ms": 10_000,
            # By default a full queue stops fetching for a second, in which we would drain it.
            "fetch.queue.backoff.ms": 10,
            "queued.min.messages": 30_000,
        }
        if options.get("group.protocol") != "consumer":
            defaults |= {"session.timeout.ms": SESSION_MS, "heartbeat.interval.ms": HEARTBEAT_MS}
        super().__init__(confluent_kafka.Consumer, settings, defaults)

    def subscribe(self, topics: Sequence[str]) -> None:
        self._topics = topics
        self._client.subscribe(list(topics), on_assign=self._on_assign, on_revoke=self._on_revoke)

    def assign(self, partitions: Sequence[str]) -> None:
        self._topics = sorted({split_partition(name)[0] for name in partitions})
        self._on_assign(self._client, [_address(name) for name in partitions])

    def _on_assign(self, client: Any, assigned: list[TopicPartition]) -> None:
        # A numeric offset spares a lookup whose late answer could undo a seek.
        parked = [_address(_name(address), 0) for address in assigned]
        client.pause(parked)  # Those that it knows already, before offset 0 proves out of range.
        (client.incremental_assign if self._incremental else client.assign)(parked)
        client.pause(parked)
        self._unsought.clear()
        self.membership = (self.membership[0] + 1, self.membership[1] | set(map(_name, assigned)))

    def _on_revoke(self, _: Any, revoked: list[TopicPartition]) -> None:
        self.membership = (self.membership[0] + 1, self.membership[1] - set(map(_name, revoked)))

    def fetch(self, timeout_seconds: float, *, values_only: bool = False) -> Fetch:
        fetch = Fetch()
        if values_only:
            fetch.runs = self._values(timeout_seconds, fetch)
        else:
            messages = self._consume(timeout_seconds, fetch)
            fetch.runs = [_run(each) for each in self._by_partition(messages)]
        return fetch

    def _values(self, timeout_seconds: float, fetch: Fetch) -> list[Records]:
        """Up to `_POLL_BYTES`, each message being dropped as soon as its value is copied."""
        runs: dict[str, list[Records]] = defaultdict(list)
        room, membership = _POLL_BYTES, self.membership
        while room > 0 and self.membership is membership:
            patience = 0 if runs else timeout_seconds
            copied = list(map(_copy, self._by_partition(self._consume(patience, fetch))))
            for run, size in copied:
                runs[run.partition].append(run)
                room -= size
            if sum(len(run) for run, _ in copied) < STRIDE:
                break
        return [Records.concatenate(parts) for parts in runs.values()]

    def _consume(self, timeout_seconds: float, fetch: Fetch) -> list[Any]:
        """Records. The events among them are noted in `fetch`."""
        with _translated():
            messages = self._client.consume(STRIDE, timeout_seconds)
        if not fetch.blocked and not any(map(Message.error, messages)):
            return messages
        records = []
        for message in messages:
            # The library reads on behind a batch that fails its checksum, which would lose it.
            if _partition(message) in fetch.blocked:
                continue
            if message.error() is None:
                records.append(message)
            else:
                _note_event(message, fetch)
        return records

    def _by_partition(self, messages: list[Any]) -> Iterable[list[Any]]:
        """Records come in long stretches of one partition, which groupby gathers in C."""
        gathered: dict[tuple[Any, Any], list[Any]] = defaultdict(list)
        topics = groupby(messages, Message.topic) if len(self._topics) > 1 else [("", messages)]
        for topic, of_topic in topics:
            for number, stretch in groupby(of_topic, Message.partition):
                gathered[topic, number].extend(stretch)
        return gathered.values()

    def pause(self, partitions: Iterable[str]) -> None:
        with _translated():
            self._client.pause([_address(name) for name in partitions])

    def read_from(self, partition: str, offset: int) -> None:
        with _translated():
            try:
                self._client.seek(_address(partition, offset))
            except KafkaException:
                self._revive(partition)
                raise
            self._client.resume([_address(partition)])
        self._unsought.discard(partition)

    def _revive(self, partition: str) -> None:
        """A partition that fell out of range takes no seek until it is assigned anew."""
        if partition in self._unsought:
            self._client.unsubscribe()
            self.subscribe(self._topics)
        self._unsought ^= {partition}

    def commit(self, offsets: Mapping[str, int]) -> None:
        with _translated():
            addresses = [_address(name, offset) for name, offset in offsets.items()]
            self._client.commit(offsets=addresses, asynchronous=True)

    def close(self) -> None:
        self._client.close()


class _ConfluentWriter(_Client):
    def __init__(self, settings: KafkaSettings, timeout_seconds: float) -> None:
        self._timeout_seconds = timeout_seconds
        defaults = {
            "enable.idempotence": True,
            # Java's and kafka-python's choice, so that a key has one partition whoever sends it.
            "partitioner": "murmur2_random",
        }
        super().__init__(confluent_kafka.Producer, settings, defaults)

    def write(self, topic: str, records: Sequence[Record]) -> None:
        self._cause = None
        results: list[KafkaError | None] = []

        def delivered(error: KafkaError | None, _: Message) -> None:
            results.append(error)

        deadline = time.monotonic() + self._timeout_seconds
        with _translated():
            for key, value in records:
                self._client.produce(topic, value, key, on_delivery=delivered)
            while self._client.flush(0.1) and time.monotonic() < deadline:
                if isinstance(self._cause, RefusedError):
                    raise self._cause
        for error in filter(None, results):
            raise _classify(error)
        if len(results) < len(records):
            raise self._cause or ClientError(f"no answer in {self._timeout_seconds:g} s")

    def close(self) -> None:
        self._client.purge()
        self._client.flush(0)
        del self._client


cluster, consumer, writer = _ConfluentCluster, _ConfluentConsumer, _ConfluentWriter


def _address(partition: str, offset: int = confluent_kafka.OFFSET_INVALID) -> TopicPartition:
    return TopicPartition(*split_partition(partition), offset)


def _name(address: TopicPartition) -> str:
    return partition_name(address.topic, address.partition)


def _topic(description: Any) -> TopicMetadata:
    halves = (
        description.topic_id.get_most_significant_bits(),
        description.topic_id.get_least_significant_bits(),
    )
    log_id = "".join(f"{half % 2**64:016x}" for half in halves) if any(halves) else ""
    leaders = {
        partition_name(description.name, each.id): each.leader for each in description.partitions
    }
    leaderless = (name for name, leader in leaders.items() if leader is None or leader.id < 0)
    return TopicMetadata(log_id, tuple(leaders), frozenset(leaderless))


def _note_event(message: Any, fetch: Fetch) -> None:
    error = message.error()
    if error.code() == KafkaError._PARTITION_EOF:
        fetch.passed[_partition(message)] = message.offset()
    elif error.code() == KafkaError._AUTO_OFFSET_RESET:
        fetch.out_of_range.append(_partition(message))
    elif error.code() == KafkaError._BAD_MSG:
        fetch.blocked[_partition(message)] = error.str()
    elif error.code() == KafkaError._BAD_COMPRESSION:
        # It does not tell where the batch ends, so there is no offset to go on from.
        remedy = 'client = "kafka-python" would set that batch aside'
        fetch.blocked[_partition(message)] = f"{error.str()}; {remedy}"
    else:
        fetch.fault = _classify(error)


def _partition(message: Any) -> str:
    return partition_name(message.topic(), message.partition())


def _offsets(messages: list[Any]) -> Integers:
    first, last = messages[0].offset(), messages[-1].offset()
    if last - first + 1 == len(messages):
        return np.arange(first, last + 1, dtype=np.int64)
    return np.fromiter(map(Message.offset, messages), np.int64, len(messages))


def _copy(messages: list[Any]) -> tuple[Records, int]:
    """The values, and the bytes that they take."""
    offsets, values = _offsets(messages), Joined.of(list(map(Message.value, messages)))
    return Records(_partition(messages[0]), offsets, values), values.data.nbytes + offsets.nbytes


def _run(messages: list[Any]) -> Records:
    return Records(
        _partition(messages[0]),
        _offsets(messages),
        list(map(Message.value, messages)),
        keys=lambda: list(map(Message.key, messages)),
        timestamps_ms=lambda: [stamp for _, stamp in map(Message.timestamp, messages)],
        headers=lambda row: messages[row].headers(),
    )


@contextmanager
def _translated() -> Iterator[None]:
    try:
        yield
    except KafkaException as error:
        raise _classify(error.args[0]) from None
    except BufferError as error:
        raise ClientError(str(error)) from None


def _classify(error: KafkaError) -> ClientError:
    text = error.str()
    if error.code() in (KafkaError.MSG_SIZE_TOO_LARGE, KafkaError.RECORD_LIST_TOO_LARGE):
        return OversizedError(text)
    refused = error.fatal() or error.code() in _REFUSALS or any(map(text.count, _TLS_REFUSALS))
    return (RefusedError if refused else ClientError)(text)


def _token_callback(sasl: Sasl) -> Callable[[str], tuple[str, float, str, dict[str, str]]]:
    """The library calls it from a poll, before its token ends."""
    tokens = tokens_for(sasl)
    tokens.current()  # Here a failure keeps its cause.

    def callback(_: str) -> tuple[str, float, str, dict[str, str]]:
        token = tokens.current()
        return token.value, token.expires_at, sasl.client_id or "daycurve", sasl.extensions

    return callback


def _connection(settings: KafkaSettings) -> dict[str, Any]:
    config: dict[str, Any] = {
        "bootstrap.servers": ",".join(settings.addresses),
        "client.id": "daycurve",
        "security.protocol": settings.security_protocol,
        "reconnect.backoff.max.ms": 2000,
        # It would write every retry to stderr, past our log format. We report its faults.
        "log_level": 0,
    }
    if tls := settings.tls:
        load_context(tls)
        config["ssl.ca.location"] = tls.ca_file or "probe"
        config["ssl.certificate.location"] = tls.cert_file
        config["ssl.key.location"] = tls.key_file
        config["ssl.key.password"] = tls.key_password
        config["ssl.endpoint.identification.algorithm"] = "https" if tls.verify_hostname else "none"
    if sasl := settings.sasl:
        config["sasl.mechanism"] = sasl.wire_mechanism
        config["oauth_cb"] = _token_callback(sasl) if sasl.uses_tokens else None
        config["sasl.username"] = sasl.username
        config["sasl.password"] = sasl.password
    return {name: value for name, value in config.items() if value is not None}
