"""Declare and withdraw events in the store, from any process.

A consumer follows at each key's next look: its checkpoints and its forecast carry a digest of the
events that they knew of.
"""

from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

from msgspec.structs import replace

from ..errors import ConfigError
from ..monitor import Monitor
from ..records import Declaration, Series
from ..store import Between, Store, Transaction
from ..time.declared import MOST_EVENTS, DeclaredEvent, digest, span_of
from .feedback import Feedback

REVISED_AT_ONCE = 10
"""Keys. Relearning one takes seconds a year, so the others are left to the consumer."""


class ListedEvent(NamedTuple):
    id: str | None
    """None for one of the configuration."""
    event: DeclaredEvent
    start: int
    end: int


def list_events(store: Transaction, monitor: Monitor, key: str | None = None) -> list[ListedEvent]:
    """The latest first."""
    stored = [(row.id, row.event) for row in store.load(Declaration, monitor=monitor.name)]
    events = [
        ListedEvent(name, event, *span_of(event, monitor.settings.timezone))
        for name, event in [*stored, *((None, event) for event in monitor.settings.events)]
        if key is None or event.applies_to(key)
    ]
    return sorted(events, key=lambda one: (-one.start, one.event.name))


def declare(store: Transaction, monitor: Monitor, events: Iterable[DeclaredEvent]) -> list[str]:
    """Returns their ids. One with the name, keys and start of an earlier one replaces that."""
    rows = {(name := _id(event)): Declaration(monitor.name, name, event) for event in events}
    if len({*rows, *store.distinct(Declaration, "id", monitor=monitor.name)}) > MOST_EVENTS:
        raise ConfigError(f"a monitor can have {MOST_EVENTS:,} events; remove some old ones")
    store.save(rows.values())
    return list(rows)


def withdraw(store: Transaction, monitor: Monitor, names: Sequence[str]) -> list[DeclaredEvent]:
    """Each of `names` is an id, or the name of some events."""
    rows = store.load(Declaration, monitor=monitor.name)
    for name in names:
        if not any(name in (row.id, row.event.name) for row in rows):
            if any(event.name == name for event in monitor.settings.events):
                raise ConfigError(f"event {name!r} is in the configuration; remove it there")
            raise ConfigError(f"no event has the id or name {name!r}")
    gone = [row for row in rows if row.id in names or row.event.name in names]
    store.delete(Declaration, monitor=monitor.name, id=[row.id for row in gone])
    return [row.event for row in gone]


def revise_outdated(database: Store, name: str, now: float) -> int:
    """Revise the forecasts that a change of events has outdated, and return how many are left."""
    with database.read() as store:
        keys = list(_outdated(store, Monitor.load(store, name)))
    for key in keys[:REVISED_AT_ONCE]:
        with database.read() as store:
            rebuild = Feedback(store, Monitor.load(store, name), now).prepare_revision(key)
        with database.write() as store:
            Feedback(store, Monitor.load(store, name), now).revise(key, rebuild)
    return len(keys[REVISED_AT_ONCE:])


def _outdated(store: Transaction, monitor: Monitor) -> Iterator[str]:
    for series in store.load(Series, monitor=monitor.name, due=Between()):
        known = monitor.for_key(store, series.key).events.digest_before(series.period + 1)
        if series.events != known:
            yield series.key


def _id(event: DeclaredEvent) -> str:
    return digest([replace(event, end=None, size=None, silence=False)])[:10]
