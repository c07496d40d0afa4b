"""Record how late events come, and which windows they amend.

An event's delay is how far its partition's watermark had passed it when it came. That depends on
the log alone, so a backlog shows the same delays as it would have live.
"""

from collections.abc import Iterable

import numpy as np
from msgspec.structs import replace

from ..monitor import Monitor
from ..records import Amendment, DelayCounts, MonitorState, Series
from ..store import Transaction
from ..time.schedule import Places
from ..time.units import DAY, SECOND, Times
from ..time.watermarks import NEVER
from .event_filter import EventFilter
from .events import Batch, groups

DELAYS = np.round(30 * SECOND * np.sqrt(2) ** np.arange(28)).astype(np.int64)
"""Where each class of delay begins: from half a minute, below which an event is on time, to four
days."""
RECENT = 7
"""The periods from which a key's habit is learned, and the days over which a feed's are shown."""
_SHARES = (0.5, 0.9, 0.99, 0.999)
_MOST_SLOTS = 1024
"""Delays are counted bin by bin, unless there are more bins than this."""


def slots_of_bins(bins: int) -> Times:
    """(bins,) the slot of each."""
    return np.arange(bins) * min(bins, _MOST_SLOTS) // bins


def note_delays(
    store: Transaction, monitor: Monitor, events: EventFilter, met: Times | None, now: int
) -> MonitorState:
    """After the kept events are binned; `met` is the watermark that each met, unless in a file.

    Returns the monitor's state for the caller to save.
    """
    state, batch, periods = monitor.state, events.batch, events.places.period
    behind = events.closed()
    if met is not None:
        delayed = events.kept & (met > batch.time + DELAYS[0])
        delays = met[delayed] - batch.time[delayed]
        state = _with_delays(state, delays, int(np.count_nonzero(events.kept)), now)
        if len(delays):
            _count_delays(store, monitor, batch.take(delayed), events.places.take(delayed), delays)
        # Another replica may be closing a period just now.
        behind |= delayed | events.overdue(met, monitor.grace)
    if not (behind := behind & events.kept).any():
        return state
    windows = np.unique(np.stack([batch.key[behind], periods[behind]]), axis=1).T.tolist()
    named = [(batch.keys[int(code)], period) for code, period in windows]
    return amend(store, state, named, at_once=met is None)


def _count_delays(
    store: Transaction, monitor: Monitor, batch: Batch, places: Places, delays: Times
) -> None:
    """Add some delayed events to their windows' counts."""
    bins, schedule = monitor.settings.bins, monitor.schedule
    lengths, slots = schedule.sessions(places.period) * schedule.session, slots_of_bins(bins)
    shape = (slots[-1] + 1, len(DELAYS))
    cell = slots[places.start * bins // lengths] * len(DELAYS) + np.searchsorted(DELAYS, delays) - 1
    for period, of_period in groups(places.period, np.arange(len(batch))):
        rows = {batch.keys[code]: own for code, own in groups(batch.key, of_period)}
        stored = store.load(DelayCounts, monitor=monitor.name, key=list(rows), period=period)
        before = {row.key: row.counts for row in stored}
        for key, own in rows.items():
            trials = None if batch.trials is None else batch.trials[own]
            counts = before.setdefault(key, np.zeros(shape))
            counts += np.bincount(cell[own], trials, counts.size).reshape(shape)
        store.save(DelayCounts(monitor.name, key, period, before[key]) for key in rows)


def _with_delays(state: MonitorState, delayed: Times, events: int, now: int) -> MonitorState:
    """With some more events in the feed's recent figures, of which these were delayed."""
    today, counts = now // DAY, np.bincount(np.searchsorted(DELAYS, delayed), None, len(DELAYS) + 1)
    counts[0] = events - len(delayed)
    recent = {day: row for day, row in state.delays.items() if day > today - RECENT}
    recent[today] = tuple((counts + recent.get(today, 0)).tolist())
    return replace(state, delays=recent)


def delay_quantiles(state: MonitorState) -> dict[float, int]:
    """The delay within which each share of recent events came, rounded up; 0 if on time."""
    if not state.delays:
        return {}
    came = np.cumsum(np.sum(list(state.delays.values()), axis=0))
    bounds = [0, *DELAYS[1:].tolist(), int(DELAYS[-1])]
    return {share: bounds[np.searchsorted(came, share * came[-1])] for share in _SHARES}


def amend(
    store: Transaction, state: MonitorState, windows: Iterable[tuple[str, int]], *, at_once: bool
) -> MonitorState:
    """Tell the evaluator of changed windows. The caller has locked `state`, and saves the result.

    A live source only adds rows here: the keys' own rows may be locked by another replica.
    """
    name, number = state.monitor, state.amendments + 1
    amendments = [Amendment(name, key, period, number) for key, period in windows]
    store.save(amendments)
    if at_once:
        keys = sorted({amendment.key for amendment in amendments})
        store.save(
            replace(series, due=NEVER, relearned_at=None)
            for series in store.load(Series, lock=True, monitor=name, key=keys)
            if series.due is not None
        )
    return replace(state, amendments=number) if amendments else state
