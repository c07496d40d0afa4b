"""Judge the keys that are due, a bounded amount of work at a time."""

import logging
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

from msgspec.structs import replace

from ...models.baseline import Baseline
from ...models.curves import Array
from ..alerts import Incident
from ..lending import Lending
from ..monitor import Monitor
from ..records import Checkpoint, DelayProfile, KeyStatus, Override, Record, Series
from ..store import Between, Transaction, Where
from ..time.units import HOUR
from .amendments import KeyAmendments
from .arrivals import is_young, learn_habit
from .checkpoints import (
    RestoredModel,
    catch_up,
    has_had_its_turn,
    superseded,
    take_checkpoint,
)
from .key_evaluator import KeyEvaluator
from .lockstep import Steps, in_lockstep
from .model_cache import CachedModel, ModelCache
from .rounds import Backlog, Round

log = logging.getLogger(__name__)

OnFault = Callable[[Series, Exception], None]
"""Hears that a key's models failed. The key is tried again later, and the others go on."""

_KEYS_AT_ONCE = 480
_CLOSES_AT_ONCE = 480
"""Each is about a second's work, after which the caller commits and polls again."""


@dataclass
class Evaluation:
    """What the caller has to save."""

    records: list[Record] = field(default_factory=list)
    incidents: list[tuple[Incident, int]] = field(default_factory=list)
    """Those that changed, each with the event time up to which it is judged."""
    outdated: list[tuple[str, Between | list[int]]] = field(default_factory=list)
    """Keys, with the periods whose checkpoints go before any record is saved."""
    closes: int = 0
    """The periods that were learned, anew or again."""
    unfinished: bool = False

    def add(self, other: "Evaluation") -> None:
        self.records += other.records
        self.incidents += other.incidents
        self.outdated += other.outdated
        self.closes += other.closes
        self.unfinished |= other.unfinished


