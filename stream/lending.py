"""What a monitor's keys lend each other of the calendar.

It is worked out once a month, from the stored curves of a few keys that could no longer change when
that month began. So it is the same in every process, in whatever order the keys are judged.
"""

import zlib
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from threading import Lock

import numpy as np

from ..models.curves import Curve, CurveSpec
from ..models.forecasting.calendar import CalendarEffects
from ..models.forecasting.peers import shared_effects
from ..models.parameters import CALENDAR_DAYS
from .records import Window
from .store import Between, Transaction, Where
from .time.schedule import Schedule

LENDERS = 8
_AGES = (371, 91, 35)
"""In days. Keys that had events this long ago lend first."""

Curves = Callable[[str, list[int]], Iterator[Curve]]
"""Gives a key's curves of some periods."""


class Lending:
    """One monitor's. It only caches, and is worth keeping between transactions."""

    def __init__(self) -> None:
        self._lock, self._declared = Lock(), ""
        self._totals: dict[tuple[str, int], float] = {}
        self._latest: tuple[int, CalendarEffects | None] | None = None
        self._lent: dict[tuple[int, int], tuple[float, float] | None] = {}

    def lent(self, peers: "Peers", period: int, cutoff: int) -> tuple[float, float] | None:
        """`DayFacts.lent` for a period, from the periods before `cutoff`."""
        with self._lock:
            if peers.declared != self._declared:
                self._declared, self._totals, self._latest = peers.declared, {}, None
                self._lent = {}
            if (cutoff, period) not in self._lent:
                if self._latest is None or self._latest[0] != cutoff:
                    self._latest = cutoff, self._fit(peers, cutoff)
                effects = self._latest[1]
                made = None if effects is None else effects.predict(peers.schedule.day(period))
                self._lent[cutoff, period] = made and (float(made[0][0]), float(made[1][0]))
            return self._lent[cutoff, period]

    def _fit(self, peers: "Peers", cutoff: int) -> CalendarEffects | None:
        if not (keys := peers.lenders(cutoff)):
            return None
        periods = range(peers.first(keys, cutoff - CALENDAR_DAYS), cutoff)
        known, self._totals = self._totals, {}
        for key in keys:
            self._totals |= {(key, p): known[key, p] for p in periods if (key, p) in known}
            for curve in peers.curves(key, [p for p in periods if (key, p) not in known]):
                self._totals[key, curve.day.index] = _total(curve)
        totals = np.array([[self._totals[key, period] for period in periods] for key in keys])
        return shared_effects([*map(peers.schedule.day, periods)], totals, peers.spec)


@dataclass(frozen=True)
class Peers:
    """A monitor's keys, within one transaction."""

    store: Transaction
    monitor: str
    schedule: Schedule
    spec: CurveSpec
    curves: Curves
    declared: str
    """The digest of the monitor's declared events, whose days are not lent."""

    def lenders(self, cutoff: int) -> list[str]:
        """The oldest of those that are still active; none if there is just one key."""
        active = set(self._active_before(cutoff))
        if len(active) < 2:
            return []
        chosen: dict[str, None] = {}
        for age in _AGES:
            old = active.intersection(self._active_before(cutoff - age + 7))
            chosen |= dict.fromkeys(sorted(old, key=_shuffled))
        return list(chosen)[:LENDERS]

    def first(self, keys: Sequence[str], earliest: int) -> int:
        where: Where = {"monitor": self.monitor, "key": list(keys), "period": Between(earliest)}
        return self.store.distinct(Window, "period", **where)[0]

    def _active_before(self, period: int) -> list[str]:
        week = Between(period - 7, period)
        return self.store.distinct(Window, "key", monitor=self.monitor, period=week)


def _shuffled(key: str) -> tuple[int, str]:
    """So that the lenders are not all of one kind, as those first in the alphabet would be."""
    return zlib.crc32(key.encode(errors="surrogatepass")), key


def _total(curve: Curve) -> float:
    """NaN unless the day was ordinary, and nearly all of it was observed."""
    if curve.day.facts.events or curve.exposure.sum() <= 0.9 * curve.day.exposure.sum():
        return np.nan
    return float(np.nansum(curve.values))
