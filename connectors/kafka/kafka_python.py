"""The client seam over kafka-python."""

import difflib
import logging
import uuid
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from itertools import groupby
from typing import Any

import numpy as np
from kafka import (
    ConsumerRebalanceListener,
    KafkaAdminClient,
    KafkaConsumer,
    KafkaProducer,
    errors,
)
from kafka.net.compat import KafkaNetClient
from kafka.net.sasl.oauth import AbstractTokenProvider
from kafka.structs import OffsetAndMetadata, TopicPartition

from ...stream.errors import ConfigError
from ..messages.records import Records
from .batches import WholeBatch, unpack
from .client import (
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
from .fetch_hook import FetchHook
from .joining import see_joins_through
from .settings import KafkaSettings, Sasl
from .tls import load_context
from .tokens import tokens_for

log = logging.getLogger(__name__)

_REFUSALS = (
    errors.AuthorizationError,
    errors.SaslAuthenticationFailedError,
    errors.UnsupportedSaslMechanismError,
    errors.IllegalSaslStateError,
    errors.InvalidTopicError,
    errors.InvalidSessionTimeoutError,
    errors.InconsistentGroupProtocolError,
    errors.FencedInstanceIdError,
)
# The type stubs are those of version 2.
_OUT_OF_RANGE = (errors.OffsetOutOfRangeError, errors.LogTruncationError)  # pyright: ignore
_TLS_REFUSALS = ("CERTIFICATE_VERIFY_FAILED", "ALERT_")

# The library logs every retry as an error, and passwords when debugging. We report its faults.
_library_log = logging.getLogger("kafka")
_library_log.setLevel(logging.WARNING)
_library_log.propagate = False


class _PythonCluster:
    def __init__(self, settings: KafkaSettings) -> None:
        timeout = {"request_timeout_ms": int(REQUEST_SECONDS * 1000)}
        self._admin = _connect(KafkaAdminClient, settings, timeout)
        _create_no_topics(self._admin)

    def describe(self, topics: Sequence[str]) -> dict[str, TopicMetadata]:
        with _translated():
            described = self._admin.describe_topics(list(topics))
            absent = errors.UnknownTopicOrPartitionError.errno
            return {
                each["name"]: _topic(each) for each in described if each["error_code"] != absent
            }

    def offsets(self, partitions: Sequence[str], time_ms: int) -> dict[str, int]:
        return self._offsets(partitions, time_ms, "read_committed")

    def high_watermarks(self, partitions: Sequence[str]) -> dict[str, int]:
        return self._offsets(partitions, LATEST, "read_uncommitted")

    def brokers(self) -> list[tuple[str, int]]:
        with _translated():
            return [(one["host"], one["port"]) for one in self._admin.describe_cluster()["brokers"]]

    def _offsets(self, partitions: Sequence[str], time_ms: int, isolation: str) -> dict[str, int]:
        with _translated():
            asked = {_address(name): time_ms for name in partitions}
            found = self._admin.list_partition_offsets(asked, isolation)
        return {partition_name(*address): answer.offset for address, answer in found.items()}

    def create(self, topic: str, partitions: int) -> None:
        with _translated(), suppress(errors.TopicAlreadyExistsError):
            layout = {topic: {"num_partitions": partitions}}
            self._admin.create_topics(layout, wait_for_metadata=True)

    def close(self) -> None:
        self._admin.close()


class _PythonConsumer(ConsumerRebalanceListener):
    def __init__(self, settings: KafkaSettings) -> None:
        self.membership: tuple[int, frozenset[str]] = (0, frozenset())
        defaults = {
            "group_id": settings.group,
            "enable_auto_commit": False,
            "auto_offset_reset": "none",
            "isolation_level": "read_committed",
            "session_timeout_ms": SESSION_MS,
            "heartbeat_interval_ms": HEARTBEAT_MS,
            # A poll takes all that a fetch brought, so this bounds its memory.
            "fetch_max_bytes": 3 * 2**20,
            "max_poll_records": 100_000,
            "metadata_max_age_ms": 10_000,
            "metrics_enabled": False,
        }
        self._consumer = _connect(KafkaConsumer, settings, defaults)
        _create_no_topics(self._consumer)
        self._hook = FetchHook(settings.limits.batch_bytes)
        self._hook.install(self._consumer)
        with _if_as_expected("a slow join of the group may be abandoned"):
            see_joins_through(self._consumer)
        self._positions = self._asked_positions
        with _if_as_expected("each poll asks it for its positions"):
            self._consumer._subscription.assignment.copy()
            self._positions = self._known_positions
        self._fetch_ahead: Callable[[], object] = lambda: None
        with _if_as_expected("it may not fetch while records are decoded"):
            self._fetch_ahead = self._consumer._fetcher.send_fetches

    def subscribe(self, topics: Sequence[str]) -> None:
        self._consumer.subscribe(list(topics), listener=self)

    def assign(self, partitions: Sequence[str]) -> None:
        addresses = [_address(name) for name in partitions]
        self._consumer.assign(addresses)
        self.on_partitions_assigned(addresses)

    # These two run on the library's I/O thread, and must not wait for anything.
    def on_partitions_assigned(self, assigned: Iterable[TopicPartition]) -> None:
        for address in assigned:
            self._consumer.pause(address)
            # With no position at all, the library would look for a committed one.
            self._consumer.seek(address, 0)
        owned = frozenset(partition_name(*address) for address in self._consumer.assignment())
        self.membership = (self.membership[0] + 1, owned)

    def on_partitions_revoked(self, revoked: Iterable[TopicPartition]) -> None:
        self.membership = (self.membership[0] + 1, frozenset())

    def fetch(self, timeout_seconds: float, *, values_only: bool = False) -> Fetch:
        with _translated():
            try:
                polled = self._consumer.poll(timeout_ms=timeout_seconds * 1000)
            except _OUT_OF_RANGE as error:
                lost = getattr(error, "divergent_offsets", None) or error.args[0]
                return Fetch(out_of_range=[partition_name(*address) for address in lost])
            if polled:
                # After a poll that had to wait, 3.0.12 asks for no more, so the next waits too.
                self._fetch_ahead()
            runs = [run for address, found in polled.items() for run in _runs(address, found)]
            blocked, self._hook.corrupt = self._hook.corrupt, {}
            return Fetch(list(filter(None, runs)), self._positions(), blocked=blocked)

    def _asked_positions(self) -> dict[str, int]:
        reading = self._consumer.assignment() - self._consumer.paused()
        found = {address: self._consumer.position(address, timeout_ms=100) for address in reading}
        return {partition_name(*address): at for address, at in found.items() if at is not None}

    def _known_positions(self) -> dict[str, int]:
        # The public position() costs a trip to the I/O thread, and may wait for the broker.
        states = self._consumer._subscription.assignment.copy()
        return {
            partition_name(*address): position.offset
            for address, state in states.items()
            if not state.paused and (position := state.position) is not None
        }

    def pause(self, partitions: Iterable[str]) -> None:
        with _translated():
            self._consumer.pause(*map(_address, partitions))

    def read_from(self, partition: str, offset: int) -> None:
        with _translated():
            self._consumer.seek(_address(partition), offset)
            self._consumer.resume(_address(partition))

    def commit(self, offsets: Mapping[str, int]) -> None:
        with _translated():
            self._consumer.commit_async(
                {_address(name): OffsetAndMetadata(at, "", -1) for name, at in offsets.items()}
            )

    def close(self) -> None:
        self._consumer.close(autocommit=False, timeout_ms=2000)


class _PythonWriter:
    def __init__(self, settings: KafkaSettings, timeout_seconds: float) -> None:
        self._timeout_seconds = timeout_seconds
        defaults = {
            "max_block_ms": int(timeout_seconds * 1000),
            "batch_size": 262_144,
            "linger_ms": 50,
            "metrics_enabled": False,
        }
        self._producer = _connect(KafkaProducer, settings, defaults)

    def write(self, topic: str, records: Sequence[Record]) -> None:
        with _translated():
            sent = [self._producer.send(topic, value, key) for key, value in records]
            self._producer.flush(self._timeout_seconds)
            for future in sent:
                if not future.succeeded():
                    future.get(0)

    def close(self) -> None:
        self._producer.close(timeout=1)


cluster, consumer, writer = _PythonCluster, _PythonConsumer, _PythonWriter


def _address(partition: str) -> TopicPartition:
    return TopicPartition(*split_partition(partition))


def _topic(described: Mapping[str, Any]) -> TopicMetadata:
    name = described["name"]
    if described["error_code"]:
        raise errors.for_code(described["error_code"])(name)
    leaders = {
        partition_name(name, each["partition_index"]): each["leader_id"]
        for each in described["partitions"]
    }
    log_id = uuid.UUID(str(described.get("topic_id") or uuid.UUID(int=0)))
    leaderless = frozenset(partition for partition, leader in leaders.items() if leader < 0)
    return TopicMetadata(log_id.hex if log_id.int else "", tuple(leaders), leaderless)


def _runs(address: TopicPartition, records: Sequence[Any]) -> Iterator[Records]:
    partition = partition_name(*address)
    for is_whole, alike in groupby(records, lambda record: isinstance(record.value, WholeBatch)):
        if is_whole:
            yield from unpack(partition, [record.value for record in alike])
        else:
            yield _run(partition, list(alike))


def _run(partition: str, records: Sequence[Any]) -> Records:
    return Records(
        partition,
        np.array([record.offset for record in records], np.int64),
        [record.value for record in records],
        keys=lambda: [record.key for record in records],
        timestamps_ms=lambda: [record.timestamp for record in records],
        headers=lambda row: records[row].headers,
    )


@contextmanager
def _translated() -> Iterator[None]:
    """The library raises built-in errors too, as when a rebalance takes a partition mid-call."""
    try:
        yield
    except errors.KafkaConfigurationError as error:
        raise ConfigError(f"kafka.options: {error}") from None
    except Exception as error:
        raise _classify(error) from None


def _classify(error: BaseException) -> ClientError:
    if isinstance(error, ClientError):
        return error
    if isinstance(error, errors.MessageSizeTooLargeError | errors.RecordListTooLargeError):
        return OversizedError(str(error))
    refused = isinstance(error, _REFUSALS) or any(word in str(error) for word in _TLS_REFUSALS)
    return (RefusedError if refused else ClientError)(str(error) or type(error).__name__)


class _TokenProvider(AbstractTokenProvider):
    """The library asks at each sign-in, and signs in again before the broker's session ends."""

    def __init__(self, sasl: Sasl) -> None:
        self._sasl, self._tokens = sasl, tokens_for(sasl)
        self._tokens.current()  # Here a failure keeps its cause.

    def token(self) -> Any:
        return self._tokens.current().value

    def extensions(self) -> dict[str, str]:
        return self._sasl.extensions


class _Causes(logging.Handler):
    """A failed bootstrap raises a bare timeout. Its cause is only in the library's log."""

    def __init__(self) -> None:
        super().__init__()
        self._seen: list[ClientError] = []
        self._hang_ups = 0

    def emit(self, record: logging.LogRecord) -> None:
        subjects = list(record.args or ())
        self._seen += [_classify(each) for each in subjects if isinstance(each, Exception)]
        greeted = any(getattr(each, "broker_version_data", None) for each in subjects)
        self._hang_ups += greeted and "socket disconnected" in record.getMessage()

    def clearest(self, last: ClientError) -> ClientError:
        for error in self._seen:
            if isinstance(error, RefusedError):
                return error
        # The library loses the broker's reason when the connection closes right behind it.
        if self._hang_ups >= 2:
            return RefusedError(
                "authentication failed: the broker hangs up after its greeting; "
                "check the mechanism and the credentials in [kafka.sasl]"
            )
        return self._seen[0] if self._seen else last


def _create_no_topics(client: Any) -> None:
    """Asking after a deleted topic would bring it back: 3.0.12 ignores the setting for that."""
    with _if_as_expected("it may create a topic that was deleted"):
        client._manager.cluster.config["allow_auto_create_topics"] = False


@contextmanager
def _if_as_expected(otherwise: str) -> Iterator[None]:
    try:
        yield
    except (AttributeError, TypeError) as error:
        log.warning("This kafka-python is not as expected inside (%r), so %s", error, otherwise)


def _connect(kind: Any, settings: KafkaSettings, defaults: Mapping[str, Any]) -> Any:
    config = {**_connection(settings), **defaults, **_options(settings, kind)}
    opened: list[KafkaNetClient] = []

    def open_network(**config: Any) -> KafkaNetClient:
        opened.append(KafkaNetClient(**config))
        return opened[0]

    _library_log.addHandler(causes := _Causes())
    try:
        with _translated():
            return kind(kafka_client=open_network, **config)
    except ClientError as error:
        # A constructor that fails leaves its I/O thread running.
        for network in opened:
            network.close()
        raise causes.clearest(error) from None
    finally:
        _library_log.removeHandler(causes)


def _connection(settings: KafkaSettings) -> dict[str, Any]:
    config: dict[str, Any] = {
        "bootstrap_servers": settings.addresses,
        "client_id": "daycurve",
        "security_protocol": settings.security_protocol,
        "bootstrap_timeout_ms": int(REQUEST_SECONDS * 1000),
        "reconnect_backoff_max_ms": 2000,
    }
    if settings.tls:
        config["ssl_context"] = load_context(settings.tls)
    if settings.sasl:
        config["sasl_mechanism"] = settings.sasl.wire_mechanism
        config["sasl_plain_username"] = settings.sasl.username
        config["sasl_plain_password"] = settings.sasl.password
        if settings.sasl.uses_tokens:
            config["sasl_oauth_token_provider"] = _TokenProvider(settings.sasl)
    return config


def _options(settings: KafkaSettings, kind: Any) -> dict[str, Any]:
    """The user's options that this kind of client takes."""
    options = {name.replace(".", "_"): value for name, value in settings.client_options().items()}
    known = {*KafkaConsumer.DEFAULT_CONFIG, *KafkaProducer.DEFAULT_CONFIG}
    for name in options.keys() - known:
        hint = "".join(
            f"; did you mean {near}?" for near in difflib.get_close_matches(name, known, 1)
        )
        raise ConfigError(f"kafka.options: kafka-python has no setting {name}{hint}")
    return {name: value for name, value in options.items() if name in kind.DEFAULT_CONFIG}
