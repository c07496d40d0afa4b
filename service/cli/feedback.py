"""An operator's feedback from the command line, beside a running consumer or without one."""

import time
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import date, timedelta
from typing import Any

import numpy as np

from ...connectors.store import Database
from ...stream.errors import ConfigError
from ...stream.incidents.feedback import Feedback
from ...stream.monitor import Monitor
from ...stream.records import IssuedForecast, Override, RevisedForecast, Window
from ...stream.store import Transaction
from ..config import Config

_LONGEST_RANGE = timedelta(days=3660)


@dataclass(frozen=True)
class FeedbackCommand:
    store: Transaction
    monitor: Monitor
    now: float

    @property
    def feedback(self) -> Feedback:
        return Feedback(self.store, self.monitor, self.now)

    def excluded(self, key: str) -> set[date]:
        """The first day of each of the key's excluded periods."""
        periods = self.store.distinct(Override, "period", kind="exclude", **self._of(key))
        return {*map(self.monitor.schedule.date, periods)}

    def expected(self, key: str) -> float | None:
        """The sum of the latest forecast's bins."""
        newest = {"order": "-period", "limit": 1, **self._of(key)}
        found = [
            *self.store.load(RevisedForecast, **newest),
            *self.store.load(IssuedForecast, **newest),
        ]
        latest = max(found, key=lambda row: row.period, default=None)
        return None if latest is None else float(np.nansum(latest.expected))

    def refuse_before_history(self, key: str, days: Sequence[date]) -> None:
        """A slip in the year would otherwise pass for success."""
        for oldest in self.store.load(Window, order="period", limit=1, **self._of(key)):
            if days and days[-1] < (first := self.monitor.schedule.date(oldest.period)):
                raise ConfigError(f"the curves of {key!r} begin later, on {first}")

    def counted(self, days: Iterable[date]) -> str:
        """Such as `3 days (2025-03-01..2025-03-03)`."""
        days, unit = sorted(days), self.monitor.settings.period
        return f"{len(days):,} {unit}{'s' * (len(days) != 1)} ({', '.join(_runs(days))})"

    def _of(self, key: str) -> dict[str, Any]:
        return {"monitor": self.monitor.name, "key": key}


@contextmanager
def feedback_command(
    config: Config, monitor: str | None, *, write: bool = True
) -> Iterator[FeedbackCommand]:
    """One transaction, which commits when the block ends."""
    with (
        Database(config.service.state) as database,
        database.write() if write else database.read() as store,
    ):
        yield FeedbackCommand(store, Monitor.load(store, monitor), time.time())


def parse_days(texts: Iterable[str]) -> list[date]:
    """Dates, and ranges such as `2025-03-01..2025-03-03` that include both ends."""
    days: set[date] = set()
    for text in " ".join(texts).replace(",", " ").split():
        start, dots, end = text.partition("..")
        try:
            first, last = date.fromisoformat(start), date.fromisoformat(end if dots else start)
        except ValueError:
            raise ConfigError(
                f"{text!r} is not a day such as 2025-03-01, or a range, 2025-03-01..2025-03-03"
            ) from None
        if not timedelta() <= last - first <= _LONGEST_RANGE:
            raise ConfigError(f"{text} must run forwards, and for at most ten years")
        days |= {first + timedelta(n) for n in range((last - first).days + 1)}
    return sorted(days)


def _runs(days: Sequence[date]) -> Iterator[str]:
    day, known = timedelta(1), {*days}
    firsts = [one for one in days if one - day not in known]
    lasts = [one for one in days if one + day not in known]
    for first, last in zip(firsts, lasts, strict=True):
        yield str(first) if first == last else f"{first}..{last}"