class Evaluator:
    """Keeps one monitor's models in memory, and checks them against the store before each use."""

    def __init__(self, on_fault: OnFault | None = None) -> None:
        self._on_fault = on_fault or log_fault
        self._lending = Lending()
        self._cache = ModelCache()

    def restrict(self, shards: Sequence[int]) -> None:
        """Free the models of keys that are now another replica's."""
        self._cache.restrict(shards)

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
        monitor.lending = self._lending
        shared, more = Round(store, monitor, due, watermark, last), len(due) == _KEYS_AT_ONCE
        for some in self._cache.batches(shared, due, more=more):
            # One key alone takes twice as long over a period.
            most = max((_CLOSES_AT_ONCE - done.closes) // max(len(some), 2), 1)
            for judged in self._judge_together(shared, some, most):
                done.add(judged)
            if done.unfinished or done.closes >= _CLOSES_AT_ONCE:
                break
        done.unfinished |= done.closes >= _CLOSES_AT_ONCE or more
        return done

    def _judge_together(self, shared: Round, keys: list[Series], most: int) -> list[Evaluation]:
        """After a failure each key is tried alone, from the store, to find whose it was."""
        try:
            held = {one.key for one in keys if self._cache.holds(shared, one)}
            backlog = Backlog(shared, keys, most, held)
            return in_lockstep([self._judge(shared, backlog, series) for series in keys])
        except Exception as error:
            for series in keys:
                self._cache.models.pop(series.key, None)
            if shared.store.has_raised(error):
                raise
            if len(keys) == 1:
                return [Evaluation(self._postpone(keys[0], error, shared.watermark))]
        return [done for series in keys for done in self._judge_together(shared, [series], most)]

    def _judge(self, shared: Round, backlog: Backlog, series: Series) -> Steps[Evaluation]:
        """Close a key's backlog, and look at the present period if that is reached."""
        store, monitor, current, key = shared.store, shared.monitor, shared.current, series.key
        late, habit = shared.amendments[key], shared.habits.get(key)
        own, surprised = monitor.for_key(store, key), late.incidents and is_young(monitor, current)
        if monitor.state.amendments and (late.closed or series.period < current or surprised):
            habit = learn_habit(store, monitor, key, current)
        models = yield from self._take(shared, backlog, series, habit)
        following = _following(monitor, series, late)
        evaluator = KeyEvaluator(store, monitor, following, models.baseline, habit)
        if late.closed:
            yield from evaluator.amend(models.rejudged)
        yield from evaluator.follow_events()
        closing = [(period, backlog.cells.get((key, period))) for period in backlog.periods[key]]
        yield from evaluator.close(closing, backlog.overrides[key])
        closes = models.relearned + len(closing)
        if evaluator.series.period == current and evaluator.series.due is not None:
            edge = max(shared.edge, evaluator.series.looked)
            yield from evaluator.look(backlog.cells.get((key, current)), edge)
        evaluator.review(late.incidents)

        series = evaluator.series
        behind = series.due is not None and series.period < current
        if series.due is not None:
            then = shared.next_due(series.period, series.looked)
            due = then if behind else max(then, shared.watermark + 1)
            evaluator.series = replace(series, due=due)
        saved, changed = evaluator.finish()
        done = Evaluation([*models.checkpoints, *saved], changed, closes=closes, unfinished=behind)
        if habit is not shared.habits.get(key):
            done.records.append(DelayProfile(monitor.name, key, habit))
        if late.closed:
            done.outdated.append((key, Between(min(late.closed) + 1)))
        if series.due is not None:
            unsaved = models.unsaved or closes > 0
            if unsaved and not behind and (shared.last or has_had_its_turn(own, series)):
                _save_models(store, own, series, models.baseline, done)
                unsaved = False
            if behind or not shared.last:
                stamp = shared.stamp(series)
                self._cache.models[key] = CachedModel(series.shard, stamp, models.baseline, unsaved)
        return done

    def _take(
        self, shared: Round, backlog: Backlog, series: Series, habit: Array | None
    ) -> Steps[RestoredModel]:
        """Out of the cache, so that a failure halfway leaves nothing half-learned in it."""
        if (start := backlog.resumed.pop(key := series.key, None)) is None:
            kept = self._cache.models.pop(key)
            return RestoredModel(kept.baseline, unsaved=kept.unsaved)
        self._cache.models.pop(key, None)
        since = start, backlog.overrides[key], shared.amendments[key].closed
        return (yield from catch_up(shared.store, shared.monitor, series, habit, *since))

    def _postpone(self, series: Series, error: Exception, watermark: int) -> list[Record]:
        self._on_fault(series, error)
        note = "Not judged: its models failed, as the log tells. Its events are still counted."
        return [
            replace(series, due=watermark + HOUR),
            KeyStatus(series.monitor, series.key, watermark, note, unjudged=True),
        ]


def log_fault(series: Series, error: Exception) -> None:
    log.error("The models of %s/%s failed", series.monitor, series.key, exc_info=error)


def _save_models(
    store: Transaction, monitor: Monitor, series: Series, baseline: Baseline, done: Evaluation
) -> None:
    """Add the open period's checkpoint, unless an accepted level has moved them since it began."""
    where: Where = {"monitor": monitor.name, "key": series.key, "period": series.period}
    taken = any(isinstance(one, Checkpoint) and one.period == series.period for one in done.records)
    if not taken and not store.count(Override, **where, kind="level"):
        done.records.append(take_checkpoint(monitor, series, baseline))
    done.outdated.append((series.key, superseded(store, series)))


def _following(monitor: Monitor, series: Series, late: KeyAmendments) -> Series:
    """The key once its models have followed what is amended so far, unless that has to wait."""
    if late.closed:
        series = replace(series, relearned_at=monitor.state.watermark, revision=series.revision + 1)
    return series if late.waiting else replace(series, amendments=monitor.state.amendments)
