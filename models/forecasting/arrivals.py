"""When events arrive, whatever they are worth."""

import numpy as np

from .. import parameters as p
from ..curves import Array, CurveSpec, Day, Mask, quotient
from ..grid import grid_of
from ..measures import Readings


class Arrivals:
    """Each weekday's recent events and watched time, by cell."""

    def __init__(self, spec: CurveSpec, keys: int) -> None:
        self._spec = spec
        self._events: Array = np.zeros((keys, spec.season, grid_of(spec).cells), np.float32)
        self._watched: Array = np.zeros_like(self._events)
        self.randomness: Array = np.zeros(keys)
        """(keys,) 1 for events that come at random, and 0 for the readings of a gauge."""

    @property
    def daily(self) -> Array:
        """(keys,) the events of an average day."""
        return self._pooled() @ np.diff(grid_of(self._spec).cell_edges)

    def learn_one(self, day: Day, events: Array, watched: Array) -> None:
        """Both are (keys, bins)."""
        grid, own = grid_of(self._spec), np.s_[:, day.index % self._spec.season]
        time = grid.in_cells(watched)
        by_step = grid.in_steps(events * (watched > 0))
        scatter = quotient(np.square(np.diff(by_step)).sum(axis=1), 2 * by_step.sum(axis=1))
        self.randomness += by_step.any(axis=1) * (np.minimum(scatter, 1) - self.randomness) / 7
        keep = np.where(time > 0, 0.5 ** (self._spec.season / p.ARRIVALS_HALF_LIFE), 1.0)
        self._events[own] = keep * self._events[own] + grid.in_cells(events * (watched > 0))
        self._watched[own] = keep * self._watched[own] + time

    def usual(self, day: Day) -> Array:
        """(keys, bins) the rate of events on this weekday."""
        return self._by_cell(day)[:, grid_of(self._spec).cell_of_bin]

    def due(self, day: Day, forecast: Array | None) -> Array:
        """(keys, bins) the rate of events to count on: low wherever this weekday's has been.

        `forecast` is of events, where the measure has one. A smooth forecast leaks into the
        hours and days when a shop is shut, and its silence then is no evidence.
        """
        grid, rate = grid_of(self._spec), self._by_cell(day)
        if len(grid.ends) > grid.cells:
            # Opening times and batches wander within a cell, and into the next.
            padded = np.concatenate([rate[:, :1], rate, rate[:, -1:]], axis=1)
            rate = np.minimum(rate, 2 * np.minimum(padded[:, :-2], padded[:, 2:]))
        rate = rate[:, grid.cell_of_bin]
        return rate if forecast is None else np.minimum(forecast, 2 * rate)

    def shut(self, key: int, bins: Mask, weekdays: frozenset[int]) -> None:
        """Count on no more events in these bins, until some come."""
        self._events[key, sorted(weekdays)] *= grid_of(self._spec).in_cells(bins) == 0

    def _by_cell(self, day: Day) -> Array:
        """All weekdays' rate, moved towards this one's as far as its own events prove it."""
        own, rate = np.s_[:, day.index % self._spec.season], self._pooled()
        # The whole day first: no quarter of an hour alone proves that a quiet key rests.
        for axis in (1, ()):
            seen, usual = (
                x.sum(axis=axis, keepdims=True) + p.PRIOR_EVENTS
                for x in (self._events[own], rate * self._watched[own])
            )
            rate = rate * seen / usual
        return rate

    def _pooled(self) -> Array:
        return quotient(self._events.sum(axis=1), self._watched.sum(axis=1))


def events_of(spec: CurveSpec, readings: Readings, quantum: Array) -> Array:
    """(keys, bins) the events seen. Ready-made totals stand for as many as they count."""
    if not spec.precounted:
        return readings.events
    return quotient(np.abs(readings.rate) * readings.weight, quantum[:, None])
