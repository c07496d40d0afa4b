"""From breaches to episodes, each with one beginning and one end.

An episode does not end because the curve is back inside the band, which at night it always is.
It ends when Page's (1954) CUSUM finds the curve nearer to what was expected than to where it had
gone, and no breach has come for a while. So a fault that comes and goes is one episode.
"""

from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from .. import parameters as p
from ..curves import Array, Indices, Mask, quotient
from ..pooling import cumulative
from ..verdicts import Ending, Episode
from .band import CONDITIONAL, MIDNIGHT
from .breaches import Breach, breach_at, opened_by, silent
from .moved import least_hold, moved_batch
from .scan import Scan, Spans


@dataclass(frozen=True)
class Departure:
    """An episode, with what it takes to follow it into another day."""

    episode: Episode
    scanned: tuple[Spans, int]
    """The `explained` and `known` of a scan that shows it firing."""
    breach: Breach
    """The latest that set its size."""
    peak: float
    """The largest effect so far."""
    recovery: float = 0.0
    """The CUSUM at the last step."""
    calm: int = 0
    """The bins for which that has been above zero."""
    two_sided: bool = False
    """Whether it has been outside on both sides."""

    @property
    def onset(self) -> int:
        """The edge up to which the day so far goes into what it is compared with."""
        return 0 if self.breach.test == "midnight" or self.episode.continued else self.breach.start

    def relapsed(self, breach: Breach) -> "Departure":
        two_sided = self.two_sided or breach.side != self.breach.side
        return Departure(
            self.episode, self.scanned, breach, max(self.peak, breach.effect), two_sided=two_sided
        )

    def tomorrow(self) -> "Departure":
        episode = replace(self.episode, since=0, fired=0, continued=True)
        breach = replace(self.breach, start=min(self.breach.start - self.breach.end, 0), end=0)
        return replace(self, episode=episode, scanned=((), 0), breach=breach)

    def span(self, bins: int) -> tuple[int, int]:
        return self.episode.since, bins if self.episode.ended is None else self.episode.ended


def spans(found: Iterable[Departure], bins: int) -> Spans:
    return tuple(departure.span(bins) for departure in found)


class EpisodeFinder:
    """Follows one key's day. Each episode that ends is left out of the scans after it."""

    def __init__(self, scan: Scan, edge: int, closed: bool, one_sided: bool) -> None:
        self._first, self._edge, self._closed, self._one_sided = scan, edge, closed, one_sided
        self._bins, self._ends = scan.grid.bins, scan.grid.ends
        self.opening: Departure | None = None
        """The episode that `find` left open, as it was when it fired."""

    def find(
        self, current: Departure | None, earlier: tuple[Departure, ...] = ()
    ) -> list[Departure]:
        """`earlier` episodes have ended, and `current` has fired. Both are taken as given."""
        found = list(earlier)
        band, readings = self._first.band, self._first.readings
        after = max((d.episode.ended or 0 for d in found), default=0)
        while True:
            explained = (*self._first.explained, *spans(found, self._bins))
            scan = Scan(band, readings, explained) if found else self._first
            if current is None:
                steps = np.flatnonzero(
                    (scan.distance[0] > 1) & (self._ends > after) & (self._ends <= self._edge)
                )
                if not len(steps):
                    return found
                current = _begin(scan, breach_at(scan, int(steps[0])), found)
            # A day that has long been out on the other side is off in its shape.
            if -current.breach.side in {one.breach.side for one in found if self._is_long(one)}:
                current = replace(current, two_sided=True)
            course = _Course(scan.knowing(current.onset), current, self._edge, self._one_sided)
            ended, after, successor = course.follow(self._closed)
            found.append(ended)
            if ended.episode.ended is None:
                self.opening = current
                return found
            current = successor and _begin(course.scan, successor, [])

    def _is_long(self, departure: Departure) -> bool:
        start, stop = departure.span(self._bins)
        return 24 * (stop - start) >= p.LONGEST_HOLD * self._bins


def _begin(scan: Scan, breach: Breach, earlier: list[Departure]) -> Departure:
    floor = earlier[-1].episode.ended or 0 if earlier else 0
    return Departure(
        opened_by(scan, breach, floor),
        (scan.explained, min(breach.start, scan.known if scan.known is not None else breach.start)),
        breach,
        breach.effect,
    )


