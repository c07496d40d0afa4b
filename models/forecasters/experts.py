"""The experts behind `auto`. Each says how a day will depart from its weekday's profile."""

from dataclasses import dataclass
from functools import cache

import numpy as np

from ..basis import midpoints
from ..curves import Array
from .profiles import Fit, Kinship, recency, smoother

_FLOOR_SHARE = 0.1
_MOST_RISE = 0.3
"""A drop is bounded by zero; this bounds what a burst can carry into the next day."""
_COSINES = 8


@dataclass(frozen=True)
class Expert:
    name: str
    prior: float
    """Its weight until a key's own errors say otherwise."""
    persistence: float
    """What remains of its advice for each further day ahead."""


EXPERTS = (
    Expert("own weekday", 0.25, 1.0),
    Expert("like weekdays", 0.2, 1.0),
    Expert("smoothed", 0.0, 1.0),
    Expert("recent weekdays", 0.1, 1.0),
    Expert("last week", 0.0, 1.0),
    Expert("level, 2 days", 0.2, 0.9),
    Expert("level, 6 days", 0.2, 0.98),
    Expert("level, like days", 0.2, 0.95),
    Expert("shape, 1 day", 0.08, 0.8),
    Expert("shape, 4 days", 0.15, 0.97),
    Expert("shape, 12 days", 0.35, 1.0),
    Expert("overnight", 0.5, 0.0),
    Expert("morning after", 0.2, 0.2),
    Expert("last evening", 0.15, 0.5),
    Expert("odd evening", 0.03, 0.5),
    Expert("yesterday's drop", 0.03, 0.5),
    Expert("FAR(1)", 0.15, 0.5),
    Expert("kernel regression", 0.1, 0.5),
)
_PERSISTENCE = np.array([expert.persistence for expert in EXPERTS])


@dataclass(frozen=True, eq=False)
class Advice:
    """For one day, on blocks: the forecast is `profile` + weights @ `departures`."""

    profile: Array
    """(blocks,)"""
    departures: Array
    """(experts, blocks)"""
    spread: Array
    """(blocks,) the standard deviation of an ordinary day."""
    shares: Array
    """(season, blocks) each weekday's part in the profile."""
    rest_day: Array
    """(blocks,) the profile of the weekday that is least like the others."""
    lift: float
    """Added to the series, it makes a size of it; 0 when it is one."""


