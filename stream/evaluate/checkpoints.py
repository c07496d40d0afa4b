"""Bring a key's models back from the store: its checkpoint, then the curves closed since."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass

from msgspec import json

from ...models.baseline import STATE_VERSION, Baseline
from ...models.curves import Curve
from ...models.state import restore, snapshot
from ..monitor import Monitor
from ..records import Checkpoint, DayResult, Override, Series
from ..store import Between, Transaction, Where


@dataclass(frozen=True)
class RestoredModel:
    baseline: Baseline
    relearned: int
    """The periods that had to be learned again."""
    checkpoints: list[Checkpoint]
    """One to save, if the models were built from nothing."""


def fingerprint(monitor: Monitor, key: str) -> str:
    """All that decides what a key's models make of its curves."""
    own = monitor.settings.for_key(key)
    parts = (STATE_VERSION, monitor.spec, own.band_settings(), own.model, own.forgetting)
    return json.encode([*parts, own.holidays]).decode()


def new_baseline(monitor: Monitor, key: str) -> Baseline:
    own = monitor.settings.for_key(key)
    return Baseline(monitor.spec, own.band_settings(), own.model, own.forgetting)


def take_checkpoint(monitor: Monitor, series: Series, baseline: Baseline) -> Checkpoint:
    state = snapshot(baseline)
    return Checkpoint(
        monitor.name, series.key, series.period, fingerprint(monitor, series.key), state
    )


def load_baseline(store: Transaction, monitor: Monitor, series: Series) -> Baseline:
    """The models that judge the key's open period."""
    return restore_model(store, monitor, series).baseline


def restore_model(
    store: Transaction,
    monitor: Monitor,
    series: Series,
    supposing: Sequence[Override] | None = None,
) -> RestoredModel:
    """As `load_baseline`; or from the first curve on, `supposing` these overrides."""
    where: Where = {"monitor": monitor.name, "key": series.key}
    saved = store.get(Checkpoint, **where) if supposing is None else None
    baseline, since = _restored(saved, monitor, series.key)
    periods = store.distinct(DayResult, "period", **where, period=Between(since, series.period))
    overrides = (
        store.load(Override, **where, period=Between(since)) if supposing is None else supposing
    )
    for period, cells in monitor.cells(store, series.key, periods):
        _accept_levels(store, monitor, baseline, overrides, period)
        learn(baseline, monitor.curve(period, cells), overrides)
    rebuilt = [take_checkpoint(monitor, series, baseline)] if periods and since is None else []
    _accept_levels(store, monitor, baseline, overrides, series.period)
    return RestoredModel(baseline, len(periods), rebuilt)


def learn(baseline: Baseline, curve: Curve, overrides: Sequence[Override]) -> None:
    if not any(
        override.kind == "exclude" and override.period == curve.day.index for override in overrides
    ):
        baseline.learn_one(curve)


def _restored(saved: Checkpoint | None, monitor: Monitor, key: str) -> tuple[Baseline, int | None]:
    if saved is not None and saved.recipe == fingerprint(monitor, key):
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
            baseline.accept_level(monitor.curve(shown, cells, override.edge or None))
