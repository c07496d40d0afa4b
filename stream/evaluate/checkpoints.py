"""Bring a key's models back from the store: a checkpoint, then the curves closed since.

Each week's first checkpoint is kept back to one from before the oldest period that still takes
events. So an amended curve is learned again with a few others, whatever the stream's age. The open
period has one too, so that a restart has nothing to learn.
"""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from itertools import pairwise

from msgspec import json
from msgspec.structs import replace

from ...models.baseline import STATE_VERSION, Baseline
from ...models.curves import Array, Curve
from ...models.verdicts import Verdict
from ..ingest.enrolment import SHARDS
from ..monitor import Monitor
from ..records import CHECKPOINT_EVERY, Checkpoint, DayResult, DelayProfile, Override, Series
from ..store import Between, Transaction, Where
from . import lockstep
from .arrivals import arrived_curve
from .lockstep import Steps, alone

_TURNS = (1 / 24, 5 / 24)
"""Of a period: keys take their turns to be saved between these, once all have closed the last."""


@dataclass(frozen=True)
class Resumed:
    """A key's models as they stood when `period` began; or with None, new ones."""

    baseline: Baseline
    period: int | None = None


@dataclass(frozen=True)
class RestoredModel:
    baseline: Baseline
    relearned: int = 0
    """The periods that had to be learned again."""
    unsaved: bool = False
    """It has learned something since its last checkpoint."""
    checkpoints: list[Checkpoint] = field(default_factory=list)
    """Those to save."""
    rejudged: dict[int, tuple[Curve, Verdict | None]] = field(default_factory=dict)
    """The periods from the first that may have changed, if any were amended."""


def fingerprint(monitor: Monitor, key: str, period: int) -> str:
    """All that decides what a key's models make of its curves before a period."""
    own = monitor.settings.for_key(key)
    parts = (STATE_VERSION, monitor.spec, own.band_settings(), own.model, own.forgetting)
    return json.encode([*parts, own.holidays, monitor.events.digest_before(period)]).decode()


def new_baseline(monitor: Monitor, key: str) -> Baseline:
    own = monitor.settings.for_key(key)
    return Baseline(monitor.spec, own.band_settings(), own.model, own.forgetting)


def take_checkpoint(monitor: Monitor, series: Series, baseline: Baseline) -> Checkpoint:
    recipe = fingerprint(monitor, series.key, series.period)
    return Checkpoint(monitor.name, series.key, series.period, recipe, baseline.saved())


def is_checkpoint_due(monitor: Monitor, series: Series, learned: int) -> bool:
    """As the key moves on from a period that it has learned to `series.period`."""
    new_week = _week(series, learned) != _week(series, series.period)
    return new_week and series.period > monitor.first_amendable - CHECKPOINT_EVERY


def has_had_its_turn(monitor: Monitor, series: Series) -> bool:
    """Whether it is time for the checkpoint of the open period."""
    first, last = _TURNS
    return series.looked / monitor.spec.bins >= first + (last - first) * series.shard / SHARDS


def superseded(store: Transaction, series: Series) -> list[int]:
    """The periods whose checkpoints the open period's makes needless: all but each week's first."""
    before = Between(stop=series.period)
    saved = store.distinct(
        Checkpoint, "period", monitor=series.monitor, key=series.key, period=before
    )
    return [b for a, b in pairwise(saved) if _week(series, a) == _week(series, b)]


def _week(series: Series, period: int) -> int:
    # Weeks begin on different days, so that no one midnight has to save all the keys' models.
    return (period + series.shard) // CHECKPOINT_EVERY


def load_habit(store: Transaction, series: Series) -> Array | None:
    profile = store.get(DelayProfile, monitor=series.monitor, key=series.key)
    return None if profile is None else profile.outstanding


def load_baseline(store: Transaction, monitor: Monitor, series: Series) -> Baseline:
    """The models that judge the key's open period."""
    return restore_model(store, monitor, series, load_habit(store, series)).baseline


