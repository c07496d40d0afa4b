"""Which blocks of the log may hold an event id: a replica's index in memory, of 8 bytes an id.

An *entry* is an id's first 40 bits, then the last 24 of its block's number. With 20 million
entries, one new id in 55,000 matches one by chance, which costs the reading of a block.

Entries lie in a few sorted runs, each many times as long as the next, as in a log-structured
merge tree (O'Neil et al. 1996). So to add or find one takes logarithmic time.
"""

from collections.abc import Callable, Iterator, Sequence

import numpy as np
from numpy.typing import NDArray

Ids = NDArray[np.int64]

_NUMBERS = 1 << 24
"""Block numbers wrap around after so many, which hold more ids than any memory would."""
_GROWTH = 8
"""A run is merged into the one before once it is an eighth as long."""
_SHARD_STARTS = np.arange(-7, 8) << 60
"""Each sixteenth of the ids' range has its own runs, so that a merge needs little spare memory."""


class IdIndex:
    def __init__(self) -> None:
        self._shards: list[list[Ids]] = [[] for _ in range(len(_SHARD_STARTS) + 1)]
        self._last = 0

    def add(self, blocks: dict[int, Ids], stored: Callable[[], Sequence[int]]) -> None:
        """Blocks by rising number. `stored` lists all that still exist, to drop the others' ids."""
        self._last = max(blocks)
        entries = [ids & -_NUMBERS | number % _NUMBERS for number, ids in blocks.items()]
        for shard, run in enumerate(_by_shard(np.sort(np.hstack(entries)))):
            self._shards[shard] = _merged(self._shards[shard], run, stored)

    def blocks_of(self, ids: Ids) -> list[int]:
        """The numbers of all blocks that hold any of these sorted ids, and seldom of another."""
        found = [np.empty(0, np.int64)]
        for runs, wanted in zip(self._shards, _by_shard(ids & -_NUMBERS), strict=True):
            for run in runs:
                found += _starting_with(wanted, run)
        ages = np.unique((self._last - np.concatenate(found)) % _NUMBERS)
        return (self._last - ages[::-1]).tolist()

    def __len__(self) -> int:
        return sum(len(run) for runs in self._shards for run in runs)


def _by_shard(ids: Ids) -> list[Ids]:
    return np.split(ids, ids.searchsorted(_SHARD_STARTS))


def _merged(runs: list[Ids], run: Ids, stored: Callable[[], Sequence[int]]) -> list[Ids]:
    """With one more run. The list is a new one, so that a store which fails loses no entry."""
    while runs and len(run) * _GROWTH >= len(runs[-1]):
        runs, run = runs[:-1], np.concatenate([runs[-1], run])
        run.sort(kind="stable")  # It merges two sorted runs in one pass.
    if runs:
        return [*runs, run.copy()] if len(run) else runs
    exists = np.zeros(_NUMBERS, bool)
    exists[np.array(stored()) % _NUMBERS] = True
    return [run] if len(run := run[exists[run & _NUMBERS - 1]]) else []


def _starting_with(wanted: Ids, run: Ids) -> Iterator[Ids]:
    """The run's entries with any of these first bits: the first of each, then the second..."""
    at = run.searchsorted(wanted)
    while len(at):
        entries = run.take(at, mode="clip")
        alike = (entries & -_NUMBERS == wanted) & (at < len(run))
        yield entries[alike]
        at, wanted = at[alike] + 1, wanted[alike]
