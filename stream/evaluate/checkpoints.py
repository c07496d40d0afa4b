"""Bring a key's models back from the store: a checkpoint, then the curves closed since.

Checkpoints are kept back to one from before the oldest period that still takes events. So an
amended curve is learned again with a few others, whatever the stream's age.
"""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import pairwise

from msgspec import json
from msgspec.structs import replace

from ...models.baseline import STATE_VERSION, Baseline
from ...models.curves import Array, Curve
from ...models.state import restore, snapshot
from ...models.verdicts import Verdict
from ..monitor import Monitor
from ..records import Checkpoint, DayResult, DelayProfile, Override, Series
from ..store import Between, Transaction, Where
from . import lockstep
from .arrivals import arrived_curve
from .lockstep import Steps, alone

CHECKPOINT_EVERY = 7
"""Periods."""


@dataclass(frozen=True)
class RestoredModel:
    baseline: Baseline
    relearned: int = 0
    """The periods that had to be learned again."""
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
    state = snapshot(baseline)
    return Checkpoint(
        monitor.name,
        series.key,
        series.period,
        fingerprint(monitor, series.key, series.period),
        state,
    )


def is_checkpoint_due(monitor: Monitor, series: Series, learned: int) -> bool:
    """As the key moves on from a period that it has learned to `series.period`."""
    # Keys take turns, so that no one midnight has to save all their models.
    weeks = [(period + series.shard) // CHECKPOINT_EVERY for period in (learned, series.period)]
    return weeks[0] != weeks[1] and series.period > monitor.first_amendable - CHECKPOINT_EVERY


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
    usable = Between(stop=changed + 1)
    saved = store.load(Checkpoint, **where, period=usable, order="-period", limit=1)
    baseline, since = _restored(
        saved[0] if saved and supposing is None else None, monitor, series.key
    )
    closed = store.distinct(DayResult, "period", **where, period=Between(since, series.period))
    periods = sorted({*closed, *(period for period in amended if monitor.watched(period).any())})
    overrides = (
        store.load(Override, **where, period=Between(since)) if supposing is None else supposing
    )
    restored = RestoredModel(baseline, len(periods))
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


def _restored(saved: Checkpoint | None, monitor: Monitor, key: str) -> tuple[Baseline, int | None]:
    if saved is not None and saved.recipe == fingerprint(monitor, key, saved.period):
        baseline = new_baseline(monitor, key)
        with suppress(ValueError):  # written by a release whose models were laid out otherwise
            restore(baseline, saved.state)
            return baseline, saved.period
    return new_baseline(monitor, key), None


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
