"""The seam between daycurve and a Kafka client library."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Protocol

from ..messages.records import Records

EARLIEST, LATEST = -2, -1
"""The Kafka protocol's stand-ins for a time when asking for offsets."""
REQUEST_SECONDS = 5.0
SESSION_MS, HEARTBEAT_MS = 15_000, 1000
"""A killed consumer's partitions wait out its session; the clients' own 45 s is long for alerts."""

Record = tuple[bytes | None, bytes]
"""A key and a value."""


class ClientError(Exception):
    """The broker did not answer, or not as hoped. Trying again may help."""


class RefusedError(ClientError):
    """Trying again will not help until someone mends credentials, rights or a name."""


class OversizedError(ClientError):
    """A record, or a batch of them, is more than the client or the topic takes."""


def partition_name(topic: str, number: int) -> str:
    return f"{topic}:{number}"


def split_partition(name: str) -> tuple[str, int]:
    topic, _, number = name.rpartition(":")
    return topic, int(number)


@dataclass(frozen=True)
class TopicMetadata:
    log_id: str
    """The topic's id in hexadecimal; empty from a broker too old to have one."""
    partitions: tuple[str, ...]
    leaderless: frozenset[str] = frozenset()


@dataclass
class Fetch:
    """What one poll of a consumer brought."""

    runs: list[Records] = field(default_factory=list)
    passed: dict[str, int] = field(default_factory=dict)
    """The next offset, where markers, aborted or compacted records may have moved it on."""
    out_of_range: list[str] = field(default_factory=list)
    """Partitions whose position is not in the log. They wait for `read_from`."""
    blocked: dict[str, str] = field(default_factory=dict)
    """Partitions whose next batch came damaged, and how. They too wait for `read_from`."""
    fault: ClientError | None = None
    """Trouble that came along with the records."""


class Cluster(Protocol):
    """Questions to the brokers. Each may block for REQUEST_SECONDS and raise ClientError."""

    def describe(self, topics: Sequence[str]) -> dict[str, TopicMetadata]:
        """Those of the topics that exist."""
        ...

    def offsets(self, partitions: Sequence[str], time_ms: int) -> dict[str, int]:
        """The first committed offset at or after a time (-1 if none), EARLIEST or LATEST."""
        ...

    def high_watermarks(self, partitions: Sequence[str]) -> dict[str, int]:
        """Where the partitions end, open transactions included."""
        ...

    def brokers(self) -> list[tuple[str, int]]:
        """The host and port of each that is in service."""
        ...

    def create(self, topic: str, partitions: int) -> None: ...

    def close(self) -> None: ...


class Consumer(Protocol):
    """Reads committed records. A newly assigned partition is paused until `read_from`."""

    @property
    def membership(self) -> tuple[int, frozenset[str]]:
        """A count of the changes of assignment, and the partitions now assigned."""
        ...

    def subscribe(self, topics: Sequence[str]) -> None: ...

    def assign(self, partitions: Sequence[str]) -> None:
        """Take partitions without joining the group."""
        ...

    def fetch(self, timeout_seconds: float, *, values_only: bool = False) -> Fetch:
        """With `values_only`, the records' keys, timestamps and headers may be left out."""
        ...

    def pause(self, partitions: Iterable[str]) -> None: ...

    def read_from(self, partition: str, offset: int) -> None: ...

    def commit(self, offsets: Mapping[str, int]) -> None:
        """Without waiting for the answer."""
        ...

    def close(self) -> None: ...


class Writer(Protocol):
    def write(self, topic: str, records: Sequence[Record]) -> None:
        """Return once all are acknowledged, or raise ClientError."""
        ...

    def close(self) -> None: ...