class _Course:
    """What becomes of a departure in the rest of the day."""

    def __init__(self, scan: Scan, departure: Departure, edge: int, one_sided: bool) -> None:
        self.scan, self._departure, self._one_sided = scan, departure, one_sided
        band, readings = scan.band, scan.readings
        self._grid = grid = scan.grid
        self._starts = scan.windows.starts
        self._steps = int(np.searchsorted(grid.ends, edge, side="right"))
        expectation, weight = band.expectation, readings.weight[0]
        reference = expectation.rate[0] + expectation.size[0] * scan.course[0, grid.cell_of_bin]
        self._errors: Array = weight * (readings.rate[0] - reference)
        self._sizes: Array = weight * expectation.size[0]
        self._values = grid.in_steps(np.array([self._errors, self._sizes, scan.noise[0]]))
        due = scan.due[0] * (0.2 if band.day.holiday else 1)
        self._arrivals = grid.in_steps(np.array([scan.events[0] - due, due, due]))
        self._silent = silent(scan)
        self._outside = np.abs(scan.excess[0]) > 1
        self._hour = int(grid.widths[grid.hour])
        self._batch = moved_batch(scan, departure.episode)

    def follow(self, closed: bool) -> tuple[Departure, int, Breach | None]:
        """The departure as it stands, the edge up to which it was followed, and its successor."""
        departure, ends, bins = self._departure, self._grid.ends, self._grid.bins
        news = self._news()
        stop = self._steps if news is None else int(np.searchsorted(ends, news.end))
        while True:
            departure, calm_from, back_at, sure = self._recover(departure, stop)
            if back_at is None or sure is None:
                break
            relapse = self._relapse(calm_from, sure) or self._lingering(departure, calm_from, sure)
            if relapse is None:
                return self._ended(departure, back_at, "recovered"), int(ends[sure]), None
            departure = departure.relapsed(relapse)
        if news is None:
            if closed and self._faded(departure):
                return self._ended(departure, bins, "faded"), bins, None
            calm = back_at if self._relapse(calm_from, stop - 1) is None else None
            return self._ended(departure, None, None, calm), bins, None
        if back_at is not None and self._relapse(calm_from, stop - 1) is None:
            return self._ended(departure, back_at, "recovered"), news.end, news
        return self._ended(departure, news.end, "superseded"), news.end, news

    def _recover(
        self, departure: Departure, stop: int
    ) -> tuple[Departure, int, int | None, int | None]:
        """Run the CUSUM from the latest breach until it is sure, or else up to the step `stop`.

        Returns the departure with its state; the edge at which it last left zero; the edge since
        then at which it passed its threshold, if it has; and the step at which it was sure.
        """
        breach = departure.breach
        first = int(np.searchsorted(self._grid.ends, breach.end, side="right"))
        if first >= stop:
            return departure, breach.end, None, None
        ends = self._grid.ends[first:stop]
        error, size, noise = (self._arrivals if breach.test == "silence" else self._values)[
            :, first:stop
        ]
        gone = breach.effect * size
        noisier = 1 + min(breach.effect, 4) / 2 * (breach.side > 0)
        # The log likelihood ratio of "as expected" to "still departed".
        ratios = quotient(
            gone * (gone / 2 - breach.side * error), noise * breach.dispersion * noisier
        )
        total = departure.recovery + np.cumsum(ratios.clip(-1e6, 1e6))
        cusum = total - np.minimum.accumulate(total).clip(max=0)
        calm_from = np.maximum.accumulate(np.where(cusum > 0, breach.end - departure.calm, ends))
        # One that has lasted has had many chances to look over by luck.
        needed = p.RECOVERY * (
            1 + (departure.episode.continued or breach.end - departure.episode.fired > self._hour)
        )
        if breach.test == "silence":
            # A key with a few events a day is back with its first.
            needed = min(p.RECOVERY, self.scan.band.due.sum() / 8)
        proven = np.flatnonzero(
            (cusum > needed) & (ends - calm_from >= self._hold(departure, calm_from))
        )
        at = int(proven[0]) if len(proven) else len(ends) - 1
        state = replace(departure, recovery=float(cusum[at]), calm=int(ends[at] - calm_from[at]))
        passed = ends[(cusum > needed) & (ends > calm_from[at])]
        back_at = int(passed[0]) if cusum[at] > needed else None
        return state, max(int(calm_from[at]), 0), back_at, first + at if len(proven) else None

    def _hold(self, departure: Departure, calm_from: Indices) -> Array | float:
        """The bins of calm that end it. The end of a shallow departure is the less certain."""
        breach, episode = departure.breach, departure.episode
        least = least_hold(self.scan.band.expectation.spec)
        most = max(p.LONGEST_HOLD * self._hour, least)
        if departure.two_sided or self._batch.any():
            return most
        if breach.effect >= 0.5:
            return least
        lasted = most if episode.continued else (calm_from - episode.since) / 2
        return np.clip(np.maximum(breach.end - breach.start, lasted), least, most)

    def _breaches(self, since: int) -> Mask:
        """(steps,) those with a breach in a window that holds nothing from before an edge."""
        windows = (self._outside & (self._starts >= since)).any(axis=(0, 1))
        return windows | (self._silent & (self._grid.ends > since))

    def _relapse(self, since: int, until: int) -> Breach | None:
        steps = np.flatnonzero(self._breaches(since)[: until + 1])
        if not len(steps):
            return None
        return breach_at(self.scan, int(steps[-1]), self._starts[:, steps[-1]] >= since)

    def _lingering(self, departure: Departure, since: int, until: int) -> Breach | None:
        """The calm may be a lesser departure: the first window overstates it, being the worst."""
        breach, scan = departure.breach, self.scan
        widest = np.flatnonzero(self._starts[:, until] >= since)[-1:]
        at = 0, CONDITIONAL, widest, until
        if not (breach.side * scan.z[at] > p.FADED).any():
            return None
        [effect] = (
            np.abs(scan.total[0, 0, widest, until] - scan.expected[at])
            / scan.size[0, 0, widest, until]
        )
        if breach.test == "silence":
            if effect < 0.5:
                return None
            breach = replace(breach, test="conditional")
        end = int(self._grid.ends[until])
        return replace(
            breach,
            start=end - (breach.end - breach.start),
            end=end,
            effect=min(max(float(effect), breach.effect / 4), breach.effect),
        )

    def _news(self) -> Breach | None:
        """The first breach that deserves a page of its own: far worse, or grave the other way."""
        scan, departure, grid = self.scan, self._departure, self._grid
        episode, side = departure.episode, departure.breach.side
        first = int(np.searchsorted(grid.ends, episode.fired, side="right"))
        if first >= self._steps:
            return None
        later = np.s_[..., first : self._steps]
        starts, ends = self._starts[later], grid.ends[later]
        [total], [expected], [size], [deviation] = (
            x[later] for x in (scan.total, scan.expected, scan.size, scan.deviation)
        )
        effect = side * quotient(total - expected, size)
        settled = episode.fired + self._hour * (not episode.continued)
        # The level to beat is the worst of any hour so far.
        hourly = np.maximum.accumulate(np.append(departure.peak, effect[CONDITIONAL, grid.hour]))
        level = hourly[np.searchsorted(ends, starts, side="right")]
        margin = scan.limits[0, int(side > 0)][later] * deviation * np.sqrt(1 + level * (side > 0))
        worse = ((effect - level) * size > margin) & (effect > 2 * level) & (starts >= settled)
        batch = cumulative(self._batch)
        deep_drop = (side > 0) & (effect < -0.5) & (batch[ends] == batch[starts])
        grave = (effect < 0) & (self._one_sided | deep_drop) & (starts >= episode.fired)
        windows = self._outside[later] & (worse | grave)
        silence = self._silent & (episode.kind != "silence")
        if side < 0:
            silence &= (scan.lulls[1][0] >= settled) & (np.cumsum(self._silent) == 1)
        if not len(steps := np.flatnonzero(windows.any(axis=(0, 1)) | silence[later])):
            return None
        return breach_at(scan, first + int(steps[0]), windows[..., steps[0]])

    def _faded(self, departure: Departure) -> bool:
        """Whether a good part of the day, since the last breach, was well inside the band."""
        scan, grid, side = self.scan, self._grid, departure.breach.side
        if departure.breach.test == "silence" and not scan.events[0, departure.breach.end :].any():
            return False
        recent = self._outside & (self._starts >= departure.episode.fired)
        last = int(
            grid.ends[recent.any(axis=(0, 1)) | self._silent].max(initial=departure.episode.fired)
        )
        size = scan.readings.weight[0] * scan.band.expectation.size[0]
        # A day of rest says nothing of a level.
        if size[last:].sum() <= size.sum() / 3 or not scan.due[0, last:].any():
            return False
        rest = Scan(scan.band, scan.readings.only(np.arange(grid.bins) >= last))
        return bool(side * rest.z[0, MIDNIGHT, -1, -1] < p.FADED)

    def _ended(
        self, departure: Departure, edge: int | None, ending: Ending | None, calm: int | None = None
    ) -> Departure:
        episode, ends = departure.episode, self._grid.ends
        until = self._grid.bins if edge is None else edge
        during = (
            (ends >= episode.fired)
            & (ends <= until - (ending == "superseded"))
            & (np.arange(len(ends)) < self._steps)
        )
        errors = self._errors[episode.since : until]
        hourly = (
            np.add.reduceat(errors, np.arange(0, len(errors), self._hour))
            if len(errors)
            else errors
        )
        kind = episode.kind
        if departure.two_sided and abs(hourly.sum()) < np.abs(hourly).sum() / 3:
            kind = "shape"
        elif (self._silent & during).any():
            kind = "silence"
        score = float(self.scan.distance[0, during].max(initial=episode.score))
        episode = replace(
            episode, kind=kind, ended=edge, score=score, ended_by=ending, calm_since=calm
        )
        effect = (
            departure.breach.side
            * errors.sum()
            / (self._sizes[episode.since : until].sum() + p.SMALLEST)
        )
        return replace(departure, episode=episode, peak=max(departure.peak, float(effect)))
