"""The API's routes on what caused a departure, and how many keys it reached."""

from dataclasses import asdict
from datetime import date, datetime
from typing import Annotated

from fastapi import APIRouter, Query

from ...models.attribution.explanation import Change, Finding
from ...stream.incidents.scope import Scopes
from ...stream.monitor import Monitor
from ...stream.store import Transaction
from ..explanations import SpanReport, explain_alert, explain_span
from .alerts import Alert, find_alert
from .context import InContext
from .queries import Paged, Which
from .subject import Subject
from .views import Page, View, not_found

router = APIRouter()

_TIME = "A local time of `day` such as 14:10, or a date and time."


class SliceView(View):
    """The events with given values of some dimensions."""

    where: dict[str, str]
    cause: bool
    """It stands out from the rest, beyond chance."""
    change: Change
    """`volume` or `mix`: it had more or fewer events. `rate`: its own mean or ratio moved.
    `outcome`: it is how failures ended, and its figures are its share of the events."""
    share: float
    """Of the whole change. It passes 1 where the rest moved the other way."""
    observed: float | None
    expected: float | None
    events: float
    expected_events: float


class ExplanationView(View):
    since: datetime
    until: datetime
    compared_with: list[date]
    """The periods whose same hours tell what is usual; none if the tallies are not kept."""
    finding: Finding
    sentence: str
    observed: float | None
    expected: float | None
    events: float
    slices: list[SliceView]
    """Best first. They may overlap, though causes do not."""
    outcome: SliceView | None
    """How the first cause's extra failures ended, if mostly in one way."""
    rest: SliceView | None
    """All the events outside the causes."""

    @classmethod
    def of(cls, report: SpanReport) -> "ExplanationView":
        fields = asdict(report)
        return cls(**fields.pop("explanation"), **fields)


class ScopeView(View):
    summary: str | None
    """Such as `212 of 240 stores`; null for a key that departed alone."""
    alerts: Page[Alert]
    """Of the keys that departed together, this one too; the worst first."""


@router.get("/key/explanation", tags=["keys"])
async def get_explanation(
    context: InContext,
    key: str,
    monitor: Which = None,
    day: date | None = None,
    since: Annotated[str | None, Query(alias="from", description=_TIME)] = None,
    until: Annotated[str | None, Query(alias="to", description=_TIME)] = None,
) -> ExplanationView:
    """The slices that explain how a span differs from the same hours of like periods."""

    def work(store: Transaction) -> ExplanationView:
        subject = Subject.find(store, monitor, key)
        subject.period_on(day)
        return ExplanationView.of(explain_span(store, subject.monitor, key, day, since, until))

    return await context.read(work)


@router.get("/alerts/{id}/explanation", tags=["alerts"])
async def get_alert_explanation(context: InContext, id: str) -> ExplanationView | None:
    """The slices behind the alert's `cause`; null where none were sought."""

    def work(store: Transaction) -> ExplanationView | None:
        if not (alert := find_alert(store, id)).key:
            return None
        report = explain_alert(store, Monitor.load(store, alert.monitor), id)
        return report and ExplanationView.of(report)

    return await context.read(work)


@router.get("/alerts/{id}/scope", tags=["alerts"])
async def get_alert_scope(context: InContext, paging: Paged, id: str) -> ScopeView:
    """The keys that departed the same way at about the same time."""

    def work(store: Transaction) -> ScopeView:
        if not (alert := find_alert(store, id)).key:
            raise not_found("that alert is about the feed, not a key")
        scopes = Scopes(store, Monitor.load(store, alert.monitor), [alert])
        peers = sorted(scopes.together(alert), key=lambda peer: (-(peer.score or 0), peer.key))
        some, scope = peers[paging.offset :][: paging.limit], scopes.of(alert)
        page = Page[Alert].of([*map(Alert.of, some)], len(peers), paging)
        return ScopeView(summary=scope and str(scope), alerts=page)

    return await context.read(work)
