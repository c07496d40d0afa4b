"""What is read from the store for many keys at once, before they are judged."""

from collections import defaultdict
from collections.abc import Collection, Sequence
from functools import cache
from itertools import groupby
from typing import NamedTuple

from ...models.curves import Array
from ..monitor import Monitor
from ..records import DelayProfile, Override, Series, Window
from ..store import Transaction, Where
from .amendments import pending_amendments
from .checkpoints import fingerprint, first_changed, resume


class Stamp(NamedTuple):
    """All that tells one state of a key's models from another."""

    closed: int | None
    revision: int
    recipe: str


class Round:
    """What one transaction's keys have in common, and what is loaded for them all at once."""

    def __init__(
        self, store: Transaction, monitor: Monitor, due: list[Series], watermark: int, last: bool
    ) -> None:
        self.store, self.monitor, self.watermark, self.last = store, monitor, watermark, last
        self.current = current = monitor.first_open(watermark)
        self.edge = monitor.schedule.edge_at(current, monitor.horizon(watermark))
        self.amendments = pending_amendments(store, monitor, due, current)
        self.habits, self.next_due = _habits(store, monitor, due), cache(monitor.due)
        self._fingerprint = cache(lambda key, at: fingerprint(monitor.for_key(store, key), key, at))

    def stamp(self, series: Series) -> Stamp:
        return Stamp(series.closed, series.revision, self._fingerprint(series.key, series.period))


class Backlog:
    """What some keys are to close, up to `most` periods each, and what they need of the store.

    All but those whose models are `held` in memory, and still good, are resumed from checkpoints.
    """

    def __init__(self, shared: Round, keys: list[Series], most: int, held: Collection[str]) -> None:
        store, monitor, current = shared.store, shared.monitor, shared.current
        self.periods: dict[str, list[int]] = {}
        self.cells: dict[tuple[str, int], Array] = {}
        for first, alike in groupby(keys, lambda series: series.period):
            names, periods, then = [series.key for series in alike], [], first
            while len(periods) < most and then < current:
                periods.append(then)
                then = monitor.next_watched(then + 1)
            self.periods |= dict.fromkeys(names, periods)
            # A key that was long absent may skip to the present from anywhere.
            where: Where = {"monitor": monitor.name, "key": names, "period": [*periods, current]}
            for window in store.load(Window, **where):
                self.cells[window.key, window.period] = window.cells
        until = {
            one.key: first_changed(monitor, one, amended)
            for one in keys
            if (amended := shared.amendments[one.key].closed) or one.key not in held
        }
        self.resumed = resume(store, monitor, until)
        self.overrides = defaultdict[str, list[Override]](list)
        learning = [key for key, periods in self.periods.items() if periods or key in until]
        for override in store.load(Override, monitor=monitor.name, key=learning):
            self.overrides[override.key].append(override)


def _habits(store: Transaction, monitor: Monitor, due: Sequence[Series]) -> dict[str, Array | None]:
    keys = [series.key for series in due] if monitor.state.amendments else []
    profiles = store.load(DelayProfile, monitor=monitor.name, key=keys)
    return {profile.key: profile.outstanding for profile in profiles}
