"""How far one partition has been handed on."""

import logging
import time
from dataclasses import dataclass, field

from ...stream.errors import InputError
from ...stream.source import Position
from ..messages.records import Lookup
from .metadata import ClusterMetadata

log = logging.getLogger(__name__)


@dataclass
class Cursor:
    """Either reading, or parked until newer metadata shows that its position is in the log."""

    partition: str
    position: Position | None
    """None until the start of a partition with no stored position is known."""
    parked_at: float | None = field(default_factory=time.monotonic)
    awaited: Lookup | None = None
    """What else has to happen before reading goes on."""
    fault: str = ""
    """What last went wrong, until the position moves."""
    after_loss: bool = False
    """The next chunk has to say so."""

    @property
    def is_reading(self) -> bool:
        return self.parked_at is None

    @property
    def problem(self) -> str:
        """Why it does not move, if that is known."""
        return self.awaited.problem if self.awaited and not self.awaited.is_set() else self.fault

    def park(self, awaited: Lookup | None = None) -> None:
        self.parked_at, self.awaited = time.monotonic(), awaited

    def is_due(self, metadata: ClusterMetadata) -> bool:
        return (
            self.parked_at is not None
            and metadata.asked_at >= self.parked_at
            and self.partition in metadata.ends
            and (self.awaited is None or self.awaited.is_set())
        )

    def check_log(self, metadata: ClusterMetadata) -> None:
        known, current = (
            self.position and self.position.log_id,
            metadata.log_ids.get(self.partition),
        )
        if known and current and known != current:
            raise self._recreated("its topic has a new id")

    def locate(self, metadata: ClusterMetadata, origin: int) -> Position:
        """Where to read on, by metadata for which the cursor `is_due`."""
        start, end = metadata.starts[self.partition], metadata.ends[self.partition]
        offset = self.position.offset if self.position else min(max(origin, start), end)
        if offset > end:
            raise self._recreated(f"it ends at offset {end}, before the stored position {offset}")
        if offset < start and not self.after_loss:
            log.warning(
                "Retention removed offsets %d to %d of %s before they were read; going on from %d",
                *(offset, start - 1, self.partition, start),
            )
            self.after_loss = True
        return Position(max(offset, start), metadata.log_ids[self.partition])

    def _recreated(self, evidence: str) -> InputError:
        return InputError(
            f"{self.partition} is not the log that was read before: {evidence}. If the topic was "
            "recreated or truncated, `daycurve reset-positions -c FILE` keeps the curves and "
            "reads it anew."
        )