def restore_model(
    store: Transaction,
    monitor: Monitor,
    series: Series,
    habit: Array | None,
    *,
    supposing: Sequence[Override] | None = None,
) -> RestoredModel:
    """As `load_baseline`; or from its first curve on, `supposing` other overrides."""
    if supposing is None:
        start = resume(store, monitor, {series.key: series.period})[series.key]
        supposing = store.load(Override, monitor=monitor.name, key=series.key)
    else:
        start = Resumed(new_baseline(monitor, series.key))
    return alone(catch_up(store, monitor, series, habit, start, supposing))


def first_changed(monitor: Monitor, series: Series, amended: Sequence[int]) -> int:
    """The first period that a key's models must not have learned, if some were `amended`."""
    # All periods that still take events were learned from just what had arrived of them.
    return min(*amended, monitor.first_amendable) if amended else series.period


def resume(store: Transaction, monitor: Monitor, until: Mapping[str, int]) -> dict[str, Resumed]:
    """For each key, from its newest checkpoint that will serve, of a period up to its `until`."""
    found: dict[str, Resumed] = {}
    periods = store.distinct(Checkpoint, "period", monitor=monitor.name, key=[*until])
    for period in reversed(periods):
        keys = [key for key, last in until.items() if key not in found and period <= last]
        by_recipe = defaultdict[str, list[Checkpoint]](list)
        for saved in store.load(Checkpoint, monitor=monitor.name, key=keys, period=period):
            if saved.recipe == fingerprint(monitor.for_key(store, saved.key), saved.key, period):
                by_recipe[saved.recipe].append(saved)
        for alike in by_recipe.values():
            models = new_baseline(monitor, alike[0].key).restored([one.state for one in alike])
            pairs = zip(alike, models, strict=True)
            found |= {one.key: Resumed(baseline, period) for one, baseline in pairs if baseline}
    return {key: found.get(key) or Resumed(new_baseline(monitor, key)) for key in until}


def catch_up(
    store: Transaction,
    monitor: Monitor,
    series: Series,
    habit: Array | None,
    start: Resumed,
    overrides: Sequence[Override],
    amended: Sequence[int] = (),
) -> Steps[RestoredModel]:
    """Learn the periods that were closed since the `start`, and any that were `amended`."""
    where: Where = {"monitor": monitor.name, "key": series.key}
    monitor, baseline, since = monitor.for_key(store, series.key), start.baseline, start.period
    changed = first_changed(monitor, series, amended)
    closed = []
    if since != series.period:
        closed = store.distinct(DayResult, "period", **where, period=Between(since, series.period))
    periods = sorted({*closed, *(period for period in amended if monitor.watched(period).any())})
    restored = RestoredModel(baseline, len(periods), unsaved=bool(periods))
    following = dict(pairwise([*periods, series.period]))
    for period, cells in monitor.cells(store, series.key, periods):
        _accept_levels(store, monitor, baseline, overrides, period)
        curve = yield from arrived_curve(monitor, baseline, habit, period, cells)
        if period >= changed:
            restored.rejudged[period] = curve, (yield from lockstep.score(baseline, curve))
        yield from learn(baseline, curve, overrides)
        if is_checkpoint_due(monitor, then := replace(series, period=following[period]), period):
            restored.checkpoints.append(take_checkpoint(monitor, then, baseline))
    _accept_levels(store, monitor, baseline, overrides, series.period)
    return restored


def learn(baseline: Baseline, curve: Curve, overrides: Sequence[Override]) -> Steps[None]:
    if not any(
        override.kind == "exclude" and override.period == curve.day.index for override in overrides
    ):
        yield from lockstep.learn(baseline, curve)


def _accept_levels(
    store: Transaction,
    monitor: Monitor,
    baseline: Baseline,
    overrides: Sequence[Override],
    period: int,
) -> None:
    for override in overrides:
        if override.kind == "level" and override.period == period:
            [(shown, cells)] = monitor.cells(
                store, override.key, [period if override.edge else period - 1]
            )
            curve = monitor.curve(shown, cells, edge := override.edge or monitor.spec.bins)
            # To a mean or a ratio, watched bins that are still to come would be a silence.
            curve.events[edge:] = float("nan")
            baseline.accept_level(curve)
