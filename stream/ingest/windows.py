"""From events to curves.

A window holds one key's period as *cells*, a small array that can be merged with another in any
order. That is what lets any replica add to any key.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from ...models.curves import Array, Measure
from ..time.schedule import Places, Schedule
from ..time.units import DAY, Times
from .events import Batch

_WINDOWS_AT_ONCE = 1024
_SHARES_AT_ONCE = 1 << 20
_QUANTUM = 2.0**32


@dataclass(frozen=True, eq=False)
class Located:
    """Events of some windows, each with its window's number and its span on the axis."""

    window: Times
    start: Times
    stop: Times
    time: Times
    value: Array | None
    trials: Array | None = None


class Aggregate(Protocol):
    def tally(self, events: Located, periods: Times) -> list[Array]:
        """The cells of each window, given the windows' periods."""
        ...

    def merge(self, cells: Array, later: Array) -> Array: ...

    def read(self, cells: Array | None, period: int) -> tuple[Array, Array]:
        """(bins,) values and (bins,) events."""
        ...

    def holds(self, cells: Array, period: int, start: Times) -> NDArray[np.bool_]:
        """Whether any event was counted in the cell at each position."""
        ...


def tally(
    aggregate: Aggregate, batch: Batch, places: Places
) -> Iterator[dict[tuple[str, int], Array]]:
    """Cells by key and period, a bounded number at a time."""
    first, keys = int(places.period.min()), len(batch.keys)
    codes, window = _renumber((places.period - first) * keys + batch.key)
    for low in range(0, len(codes), _WINDOWS_AT_ONCE):
        some = codes[low : low + _WINDOWS_AT_ONCE]
        whole = len(some) == len(codes)
        rows = (
            slice(None) if whole else np.flatnonzero((window >= low) & (window < low + len(some)))
        )
        value, trials = (None if c is None else c[rows] for c in (batch.value, batch.trials))
        own = window if whole else window[rows] - low
        start, stop = places.start[rows], places.stop[rows]
        events = Located(own, start, stop, batch.time[rows], value, trials)
        periods = some // keys + first
        names = zip([batch.keys[int(code)] for code in some % keys], periods.tolist(), strict=True)
        yield dict(zip(names, aggregate.tally(events, periods), strict=True))


