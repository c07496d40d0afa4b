"""Events as columns."""

import unicodedata
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from enum import StrEnum
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..text import escaped
from ..time.units import Times

SOLE_KEY = "all"
"""The name of the one series of a monitor that has no key field."""
KEY_SEPARATOR = "/"
"""Joins the values of several key fields."""
_LONGEST_LABEL = 80


class Reason(StrEnum):
    """Why an event was set aside."""

    BAD_ENCODING = "bad_encoding"
    MALFORMED = "malformed"
    TOO_LARGE = "too_large"
    TOMBSTONE = "tombstone"
    UNKNOWN_SCHEMA = "unknown_schema"
    NO_TIME = "no_time"
    BAD_TIME = "bad_time"
    NO_KEY = "no_key"
    BAD_KEY = "bad_key"
    NO_VALUE = "no_value"
    BAD_VALUE = "bad_value"
    STRAY_DATE = "stray_date"
    FUTURE = "future"
    LATE = "late"
    TOO_MANY_KEYS = "too_many_keys"
    FILTERED = "filtered"
    OUTSIDE_HOURS = "outside_hours"
    DUPLICATE = "duplicate"
    ALREADY_COUNTED = "already_counted"
    OVERLAP = "overlap"


@dataclass(frozen=True)
class Fields:
    """Where one monitor finds its data in a row or message."""

    time: tuple[str, ...] = ()
    """One field, or a date and a clock time. Empty: the source finds it."""
    key: tuple[str, ...] = ()
    value: str | None = None
    timezone: str = "UTC"
    """The zone of stamps that carry none."""
    event_id: str | None = None
    where: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    """Keep only events whose every named field has one of these values, compared as text."""
    success: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    """For a ratio: an event's value is 1 if it matches this as it would `where`, and 0 if not."""
    of: str | None = None
    """For a ratio of totals: the trials, of which `value` succeeded."""
    by: tuple[str, ...] = ()
    redact: tuple[str, ...] = ()
    """Fields that no reject may show."""

    @property
    def has_value(self) -> bool:
        return self.value is not None or bool(self.success)

    def named(self) -> list[str]:
        """Every field that is read, the time first."""
        single = [name for name in (self.value, self.of, self.event_id) if name]
        return [*self.time, *self.key, *single, *self.where, *self.success, *self.by]


@dataclass(frozen=True, eq=False)
class Labels:
    """One dimension's text for each event."""

    codes: NDArray[np.integer]
    """Indices into `texts`, which may hold a text twice, or one that no event uses."""
    texts: Sequence[str]


@dataclass(frozen=True, eq=False)
class Batch:
    """One monitor's readable events from one partition, in the partition's order."""

    time: Times
    key: NDArray[np.integer]
    """Indices into `keys`, which may also hold names that no event uses."""
    keys: Sequence[str]
    offset: NDArray[np.int64]
    """Where each event came from: a Kafka offset or a row number."""
    value: NDArray[np.float64] | None = None
    """Finite; None for a monitor that reads no value."""
    event_id: NDArray[np.int64] | None = None
    """A hash that is the same in every process; 0 for an event without an id."""
    trials: NDArray[np.float64] | None = None
    """For a ratio of totals; otherwise each event is one trial."""
    dimensions: tuple[Labels, ...] = ()
    """In the order of `Fields.by`."""

    def __len__(self) -> int:
        return len(self.time)

    def take(self, rows: NDArray[np.bool_] | NDArray[np.integer] | slice) -> "Batch":
        return Batch(
            self.time[rows],
            self.key[rows],
            self.keys,
            self.offset[rows],
            None if self.value is None else self.value[rows],
            None if self.event_id is None else self.event_id[rows],
            None if self.trials is None else self.trials[rows],
            tuple(Labels(each.codes[rows], each.texts) for each in self.dimensions),
        )


def tidy_key(text: str) -> str:
    """Without the differences that nobody can see, which would split one series in two."""
    if not text.isascii():
        text = unicodedata.normalize("NFC", text).replace("\xa0", " ").replace("\u202f", " ")
    return text.strip()


def tidy_label(text: str) -> str:
    """A dimension's value never costs an event: it is made printable, and cut to length."""
    text = tidy_key(text)[: _LONGEST_LABEL + 1]
    text = text if text.isprintable() else escaped(text)
    return text if len(text) <= _LONGEST_LABEL else text[: _LONGEST_LABEL - 1] + "…"


def concatenate(batches: Sequence[Batch]) -> Batch:
    """The events of one or more batches in order, with only the keys and labels that they use."""
    names = ("time", "offset", "value", "event_id", "trials")
    time, offset, value, event_id, trials = (
        _column([getattr(b, name) for b in batches]) for name in names
    )
    keys = _merged([Labels(batch.key, batch.keys) for batch in batches])
    dimensions = zip(*(batch.dimensions for batch in batches), strict=True)
    labels = tuple(map(_merged, dimensions))
    return Batch(time, keys.codes, keys.texts, offset, value, event_id, trials, labels)


def _merged(parts: Sequence[Labels]) -> Labels:
    known: dict[str, int] = {}
    codes = []
    for part in parts:
        used = np.flatnonzero(np.bincount(part.codes))
        renumbered = np.zeros(len(part.texts), np.int64)
        renumbered[used] = [known.setdefault(part.texts[i], len(known)) for i in used.tolist()]
        codes.append(renumbered.take(part.codes))
    return Labels(_column(codes), list(known))


def groups(labels: NDArray[np.integer], rows: Times) -> Iterator[tuple[int, Times]]:
    """The rows with each label, by rising label and in their own order."""
    if len(rows):
        rows = rows[np.argsort(labels[rows], kind="stable")]
        for group in np.split(rows, np.flatnonzero(np.diff(labels[rows])) + 1):
            yield int(labels[group[0]]), group


def _column(parts: list[Any]) -> Any:
    return parts[0] if len(parts) == 1 or parts[0] is None else np.concatenate(parts)


@dataclass(frozen=True)
class Reject:
    """An event that was set aside, with what it takes to find it again."""

    reason: Reason
    partition: str
    """`topic:3` for Kafka, or a file's name."""
    offset: int
    detail: str = ""
    payload: bytes = b""


@dataclass(frozen=True)
class Extraction:
    """What one monitor makes of a run of rows or messages."""

    batch: Batch
    rejects: Sequence[Reject] = ()
    skipped: Mapping[Reason, int] = field(default_factory=dict)
    """Events that are counted but not listed in `rejects`, such as the filtered ones."""
