"""What an operator can tell the monitor. Each takes effect at once, from any process."""

from collections.abc import Iterable
from dataclasses import dataclass
from datetime import date

from msgspec.structs import replace

from ..alerts import Incident
from ..errors import ConfigError
from ..evaluate.checkpoints import load_habit, restore_model
from ..evaluate.key_evaluator import KeyEvaluator
from ..evaluate.lockstep import alone
from ..monitor import Monitor
from ..records import Checkpoint, DeliveryState, Mute, Override, RevisedForecast, Series
from ..store import Between, Transaction, Where
from ..time.units import SECOND
from ..time.watermarks import NEVER
from .outbox import Outbox


@dataclass(frozen=True)
class PreparedRebuild:
    revision: int
    """Of the key at the time. If another change has come since, the work is done again."""
    checkpoints: list[Checkpoint]


class Feedback:
    def __init__(self, store: Transaction, monitor: Monitor, now: float) -> None:
        self._store, self._monitor, self._now = store, monitor, now

    def prepare_rebuild(self, key: str, days: Iterable[date], *, excluded: bool) -> PreparedRebuild:
        """Do the slow part of `exclude` or `restore` beforehand, in a transaction that only reads.

        Learning a key's history again takes seconds a year, for which consumers would wait.
        """
        series = self._series(key, lock=False)
        periods, where = self._periods(series, days), self._where(key)
        if not self._store.count(Checkpoint, **where, period=Between(periods[0] + 1)):
            return PreparedRebuild(series.revision, [])
        overrides = self._store.load(Override, **where)
        overrides = [
            override
            for override in overrides
            if override.kind != "exclude" or override.period not in periods
        ]
        overrides += [
            Override(**where, period=period, kind="exclude") for period in periods if excluded
        ]
        habit = load_habit(self._store, series)
        rebuilt = restore_model(self._store, self._monitor, series, habit, supposing=overrides)
        return PreparedRebuild(series.revision, rebuilt.checkpoints)

    def exclude(
        self, key: str, days: Iterable[date], rebuild: PreparedRebuild | None = None
    ) -> None:
        """Rebuild the key's models as if they had never learned these days."""
        series = self._series(key)
        periods = self._periods(series, days)
        self._store.save(Override(series.monitor, key, period, "exclude") for period in periods)
        self._forget(series, periods[0], rebuild)
        self._relearn(series)

    def restore(
        self, key: str, days: Iterable[date], rebuild: PreparedRebuild | None = None
    ) -> None:
        """Undo `exclude`."""
        series = self._series(key)
        periods = self._periods(series, days)
        self._store.delete(Override, **self._where(key), period=periods, kind="exclude")
        self._forget(series, periods[0], rebuild)
        self._relearn(series)

    def prepare_revision(self, key: str) -> PreparedRebuild:
        """Do the slow part of `revise` beforehand, in a transaction that only reads."""
        series = self._series(key, lock=False)
        rebuilt = restore_model(self._store, self._monitor, series, load_habit(self._store, series))
        return PreparedRebuild(series.revision, rebuilt.checkpoints)

    def revise(self, key: str, rebuild: PreparedRebuild) -> None:
        """Bring the key's models and its open period in line with its declared events."""
        series = self._series(key)
        if rebuild.revision == series.revision:
            self._store.save(rebuild.checkpoints)
        self._relearn(series)

    def accept_level(self, key: str) -> None:
        """Take the present level as normal: today's, or yesterday's until half of today is in."""
        series = self._series(key)
        if series.closed is None:
            raise ConfigError(f"key {key!r} has no level yet: its first period is still open")
        edge = series.looked if 2 * series.looked >= self._monitor.spec.bins else 0
        self._store.save([Override(series.monitor, key, series.period, "level", edge)])
        self._relearn(series, resolve=True)

    def mute(self, keys: str, seconds: float) -> None:
        """Record but do not send the incidents of a key or pattern, for a time; 0 ends it."""
        self._store.save([Mute(self._monitor.name, keys, self._now + seconds)])

    def _where(self, key: str) -> Where:
        return {"monitor": self._monitor.name, "key": key}

    def _series(self, key: str, *, lock: bool = True) -> Series:
        series = self._store.get(Series, lock=lock, **self._where(key))
        if series is None:
            raise ConfigError(f"monitor {self._monitor.name!r} has no key {key!r}")
        return series

    def _periods(self, series: Series, days: Iterable[date]) -> list[int]:
        schedule = self._monitor.schedule
        periods = sorted({schedule.period_on(day) for day in days})
        if not periods:
            raise ConfigError("name at least one day")
        if periods[-1] > series.period:
            raise ConfigError(
                f"{schedule.date(periods[-1])} has not begun; use `daycurve events add` instead"
            )
        return periods

    def _forget(self, series: Series, period: int, rebuild: PreparedRebuild | None) -> None:
        """Replace a checkpoint that knows of this period."""
        self._store.delete(Checkpoint, **self._where(series.key), period=Between(period + 1))
        if rebuild is not None and rebuild.revision == series.revision:
            self._store.save(rebuild.checkpoints)

    def _relearn(self, series: Series, *, resolve: bool = False) -> None:
        """Revise the open period's forecast and band, and judge it against them."""
        store, monitor = self._store, self._monitor
        series = replace(series, revision=series.revision + 1)
        models = restore_model(store, monitor, series, habit := load_habit(store, series))
        evaluator = KeyEvaluator(store, monitor, series, models.baseline, habit)
        alone(evaluator.issue(RevisedForecast))
        if resolve:
            evaluator.tracker.resolve(monitor.instant(series.period, series.looked), "accepted")
        [(_, cells)] = monitor.cells(store, series.key, [series.period])
        alone(evaluator.look(cells, series.looked))
        records, incidents = evaluator.finish()
        store.save([*models.checkpoints, *records])
        # Only resolutions go from here. What is news is for the consumer's next look to say.
        outbox = Outbox(store.distinct(DeliveryState, "sink"), max_age=NEVER)
        outbox.submit(store, incidents, round(self._now * SECOND))


def acknowledge(store: Transaction, incident_id: str) -> Incident:
    """Note that someone is on it. One that has not been sent yet never will be."""
    incident = store.get(Incident, lock=True, id=incident_id)
    if incident is None:
        raise ConfigError(f"there is no alert {incident_id!r}")
    store.save([incident := replace(incident, acknowledged=True)])
    return incident
