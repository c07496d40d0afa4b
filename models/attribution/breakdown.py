"""Events and their amounts, broken down by the values of some dimensions."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import chain, count

import numpy as np
from numpy.typing import NDArray

from ..curves import Array

Codes = NDArray[np.int64]
Mask = NDArray[np.bool_]

OTHER = "(other)"
"""Stands for values too rare to be kept apart. It is never named as a cause."""


@dataclass(frozen=True, eq=False)
class Breakdown:
    """Rows of totals. A *leaf* is one value of every dimension, and may have many rows."""

    values: Sequence[Sequence[str]]
    """For each dimension, the texts that its codes stand for."""
    codes: Codes
    """(dimensions, rows)"""
    events: Array
    """(rows,) for a ratio, the trials."""
    amount: Array
    """(rows,) the sum of the events' values: for a ratio the successes, for a count the events."""

    def __len__(self) -> int:
        return len(self.events)

    def take(self, rows: Mask | Codes | slice) -> "Breakdown":
        return Breakdown(self.values, self.codes[:, rows], self.events[rows], self.amount[rows])

    def where(self, wanted: Mapping[int, str]) -> "Breakdown":
        """The rows with these values of these dimensions."""
        rows = np.ones(len(self), bool)
        for at, text in wanted.items():
            rows &= np.array([value == text for value in self.values[at]], bool)[self.codes[at]]
        return self.take(rows)

    def along(self, dimensions: Sequence[int]) -> "Breakdown":
        """The same rows without the other dimensions; with none left, they are all one leaf."""
        if not dimensions:
            return replace(self, values=[[OTHER]], codes=np.zeros((1, len(self)), np.int64))
        values = [self.values[dimension] for dimension in dimensions]
        return replace(self, values=values, codes=self.codes[list(dimensions)])


def stack(parts: Sequence[Breakdown]) -> Breakdown:
    """The rows of one or more breakdowns, in order, under one coding."""
    values, codes, sizes = [], [], [len(part) for part in parts]
    for dimension in range(len(parts[0].values)):
        texts = [part.values[dimension] for part in parts]
        known: dict[str, int] = defaultdict(count().__next__)
        recoded = np.fromiter(map(known.__getitem__, chain.from_iterable(texts)), np.int64)
        starts = np.cumsum([0, *map(len, texts[:-1])]).repeat(sizes)
        values.append(list(known))
        codes.append(recoded[starts + np.concatenate([part.codes[dimension] for part in parts])])
    events, amount = ([getattr(part, name) for part in parts] for name in ("events", "amount"))
    return Breakdown(values, np.array(codes), np.concatenate(events), np.concatenate(amount))


def totals(groups: Codes, weights: Array | Mask, size: int = 0) -> Array:
    """The sum of the weights in each group."""
    return np.bincount(groups, weights, size).astype(np.float64, copy=False)


def group(columns: Sequence[NDArray[np.integer]] | Codes) -> tuple[Codes, Codes]:
    """Number the distinct rows of some columns of codes, in their sorted order.

    Returns each row's group, and one row of each group.

    >>> group(np.array([[1, 0, 1], [5, 5, 5]]))[0]
    array([1, 0, 1])
    """
    rows = len(columns[0])
    number, size = np.zeros(rows, np.int64), 1
    for column in columns:
        width = int(column.max(initial=0)) + 1
        if size * width >= 1 << 62:
            number, size = _renumber(number, size)
        number *= width
        number += column
        size *= width
    number, size = _renumber(number, size)
    example = np.empty(size, np.int64)
    example[number] = np.arange(rows)
    return number, example


def _renumber(number: Codes, size: int) -> tuple[Codes, int]:
    """Without the gaps; a table is several times as fast as a sort where the numbers are dense."""
    if size > 16 * len(number) + 4096:
        distinct, number = np.unique(number, return_inverse=True)
        return number, len(distinct)
    present, ranks = np.zeros(size, bool), np.empty(size, np.int64)
    present[number] = True
    [distinct] = present.nonzero()
    ranks[distinct] = np.arange(len(distinct))
    return ranks.take(number), len(distinct)
