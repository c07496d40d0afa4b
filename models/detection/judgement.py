"""One key's day, judged under its usual routine and then under any precedent that explains it."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache, partial

import numpy as np

from ..curves import Array, Mask
from ..forecasting.date_rules import special_kind
from ..verdicts import Episode
from .episodes import Departure, EpisodeFinder, spans
from .routine import Routine, routine_of, yearly_routines
from .routines import Routines
from .scan import Scan, Spans, inside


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
    share: float = 0.0
    """Of a closed day that was in episodes; 0 if the key had gone, which is never learned."""
    opening: Departure | None = None
    """The last of the `departures` as it was when it fired, if it is still open."""

    @property
    def is_over(self) -> bool:
        """Whether it stands until there is a new breach."""
        return self.opening is None and self.followed is None

    @property
    def rose(self) -> bool:
        """Whether a rise began that no precedent excuses."""
        new = (one for one in self.standing if not one.episode.continued)
        return any(one.breach.side > 0 or one.two_sided for one in new)

    def holds(self, episode: Episode) -> bool:
        return any(one.episode is episode for one in self.standing)


def judge(
    scan: Scan,
    edge: int,
    carried: Departure | None,
    routines: Routines,
    before: Judgement | None,
    *,
    closed: bool,
    one_sided: bool,
) -> Judgement:
    """`scan` is of one key. What was judged `before`, on fewer of the same bins, saves work."""
    finder = partial(EpisodeFinder, edge=edge, closed=closed, one_sided=one_sided)
    known = (before.opening, before.departures[:-1]) if before and before.opening else (carried, ())
    usual = finder(scan)
    found = tuple(usual.find(*known))
    precedents = routines.excusing(scan.band.day) + yearly_routines(scan.band)
    judgement = _excused(scan, found, precedents, finder) or Judgement(found, found)
    if not closed:
        return replace(judgement, opening=usual.opening)
    if found and found[0].episode.continued and found[0].episode.ended is None:
        # A return in the middle of a day looks like a fault. A whole day more shows what it was.
        for routine in (one for one in precedents if one.kind == "former"):
            other = routine.scan(scan)
            if _explains(other, scan, slice(None)) and other.worst()[0] <= 1:
                judgement = replace(judgement, followed=routine)
    return review(scan, judgement, routines)


def _excused(
    scan: Scan,
    found: tuple[Departure, ...],
    precedents: list[Routine],
    finder: Callable[[Scan], EpisodeFinder],
) -> Judgement | None:
    """From the first episode that any precedent explains, under the one that holds the longest."""
    under = cache(lambda routine: routine.scan(scan))
    for n, episode in enumerate(departure.episode for departure in found):
        if episode.continued or (n and found[n - 1].episode.ended_by == "superseded"):
            continue
        best, latest, bins = None, episode.fired, scan.grid.bins
        own = inside(((episode.since, latest),), bins) & ~inside(spans(found[:n], bins), bins)
        for routine in precedents:
            if _explains(other := under(routine), scan, own, silence=episode.test == "silence"):
                standing = tuple(finder(other).find(None, found[:n]))
                fired = standing[n].episode.fired if len(standing) > n else np.inf
                if fired > latest:
                    best, latest = Judgement(found, standing, routine), fired
        if best:
            return best
    return None


def _explains(other: Scan, usual: Scan, bins: Mask | slice, *, silence: bool = False) -> bool:
    """Whether a precedent takes away at least half of the departure in some bins."""
    span = np.s_[0, bins]
    if silence:
        was, now = (scan.due[span].sum() for scan in (usual, other))
    else:
        errors = (
            (x.readings.weight * (x.readings.rate - x.band.expectation.rate))
            for x in (usual, other)
        )
        was, now = (abs(one[span].sum()) for one in errors)
        # More events are noisier, which counts where the forecast had next to none.
        floor = usual.band.expectation.floor(np.zeros(1))[0]
        now *= min((floor + usual.noise[span].sum()) / (floor + other.noise[span].sum()), 1) ** 0.5
    return bool(2 * now < was)


def review(scan: Scan, judgement: Judgement, routines: Routines) -> Judgement:
    """At the close: note the day as a precedent, and adopt a routine that is now established."""
    day, found, bins, [events] = scan.band.day, judgement.departures, scan.grid.bins, scan.events
    size = scan.readings.watched[0] * scan.band.expectation.size[0]
    # A presumed holiday may alert, but is no new routine.
    if day.unusual or special_kind(day) or not size.any():
        return judgement
    share = float(size @ inside(spans(found, bins), bins) / size.sum())
    unsettled = share > 0.5
    if not unsettled and all(one.episode.continued for one in found):
        return replace(
            judgement, routines=routines.after_ordinary(day, scan.band.expectation.rate[0])
        )
    silences = [one for one in found if one.episode.kind == "silence"]
    faults = [one for one in found if _looks_like_a_fault(one, scan)]
    outages = _empty_around(
        spans((one for one in faults if one.episode.kind == "silence"), bins), events
    )
    fault = bool(faults) and (48 * outages.sum() > bins or not _only_moved(scan, found))
    today = routine_of(scan, _empty_around(spans(silences, bins), events), excuses=not fault)
    standing, followed = judgement.standing, judgement.followed
    # A brief fault on a day of another routine is no part of that routine, and does not refute it.
    brief = _is_brief(standing, bins)
    if followed and brief and followed.kind == "daily":
        today = replace(followed, last=day.index)
    if not all(one.episode.continued for one in standing):
        followed = followed if followed and brief and followed.kind == "former" else None
    change = today.values
    gone = not events.any() or bool(20 * np.abs(change.after).sum() < np.abs(change.before).sum())
    routines, adopted = routines.after_unusual(
        day, today, followed, unsettled=unsettled and found[-1].episode.ended is None, empty=gone
    )
    if adopted is not None and standing and (last := standing[-1].episode).ended is None:
        kind = "level_shift" if last.kind in ("drop", "surge") and unsettled else last.kind
        ended = replace(last, kind=kind, ended=bins, ended_by="adopted")
        standing = (*standing[:-1], replace(standing[-1], episode=ended))
    return replace(
        judgement, standing=standing, adopted=adopted, routines=routines, share=share * (not gone)
    )


def _is_brief(found: tuple[Departure, ...], bins: int) -> bool:
    new = [one for one in found if not one.episode.continued]
    return 0 < 4 * inside(spans(new, bins), bins).sum() < bins


def _only_moved(scan: Scan, found: tuple[Departure, ...]) -> bool:
    """Whether what the episodes lost and what they gained are within a factor of two."""
    readings, bins = scan.readings, scan.grid.bins
    errors = readings.weight * (readings.rate - scan.band.expectation.rate)
    by_cell = scan.grid.in_cells(errors[0] * inside(spans(found, bins), bins))
    return bool(3 * abs(by_cell.sum()) < np.abs(by_cell).sum())


def _looks_like_a_fault(departure: Departure, scan: Scan) -> bool:
    """A spike; or a loss with traffic on both sides, unlike a later opening or a day of rest."""
    (start, stop), [events], [due] = departure.span(scan.grid.bins), scan.events, scan.due
    if departure.episode.continued:
        return bool(due[:stop].sum() > due.sum() / 24)
    if departure.breach.side > 0:
        return 24 * (stop - start) < scan.grid.bins
    return bool(events[:start].any() and events[stop:].any())


def _empty_around(silences: Spans, events: Array) -> Mask:
    """(bins,) from the last event before each silence to the first after it."""
    runs = np.cumsum(events > 0)
    longest = [np.bincount(runs[start:stop]).argmax() for start, stop in silences if stop > start]
    return np.isin(runs, longest) & (events == 0)
