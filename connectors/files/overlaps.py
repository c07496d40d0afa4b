"""Tell files that repeat each other's rows from shards that add up, and count repeats once."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from enum import Enum, auto

import numpy as np
from numpy.typing import NDArray

from ...stream.ingest.events import Reason
from .parts import Part, mix
from .spool import Events, Spool, joined, windows

_BY_CHANCE = 0.02
"""Up to this share of two shards' rows may look alike."""

Pair = tuple[int, int]
Integers = NDArray[np.int64]


class OverlapKind(Enum):
    SAME = auto()
    SHARDS = auto()
    UNCLEAR = auto()


@dataclass(frozen=True)
class Overlap:
    """Two files over the times that both cover."""

    start: int
    end: int
    rows: Pair
    shared: int
    inner_rows: Pair
    """Without the first and last stamp, where an export may have been cut."""
    edge_rows: int
    """At those two stamps, of the file that has fewer there."""

    @property
    def share(self) -> float:
        return self.shared / max(self.rows)

    def verdict(self, *, distinctive: bool) -> OverlapKind:
        """Rows are `distinctive` if they hold more than a time and a key."""
        if self.shared <= _BY_CHANCE * min(self.rows):
            return OverlapKind.SHARDS
        if self.start == self.end and self.share < 1:  # One export, cut in two within a stamp.
            return OverlapKind.SHARDS
        alike = self.shared == max(self.inner_rows) + self.edge_rows
        telling = distinctive or any(self.inner_rows) or (self.share == 1 and self.start < self.end)
        return OverlapKind.SAME if alike and telling else OverlapKind.UNCLEAR


def meeting(parts: Sequence[Part]) -> dict[Pair, Pair]:
    """The pairs of parts that cover common times, with the first and last of these."""
    spans = sorted((*part.span, number) for number, part in enumerate(parts) if len(part))
    common = {}
    for at, (_, last, number) in enumerate(spans):
        for start, end, other in spans[at + 1 :]:
            if start > last:
                break
            common[min(number, other), max(number, other)] = (start, min(last, end))
    return common


def compare(parts: Sequence[Part], common: dict[Pair, Pair]) -> dict[Pair, Overlap]:
    """The overlap of each pair that has any row in common."""
    shared = Counter[Pair]()
    for events, owner in _common_windows(parts, common):
        # The nth of several equal rows in one file matches only the nth in another.
        identity = parts[0].identities(events)
        tokens = mix(identity + _occurrence(mix(identity + owner.view(np.uint64))))
        shared.update(_matches(tokens, owner))
    return {
        (a, b): _overlap(parts[a], parts[b], *common[a, b], count)
        for (a, b), count in sorted(shared.items())
        if (a, b) in common
    }


def _overlap(one: Part, other: Part, start: int, end: int, shared: int) -> Overlap:
    def count(low: int, high: int) -> Pair:
        return _count(one, low, high), _count(other, low, high)

    edge_rows = sum(min(count(stamp, stamp + 1)) for stamp in {start, end})
    return Overlap(start, end, count(start, end + 1), shared, count(start + 1, end), edge_rows)


def count_once(parts: Sequence[Part], pairs: Sequence[Pair], store: Spool) -> None:
    """Among files linked by `pairs`, take each key's rows of a stamp from one file only.

    That is the file with the most of them, since the other may be cut there, or else the later.
    """
    for group in _groups(pairs):
        members = [parts[number] for number in group]
        owners = [at for at, part in enumerate(members) for _ in part.runs]
        runs = [run for part in members for run in part.runs]
        for part in members:
            part.runs = []
        for window in windows(runs, whole_stamps=True):
            events, owner = _flat(window, owners)
            keep = owner == _winners(events, owner, members[0])
            for at in np.unique(owner).tolist():
                members[at].drop(
                    events[(owner == at) & ~keep], Reason.DUPLICATE, "is in another file too"
                )
                if len(kept := events[(owner == at) & keep]):
                    members[at].runs.append(store.write(kept))


def _common_windows(
    parts: Sequence[Part], common: dict[Pair, Pair]
) -> Iterator[tuple[Events, Integers]]:
    reach: dict[int, Pair] = {}
    for pair, (start, end) in common.items():
        for number in pair:
            low, high = reach.get(number, (start, end))
            reach[number] = min(low, start), max(high, end)
    owners = [number for number in reach for _ in parts[number].runs]
    runs = [run.between(low, high + 1) for n, (low, high) in reach.items() for run in parts[n].runs]
    return (_flat(window, owners) for window in windows(runs, whole_stamps=True))


def _flat(window: dict[int, Events], owners: Sequence[int]) -> tuple[Events, Integers]:
    pieces = list(window.values())
    return joined(pieces), np.repeat([owners[run] for run in window], list(map(len, pieces)))


def _occurrence(hashes: NDArray[np.uint64]) -> NDArray[np.uint64]:
    """Number equal hashes 0, 1, 2..."""
    order = np.argsort(hashes)
    ranked, numbers = hashes[order], np.empty(len(hashes), np.uint64)
    numbers[order] = np.arange(len(hashes)) - np.searchsorted(ranked, ranked)
    return numbers


def _matches(tokens: NDArray[np.uint64], owner: Integers) -> dict[Pair, int]:
    from scipy.sparse import csr_array, triu

    rows = np.unique(tokens, return_inverse=True)[1]
    held = csr_array((np.ones(len(rows), np.int64), (rows, owner)))
    both = triu(held.T @ held, 1).tocoo()
    pairs = zip(both.row.tolist(), both.col.tolist(), strict=True)
    return dict(zip(pairs, both.data.tolist(), strict=True))


def _count(part: Part, start: int, stop: int) -> int:
    return sum(len(run.between(start, stop)) for run in part.runs)


def _winners(events: Events, owner: Integers, part: Part) -> Integers:
    hashes = mix(part.keys.hash[events["key"]] + events["time"].view(np.uint64))
    slot, files = np.unique(hashes, return_inverse=True)[1], int(owner.max()) + 1
    _, share, sizes = np.unique(slot * files + owner, return_inverse=True, return_counts=True)
    best = np.zeros(slot.max() + 1, np.int64)
    np.maximum.at(best, slot, sizes[share] * files + owner)
    return best[slot] % files


def _groups(pairs: Sequence[Pair]) -> list[list[int]]:
    groups: list[set[int]] = []
    for pair in pairs:
        linked = [group for group in groups if not group.isdisjoint(pair)]
        groups = [group for group in groups if group.isdisjoint(pair)] + [set(pair).union(*linked)]
    return [sorted(group) for group in groups]
