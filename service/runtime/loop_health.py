"""How this process's run loop is doing, for its probes and metrics."""

from collections.abc import Sequence
from dataclasses import dataclass


@dataclass
class LoopHealth:
    """The loop writes and other threads read. Times are wall-clock seconds."""

    stepped_at: float = 0.0
    checkpoint_at: float = 0.0
    checkpoint_seconds: float = 0.0
    source_reachable: bool = False
    store_reachable: bool = False
    source: str = ""
    partitions: tuple[str, ...] = ()
    """Owned by this replica."""
    shards: Sequence[int] = ()
    """Of the keys that this replica judges. Shard 0 goes with the first partition."""
    store_failures: int = 0
    model_faults: int = 0
