"""The event ids that a monitor has counted, as a buffer tree (Arge 1995) of sorted blocks.

Ids are hashes, so their leading bits spread them evenly, and a block is named by those bits. New
ids join the blocks of level 0. A full block hands all its ids down to the eight below it, which
three more bits name. So an id is in one block on its path, and ids are written hundreds to a row.

Nothing is kept between transactions: replicas need no more than the monitor's lock to agree.
"""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from ..records import IdBlock, IdHorizon
from ..store import Between, Transaction
from ..time.units import MINUTE, Times

Ids = NDArray[np.int64]
Minutes = NDArray[np.int32]

_BITS_A_LEVEL = 3
_BLOCK_IDS = 4096
"""Larger blocks suit a backlog, which reads them all. Smaller ones suit a trickle."""
_BLOCKS_AT_ONCE = 256


class EventIds:
    """To add or forget any, the caller must have locked the monitor."""

    def __init__(self, store: Transaction, monitor: str) -> None:
        self._store, self._monitor = store, monitor
        horizon = store.get(IdHorizon, monitor=monitor)
        self._since = np.iinfo(np.int32).min if horizon is None else horizon.minute

    def remember(self, ids: Ids, times: Times) -> NDArray[np.bool_]:
        """Which of these sorted and distinct ids were known. The others are from now on."""
        known = np.zeros(len(ids), bool)
        for level in self._levels():
            for some, prefixes in _by_block(ids, level):
                held, minutes = self._load(level, prefixes)
                if len(held):
                    at = held.searchsorted(ids[some]).clip(max=len(held) - 1)
                    known[some] |= (held[at] == ids[some]) & (minutes[at] >= self._since)
        minutes = (times[~known] // MINUTE).clip(self._since).astype(np.int32)
        self._add(0, ids[~known], minutes)
        return known

    def forget(self, before: int) -> None:
        """Blocks that also hold newer ids lose the old ones when they are next written."""
        self._since = max(before // MINUTE, self._since)
        self._store.save([IdHorizon(self._monitor, self._since)])
        self._store.delete(IdBlock, monitor=self._monitor, newest=Between(stop=self._since))

    def since(self, time: int) -> Iterator[tuple[Ids, Times]]:
        """The ids from a time on, in sorted runs, each with the start of its minute."""
        first = max(time // MINUTE, self._since)
        for level in self._levels():
            prefixes = self._store.distinct(
                IdBlock, "prefix", monitor=self._monitor, level=level, newest=Between(first)
            )
            for low in range(0, len(prefixes), _BLOCKS_AT_ONCE):
                ids, minutes = self._load(level, prefixes[low : low + _BLOCKS_AT_ONCE])
                yield ids[minutes >= first], minutes[minutes >= first].astype(np.int64) * MINUTE

    def _levels(self) -> Iterator[int]:
        level = 0
        while block := self._store.get(IdBlock, monitor=self._monitor, level=Between(level)):
            yield block.level
            level = block.level + 1

    def _load(self, level: int, prefixes: list[int]) -> tuple[Ids, Minutes]:
        """Sorted, since blocks come in the order of their prefixes."""
        blocks = self._store.load(IdBlock, monitor=self._monitor, level=level, prefix=prefixes)
        return (
            np.frombuffer(b"".join(block.ids for block in blocks), "<i8"),
            np.frombuffer(b"".join(block.minutes for block in blocks), "<i4"),
        )

    def _add(self, level: int, new_ids: Ids, new_minutes: Minutes) -> None:
        for some, prefixes in _by_block(new_ids, level):
            ids, minutes = self._load(level, prefixes)
            fresh = minutes >= self._since
            ids = np.concatenate([ids[fresh], new_ids[some]])
            order = ids.argsort(kind="stable")  # It merges two sorted runs in one pass.
            ids, minutes = ids[order], np.concatenate([minutes[fresh], new_minutes[some]])[order]
            starts = ids.searchsorted(np.array(prefixes) << _shift(level))
            sizes = np.diff(starts, append=len(ids))
            full = sizes > _capacity(np.array(prefixes))
            self._store.save(
                self._block(level, prefix, ids[start : start + size], minutes[start : start + size])
                for prefix, start, size, is_full in zip(prefixes, starts, sizes, full, strict=True)
                if not is_full
            )
            emptied = np.compress(full, prefixes).tolist()
            self._store.delete(IdBlock, monitor=self._monitor, level=level, prefix=emptied)
            moving = full.repeat(sizes)
            self._add(level + 1, ids[moving], minutes[moving])

    def _block(self, level: int, prefix: int, ids: Ids, minutes: Minutes) -> IdBlock:
        packed = ids.astype("<i8").tobytes(), minutes.astype("<i4").tobytes()
        return IdBlock(self._monitor, level, prefix, int(minutes.max()), *packed)


def _shift(level: int) -> int:
    return 63 - _BITS_A_LEVEL * level


def _capacity(prefixes: Ids) -> Ids:
    """Blocks of one size would all fill at once, and one transaction rewrite a whole level."""
    return _BLOCK_IDS // 2 + prefixes * 2531 % _BLOCK_IDS


def _by_block(ids: Ids, level: int) -> Iterator[tuple[slice, list[int]]]:
    """Runs of sorted ids, each with the prefixes of the blocks that it falls in."""
    if len(ids):
        prefixes = ids >> _shift(level)
        starts = np.flatnonzero(np.concatenate([[True], prefixes[1:] != prefixes[:-1]]))
        edges = [*starts[::_BLOCKS_AT_ONCE].tolist(), len(ids)]
        for start, stop in pairwise(edges):
            yield slice(start, stop), prefixes[starts[(start <= starts) & (starts < stop)]].tolist()
