"""Simulated ATM and POS networks: a doubly stochastic Poisson process with a weekly cycle.

This is the model of Laukaitis and Račkauskas (2002), with made-up parameters. A day's intensity is
its weekday's profile times exp(a level that persists from day to day + a smooth wobble). Each day
has its own seed, so any span comes out the same however it is asked for.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import TYPE_CHECKING

import numpy as np

from ..models.curves import Array
from ..stream.ingest.events import Batch, Labels, concatenate
from ..stream.time.localtime import to_instant, to_wall
from ..stream.time.units import DAY, HOUR, MINUTE, Times
from .playback import DIMENSIONS, between

if TYPE_CHECKING:
    from pandas import DataFrame

_HOURS = (np.arange(1440) + 0.5) / 60
_PERSISTENCE = 0.6
_MEMORY_DAYS = 12


@dataclass(frozen=True)
class Network:
    key: str
    daily_events: float
    weekday_peaks: tuple[tuple[float, float, float], ...]
    """Each is its hour, its width in hours and its height."""
    weekend_peaks: tuple[tuple[float, float, float], ...]
    week: tuple[float, ...]
    """Each day's volume, Monday first."""
    typical_amount: float


@dataclass(frozen=True)
class Disturbance:
    """Multiplies one key's intensity for a span of event time."""

    key: str
    start: int
    end: int
    factor: float


@dataclass(frozen=True)
class Declines:
    """One issuer declines a share of what it would have approved, for a span of event time."""

    key: str
    start: int
    end: int
    issuer: str
    share: float


ISSUERS = {
    "Nordbank": (0.25, 0.06),
    "Amber": (0.21, 0.05),
    "Meridian": (0.16, 0.065),
    "Harbour": (0.12, 0.04),
    "Linden": (0.10, 0.06),
    "Crown": (0.07, 0.08),
    "Pioneer": (0.05, 0.05),
    "Atlas": (0.04, 0.11),
}
"""Each made-up issuer's share of the payments, and the share of its own that it declines."""
COUNTRIES = {"LT": 0.55, "LV": 0.17, "EE": 0.12, "PL": 0.1, "DE": 0.06}
_STATUSES = ("approved", "declined")

NETWORKS = (
    Network(
        "ATM",
        9_000,
        ((8.3, 0.9, 0.45), (12.5, 1.5, 0.9), (17.4, 2.1, 1.0)),
        ((11.8, 2.3, 1.0), (17.0, 3.0, 0.6)),
        (0.95, 0.92, 0.95, 1.02, 1.3, 1.0, 0.66),
        60.0,
    ),
    Network(
        "POS",
        30_000,
        ((9.0, 1.3, 0.3), (12.8, 1.4, 0.8), (18.0, 2.0, 1.0)),
        ((13.0, 2.6, 1.0), (18.0, 2.2, 0.5)),
        (0.9, 0.92, 0.95, 1.0, 1.2, 1.25, 0.8),
        18.0,
    ),
)


