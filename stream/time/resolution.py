"""Infer what a stamp stands for, from the first stamps of a feed."""

from collections import Counter

import numpy as np
from msgspec import Struct

from ..ingest.events import Batch
from .localtime import to_wall
from .units import DAY, HOUR, MINUTE, SECOND, Times

_ENOUGH = 200
_STEPS = (
    DAY,
    *(hours * HOUR for hours in (12, 6, 4, 3, 2, 1)),
    *(minutes * MINUTE for minutes in (30, 20, 15, 10, 5, 2, 1)),
    *(seconds * SECOND for seconds in (30, 15, 10, 5)),
)


class StampSample(Struct, frozen=True):
    """A feed's first distinct wall times, and how many rows its first key has at each."""

    stamps: tuple[int, ...] = ()
    key: str | None = None
    rows: dict[int, int] = {}

    def extended(self, batch: Batch, zone: str) -> "StampSample":
        if len(self.stamps) >= _ENOUGH or not len(batch):
            return self
        walls = to_wall(batch.time, zone)
        # As np.union1d, whose hashing is slower than a sort on a large batch.
        ranked = np.sort(np.concatenate([np.array(self.stamps, np.int64), walls]))
        stamps = ranked[np.append(True, ranked[1:] > ranked[:-1])][:_ENOUGH]
        key = batch.keys[int(batch.key[0])] if self.key is None else self.key
        own = np.array([name == key for name in batch.keys])[batch.key] & (walls <= stamps[-1])
        rows = Counter(self.rows) + Counter(walls[own].tolist())
        return StampSample(tuple(stamps.tolist()), key, dict(rows))

    def resolution(self) -> int:
        """The coarsest usual step that nearly all stamps are multiples of; 0 for instants."""
        stamps = np.array(self.stamps, np.int64)
        return next((step for step in _STEPS if _fits(stamps, step)), 0)

    def is_precounted(self, resolution: int) -> bool:
        """Whether rows come like readings of a meter: as many at each stamp, and regularly."""
        if not resolution or len(self.rows) < 8:
            return False
        same = Counter(self.rows.values()).most_common(1)[0][1] / len(self.rows)
        regular = np.mean(np.diff(sorted(self.rows)) == resolution)
        return bool(same >= 0.9 and regular >= 0.5)


def _fits(stamps: Times, step: int) -> bool:
    whole = stamps[stamps % step == 0]
    if len(whole) < max(3, 0.95 * len(stamps)):
        return False
    # Whole minutes and bare dates are common formats. Any other step must be seen in use.
    return step in (MINUTE, DAY) or (len(whole) >= 8 and int(np.diff(whole).min()) == step)
