"""Number the keys and dimensions of all monitors, so that an event holds only integers."""

import re
from collections.abc import Sequence
from hashlib import blake2b

import numpy as np
from numpy.typing import NDArray

from ...models.attribution.breakdown import OTHER
from ...stream.errors import InputError
from ...stream.ingest.events import KEY_SEPARATOR, SOLE_KEY, Labels, tidy_key, tidy_label
from ..messages.columns import hash_ids
from ..parsing.arrays import Column, distinct, from_numpy, to_numpy
from .tables import NOT_A_SCALAR
from .text import UNDECODABLE

MAX_KEYS = 1_000_000
EMPTY, INVALID, GARBLED = -1, -2, -3
_MANY_LABELS, _RECURRING = 100_000, 5
_FORMULA = re.compile(r'="([^"]*)"')


class KeyTable:
    def __init__(self, max_length: int) -> None:
        self.names: list[str] = []
        self.monitor = np.empty(0, np.int32)
        self.hash = np.empty(0, np.uint64)
        self._monitors: dict[str, dict[str, int]] = {}
        self._max_length = max_length
        self.labels = LabelTable()

    def codes(self, monitor: str, columns: Sequence[Column], rows: int) -> NDArray[np.int32]:
        """Each row's key, or a negative code for what is wrong with it."""
        names, at = _joined(columns) if columns else ([SOLE_KEY], np.zeros(rows, np.int32))
        known, before = self._monitors.setdefault(monitor, {}), len(self.names)
        codes = [known[name] if name in known else self._add(known, name) for name in names]
        if new := self.names[before:]:
            digests = [blake2b(f"{monitor}\0{n}".encode(), digest_size=8).digest() for n in new]
            self.hash = np.append(self.hash, np.frombuffer(b"".join(digests), np.uint64))
            number = np.full(len(new), self.number(monitor), np.int32)
            self.monitor = np.append(self.monitor, number)
        return np.array(codes, np.int32).take(at)

    def number(self, monitor: str) -> int:
        return list(self._monitors).index(monitor) if monitor in self._monitors else -1

    def _add(self, known: dict[str, int], name: str) -> int:
        if not name:
            return EMPTY
        if UNDECODABLE in name:
            return GARBLED
        if len(name) > self._max_length or NOT_A_SCALAR in name:
            return INVALID
        if len(self.names) == MAX_KEYS:
            raise InputError(
                f"--key has more than {MAX_KEYS:,} values, such as {name!r}. It should name a "
                "series, such as a shop or a symbol, and not each event."
            )
        known[name] = len(self.names)
        self.names.append(name)
        return known[name]


class LabelTable:
    """The texts of all dimensions by their hashes, which are all that an event holds."""

    def __init__(self) -> None:
        self._texts: dict[int, str] = {}

    def hashes(self, column: Column) -> NDArray[np.int64]:
        texts, at = labels(column)
        texts = list(map(tidy_label, texts))
        hashes = hash_ids(texts)
        # Once there are many, only a value that recurs within one block of rows is worth its text.
        least = 1 if len(self._texts) < _MANY_LABELS else _RECURRING
        if len(self._texts) < MAX_KEYS:
            kept = np.flatnonzero(np.bincount(at) >= least).tolist()
            self._texts.update(zip(hashes[kept].tolist(), (texts[i] for i in kept), strict=True))
        return hashes.take(at)

    def labels(self, hashes: NDArray[np.int64]) -> Labels:
        encoded = from_numpy(hashes).dictionary_encode()
        texts = [self._texts.get(each, OTHER) for each in encoded.dictionary.to_pylist()]
        return Labels(to_numpy(encoded.indices, np.int32), texts)


def labels(column: Column) -> tuple[list[str], NDArray[np.int32]]:
    """A column's distinct texts, trimmed, and the index among them of each row."""
    texts, at = distinct(column)
    trimmed = [tidy_key(text.rstrip("\0")) for text in texts.to_pylist()]
    # ="007" is how a CSV file keeps a spreadsheet from dropping the zeros.
    return [text[2:-1] if _FORMULA.fullmatch(text) else text for text in trimmed], at


def _joined(columns: Sequence[Column]) -> tuple[list[str], NDArray[np.integer]]:
    names, at = labels(columns[0])
    for column in columns[1:]:
        parts, part_at = labels(column)
        pairs, at = np.unique(at.astype(np.int64) * len(parts) + part_at, return_inverse=True)
        both = [(names[pair // len(parts)], parts[pair % len(parts)]) for pair in pairs.tolist()]
        names = [KEY_SEPARATOR.join(pair) if all(pair) else "" for pair in both]
    return names, at
