"""One key's day, judged under its usual routine and then under any precedent that explains it."""

from dataclasses import dataclass, replace

import numpy as np

from ..verdicts import Episode
from .episodes import Departure, EpisodeFinder, spans
from .routines import Routine, Routines, routine_of
from .scan import Scan, inside


@dataclass(frozen=True, eq=False)
class Judgement:
    departures: tuple[Departure, ...] = ()
    """From the usual routine. Their bins are not learned."""
    standing: tuple[Departure, ...] = ()
    """Those that no precedent excuses; or else those from the precedent."""
    followed: Routine | None = None
    adopted: Routine | None = None
    routines: Routines | None = None
    """As they stand after a closed day."""


def judge(
    scan: Scan,
    edge: int,
    carried: Departure | None,
    routines: Routines,
    *,
    closed: bool,
    one_sided: bool,
) -> Judgement:
    """`scan` is of one key."""
    found = tuple(EpisodeFinder(scan, edge, closed, one_sided).find(carried))
    judgement = Judgement(found, found)
    old, new = found[: carried is not None], found[carried is not None :]
    if new and all(departure.episode.ended_by != "superseded" for departure in old):
        latest = new[0].episode.fired
        for routine in routines.excusing(scan.band.day):
            other = Scan(routine.band(scan.band), scan.readings)
            if not _explains(other, scan, new[0].episode):
                continue
            standing = EpisodeFinder(other, edge, closed, one_sided).find(None, old)
            fired = standing[len(old)].episode.fired if len(standing) > len(old) else np.inf
            if fired > latest:
                latest, judgement = fired, Judgement(found, tuple(standing), routine)
    return _review(scan, judgement, routines) if closed else judgement


def _explains(other: Scan, usual: Scan, episode: Episode) -> bool:
    """Whether a precedent takes away at least half of the departure that fired."""
    span = np.s_[0, episode.since : episode.fired]
    if episode.test == "silence":
        return bool(2 * other.due[span].sum() < usual.due[span].sum())
    readings = usual.readings
    was, now = (
        abs(readings.weight[span] @ (readings.rate - scan.band.expectation.rate)[span])
        for scan in (usual, other)
    )
    return bool(2 * now < was)


def _review(scan: Scan, judgement: Judgement, routines: Routines) -> Judgement:
    """At the close: note the day as a precedent, and adopt a routine that is now established."""
    day, found, bins = scan.band.day, judgement.departures, scan.grid.bins
    size = scan.readings.watched[0] * scan.band.expectation.size[0]
    unsettled = bool(2 * size @ inside(spans(found, bins), bins) > size.sum())
    if day.unusual or not size.any():
        return judgement
    if not unsettled and not any(
        departure.breached and not departure.episode.continued for departure in found
    ):
        return replace(
            judgement, routines=routines.after_ordinary(day, scan.band.expectation.rate[0])
        )
    [events] = scan.events
    today = routine_of(scan, excuses=not any(_looks_like_a_fault(one, events) for one in found))
    followed = (
        None
        if judgement.standing[-1:] and not judgement.standing[-1].episode.continued
        else judgement.followed
    )
    routines, adopted = routines.after_unusual(
        day, today, followed, unsettled=unsettled, empty=not events.any()
    )
    standing = judgement.standing
    if adopted is not None and standing and standing[-1].episode.ended is None:
        last = standing[-1]
        kind = (
            "level_shift"
            if last.episode.kind in ("drop", "surge") and unsettled
            else last.episode.kind
        )
        standing = (
            *standing[:-1],
            replace(last, episode=replace(last.episode, kind=kind, ended=bins, ended_by="adopted")),
        )
    return replace(judgement, standing=standing, adopted=adopted, routines=routines)


def _looks_like_a_fault(departure: Departure, events: np.ndarray) -> bool:
    """A loss with traffic on both sides of it, unlike a later opening or a day of rest."""
    episode, (start, stop) = departure.episode, departure.span(len(events))
    if episode.continued:
        return departure.breached
    between = events[:start].any() and events[stop:].any()
    return bool(between and episode.kind in ("drop", "silence"))
