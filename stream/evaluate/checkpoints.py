"""Bring a key's models back from the store: a checkpoint, then the curves closed since.

Each week's first checkpoint is kept back to one from before the oldest period that still takes
events. So an amended curve is learned again with a few others, whatever the stream's age. The open
period has one too, so that a restart has nothing to learn.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import pairwise

from msgspec import json
from msgspec.structs import replace

from ...models.baseline import STATE_VERSION, Baseline
from ...models.curves import Array, Curve
from ...models.state import restore, snapshot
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
    state = snapshot(baseline.apart())
    return Checkpoint(
        monitor.name,
        series.key,
        series.period,
        fingerprint(monitor, series.key, series.period),
        state,
    )


def from_checkpoint(monitor: Monitor, saved: Checkpoint) -> Baseline | None:
    baseline = new_baseline(monitor, saved.key)
    try:
        restore(baseline, saved.state)
    except ValueError:  # written by a release whose models were laid out otherwise
        return None
    return baseline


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
    return alone(restore_model(store, monitor, series, load_habit(store, series))).baseline


def restore_model(
    store: Transaction,
    monitor: Monitor,
    series: Series,
    habit: Array | None,
    *,
    amended: Sequence[int] = (),
    supposing: Sequence[Override] | None = None,
) -> Steps[RestoredModel]:
    """As `load_baseline`, or from before some `amended` periods, or `supposing` other overrides."""
    where: Where = {"monitor": monitor.name, "key": series.key}
    monitor = monitor.for_key(store, series.key)
    # All periods that still take events were learned from just what had arrived of them.
    changed = min(*amended, monitor.first_amendable) if amended else series.period
    latest = None if supposing is not None else _latest_usable(store, monitor, series.key, changed)
    baseline = latest and from_checkpoint(monitor, latest)
    since = latest.period if latest and baseline else None
    baseline = baseline or new_baseline(monitor, series.key)
    closed = []
    if since != series.period:
        closed = store.distinct(DayResult, "period", **where, period=Between(since, series.period))
    periods = sorted({*closed, *(period for period in amended if monitor.watched(period).any())})
    overrides = (
        store.load(Override, **where, period=Between(since)) if supposing is None else supposing
    )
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


def _latest_usable(store: Transaction, monitor: Monitor, key: str, until: int) -> Checkpoint | None:
    where: Where = {"monitor": monitor.name, "key": key, "period": Between(stop=until + 1)}
    newer = 0
    while saved := store.load(Checkpoint, **where, order="-period", limit=1, skip=newer):
        if saved[0].recipe == fingerprint(monitor, key, saved[0].period):
            return saved[0]
        newer += 1
    return None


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