class Simulator:
    def __init__(
        self,
        zone: str = "UTC",
        seed: int = 0,
        networks: Sequence[Network] = NETWORKS,
        disturbances: Sequence[Disturbance] = (),
        declines: Sequence[Declines] = (),
    ) -> None:
        self._zone, self._seed = zone, seed
        self._networks, self._disturbances = networks, disturbances
        self._declines = declines
        self._day = lru_cache(maxsize=4)(self._simulate_day)

    def events(self, start: int, end: int) -> Batch:
        """From one instant up to another, in order, with amounts and `DIMENSIONS`."""
        first, last = to_wall(np.array([start, end]), self._zone) // DAY
        days = range(first, max(first, last) + 1)
        return concatenate([between(self._day(day), start, end) for day in days])

    def _simulate_day(self, day: int) -> Batch:
        batch = concatenate([self._simulate(day, number) for number in range(len(self._networks))])
        return batch.take(np.argsort(batch.time, kind="stable"))

    def _simulate(self, day: int, number: int) -> Batch:
        network, random = self._networks[number], self._random(day, number)
        walls = day * DAY + np.arange(1440) * MINUTE
        first, last = (to_instant(walls, self._zone, last=last) for last in (False, True))
        # A skipped minute has no events, and a repeated one has them twice.
        real = np.append(to_wall(first, self._zone) == walls, last != first)
        minutes = np.append(first, last)[real]
        intensity = _profile(network, (day + 3) % 7) * np.exp(self._log_factor(day, number))
        intensity = np.tile(intensity, 2)[real]
        for change in (change for change in self._disturbances if change.key == network.key):
            intensity[(minutes >= change.start) & (minutes < change.end)] *= change.factor
        time = np.repeat(minutes, random.poisson(intensity))
        time += random.integers(MINUTE // 1000, size=len(time)) * 1000
        amount = np.round(network.typical_amount * random.lognormal(0, 0.7, len(time)), 2)
        key, dimensions = np.zeros(len(time), np.int64), self._dimensions(day, number, time)
        return Batch(time, key, [network.key], time, amount, dimensions=dimensions)

    def _dimensions(self, day: int, number: int, time: Times) -> tuple[Labels, ...]:
        """Each issuer's rate of declines has a mood for the day, and one for each hour."""
        random, (shares, usual) = self._random(day, number, 2), np.array([*ISSUERS.values()]).T
        issuer = random.choice(len(ISSUERS), len(time), p=shares)
        country = random.choice(len(COUNTRIES), len(time), p=[*COUNTRIES.values()])
        moods = random.lognormal(0, 0.05, (25, len(ISSUERS)))
        approves = 1 - (usual * moods[-1] * moods[:-1])[time // HOUR % 24, issuer]
        for fault in (fault for fault in self._declines if fault.key == self._networks[number].key):
            during = (time >= fault.start) & (time < fault.end)
            approves[during & (issuer == [*ISSUERS].index(fault.issuer))] *= 1 - fault.share
        declined = (random.random(len(time)) >= approves).astype(np.int8)
        return (
            Labels(issuer, [*ISSUERS]),
            Labels(country, [*COUNTRIES]),
            Labels(declined, _STATUSES),
        )

    def _log_factor(self, day: int, number: int) -> Array:
        shocks = np.array(
            [self._random(day - lag, number, 1).normal(size=7) for lag in range(_MEMORY_DAYS)]
        )
        level, *waves = _PERSISTENCE ** np.arange(_MEMORY_DAYS) @ shocks
        angles = np.outer([1, 2, 3], 2 * np.pi * _HOURS / 24)
        return 0.03 * level + 0.012 * (
            np.array(waves) @ np.vstack([np.sin(angles), np.cos(angles)])
        )

    def _random(self, *stream: int) -> "np.random.Generator":
        return np.random.default_rng([self._seed, len(stream), *stream])


def simulate(
    days: float = 56, *, start: str = "2025-01-06", seed: int = 0, dimensions: bool = False
) -> "DataFrame":
    """Simulated payments as a frame of `time` (UTC), `key` (ATM or POS) and `amount`.

    With `dimensions`, also `issuer`, `country` and `status` (approved or declined).
    """
    import pandas as pd

    first = int(np.datetime64(start, "us").astype(np.int64))
    events = Simulator(seed=seed).events(first, first + round(days * DAY))

    def column(labels: Labels) -> pd.Categorical:
        return pd.Categorical.from_codes(labels.codes, categories=pd.Index(labels.texts))

    key = column(Labels(events.key, events.keys))
    more = dict(zip(DIMENSIONS, map(column, events.dimensions), strict=True)) if dimensions else {}
    time = events.time.astype("M8[us]")
    return pd.DataFrame({"time": time, "key": key, "amount": events.value} | more)


def _profile(network: Network, weekday: int) -> Array:
    """(1440,) events a minute."""
    peaks = network.weekend_peaks if weekday >= 5 else network.weekday_peaks
    shape = 0.03 + sum(h * np.exp(-0.5 * ((_HOURS - at) / width) ** 2) for at, width, h in peaks)
    return np.asarray(shape) / np.sum(shape) * network.daily_events * network.week[weekday]
