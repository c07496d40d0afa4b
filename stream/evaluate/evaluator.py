"""Judge the keys that are due, a bounded amount of work at a time."""

import logging
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cache

from msgspec.structs import replace

from ...models.baseline import Baseline
from ...models.curves import Array
from ..alerts import Incident
from ..lending import Lending
from ..monitor import Monitor
from ..records import DelayProfile, KeyStatus, Record, Series, Window
from ..store import Between, Transaction, Where
from ..time.units import HOUR
from .amendments import KeyAmendments, pending_amendments
from .arrivals import is_young, learn_habit
from .checkpoints import RestoredModel, fingerprint, restore_model
from .key_evaluator import KeyEvaluator

log = logging.getLogger(__name__)

OnFault = Callable[[Series, Exception], None]
"""Hears that a key's models failed. The key is tried again later, and the others go on."""

_KEYS_AT_ONCE = 300
_CLOSES_AT_ONCE = 120
"""Each is about half a second's work, after which the caller commits and polls again."""


@dataclass
class Evaluation:
    """What the caller has to save."""

    records: list[Record] = field(default_factory=list)
    incidents: list[tuple[Incident, int]] = field(default_factory=list)
    """Those that changed, each with the event time up to which it is judged."""
    outdated: dict[str, int] = field(default_factory=dict)
    """By key, the first amended period. Checkpoints after it go before any record is saved."""
    unfinished: bool = False


@dataclass(frozen=True)
class _CachedModel:
    shard: int
    stamp: tuple[int | None, int, str]
    baseline: Baseline


class Evaluator:
    """Keeps one monitor's models in memory, and checks them against the store before each use."""

    def __init__(self, on_fault: OnFault | None = None) -> None:
        self._on_fault = on_fault or log_fault
        self._lending = Lending()
        self._models: dict[str, _CachedModel] = {}

    def restrict(self, shards: Sequence[int]) -> None:
        """Free the models of keys that are now another replica's."""
        own = set(shards)
        self._models = {key: kept for key, kept in self._models.items() if kept.shard in own}

    def run(
        self, store: Transaction, monitor: Monitor, shards: list[int] | None, *, last: bool
    ) -> Evaluation:
        """Writes nothing. With `last`, no events will follow, so finished keys leave memory."""
        done, watermark = Evaluation(), monitor.state.watermark
        if watermark is None:
            return done
        where: Where = {"monitor": monitor.name, "due": Between(stop=watermark + 1)}
        where |= {} if shards is None else {"shard": shards}
        order = None if last else "due"
        due = store.load(Series, lock=True, order=order, limit=_KEYS_AT_ONCE, **where)
        if not due:
            return done
        current = monitor.first_open(watermark)
        edge = monitor.schedule.edge_at(current, monitor.horizon(watermark))
        windows = store.load(Window, monitor=monitor.name, key=[s.key for s in due], period=current)
        cells = {window.key: window.cells for window in windows}
        amendments, next_due = pending_amendments(store, monitor, due, current), cache(monitor.due)
        habits = _habits(store, monitor, due)
        budget, monitor.lending = _CLOSES_AT_ONCE, self._lending
        for series in due:
            late, habit = amendments[series.key], habits.get(series.key)
            own = monitor.for_key(store, series.key)
            try:
                surprised = late.incidents and is_young(monitor, current)
                if monitor.state.amendments and (
                    late.closed or series.period < current or surprised
                ):
                    habit = learn_habit(store, monitor, series.key, current)
                models = self._take(store, own, series, habit, late.closed)
                following = _following(monitor, series, late)
                evaluator = KeyEvaluator(store, monitor, following, models.baseline, habit)
                if late.closed:
                    evaluator.amend(models.rejudged)
                evaluator.follow_events()
                budget -= models.relearned + evaluator.close(before=current, most=budget)
                if evaluator.series.period == current and evaluator.series.due is not None:
                    evaluator.look(cells.get(series.key), max(edge, evaluator.series.looked))
                evaluator.review(late.incidents)
            except Exception as error:
                if store.has_raised(error):
                    raise
                done.records += self._postpone(series, error, watermark)
                continue
            series = evaluator.series
            behind = series.period < current
            if series.due is not None:
                then = next_due(series.period, series.looked)
                evaluator.series = replace(series, due=then if behind else max(then, watermark + 1))
                if behind or not last:
                    kept = _CachedModel(series.shard, _stamp(own, series), evaluator.baseline)
                    self._models[series.key] = kept
            saved, changed = evaluator.finish()
            done.records += [*models.checkpoints, *saved]
            done.incidents += changed
            if habit is not habits.get(series.key):
                done.records.append(DelayProfile(monitor.name, series.key, habit))
            if late.closed:
                done.outdated[series.key] = min(late.closed)
            if budget <= 0:
                break
        done.unfinished = budget <= 0 or len(due) == _KEYS_AT_ONCE
        return done

    def _take(
        self,
        store: Transaction,
        monitor: Monitor,
        series: Series,
        habit: Array | None,
        amended: Sequence[int],
    ) -> RestoredModel:
        """Out of the cache, so that a failure halfway leaves nothing half-learned in it."""
        kept = self._models.pop(series.key, None)
        if amended or kept is None or kept.stamp != _stamp(monitor, series):
            return restore_model(store, monitor, series, habit, amended=amended)
        return RestoredModel(kept.baseline)

    def _postpone(self, series: Series, error: Exception, watermark: int) -> list[Record]:
        self._on_fault(series, error)
        note = "Not judged: its models failed, as the log tells. Its events are still counted."
        return [
            replace(series, due=watermark + HOUR),
            KeyStatus(series.monitor, series.key, watermark, note, unjudged=True),
        ]


def log_fault(series: Series, error: Exception) -> None:
    log.error("The models of %s/%s failed", series.monitor, series.key, exc_info=error)


def _habits(store: Transaction, monitor: Monitor, due: Sequence[Series]) -> dict[str, Array | None]:
    keys = [series.key for series in due] if monitor.state.amendments else []
    profiles = store.load(DelayProfile, monitor=monitor.name, key=keys)
    return {profile.key: profile.outstanding for profile in profiles}


def _following(monitor: Monitor, series: Series, late: KeyAmendments) -> Series:
    """The key once its models have followed what is amended so far, unless that has to wait."""
    if late.closed:
        series = replace(series, relearned_at=monitor.state.watermark, revision=series.revision + 1)
    return series if late.waiting else replace(series, amendments=monitor.state.amendments)


def _stamp(monitor: Monitor, series: Series) -> tuple[int | None, int, str]:
    return series.closed, series.revision, fingerprint(monitor, series.key, series.period)
