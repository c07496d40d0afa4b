"""Messages before they are decoded."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from threading import Event

import numpy as np
from numpy.typing import NDArray

from ...stream.ingest.events import Reason
from .joined import Joined

Headers = Sequence[tuple[str, bytes | None]]


@dataclass(frozen=True, eq=False)
class Records:
    """A run of one partition. What few configurations read is only fetched when called for."""

    partition: str
    offsets: NDArray[np.int64]
    values: Sequence[bytes | None]
    keys: Callable[[], Sequence[bytes | None]] | None = None
    timestamps_ms: Callable[[], Sequence[int]] | None = None
    """Negative where a record has none."""
    headers: Callable[[int], Headers | None] | None = None
    """Of the record in one row."""
    fault: "UnreadableError | None" = None
    """Why the client could not give these records' values."""
    may_have_header: Callable[[bytes], bool] = lambda name: True
    """False only if no record has one of this name, which spares reading them all."""

    def __len__(self) -> int:
        return len(self.values)

    @classmethod
    def concatenate(cls, runs: Sequence["Records"]) -> "Records":
        """Successive runs of one partition, with just their values."""
        offsets = np.concatenate([run.offsets for run in runs])
        values = Joined.concatenate([Joined.of(run.values) for run in runs])
        return cls(runs[0].partition, offsets, values)

    @classmethod
    def unreadable(cls, partition: str, last_offset: int, fault: "UnreadableError") -> "Records":
        """One row that stands for a whole batch."""
        return cls(partition, np.array([last_offset], np.int64), [b""], fault=fault)

    def head(self, count: int) -> "Records":
        keys, timestamps_ms = self.keys, self.timestamps_ms
        return Records(
            self.partition,
            self.offsets[:count],
            self.values[:count],
            keys and (lambda: keys()[:count]),
            timestamps_ms and (lambda: timestamps_ms()[:count]),
            self.headers,
            may_have_header=self.may_have_header,
        )


class Lookup(Event):
    """Set once what a record waits for, such as its schema, is at hand."""

    problem = ""
    """What is in the way."""


class UnreadableError(Exception):
    """One message yields no event. A routine one is counted but not listed as a reject."""

    def __init__(self, reason: Reason, detail: str = "", *, routine: bool = False) -> None:
        super().__init__(detail)
        self.reason = reason
        self.detail = detail
        self.routine = routine
