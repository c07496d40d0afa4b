"""Judge what has arrived against what should have arrived by now.

A key's habit is the share of its events that is usually still outstanding after each delay, for
each part of the period. It puts a floor under the share of a bin that should be in.
"""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from ...models.baseline import Baseline
from ...models.curves import Array, Curve
from ..ingest.delays import DELAYS, RECENT, slots_of_bins
from ..monitor import Monitor
from ..records import DelayCounts
from ..store import Between, Transaction
from .lockstep import Steps, prepare

_PARTS = (24, 12, 8, 4, 2, 1)
_EVENTS_IN_A_PART = 20
"""A period is cut into as many parts as have about this many events each."""
_LEAST_SHARE = 0.1
"""A smaller share of a bin would give a wild rate, so the bin waits."""


def learn_habit(store: Transaction, monitor: Monitor, key: str, current: int) -> Array | None:
    """(parts, classes) the outstanding shares of the recent periods; None for a punctual key.

    It is their median, so that one stoppage is no habit. So that a day with a few more delays is
    not a drop, twice their median deviation is added, or twice the binomial error if that is more.
    """
    if (live := monitor.first_live_period) is None:
        return None
    first, before = max(current - RECENT, live), current + is_young(monitor, current)
    delayed = store.load(DelayCounts, monitor=monitor.name, key=key, period=Between(first, before))
    if not delayed:
        return None
    counts, slots = {row.period: row.counts for row in delayed}, slots_of_bins(monitor.spec.bins)
    # Periods that came in one flush are one occasion, for which the newest stands.
    occasions = {_arrival(monitor, row): row.period for row in delayed}.values()
    periods = [p for p in range(first, before) if p not in counts or p in occasions]
    events = _events_by_slot(store, monitor, key, periods)
    if current in events:
        # The newest events that will be late have not come, and would make the key look punctual.
        settled = (monitor.state.watermark or 0) - monitor.schedule.length(current) // 12
        events[current][
            slots[min(monitor.schedule.edge_at(current, settled), len(slots) - 1)] :
        ] = 0
    if not any(each.any() for each in events.values()):
        return None
    most = min(max(each.sum() for each in events.values()) / _EVENTS_IN_A_PART, slots[-1] + 1)
    parts = next((number for number in _PARTS if number <= most), 1)
    nothing = np.zeros_like(delayed[0].counts)
    shares = np.stack([_outstanding(counts.get(p, nothing), events[p], parts) for p in events])
    usual, sizes = _upper_median(shares), _by_part(np.mean([*events.values()], axis=0), parts)
    # A part with few events cannot show a habit, so it is given at least that of the whole.
    whole = np.nansum(usual * sizes[:, None], axis=0) / sizes.sum()
    usual = np.where(sizes[:, None] < _EVENTS_IN_A_PART, np.fmax(usual, whole), usual)
    spread = _upper_median(np.abs(shares - _upper_median(shares))) * (usual > 0) * (len(shares) > 2)
    chance = np.sqrt(usual * (1 - usual) / np.maximum(sizes, _EVENTS_IN_A_PART)[:, None])
    habit = np.minimum(usual + 2 * np.fmax(spread, chance), 1)
    return habit if habit.any() else None


def is_young(monitor: Monitor, current: int) -> bool:
    """Whether no whole period has been watched live, so that the open one has to serve."""
    return monitor.first_live_period is not None and current - monitor.first_live_period < 2


def _arrival(monitor: Monitor, delayed: DelayCounts) -> int:
    """The period in which a window's delayed events came, on average."""
    counts, schedule = delayed.counts, monitor.schedule
    start, end = schedule.start(delayed.period), schedule.end(delayed.period)
    happened = (np.arange(len(counts)) + 0.5) / len(counts) * (end - start)
    came = np.add.outer(happened, DELAYS * 2**0.25)  # the middle of each class
    return schedule.period_at(start + round((came * counts).sum() / max(counts.sum(), 1)))


def _events_by_slot(
    store: Transaction, monitor: Monitor, key: str, periods: list[int]
) -> dict[int, Array]:
    slots, read = slots_of_bins(monitor.spec.bins), monitor.aggregate.read
    return {
        period: np.bincount(slots, np.nan_to_num(read(cells, period)[1])).astype(float)
        for period, cells in monitor.cells(store, key, periods)
        if cells is not None
    }


