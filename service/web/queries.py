"""The API's routes that read. A key is never part of a path, so no text needs care there."""

from datetime import date
from typing import Annotated, Any, Literal

from fastapi import APIRouter, Depends, Query

from ...stream.alerts import Incident
from ...stream.store import Between, KeyCondition, KeyOrder, KeyQuery, Transaction
from .alerts import Alert, find_alert
from .context import InContext
from .days import ClosedDay, DayReport, DayView, closed_days
from .keys import Key, Muting, describe_key, describe_keys, mutes_at
from .model import Ahead, ModelView, describe_model, look_ahead
from .status import StatusView, describe_status
from .subject import Subject, find_monitor
from .views import Page, Paging

router = APIRouter()

Paged = Annotated[Paging, Depends()]
Which = Annotated[str | None, Query(description="Needed only if there are several.")]
AnyMonitor = Annotated[str | None, Query(description="By default, all.")]


@router.get("/status", tags=["service"])
async def get_status(context: InContext) -> StatusView:
    """The monitors, their sources and receivers, and any trouble with the feed."""
    return await context.read(
        lambda s: describe_status(s, context.clock(), consuming=context.consuming)
    )


@router.get("/keys", tags=["keys"])
async def list_keys(
    context: InContext,
    paging: Paged,
    monitor: AnyMonitor = None,
    search: Annotated[str, Query(max_length=1000, description="Text that a key contains.")] = "",
    status: KeyCondition | None = None,
    order: KeyOrder = "worst",
    sparklines: bool = False,
) -> Page[Key]:
    """How each key stands. All orders but `key` put firing keys first."""

    def work(store: Transaction) -> Page[Key]:
        name = monitor and find_monitor(store, monitor).name
        query = KeyQuery(name, status and [status], containing=search)
        rows = store.ranked(query, order, paging.limit, paging.offset)
        keys = describe_keys(store, rows, context.clock(), sparklines=sparklines)
        return Page[Key].of(keys, sum(store.census(query).values()), paging)

    return await context.read(work)


@router.get("/key", tags=["keys"])
async def get_key(context: InContext, key: str, monitor: Which = None) -> Key:
    return await context.read(lambda store: describe_key(store, monitor, key, context.clock()))


@router.get("/key/day", tags=["keys"])
async def get_day(
    context: InContext, key: str, monitor: Which = None, day: date | None = None
) -> DayView:
    """The period that holds `day`, by default the open one: curve, forecast, bands and alerts."""

    def work(store: Transaction) -> DayView:
        subject = Subject.find(store, monitor, key)
        return DayReport(subject, subject.period_on(day), context.models).view()

    return await context.read(work)


@router.get("/key/days", tags=["keys"])
async def list_days(
    context: InContext, paging: Paged, key: str, monitor: Which = None
) -> Page[ClosedDay]:
    """The closed periods, latest first."""
    return await context.read(lambda store: closed_days(Subject.find(store, monitor, key), paging))


@router.get("/key/outlook", tags=["keys"])
async def get_outlook(context: InContext, key: str, monitor: Which = None) -> list[Ahead]:
    """Tomorrow and the six periods after it; empty until there is a forecast."""

    def work(store: Transaction) -> list[Ahead]:
        with context.models.lend(subject := Subject.find(store, monitor, key)) as baseline:
            return list(look_ahead(subject, baseline))

    return await context.read(work)


@router.get("/key/model", tags=["keys"])
async def get_model(context: InContext, key: str, monitor: Which = None) -> ModelView:
    """The mean, the principal components and their scores, weights and recent errors."""

    def work(store: Transaction) -> ModelView:
        with context.models.lend(subject := Subject.find(store, monitor, key)) as baseline:
            return describe_model(subject, baseline)

    return await context.read(work)


@router.get("/alerts", tags=["alerts"])
async def list_alerts(
    context: InContext,
    paging: Paged,
    monitor: AnyMonitor = None,
    key: Annotated[str | None, Query(description="Empty for those about the feed.")] = None,
    state: Literal["firing", "resolved"] | None = None,
) -> Page[Alert]:
    """The latest first."""
    given = {"monitor": monitor, "key": key}
    where: dict[str, Any] = {name: value for name, value in given.items() if value is not None}
    if state is not None:
        where["end"] = None if state == "firing" else Between()

    def work(store: Transaction) -> Page[Alert]:
        if monitor:
            find_monitor(store, monitor)
        found = store.load(
            Incident, order="-start", limit=paging.limit, skip=paging.offset, **where
        )
        return Page[Alert].of([*map(Alert.of, found)], store.count(Incident, **where), paging)

    return await context.read(work)


@router.get("/alerts/{id}", tags=["alerts"])
async def get_alert(context: InContext, id: str) -> Alert:
    """Its evidence is in /key/day for its `day`: the band of the `width` that is named there."""
    return await context.read(lambda store: Alert.of(find_alert(store, id)))


@router.get("/mutes", tags=["alerts"])
async def list_mutes(context: InContext, paging: Paged) -> Page[Muting]:
    """Those in force, the longest first."""
    mutes = await context.read(lambda store: mutes_at(store, context.clock()))
    some = mutes[paging.offset :][: paging.limit]
    return Page[Muting].of([*map(Muting.of, some)], len(mutes), paging)
