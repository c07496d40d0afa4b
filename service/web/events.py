"""The API's routes for declared events. `guard` has checked the token of those that change."""

import asyncio
import logging
from collections.abc import Callable
from datetime import UTC, datetime
from typing import Annotated, TypeVar

from fastapi import APIRouter, Query
from pydantic import Field

from ...stream.errors import ConfigError
from ...stream.incidents import declarations
from ...stream.incidents.declarations import ListedEvent
from ...stream.monitor import Monitor
from ...stream.records import MonitorState
from ...stream.store import Transaction
from ...stream.time.declared import DeclaredEvent
from . import actions
from .actions import Name
from .context import InContext, RequestContext
from .queries import AnyMonitor, Paged
from .subject import find_monitor
from .views import Page, View

log = logging.getLogger(__name__)
router = APIRouter(tags=["events"])
_CHANGES = actions.router.dependencies
Result = TypeVar("Result")


class Event(View):
    id: str | None
    """Null for one of the configuration, which cannot be removed here."""
    monitor: str
    name: str
    keys: str
    start: datetime
    end: datetime
    """When it is over."""
    size: float | None
    silence: bool


class EventOptions(View):
    keys: Name = "*"
    """A key, or a pattern such as `ATM-*`."""
    size: float | None = None
    """The expected factor on the usual: 1.4 is 40% more."""
    silence: bool = False
    """A maintenance window: nothing in it is judged or learned."""
    monitor: Name | None = None
    """Needed only if there are several."""


class NewEvent(EventOptions):
    name: Name
    start: Name
    """A date, or a date and time; without an offset, in the monitor's zone."""
    end: Name | None = None
    """The last date, or the time at which it is over. By default the end of the first day."""


class EventFile(EventOptions):
    calendar: Annotated[str, Field(min_length=1)]
    """The text of an iCalendar file."""


class EventRemoval(View):
    id: Name
    """Or a name, for all the events that have it."""
    monitor: Name | None = None


@router.get("/events")
async def list_events(
    context: InContext,
    paging: Paged,
    monitor: AnyMonitor = None,
    key: Annotated[str | None, Query(description="Only those that apply to it.")] = None,
) -> Page[Event]:
    """The latest first."""

    def work(store: Transaction) -> Page[Event]:
        names = [monitor] if monitor else store.distinct(MonitorState, "monitor")
        monitors = [find_monitor(store, name) for name in names]
        found = [(m, one) for m in monitors for one in declarations.list_events(store, m, key)]
        found.sort(key=lambda pair: -pair[1].start)
        some = [_view(*pair) for pair in found[paging.offset :][: paging.limit]]
        return Page[Event].of(some, len(found), paging)

    return await context.read(work)


@router.post("/events", dependencies=_CHANGES)
async def declare_event(context: InContext, new: NewEvent) -> Event:
    """Past or future. One with the name, keys and start of an earlier one replaces that."""
    try:
        event = DeclaredEvent(**new.model_dump(exclude={"monitor"}))
    except ValueError as error:
        raise ConfigError(str(error)) from None
    return (await _declare(context, new.monitor, [event]))[0]


@router.post("/events/import", dependencies=_CHANGES)
async def import_events(context: InContext, file: EventFile) -> list[Event]:
    """Declare the events of an iCalendar file."""
    from ...connectors.files.ical import read_events

    today = datetime.fromtimestamp(context.clock(), UTC).date()
    options = file.model_dump(exclude={"monitor", "calendar"})
    events = await asyncio.to_thread(read_events, file.calendar, "the file", today, **options)
    if not events:
        raise ConfigError("the file holds no event")
    return await _declare(context, file.monitor, events)


@router.post("/events/remove", status_code=204, dependencies=_CHANGES)
async def remove_event(context: InContext, removal: EventRemoval) -> None:
    """Its days are ordinary again."""
    await _change(context, removal.monitor, lambda s, m: declarations.withdraw(s, m, [removal.id]))
    log.info("Removed event %r", removal.id)


async def _declare(
    context: RequestContext, name: str | None, events: list[DeclaredEvent]
) -> list[Event]:
    def work(store: Transaction, monitor: Monitor) -> list[Event]:
        ids = set(declarations.declare(store, monitor, events))
        return [_view(monitor, e) for e in declarations.list_events(store, monitor) if e.id in ids]

    declared = await _change(context, name, work)
    log.info("Declared %d of events such as %r", len(declared), events[0].name)
    return declared


async def _change(
    context: RequestContext, name: str | None, work: Callable[[Transaction, Monitor], Result]
) -> Result:
    def within(store: Transaction) -> tuple[str, Result]:
        monitor = find_monitor(store, name)
        return monitor.name, work(store, monitor)

    monitor, result = await context.write(within)
    await context.writers.run(
        lambda: declarations.revise_outdated(context.database, monitor, context.clock())
    )
    return result


def _view(monitor: Monitor, listed: ListedEvent) -> Event:
    event = listed.event
    return Event(
        id=listed.id,
        monitor=monitor.name,
        name=event.name,
        keys=event.keys,
        start=monitor.local(listed.start),
        end=monitor.local(listed.end),
        size=event.size,
        silence=event.silence,
    )