def _outstanding(counts: Array, events: Array, parts: int) -> Array:
    """(parts, classes) for one period, from its (slots, classes) counts and (slots,) events.

    With x of a slot's n events outstanding, the plain share is p = Σ x / Σ n. The chance that
    another event of a slot is outstanding, given that one is, is q = Σ x(x − 1)/(n − 1) / Σ x.
    Where delays strike at random, q = p. Where whole slots wait for an upload, q is far above p,
    and the worst slots are above q. So this is p + 2(q − p), with q − p less two standard errors.
    """
    late = np.minimum(np.cumsum(counts[:, ::-1], axis=1)[:, ::-1], events[:, None])
    paired = events[:, None] >= 2
    pairs = paired * late * np.maximum(late - 1, 0) / np.maximum(events[:, None] - 1, 1)
    x, n, x_paired, pairs = (
        _by_part(each, parts) for each in (late, events[:, None], paired * late, pairs)
    )
    plain, clustered = x / np.where(n > 0, n, np.nan), pairs / np.maximum(x_paired, 1)
    chance = 2 * np.sqrt(plain * (1 - plain) / np.maximum(x_paired, 1))
    return np.minimum(plain + 2 * np.maximum(clustered - plain - chance, 0), 1)


def _by_part(by_slot: NDArray, parts: int) -> Array:
    return np.add.reduceat(by_slot, -(-np.arange(parts) * len(by_slot) // parts))


def _upper_median(samples: Array) -> Array:
    """Along the first axis, without NaN. The upper, as the newest period is still filling."""
    middle = np.count_nonzero(~np.isnan(samples), axis=0, keepdims=True) // 2
    return np.take_along_axis(np.sort(samples, axis=0), middle, axis=0)[0]


def due_shares(monitor: Monitor, habit: Array, period: int) -> Array:
    """(bins,) the share of each bin that should be in at the monitor's watermark."""
    ages = (monitor.state.watermark or 0) - monitor.schedule.edges(period)[1:]
    slots = slots_of_bins(len(ages))
    classes = np.maximum(np.searchsorted(DELAYS, ages, side="right") - 1, 0)
    outstanding = habit[slots * len(habit) // (slots[-1] + 1), classes]
    return 1 - np.where(ages < DELAYS[-1], outstanding, 0)


def arrived_curve(
    monitor: Monitor,
    baseline: Baseline,
    habit: Array | None,
    period: int,
    cells: Array | None,
    edge: int | None = None,
) -> Steps[Curve]:
    """What the models see of a period, allowing for the events that are still on their way."""
    curve = monitor.curve(period, cells, edge)
    if habit is None:
        return curve
    yield from prepare(baseline, curve.day)
    return as_arrived(monitor, habit, curve, baseline.expected(curve.day))


def as_arrived(monitor: Monitor, habit: Array, curve: Curve, expected: Array | None) -> Curve:
    """The curve, with each bin's exposure cut to the share of it that is taken to be in.

    Events may also come sooner than usual, and that is no surge. So the share is fitted to the
    data by isotonic regression, since older bins are no less complete than newer ones, and is
    then held between the due share and 1. A drop is thus measured from the least that should be
    in.
    """
    if monitor.spec.precounted or curve.day.index < monitor.first_amendable:
        return curve
    share = due_shares(monitor, habit, curve.day.index)
    if not monitor.spec.additive:
        # A level stands whatever share is in, but an empty bin may be no silence.
        return _without(curve, (share < 0.5) & (curve.events == 0))
    if expected is not None:
        share = np.maximum(share, _fitted_shares(curve, expected, filling=share < 1))
    return _without(replace(curve, exposure=curve.exposure * share), share < _LEAST_SHARE)


def is_blind(monitor: Monitor, habit: Array | None, period: int, edge: int) -> bool:
    """Whether next to nothing of the present arrives within a 24th of a period."""
    if habit is None or monitor.spec.precounted:
        return False
    wait = monitor.schedule.length(period) // 24
    part = max(edge - 1, 0) * len(habit) // monitor.spec.bins
    return bool(1 - habit[part, max(np.searchsorted(DELAYS, wait) - 1, 0)] < _LEAST_SHARE)


def _fitted_shares(curve: Curve, expected: Array, filling: NDArray[np.bool_]) -> Array:
    from scipy.optimize import isotonic_regression

    expected = expected * curve.exposure / np.maximum(curve.day.exposure, 1e-9)
    fitted, usable = np.zeros(len(expected)), filling & (expected > 0)
    if usable.any():
        ratios = curve.values[usable] / expected[usable]
        fitted[usable] = isotonic_regression(ratios, weights=expected[usable], increasing=False).x
    return np.minimum(fitted, 1)


def _without(curve: Curve, waiting: NDArray[np.bool_]) -> Curve:
    values, events = (np.where(waiting, np.nan, each) for each in (curve.values, curve.events))
    return replace(
        curve, values=values, exposure=np.where(waiting, 0, curve.exposure), events=events
    )