class Totals:
    """Cells are (1, bins) events for `count`, and (2, bins) events and sums otherwise.

    For a ratio, those are the trials and the successes.
    """

    def __init__(self, schedule: Schedule, measure: Measure) -> None:
        self._schedule, self._measure = schedule, measure

    def tally(self, events: Located, periods: Times) -> list[Array]:
        bins, windows = self._schedule.bins, len(periods)
        lengths = self._schedule.sessions(periods) * self._schedule.session
        if not np.array_equal(events.start, events.stop):
            sums = [row.reshape(-1, bins) for row in _spread(events, lengths, bins)]
            return list(np.stack(sums, axis=1))
        # Only months differ in length, and one divisor is several times as fast as many.
        length = lengths[0] if lengths.min() == lengths.max() else lengths[events.window]
        cell = events.start * bins // length
        first, stop = int(cell.min()), int(cell.max()) + 1
        # Bin by bin, not window by window: events of one moment then land side by side.
        cell = (cell - first) * windows + events.window
        weights = [None] if events.value is None else [events.trials, events.value]
        cells = np.zeros((windows, len(weights), bins))
        for row, each in enumerate(weights):
            sums = np.bincount(cell, each, (stop - first) * windows)
            cells[:, row, first:stop] = sums.reshape(-1, windows).T
        return list(cells)

    def merge(self, cells: Array, later: Array) -> Array:
        return cells + later

    def read(self, cells: Array | None, period: int) -> tuple[Array, Array]:
        if cells is None:
            cells = np.zeros((1, self._schedule.bins))
        events, sums = cells[0], cells[-1]
        if self._measure in ("count", "sum"):
            return sums, events
        levels = np.divide(sums, events, out=np.full(len(sums), np.nan), where=events > 0)
        # Trials and successes that were spread are rounded apart.
        return levels.clip(0, 1) if self._measure == "ratio" else levels, events

    def holds(self, cells: Array, period: int, start: Times) -> NDArray[np.bool_]:
        return cells[0, start * self._schedule.bins // self._schedule.length(period)] > 0


class LastPrices:
    """Cells are (3, steps): the ticks in each step of the grid, the last one's time, its price."""

    def __init__(self, schedule: Schedule, grid: int, resolution: int) -> None:
        self._schedule, self._grid = schedule, grid
        self._steps = -(-schedule.session // grid)
        self._stride = min(max(resolution // grid, 1), self._steps)
        self._daily = max(grid, resolution) >= DAY

    def tally(self, events: Located, periods: Times) -> list[Array]:
        assert events.value is not None
        sizes = self._schedule.sessions(periods) * self._steps
        ends = np.cumsum(sizes)
        cell = (ends - sizes)[events.window] + self._step(events.start)
        cells = np.zeros((3, ends[-1]))
        cells[0] = np.bincount(cell, minlength=ends[-1])
        order = np.lexsort((events.time, cell))
        last = order[np.append(np.diff(cell[order]) > 0, True)]
        cells[1:, cell[last]] = events.time[last], events.value[last]
        return np.split(cells, ends[:-1], axis=1)

    def merge(self, cells: Array, later: Array) -> Array:
        newer = (later[0] > 0) & ((cells[0] == 0) | (later[1] >= cells[1]))
        return np.vstack([cells[0] + later[0], np.where(newer, later[1:], cells[1:])])

    def read(self, cells: Array | None, period: int) -> tuple[Array, Array]:
        bins, session = self._schedule.bins, self._schedule.session
        if cells is None:
            return np.full(bins, np.nan), np.zeros(bins)
        ticks, prices = (cells[row].reshape(-1, self._steps) for row in (0, 2))
        # Bars coarser than the grid are sampled at their own step, or most returns would be 0.
        starts = np.arange(0, self._steps, self._stride)
        latest = np.maximum.reduceat(
            np.where(ticks > 0, np.arange(self._steps), -1), starts, axis=1
        )
        prices = np.where(latest >= 0, np.take_along_axis(prices, latest, axis=1), np.nan)
        returns = _close_to_close(prices.ravel()) if self._daily else _within_sessions(prices)
        edges = np.add.outer(np.arange(len(ticks)) * session, starts * self._grid).ravel()
        edges = np.append(edges, len(ticks) * session)
        ticks = np.add.reduceat(ticks, starts, axis=1).ravel()
        return _rebin(returns, edges, bins, mean=True), _rebin(ticks, edges, bins)

    def holds(self, cells: Array, period: int, start: Times) -> NDArray[np.bool_]:
        return cells[0, self._step(start)] > 0

    def _step(self, start: Times) -> Times:
        day, since_open = np.divmod(start, self._schedule.session)
        return day * self._steps + since_open // self._grid


def _rebin(values: Array, edges: Times, parts: int, *, mean: bool = False) -> Array:
    """From uneven steps to the totals, or means, of equal parts; NaN where none is known."""
    known, cuts = ~np.isnan(values), np.linspace(0, edges[-1], parts + 1)
    widths = np.diff(edges) / (edges[-1] / parts)

    def totals(amounts: Array) -> Array:
        return np.diff(np.interp(cuts, edges, np.concatenate([[0], np.cumsum(amounts)])))

    covered = totals(known * widths)
    sums = totals(np.where(known, values * widths if mean else values, 0))
    return np.divide(sums, covered if mean else 1, out=np.full(parts, np.nan), where=covered > 1e-9)


def _within_sessions(prices: Array) -> Array:
    """|log return| of the last price at each step of (sessions, steps), first trade to last."""
    traded, steps = ~np.isnan(prices), np.arange(prices.shape[1])
    latest = np.maximum.accumulate(np.where(traded, steps, 0), axis=1)
    logs = np.log(np.take_along_axis(prices, latest, axis=1))
    returns = np.abs(np.diff(logs, axis=1, prepend=np.nan))
    return np.where(steps <= latest[:, -1:], returns, np.nan).ravel()


def _close_to_close(closes: Array) -> Array:
    """|log return| between daily closes, over the days from one to the next."""
    days, returns = np.flatnonzero(~np.isnan(closes)), np.full(len(closes), np.nan)
    if len(days):
        moves = np.abs(np.diff(np.log(closes[days])))
        returns[days[0] + 1 : days[-1] + 1] = np.repeat(moves, np.diff(days))
    return returns


def _spread(events: Located, lengths: Times, bins: int) -> list[Array]:
    """Share each stamp's events, and their sum, among the bins that its span overlaps."""
    _, first, stamp = np.unique(
        events.window * lengths.max() + events.start, return_index=True, return_inverse=True
    )
    amounts = [np.bincount(stamp, events.trials).astype(np.float64)]
    if events.value is not None:
        amounts.append(np.bincount(stamp, events.value).astype(np.float64, copy=False))
    window = events.window[first]
    length = lengths[window]
    start, stop = events.start[first] * bins, events.stop[first] * bins
    reach = np.arange(int(((stop - 1) // length - start // length).max()) + 2)
    sums: list[Array] = [np.zeros(len(lengths) * bins) for _ in amounts]
    for low in range(0, len(first), at_once := max(_SHARES_AT_ONCE // len(reach), 1)):
        some = np.s_[low : low + at_once, None]
        edges = start[some] // length[some] + reach
        passed = np.clip((edges * length[some] - start[some]) / (stop - start)[some], 0, 1)
        # Shares in units of 2⁻³² add without rounding, so counts do not depend on batching.
        shares = np.diff(np.round(passed * _QUANTUM) / _QUANTUM)
        cell = (window[some] * bins + np.minimum(edges[:, :-1], bins - 1)).ravel()
        for total, amount in zip(sums, amounts, strict=True):
            total += np.bincount(cell, (shares * amount[some]).ravel(), minlength=len(total))
    return sums


def _renumber(codes: Times) -> tuple[Times, Times]:
    """As `np.unique(codes, return_inverse=True)`, without the sort where codes are dense."""
    if codes.max() > 8 * len(codes):
        return np.unique(codes, return_inverse=True)
    present = np.bincount(codes) > 0
    return np.flatnonzero(present), codes if present.all() else (np.cumsum(present) - 1).take(codes)
