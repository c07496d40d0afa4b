"""Coarse totals by dimension, from which a departure is explained.

A period has 288 *slots*: five minutes each, for a day. A `Tally` holds twelve of them for one key,
with a cell for each slot and combination of values that had events. Tallies add up in any order,
in the transaction that stores the curves.

A tally that outgrows its bounds folds its rarest values into `OTHER` (Space-Saving: Metwally,
Agrawal and El Abbadi 2005). Totals stay exact, a frequent value stays named however late it
comes, and the tally knows the most that any value can have lost.
"""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import islice, pairwise

import numpy as np

from ...models.attribution.breakdown import OTHER, Breakdown, group, stack, totals
from ...models.curves import Array
from ..records import Tally
from ..store import Transaction
from ..time.schedule import Places, Schedule
from .events import Batch

SLOTS, SLOTS_A_PART = 288, 12
MOST_CELLS, MOST_VALUES = 16_384, 1024
"""In one tally; the values are those of one dimension. A fold leaves half as many."""
_SLOT_NAMES = tuple(map(str, range(SLOTS_A_PART)))
_TALLIES_AT_ONCE = 512


@dataclass(frozen=True, eq=False)
class OpenTally:
    """A tally as arrays. The first dimension of `cells` is the slot within the part."""

    cells: Breakdown
    missed: Sequence[dict[str, float]]
    """For each other dimension, the most events that each value has lost; under `OTHER`, the
    most that a value which is not named has."""

    @classmethod
    def of(cls, tally: Tally, by: Sequence[str]) -> "OpenTally":
        """Along these dimensions. One that the tally was made without is all `OTHER`."""
        codes, events, amount = _unpack(tally.cells, 1 + len(tally.by))
        values, columns, missed = [_SLOT_NAMES], [codes[0]], []
        for name in by:
            at = tally.by.index(name) if name in tally.by else None
            values.append((OTHER,) if at is None else tally.values[at])
            columns.append(np.zeros_like(codes[0]) if at is None else codes[1 + at])
            missed.append({OTHER: float(events.sum())} if at is None else tally.missed[at])
        return cls(Breakdown(values, np.array(columns), events, amount), missed)

    def plus(self, new: Breakdown) -> "OpenTally":
        missed = []
        for own, known, arriving in zip(
            self.missed, self.cells.values[1:], new.values[1:], strict=True
        ):
            floor = own.get(OTHER)
            missed.append(own | dict.fromkeys({*arriving} - {*known}, floor) if floor else own)
        return OpenTally(_summed(stack([self.cells, new])), missed)

    def bounded(self) -> "OpenTally":
        if _fits(self.cells, 1):
            return self
        cells = self.cells
        ceilings = [
            totals(codes, cells.events, len(texts)) + [own.get(text, 0) for text in texts]
            for codes, texts, own in zip(
                cells.codes[1:], cells.values[1:], self.missed, strict=True
            )
        ]
        # No dimension keeps more than its most frequent values; then all share a rising floor.
        least = [np.sort(each)[: -(MOST_VALUES // 2 - 1)].max(initial=0) for each in ceilings]
        floor = 0.0
        while True:
            rare = [each <= max(own, floor) for each, own in zip(ceilings, least, strict=True)]
            if _fits(folded := fold(cells, [np.zeros(SLOTS_A_PART, bool), *rare]), 2):
                break
            floor = max(
                1.5 * floor, min(each[each > floor].min(initial=np.inf) for each in ceilings)
            )
        missed = []
        for own, texts, kept, each, gone in zip(
            self.missed, cells.values[1:], folded.values[1:], ceilings, rare, strict=True
        ):
            lost = each[gone & np.array([text != OTHER for text in texts])].max(initial=0)
            still = {text: own[text] for text in kept if text in own}
            missed.append(still | {OTHER: max(float(lost), own.get(OTHER, 0))} if lost else own)
        return OpenTally(folded, missed)

    def record(self, monitor: str, key: str, period: int, part: int, by: Sequence[str]) -> Tally:
        values = tuple(map(tuple, self.cells.values[1:]))
        cells = _pack(self.cells)
        return Tally(monitor, key, period, part, tuple(by), values, tuple(self.missed), cells)


def add_tallies(
    store: Transaction,
    monitor: str,
    by: Sequence[str],
    batch: Batch,
    places: Places,
    axis: Schedule,
) -> None:
    """Add events to the stored tallies."""
    for added in _in_groups(_by_tally(batch, places, axis)):
        keys, periods, parts = (sorted(set(column)) for column in zip(*added, strict=True))
        found = store.load(Tally, monitor=monitor, key=keys, period=periods, part=parts)
        stored = {(tally.key, tally.period, tally.part): tally for tally in found}
        records = []
        for name, cells in added.items():
            if name in stored:
                tally = OpenTally.of(stored[name], by).plus(cells)
            else:
                tally = OpenTally(cells, [{} for _ in by])
            records.append(tally.bounded().record(monitor, *name, by))
        store.save(records)


def fold(cells: Breakdown, rare: Sequence[np.ndarray]) -> Breakdown:
    """With `OTHER` for the values that each dimension's mask marks."""
    values = [
        [OTHER if gone else text for text, gone in zip(texts, mask.tolist(), strict=True)]
        for texts, mask in zip(cells.values, rare, strict=True)
    ]
    return _summed(stack([replace(cells, values=values)]))


def _by_tally(
    batch: Batch, places: Places, schedule: Schedule
) -> Iterator[tuple[tuple[str, int, int], Breakdown]]:
    """The batch's cells by key, period and part."""
    first = int(places.period.min())
    sessions = 1 if schedule.period == "day" else schedule.sessions(places.period)
    slot = places.start * SLOTS // (sessions * schedule.session) + (places.period - first) * SLOTS
    cell, example = group([batch.key, slot, *(each.codes for each in batch.dimensions)])
    events = (
        np.bincount(cell).astype(np.float64) if batch.trials is None else totals(cell, batch.trials)
    )
    amount = events if batch.value is None else totals(cell, batch.value)
    key, (part, slot) = batch.key[example], np.divmod(slot[example], SLOTS_A_PART)
    codes = np.array([slot, *(each.codes[example] for each in batch.dimensions)], np.int64)
    cells = Breakdown([_SLOT_NAMES, *(d.texts for d in batch.dimensions)], codes, events, amount)
    starts = np.flatnonzero(np.diff(key, prepend=-1) | np.diff(part, prepend=-1))
    for start, stop in pairwise([*starts.tolist(), len(cells)]):
        period, own = divmod(int(part[start]), SLOTS // SLOTS_A_PART)
        name = batch.keys[int(key[start])], first + period, own
        yield name, _named_in_order(cells.take(slice(start, stop)))


def _in_groups(
    tallies: Iterable[tuple[tuple[str, int, int], Breakdown]],
) -> Iterator[dict[tuple[str, int, int], Breakdown]]:
    remaining = iter(tallies)
    while some := dict(islice(remaining, _TALLIES_AT_ONCE)):
        yield some


def _summed(cells: Breakdown) -> Breakdown:
    cell, example = group(cells.codes)
    events, amount = totals(cell, cells.events), totals(cell, cells.amount)
    return _named_in_order(Breakdown(cells.values, cells.codes[:, example], events, amount))


def _named_in_order(cells: Breakdown) -> Breakdown:
    """With only the values in use, and all sorted: the same bytes however the events came."""
    values, columns = [cells.values[0]], [cells.codes[0]]
    for texts, codes in zip(cells.values[1:], cells.codes[1:], strict=True):
        used: list[int] = np.bincount(codes).nonzero()[0].tolist()
        used.sort(key=lambda code: texts[code])
        renumbered = np.empty(len(texts), np.int64)
        renumbered[used] = np.arange(len(used))
        values.append([texts[code] for code in used])
        columns.append(renumbered[codes])
    return Breakdown(values, np.array(columns), cells.events, cells.amount).take(group(columns)[1])


def _fits(cells: Breakdown, room: int) -> bool:
    widest = max(map(len, cells.values[1:]))
    return room * len(cells) <= MOST_CELLS and room * widest <= MOST_VALUES


def _pack(cells: Breakdown) -> bytes:
    """Little-endian 2-byte codes, then 8-byte events and amounts; laid out with every cell's first
    byte first, then every second one, which leaves long runs for the store to compress."""
    numbers = np.column_stack([cells.events, cells.amount]).astype("<f8")
    codes = np.ascontiguousarray(cells.codes.T, "<u2")
    return np.hstack([codes.view(np.uint8), numbers.view(np.uint8)]).T.tobytes()


def _unpack(packed: bytes, dimensions: int) -> tuple[np.ndarray, Array, Array]:
    rows = np.frombuffer(packed, np.uint8).reshape(2 * dimensions + 16, -1).T
    codes = np.ascontiguousarray(rows[:, :-16]).view("<u2").T.astype(np.int64)
    events, amount = np.ascontiguousarray(rows[:, -16:]).view("<f8").T
    return codes, events, amount
