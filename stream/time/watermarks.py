"""How event time moves in one partition.

A partition's watermark follows the median of its last five stamps, so that a wrong clock or two
cannot close a day. It depends only on that partition's log, and so does lateness: how partitions
interleave, and which replica reads them, changes nothing.
"""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from msgspec.structs import replace

from ..records import PartitionProgress
from .units import DAY, HOUR, Times

NEVER = -(2**62)
_WITNESSES = 5


def advance(progress: PartitionProgress, times: Times, now: int) -> tuple[PartitionProgress, Times]:
    """The progress after these events, and the watermark that each of them met."""
    padding = [NEVER] * (_WITNESSES - 1 - len(progress.recent))
    stamps = np.concatenate([np.array([*padding, *progress.recent], np.int64), times])
    # A stamp that the wall clock bears out needs no other witness.
    believed = np.maximum(_rolling_median(stamps), np.where(times > now - HOUR, times, NEVER))
    before = NEVER if progress.watermark is None else progress.watermark
    watermarks = np.maximum.accumulate(np.concatenate([[before], np.minimum(believed, now)]))
    recent = tuple(stamp for stamp in stamps[1 - _WITNESSES :].tolist() if stamp != NEVER)
    watermark = None if watermarks[-1] == NEVER else int(watermarks[-1])
    return replace(progress, recent=recent, watermark=watermark), watermarks[:-1]


@dataclass
class IdleTimer:
    """Lets time pass in a partition for as long as it is confirmed quiet and read to its end."""

    began: int
    counted: int
    """The wall-clock time up to which time has been let pass."""
    ahead: int | None = None
    """How far the other partitions had come at `noted`."""
    noted: int = 0

    def run_on(
        self, progress: PartitionProgress, others: int | None, now: int, patience: int
    ) -> PartitionProgress:
        """Move on from the last event at the pace of the wall clock, and follow the others.

        There is no jump to the wall clock: a feed that is hours or years behind stays that far
        behind. And the others are followed as they stood `patience` ago: a backlog that has just
        reached them may be about to reach this partition too.
        """
        watermarks = [] if progress.watermark is None else [progress.watermark]
        if now - self.began >= patience:
            own, elapsed, self.counted = (
                [*watermarks, *progress.recent[-1:]],
                now - self.counted,
                now,
            )
            watermarks += [min(max(own) + elapsed, now)] if own else []
        if self.ahead is None or now - self.noted >= patience:
            watermarks += [] if self.ahead is None else [self.ahead]
            self.ahead, self.noted = others, now
        return replace(progress, watermark=max(watermarks, default=None))


def gaps(partitions: Iterable[PartitionProgress], resolution: int) -> list[tuple[int, int]]:
    """The spans that nobody watched: before the first event, between two sources, and losses.

    Files are cut at any moment and shops shut at night, so up to a day between two files is
    taken to be quiet. A live source that starts an hour after the last event has missed some.
    """
    spans: dict[str, tuple[int, int, bool]] = {}
    found: list[tuple[int, int]] = []
    for part in partitions:
        found += part.losses
        if part.first is not None and part.replaced_keys is None:
            last = max((part.newest or part.first) + resolution, part.watermark or NEVER)
            first, end, _ = spans.get(part.source, (part.first, last, part.live))
            spans[part.source] = (min(first, part.first), max(end, last), part.live)
    reached = NEVER
    for first, last, live in sorted(spans.values()):
        if first - reached > (HOUR if live else DAY):
            found.append((reached, first))
        reached = max(reached, last)
    return found


def _rolling_median(stamps: Times) -> Times:
    """Of each five in a row, by comparisons alone, which is ten times as fast as sorting."""
    low, high = np.minimum(stamps[:-1], stamps[1:]), np.maximum(stamps[:-1], stamps[1:])
    a, b = np.maximum(low[:-3], low[2:-1]), np.minimum(high[:-3], high[2:-1])
    return np.clip(stamps[4:], np.minimum(a, b), np.maximum(a, b))
