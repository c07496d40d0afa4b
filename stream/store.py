"""What the engine asks of a store."""

from collections.abc import Iterable, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple, Protocol, TypeVar

from .alerts import Incident
from .records import KeyStatus, Record, Series

Stored = TypeVar("Stored", bound=Record | Incident)
Where = dict[str, Any]


@dataclass(frozen=True)
class Between:
    """Matches `start <= field < stop`; either end may be open."""

    start: Any = None
    stop: Any = None


KeyCondition = Literal["firing", "normal", "warming_up", "not_judged", "gone"]
KeyOrder = Literal["worst", "volume", "activity", "key"]
"""All but `key` put firing keys first."""


@dataclass(frozen=True)
class KeyQuery:
    """Some keys. None matches all."""

    monitor: str | None = None
    statuses: Sequence[KeyCondition] | None = None
    key: str | None = None
    containing: str | None = None
    """Plain text, in either case."""
    shards: Sequence[int] | None = None


class Ranked(NamedTuple):
    series: Series
    status: KeyStatus | None
    condition: KeyCondition


class Transaction(Protocol):
    """Each `where` names a field, and matches a value, any of a list, or a `Between`."""

    def load(
        self,
        kind: type[Stored],
        /,
        *,
        lock: bool = False,
        order: str | None = None,
        limit: int | None = None,
        skip: int = 0,
        **where: Any,
    ) -> list[Stored]:
        """In key order, or by the field `order` (`-field` descends). A lock lasts to the commit."""
        ...

    def get(self, kind: type[Stored], /, *, lock: bool = False, **where: Any) -> Stored | None: ...

    def count(self, kind: type[Stored], /, **where: Any) -> int: ...

    def distinct(self, kind: type[Stored], field: str, /, **where: Any) -> list[Any]:
        """Sorted."""
        ...

    def ranked(self, query: KeyQuery, order: KeyOrder, limit: int, skip: int = 0) -> list[Ranked]:
        """One page of keys, chosen and sorted without loading the others."""
        ...

    def census(self, query: KeyQuery) -> dict[KeyCondition, int]: ...

    def save(self, records: Iterable[Record | Incident]) -> None:
        """Insert, or replace those with the same key."""
        ...

    def create(self, records: Iterable[Record | Incident]) -> None:
        """Insert, leaving alone those that exist."""
        ...

    def delete(self, kind: type[Stored], /, **where: Any) -> None: ...

    def has_raised(self, error: Exception) -> bool:
        """Whether an error is the store's own, after which the transaction cannot go on."""
        ...


class Store(Protocol):
    """Safe to share between threads. Failures raise `StoreUnavailableError`."""

    def read(self) -> AbstractContextManager[Transaction]:
        """One consistent view, which blocks no writer."""
        ...

    def write(self) -> AbstractContextManager[Transaction]:
        """All or nothing."""
        ...
