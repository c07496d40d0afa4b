"""Coarse totals by dimension, from which a departure is explained.

A period has 288 *slots*: five minutes each, for a day. A `Tally` holds twelve of them for one key,
with a cell for each slot and combination of values that had events. Tallies add up in any order,
in the transaction that stores the curves.

A tally that outgrows its bounds folds its rarest values into `OTHER` (Space-Saving: Metwally,
Agrawal and El Abbadi 2005). Totals stay exact, a frequent value stays named however late it
comes, and the tally knows the most that any value can have lost.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import count, pairwise, starmap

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
_TALLIES_AT_ONCE = 64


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
        if tally.by == tuple(by):
            return cls(Breakdown([_SLOT_NAMES, *tally.values], codes, events, amount), tally.missed)
        values, columns, missed = [_SLOT_NAMES], [codes[0]], []
        for name in by:
            at = tally.by.index(name) if name in tally.by else None
            values.append((OTHER,) if at is None else tally.values[at])
            columns.append(np.zeros_like(codes[0]) if at is None else codes[1 + at])
            missed.append({OTHER: float(events.sum())} if at is None else tally.missed[at])
        return cls(Breakdown(values, np.array(columns), events, amount), missed)

    def grown_to(self, cells: Breakdown) -> "OpenTally":
        """A value that is new to a folded tally may have lost as much as any unnamed one."""
        missed = []
        for own, known, now in zip(
            self.missed, self.cells.values[1:], cells.values[1:], strict=True
        ):
            floor = own.get(OTHER)
            missed.append(own | dict.fromkeys({*now} - {*known}, floor) if floor else own)
        return OpenTally(cells, missed)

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
    for names, new in _by_tally(batch, places, axis):
        keys, periods, parts = (sorted(set(column)) for column in zip(*names, strict=True))
        found = store.load(Tally, monitor=monitor, key=keys, period=periods, part=parts)
        stored = {(tally.key, tally.period, tally.part): tally for tally in found}
        old = {n: OpenTally.of(stored[name], by) for n, name in enumerate(names) if name in stored}
        records = []
        for number, own in enumerate(_apart(_together(old, new), len(names))):
            tally = old[number].grown_to(own) if number in old else OpenTally(own, [{} for _ in by])
            records.append(tally.bounded().record(monitor, *names[number], by))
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
) -> Iterator[tuple[list[tuple[str, int, int]], Breakdown]]:
    """The key, period and part of some tallies at a time, with the batch's cells for them.

    These tallies lie end to end: the slots of the second are numbered from `SLOTS_A_PART`.
    """
    first = int(places.period.min())
    sessions = 1 if schedule.period == "day" else schedule.sessions(places.period)
    slot = places.start * SLOTS // (sessions * schedule.session) + (places.period - first) * SLOTS
    cell, example = group([batch.key, slot - slot.min(), *(d.codes for d in batch.dimensions)])
    events = (
        np.bincount(cell).astype(np.float64) if batch.trials is None else totals(cell, batch.trials)
    )
    amount = events if batch.value is None else totals(cell, batch.value)
    key, (part, slot) = batch.key[example], np.divmod(slot[example], SLOTS_A_PART)
    is_first = (np.diff(key, prepend=-1) | np.diff(part, prepend=-1)) != 0
    slot += (np.cumsum(is_first) - 1) % _TALLIES_AT_ONCE * SLOTS_A_PART
    codes = np.array([slot, *(each.codes[example] for each in batch.dimensions)], np.int64)
    cells = Breakdown([_SLOT_NAMES, *(d.texts for d in batch.dimensions)], codes, events, amount)
    starts = np.flatnonzero(is_first)
    periods, parts = np.divmod(part[starts], SLOTS // SLOTS_A_PART)
    keys = [batch.keys[int(code)] for code in key[starts]]
    names = list(zip(keys, (first + periods).tolist(), parts.tolist(), strict=True))
    edges = [*starts[::_TALLIES_AT_ONCE].tolist(), len(cells)]
    for low, (start, stop) in zip(count(0, _TALLIES_AT_ONCE), pairwise(edges)):
        yield names[low : low + _TALLIES_AT_ONCE], _named_in_order(cells.take(slice(start, stop)))


def _together(old: Mapping[int, OpenTally], new: Breakdown) -> Breakdown:
    """The sum of tallies that lie end to end, and of the stored ones by their places."""
    parts = [*(tally.cells for tally in old.values()), new]
    slots = np.concatenate([part.codes[0] for part in parts])
    slots += SLOTS_A_PART * np.repeat([*old, 0], [len(part) for part in parts])
    named = stack([Breakdown(p.values[1:], p.codes[1:], p.events, p.amount) for p in parts])
    codes = np.vstack([slots, named.codes])
    return _summed(replace(named, values=[_SLOT_NAMES, *named.values], codes=codes))


def _apart(cells: Breakdown, tallies: int) -> Iterator[Breakdown]:
    """Each of the tallies that lie end to end, with only its own values."""
    number, slot = np.divmod(cells.codes[0], SLOTS_A_PART)
    columns, values, edges = [slot], [], np.arange(tallies + 1)
    for texts, codes in zip(cells.values[1:], cells.codes[1:], strict=True):
        rank, example = group([number, codes])
        starts = number[example].searchsorted(edges)
        used = [*map(texts.__getitem__, codes[example].tolist())]
        columns.append(rank - starts[number])
        values.append([used[a:b] for a, b in pairwise(starts.tolist())])
    codes = np.array(columns)
    for rows, *own in zip(
        starmap(slice, pairwise(number.searchsorted(edges).tolist())), *values, strict=True
    ):
        yield Breakdown([_SLOT_NAMES, *own], codes[:, rows], cells.events[rows], cells.amount[rows])


def _summed(cells: Breakdown) -> Breakdown:
    """Sorted, with each cell once: the same bytes however the events came."""
    cells = _named_in_order(cells)
    cell, example = group(cells.codes)
    events, amount = totals(cell, cells.events), totals(cell, cells.amount)
    return Breakdown(cells.values, cells.codes.take(example, axis=1), events, amount)


def _named_in_order(cells: Breakdown) -> Breakdown:
    """With only the values in use, and those sorted."""
    values, columns = [cells.values[0]], [cells.codes[0]]
    for texts, codes in zip(cells.values[1:], cells.codes[1:], strict=True):
        used: list[int] = np.bincount(codes).nonzero()[0].tolist()
        used.sort(key=texts.__getitem__)
        renumbered = np.empty(len(texts), np.int64)
        renumbered[used] = np.arange(len(used))
        values.append([texts[code] for code in used])
        columns.append(renumbered.take(codes))
    return Breakdown(values, np.array(columns), cells.events, cells.amount)


def _fits(cells: Breakdown, room: int) -> bool:
    widest = max(map(len, cells.values[1:]))
    return room * len(cells) <= MOST_CELLS and room * widest <= MOST_VALUES


def _pack(cells: Breakdown) -> bytes:
    """The size of a number, then rows of 2-byte words: the codes, the events and the amounts.

    Counts take one row, and other numbers the four of their little-endian floats. All low bytes
    come before all high ones, which leaves long runs for the store to compress.
    """
    numbers = np.array([cells.events, cells.amount], "<f8")
    words = numbers.clip(0, 0xFFFF).astype("<u2")
    if words.astype("<f8").tobytes() != numbers.tobytes():
        words = numbers[:, :, None].view("<u2").transpose(0, 2, 1).reshape(8, -1)
    rows = np.concatenate([cells.codes.astype("<u2"), words])
    return bytes([len(words)]) + rows.astype("u1").tobytes() + (rows >> 8).astype("u1").tobytes()


def _unpack(packed: bytes, dimensions: int) -> tuple[np.ndarray, Array, Array]:
    size = packed[0]
    low, high = np.frombuffer(packed, np.uint8, offset=1).reshape(2, dimensions + size, -1)
    rows = high.astype("<u2") << 8 | low
    words = rows[dimensions:]
    numbers = words.astype(np.float64) if size == 2 else words.T.copy().view("<f8").T
    return rows[:dimensions].astype(np.int64), numbers[0], numbers[1]
