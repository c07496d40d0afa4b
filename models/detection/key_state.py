"""What is kept of one key beside the stacked arrays: its open episode, precedents and drift."""

import math
from collections import deque
from collections.abc import Iterator

from .. import parameters as p
from ..curves import CurveSpec, Day, Mask
from ..measures import statistic_of
from ..verdicts import Episode
from .closing import daily_levels, drift_episode, shape_episode
from .drift import DriftDetector
from .episodes import Departure, spans
from .judgement import Judgement
from .routines import Routines
from .scan import Scan, inside
from .settings import BandSettings


class KeyState:
    def __init__(self, spec: CurveSpec, false_alarm_rate: float) -> None:
        self._spec = spec
        self.routines = Routines(spec.season)
        self.drift = DriftDetector(spec.season, false_alarm_rate, statistic_of(spec).proportional)
        self.carried: Departure | None = None
        """The episode that the last day left open."""
        self.departed_at = 0
        """The bin of that day at which it began."""
        self.accepted: tuple[int, int] | None = None
        """The day and bin from which a level was accepted while that day was open."""
        self._long_episodes: deque[bool] = deque(maxlen=14)

    @property
    def troubled(self) -> int:
        """Of the last fortnight, the days with a tenth or more in episodes that stood."""
        return sum(self._long_episodes)

    def first_bin(self, day: Day) -> int:
        """Of those to judge and learn. What came before a level was accepted is of the old one."""
        return self.accepted[1] if self.accepted and self.accepted[0] == day.index else 0

    def anomalous(self, judgement: Judgement, least_score: float = 0.0) -> Mask:
        """(bins,) those in episodes that went at least so far out."""
        found = (one for one in judgement.departures if one.episode.score > least_score)
        # The step before an episode may hold its first part.
        bins, step = self._spec.bins, math.ceil(self._spec.grain)
        return inside(
            tuple((max(start - step, 0), stop) for start, stop in spans(found, bins)), bins
        )

    def trusted(self, judgement: Judgement) -> Mask:
        """(bins,) those to learn.

        An episode barely outside the band is what a false alarm looks like, so it is learned. So
        is a key that is in long episodes day after day, since then it is the models that are wrong.
        """
        excused = judgement.followed is not None and judgement.adopted is None
        troubled = self.troubled > p.ADOPT_DAYS and judgement.share > 0
        if troubled or (excused and self.routines.settling):
            judgement = Judgement()
        # A departure that takes most of a day began before it could be seen.
        return ~self.anomalous(judgement, p.INCIDENT) & (judgement.share <= 0.5)

    def at_the_close(
        self, scan: Scan, key: int, judgement: Judgement, settings: BandSettings
    ) -> Iterator[Episode]:
        """A drift, or an odd shape, that the closed day shows."""
        if self.drift.alarmed and judgement.followed is None:
            level = float(daily_levels(scan, ~self.anomalous(judgement))[key])
            drift = (
                None if math.isnan(level) else self.drift.check(self._weekday(scan.band.day), level)
            )
            if drift and drift.is_news:
                yield drift_episode(scan, key, drift)
        if settings.direction == "both" and not (judgement.departures or self.routines.known):
            yield from filter(None, [shape_episode(scan, key)])

    def learn_one(self, day: Day, judgement: Judgement, level: float) -> None:
        bins, last = self._spec.bins, judgement.standing[-1] if judgement.standing else None
        for departure, (start, stop) in zip(
            judgement.standing, spans(judgement.standing, bins), strict=True
        ):
            if 4 * (stop - start) > bins:
                self.drift.told(departure.breach.side)
        if not (math.isnan(level) or day.unusual):
            self.drift.learn_one(self._weekday(day), level)
        self.carried, self.departed_at = None, 0
        if last is not None and last.episode.ended is None:
            self.carried, self.departed_at = last.tomorrow(), last.episode.since
        self.routines = judgement.routines or self.routines
        self._long_episodes.append(judgement.share > 0.1 and bool(judgement.standing))
        if judgement.adopted is not None:
            self.drift.restart()

    def settle(self) -> None:
        """Whatever the key does now is its routine."""
        self.carried, self.departed_at, self.routines = None, 0, Routines(self._spec.season)
        self._long_episodes.clear()
        self.drift.restart()

    def _weekday(self, day: Day) -> int:
        return day.index % self._spec.season
