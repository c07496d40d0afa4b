"""One monitor's models in memory, and which keys are best judged together."""

from bisect import bisect
from collections.abc import Iterator, Sequence
from itertools import accumulate
from typing import NamedTuple

from ...models.baseline import Baseline
from ..records import Checkpoint, Series
from ..store import Where
from .rounds import Round, Stamp

_KEYS_IN_LOCKSTEP = 48
"""Or a quarter of those due, if that is more. More keys share the overhead of a call, but each
needs a megabyte while it closes a day, which a replica with few keys should not have to find."""
_REBUILT_IN_LOCKSTEP = 800
"""Periods. Keys without a checkpoint learn their whole history within one transaction."""


class CachedModel(NamedTuple):
    shard: int
    stamp: Stamp
    baseline: Baseline
    unsaved: bool


class ModelCache:
    def __init__(self) -> None:
        self.models: dict[str, CachedModel] = {}

    def restrict(self, shards: Sequence[int]) -> None:
        own = set(shards)
        self.models = {key: kept for key, kept in self.models.items() if kept.shard in own}

    def holds(self, shared: Round, series: Series) -> bool:
        """Whether the key's models are here, and as the store would have them."""
        kept = self.models.get(series.key)
        return kept is not None and kept.stamp == shared.stamp(series)

    def batches(self, shared: Round, due: list[Series], *, more: bool) -> Iterator[list[Series]]:
        """The keys that go in lockstep. With `more`, others are due after them."""
        cohorts, most = self._cohorts(due, shared.last, more), max(_KEYS_IN_LOCKSTEP, len(due) // 4)
        while cohorts:
            fitting = max(bisect([*accumulate(map(len, cohorts))], most), 1)
            some = [series for cohort in cohorts[:fitting] for series in cohort]
            size = self._affordable(shared, some)
            yield some[:size]
            cohorts = [some[size:]] * (size < len(some)) + cohorts[fitting:]

    def _cohorts(self, due: list[Series], last: bool, more: bool) -> list[list[Series]]:
        """The keys as they are stacked, so that they can stay so. One not in memory is alone."""
        seats = {s.key: kept.baseline.seat for s in due if (kept := self.models.get(s.key))}
        together: dict[object, list[Series]] = {}
        for series in sorted(due, key=lambda s: seats[s.key][1] if s.key in seats else 0):
            stack = seats[series.key][0] if series.key in seats else series.key
            together.setdefault((stack, series.period), []).append(series)
        if more and len(together) > 1 and (final := due[-1]).key in seats:
            stack = seats[final.key][0]
            if len(together[stack, final.period]) < len(stack):
                del together[stack, final.period]  # The next transaction will have the rest too.
        # In a replay, keys that were begun are finished first, so that few are in memory.
        turn = {s.key: (last and s.key not in seats, s.period, n) for n, s in enumerate(due)}
        return sorted(together.values(), key=lambda cohort: turn[cohort[0].key])

    def _affordable(self, shared: Round, keys: list[Series]) -> int:
        """How many of them to take: fewer, where their models are to be built anew."""
        recipes = {s.key: shared.stamp(s).recipe for s in keys if not self.holds(shared, s)}
        where: Where = {"key": [*recipes], "recipe": [*{*recipes.values()}]}
        saved = shared.store.distinct(Checkpoint, "key", monitor=shared.monitor.name, **where)
        lacking = recipes.keys() - saved
        work = accumulate((one.active + one.empty) * (one.key in lacking) for one in keys)
        return max(sum(periods <= _REBUILT_IN_LOCKSTEP for periods in work), 1)