class Panel:
    """Works out every expert's advice for the day `index`."""

    def __init__(self, fit: Fit, index: int) -> None:
        self._fit, self._index = fit, index
        self._count, self._blocks = fit.values.shape
        self._weekday = index % len(fit.profiles)
        self._kin = Kinship(fit, self._weekday)
        self._size = np.abs(self._kin.profile)
        self._sizes = np.abs(fit.usual) + fit.floor
        self._errors = (fit.values - fit.usual) * (fit.trust > 0)

    def advice(self) -> Advice:
        fit = self._fit
        rows = [*self._weekdays(), *self._recent(), *self._yesterday(), *self._regressions()]
        departures = np.array(rows) * (_PERSISTENCE ** (self._horizon() - 1))[:, None]
        unlike = np.abs(fit.profiles[:, None] - fit.profiles).sum(axis=(1, 2))
        return Advice(
            profile=self._kin.profile - fit.lift,
            departures=departures,
            spread=fit.spread(self._kin.profile),
            shares=self._kin.shares,
            rest_day=fit.profiles[unlike.argmax()] - fit.lift,
            lift=fit.lift,
        )

    def _horizon(self) -> int:
        """Days ahead, not counting weekdays that are never open."""
        open_days = self._fit.evidence.any(axis=1)
        last = int(self._fit.days.indices[-1])
        between = np.arange(last + 1, min(self._index, last + 366)) % len(open_days)
        return 1 + int(open_days[between].sum())

    def _weekdays(self) -> list[Array]:
        """Other readings of the same weekday's past."""
        fit, profile = self._fit, self._kin.profile
        own = fit.profiles[self._weekday]
        rows = np.flatnonzero(fit.weekdays == self._weekday)[-8:]
        recent = last = own
        if len(rows):
            trust, errors = fit.trust[rows], self._errors[rows]
            weights = trust * recency(2)[-len(rows) :, None]
            recent = own + (weights * errors).sum(axis=0) / (weights.sum(axis=0) + 1e-3)
            last = own + errors[-1] * fit.days.trust[rows[-1]]
        smoothed = profile @ smoother(self._blocks, 0.8)
        others = (own, profile * self._kin.level, smoothed, recent, last)
        return [other - profile for other in others]

    def _recent(self) -> list[Array]:
        """The recent days' errors, relative to their size: over the whole day, then by block."""
        fit = self._fit
        like = self._kin.likeness[fit.weekdays]
        weights = np.array([recency(days)[-self._count :] for days in (2, 6, 2, 1.2, 4, 12)])
        weights[2:] *= like
        errors, sizes = weights @ (fit.trust * self._errors), weights @ (fit.trust * self._sizes)
        sizes += 1e-6 * fit.floor
        levels = (errors.sum(axis=1) / sizes.sum(axis=1))[:, None]
        shapes = errors[3:] / sizes[3:] - levels[3:]
        # The floor lets traffic appear in a block that had none, but not on a closed day.
        opened = self._size + min(fit.floor, _FLOOR_SHARE * self._size.mean())
        return [*(self._size * levels[:3]), *(opened * shapes)]

    def _yesterday(self) -> list[Array]:
        """What the last day's error carries over. Of an odd day, at first, only the night after."""
        errors, sizes = self._errors[-1], self._sizes[-1]
        ordinary = errors * self._fit.days.trust[-1]
        late, evening = (_fading(self._blocks, hours)[::-1] for hours in (1.5, 5))
        whole = errors.sum() / sizes.sum()
        carried = (
            (late @ errors / (late @ sizes), _fading(self._blocks, 2.5)),
            (late @ ordinary / (late @ sizes), _fading(self._blocks, 12)),
            (evening @ ordinary / (evening @ sizes), 1.0),
            (min(evening @ (errors - ordinary) / (evening @ sizes), _MOST_RISE), 1.0),
            (min(whole, 0.0), 1.0),
        )
        return [self._size * min(max(ratio, -1.0), 1.0) * reach for ratio, reach in carried]

    def _regressions(self) -> list[Array]:
        """Tomorrow's error curve from today's: by a ridge FAR(1), and by Nadaraya-Watson."""
        fit, cosines = self._fit, _cosines(self._blocks)
        if self._count < 2 * _COSINES:
            return [np.zeros(self._blocks)] * 2
        errors = (fit.values - fit.usual * fit.levels[:, None]) * np.sqrt(fit.trust)
        scores = errors / np.sqrt(self._sizes * fit.floor) @ cosines
        before, after, today = scores[:-1], scores[1:], scores[-1]
        weighted = before.T * recency(80)[1 - self._count :]
        gram = weighted @ before
        ridge = np.eye(len(gram)) * (np.trace(gram) / len(gram) + 1e-20)
        linear = np.linalg.solve(gram + ridge, today) @ weighted @ after
        distance = np.square(before - today).sum(axis=1)
        bandwidth = np.partition(distance, len(distance) // 6)[len(distance) // 6] + 1e-20
        near = np.exp(-distance / bandwidth)
        scale = np.sqrt(self._size * fit.floor)
        return [scale * (cosines @ linear), scale * (cosines @ (near @ after)) / near.sum()]


@cache
def _fading(blocks: int, hours: float) -> Array:
    """(blocks,) weights that fall from midnight on, by a factor of e in so many hours."""
    return np.exp(-24 * midpoints(blocks) / hours)


@cache
def _cosines(blocks: int) -> Array:
    """(blocks, up to 8) orthonormal, the broadest first."""
    waves = np.cos(np.pi * np.outer(midpoints(blocks), np.arange(min(_COSINES, blocks))))
    return waves / np.linalg.norm(waves, axis=0)
