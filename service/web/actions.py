"""The API's routes that make changes. `guard` has checked the token before any is reached."""

import logging
from datetime import date
from typing import Annotated

from fastapi import APIRouter, Depends
from fastapi.security import HTTPBearer
from pydantic import Field

from ...stream.incidents.feedback import Feedback, PreparedRebuild, acknowledge
from ...stream.store import Transaction
from .alerts import Alert, find_alert
from .context import InContext, RequestContext
from .keys import Key, describe_key
from .subject import Subject, find_monitor
from .views import View

log = logging.getLogger(__name__)
router = APIRouter(tags=["changes"], dependencies=[Depends(HTTPBearer(auto_error=False))])

_YEAR_SECONDS = 366 * 86_400
Name = Annotated[str, Field(min_length=1, max_length=4096)]


class KeyChange(View):
    key: Name
    monitor: Name | None = None
    """Needed only if there are several."""


class DayChange(KeyChange):
    days: Annotated[list[date], Field(min_length=1, max_length=1000)]


class MuteChange(View):
    keys: Name
    """A key, or a pattern such as `ATM-*`."""
    seconds: Annotated[float, Field(ge=0, le=_YEAR_SECONDS)]
    """0 ends the mute."""
    monitor: Name | None = None


@router.post("/alerts/{id}/acknowledge")
async def acknowledge_alert(context: InContext, id: str) -> Alert:
    """Note that someone is on it. One that has not been sent yet never will be."""
    incident = await context.write(lambda store: acknowledge(store, find_alert(store, id).id))
    log.info("Acknowledged alert %s", incident.id)
    return Alert.of(incident)


@router.post("/mutes", status_code=204)
async def mute(context: InContext, change: MuteChange) -> None:
    """Record but do not send the alerts of some keys, for a time."""

    def work(store: Transaction) -> None:
        monitor = find_monitor(store, change.monitor)
        Feedback(store, monitor, context.clock()).mute(change.keys, change.seconds)

    await context.write(work)
    log.info("Muted %r for %g s", change.keys, change.seconds)


@router.post("/key/exclude")
async def exclude_days(context: InContext, change: DayChange) -> Key:
    """Rebuild the key's models as if they had never learned these days."""
    return await _mark(context, change, excluded=True)


@router.post("/key/restore")
async def restore_days(context: InContext, change: DayChange) -> Key:
    """Undo an exclusion."""
    return await _mark(context, change, excluded=False)


@router.post("/key/accept-level")
async def accept_level(context: InContext, change: KeyChange) -> Key:
    """Take the present level as normal, and end the alert that fires."""

    def work(store: Transaction) -> Key:
        monitor = Subject.find(store, change.monitor, change.key).monitor
        Feedback(store, monitor, context.clock()).accept_level(change.key)
        return describe_key(store, change.monitor, change.key, context.clock())

    key = await context.write(work)
    log.info("Accepted the level of %r", change.key)
    return key


async def _mark(context: RequestContext, change: DayChange, *, excluded: bool) -> Key:
    def prepare(store: Transaction) -> PreparedRebuild:
        subject = Subject.find(store, change.monitor, change.key)
        for day in change.days:
            subject.period_on(day)  # refuses a day that the key does not have
        feedback = Feedback(store, subject.monitor, context.clock())
        return feedback.prepare_rebuild(change.key, change.days, excluded=excluded)

    def work(store: Transaction) -> Key:
        feedback = Feedback(store, find_monitor(store, change.monitor), context.clock())
        (feedback.exclude if excluded else feedback.restore)(change.key, change.days, rebuild)
        return describe_key(store, change.monitor, change.key, context.clock())

    rebuild = await context.read(prepare, context.writers)
    key = await context.write(work)
    days = ", ".join(map(str, change.days))
    log.info("%s %s of %r", "Excluded" if excluded else "Restored", days, change.key)
    return key
