"""The event ids that a monitor has counted: a log of numbered blocks, of which only the last grows.

The log is the record, and changes under the monitor's lock. Each replica follows it with an
`IdIndex`, which says what blocks to read, so a new id costs about the same however many are held.

A block carries a checksum of all the log before it. That tells a replica if what it has indexed
was undone, by a rollback or a failover, and it then indexes the log anew.
"""

import zlib
from collections.abc import Iterator, Sequence
from functools import cache

import numpy as np
from numpy.typing import NDArray

from ..records import IdBlock, IdHorizon
from ..store import Between, Transaction
from ..time.units import MINUTE, Times
from .id_index import IdIndex, Ids

Minutes = NDArray[np.int32]

_BLOCK_IDS = 2048
"""Larger blocks are fewer rows to write. Smaller ones are less to read for a repeat."""
_BLOCKS_AT_ONCE = 256
_NO_HORIZON = np.iinfo(np.int32).min


class EventIds:
    """One replica's view of one monitor's ids. It lasts from one transaction to the next."""

    def __init__(self, monitor: str) -> None:
        self._monitor, self._horizon = monitor, _NO_HORIZON
        self._start_anew()

    def catch_up(self, store: Transaction) -> None:
        """Index what has been appended. This needs no lock, and leaves less to do under it."""
        horizon, last = _horizon(store, self._monitor), self._last
        blocks = _blocks_from(store, self._monitor, last.number)
        continues = blocks and (blocks[0].number, blocks[0].follows) == (last.number, last.follows)
        if not continues or horizon < self._horizon:
            self._start_anew()
            blocks = _blocks_from(store, self._monitor, 0)
        self._horizon = horizon
        stored = cache(lambda: store.distinct(IdBlock, "number", monitor=self._monitor))
        while len(blocks) > 1:
            self._index.add({block.number: _unpack([block])[0] for block in blocks[:-1]}, stored)
            self._last = blocks[-1]
            blocks = _blocks_from(store, self._monitor, self._last.number)
        if blocks:
            self._last = blocks[0]

    def remember(self, store: Transaction, ids: Ids, times: Times) -> NDArray[np.bool_]:
        """Which of these sorted and distinct ids were known. The others are from now on.

        The caller has locked the monitor.
        """
        known = np.zeros(len(ids), bool)
        if not len(ids):
            return known
        self.catch_up(store)
        for blocks in self._likely_blocks(store, ids):
            held, minutes = _unpack(blocks)
            held = np.sort(held[minutes >= self._horizon])
            at = ids.searchsorted(held).clip(max=len(ids) - 1)
            known[at[ids[at] == held]] = True
        if not known.all():
            minutes = (times[~known] // MINUTE).clip(self._horizon)
            store.save(_appended(self._last, ids[~known], minutes.astype(np.int32)))
        return known

    def _likely_blocks(self, store: Transaction, ids: Ids) -> Iterator[list[IdBlock]]:
        yield [self._last]
        numbers = self._index.blocks_of(ids)
        for low in range(0, len(numbers), _BLOCKS_AT_ONCE):
            some = numbers[low : low + _BLOCKS_AT_ONCE]
            yield store.load(IdBlock, monitor=self._monitor, number=some)

    def _start_anew(self) -> None:
        self._index = IdIndex()
        self._last = IdBlock(self._monitor, 0, 0, _NO_HORIZON, b"", b"")
        """The log's last block, which may yet grow. All those before it are in the index."""


def forget_ids(store: Transaction, monitor: str, before: int) -> None:
    """The caller has locked the monitor. A block goes once all of its ids are forgotten."""
    horizon = max(before // MINUTE, _horizon(store, monitor))
    store.save([IdHorizon(monitor, horizon)])
    store.delete(IdBlock, monitor=monitor, newest=Between(stop=horizon))


def ids_since(store: Transaction, monitor: str, time: int) -> Iterator[tuple[Ids, Times]]:
    """The ids from a time on, in sorted runs, each with the start of its minute."""
    first, number = max(time // MINUTE, _horizon(store, monitor)), 0
    while blocks := _blocks_from(store, monitor, number):
        ids, minutes = _unpack(blocks)
        order = ids.argsort()
        order = order[minutes[order] >= first]
        yield ids[order], minutes[order].astype(np.int64) * MINUTE
        number = blocks[-1].number + 1


def _horizon(store: Transaction, monitor: str) -> int:
    return getattr(store.get(IdHorizon, monitor=monitor), "minute", _NO_HORIZON)


def _blocks_from(store: Transaction, monitor: str, number: int) -> list[IdBlock]:
    return store.load(IdBlock, monitor=monitor, number=Between(number), limit=_BLOCKS_AT_ONCE)


def _unpack(blocks: Sequence[IdBlock]) -> tuple[Ids, Minutes]:
    return (
        np.frombuffer(b"".join(block.ids for block in blocks), "<i8"),
        np.frombuffer(b"".join(block.minutes for block in blocks), "<i4"),
    )


def _appended(last: IdBlock, new_ids: Ids, new_minutes: Minutes) -> Iterator[IdBlock]:
    """The last block filled up, and as many more as it takes."""
    ids, minutes = _unpack([last])
    ids, minutes = np.append(ids, new_ids).astype("<i8"), np.append(minutes, new_minutes)
    follows = last.follows
    for number, low in enumerate(range(0, len(ids), _BLOCK_IDS), last.number):
        some = slice(low, low + _BLOCK_IDS)
        packed = ids[some].tobytes(), minutes[some].astype("<i4").tobytes()
        yield IdBlock(last.monitor, number, follows, int(minutes[some].max()), *packed)
        follows = zlib.crc32(b"".join(packed), follows)
