"""Changes of routine: other hours, a new closing day, another level, and the way back.

An unusual day is a *precedent* for the next day and for the same weekday next week. A day that
follows a precedent is no news. Once it has been followed often enough the models adopt it, and
the routine that it replaced becomes a precedent in turn, so that a return is no news either.
"""

from dataclasses import dataclass, replace

import numpy as np

from .. import parameters as p
from ..curves import Array, Day
from .routine import Routine


@dataclass(frozen=True, eq=False)
class Routines:
    """One key's precedents. A healthy key has none."""

    season: int
    known: tuple[Routine, ...] = ()
    unsettled: int = 0
    """The days running that were mostly spent in episodes, and ended in one."""
    last_ordinary: int = 0

    def excusing(self, day: Day) -> list[Routine]:
        own = (one for one in self.known if one.excuses and day.index % self.season in one.weekdays)
        return [one for one in own if one.kind != "weekly" or self._is_due(one, day)]

    @property
    def settling(self) -> bool:
        """Whether a change was adopted lately."""
        return any(one.kind == "settling" for one in self.known)

    def after_ordinary(self, day: Day, forecast: Array) -> "Routines":
        """It refutes the precedents for such a day, unless it rests where they depart."""

        def stands(one: Routine) -> bool:
            if one.kind == "daily":
                where = np.abs(one.values.after - one.values.before)
                return bool(2 * where @ np.abs(forecast) < where @ np.abs(one.values.before))
            return one.kind != "weekly" or day.index % self.season not in one.weekdays

        return Routines(self.season, tuple(filter(stands, self._current(day))), 0, day.index)

    def after_unusual(
        self, day: Day, today: Routine, followed: Routine | None, *, unsettled: bool, empty: bool
    ) -> tuple["Routines", Routine | None]:
        """With `today` in mind; and the routine to adopt, if one is now established."""
        weekday, known = day.index % self.season, self._current(day)
        streak = self.unsettled + 1 if unsettled and not empty else 0
        daily, weekly = today, replace(today, kind="weekly", weekdays=frozenset({weekday}))
        for one in known:
            if one.kind == "daily" and one.resembles(today):
                daily = one.followed_by(today)
            elif one.kind == "weekly" and self._is_due(one, day) and one.resembles(today):
                weekly = one.followed_by(today)
        lasting = [
            one for one in known if one.kind in ("former", "settling") and one is not followed
        ]
        weeks = [one for one in known if one.kind == "weekly" and weekday not in one.weekdays]
        if followed is not None and followed.kind == "former":
            adopted = followed
        # A key that has gone is never normal on all days, though it may rest on one.
        elif not empty and (
            streak == p.ADOPT_DAYS or (daily.seen >= p.ADOPT_DAYS and daily.agrees)
        ):
            adopted = daily
        elif (followed is not None and followed.kind == "weekly") or (
            weekly.seen > 3 and weekly.agrees
        ):
            adopted = weekly
        else:
            still = [followed] if followed is not None and followed.kind == "settling" else []
            new = ([] if empty else [daily]) + ([weekly] if self.season > 1 else [])
            kept = (*lasting, *still, *weeks, *new)
            return replace(self, known=kept, unsettled=streak), None
        weeks = [one for one in weeks if not one.weekdays <= adopted.weekdays]
        kept = (
            *lasting[2 - 2 * p.FORMER_ROUTINES :],
            *weeks,
            adopted.undone(day.index),
            adopted.settling(day.index),
        )
        return replace(self, known=kept, unsettled=streak), adopted

    def _is_due(self, weekly: Routine, day: Day) -> bool:
        """A week on, and with an ordinary day between: one long outage is no weekly habit."""
        return (day.index - weekly.last) % self.season == 0 and self.last_ordinary > weekly.last

    def _current(self, day: Day) -> list[Routine]:
        weeks = {"daily": 1, "weekly": 2, "settling": 2, "former": p.FORMER_DAYS // 7}
        return [one for one in self.known if day.index - one.last <= 7 * weeks[one.kind]]
