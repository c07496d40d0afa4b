"""What the engine asks of a source of events."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Protocol

from .ingest.events import Extraction


@dataclass(frozen=True)
class Position:
    """Where to go on reading a partition."""

    offset: int
    log_id: str = ""
    """Tells this log from a later one of the same name, such as a recreated topic."""


@dataclass(frozen=True)
class Chunk:
    """The next run of one partition."""

    partition: str
    position: Position
    """Just past the run."""
    readings: Mapping[str, Extraction] = field(default_factory=dict)
    """By monitor name. Empty when only the position moved, as past a transaction marker."""
    complete_until: int | None = None
    """From a source that is sorted by time: no later chunk holds an earlier event."""
    after_loss: bool = False
    """Events before this run are gone for good, as when retention overtook the position."""


@dataclass(frozen=True)
class Assignment:
    """Which partitions exist, and which of them are this consumer's to read."""

    partitions: tuple[str, ...] = ()
    """Sorted, and the same for every member of the group."""
    owned: tuple[str, ...] = ()
    generation: int = 0
    """Changes whenever the source needs a new `seek`."""


@dataclass(frozen=True)
class Poll:
    """What one call to a source brought."""

    assignment: Assignment
    chunks: Sequence[Chunk] = ()
    lag: Mapping[str, int] = field(default_factory=dict)
    """Offsets left to read after these chunks, for each owned partition whose end the source
    has confirmed in the last few seconds. Time runs on in a quiet partition only while it is 0.
    """
    reachable: bool = True
    finished: bool = False
    """A finite source has given all that it has."""
    blocked: Mapping[str, str] = field(default_factory=dict)
    """Why a partition cannot be read on, where the source knows: a clause for a health alert."""


class Source(Protocol):
    """A partitioned log of events. One thread calls it."""

    @property
    def name(self) -> str:
        """The same for the same input in every run. Positions are stored under it."""
        ...

    def poll(self, timeout_seconds: float) -> Poll:
        """Read on. After a change of assignment, no chunks come until `seek` is called."""
        ...

    def seek(self, positions: Mapping[str, Position]) -> None:
        """Go to the stored positions; an owned partition without one goes to its start.

        Also called after a failed transaction, to read again what was not stored.
        """
        ...

    def acknowledge(self, positions: Mapping[str, Position]) -> None:
        """Hear that all before these positions is stored. Never blocks or raises."""
        ...

    def close(self) -> None: ...
