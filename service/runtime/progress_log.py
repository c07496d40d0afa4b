"""Tell the reader of the log how reading goes: catching up, caught up, and what is set aside."""

import logging
import math
from collections.abc import Collection
from dataclasses import dataclass

from ...stream.engine import Clock
from ...stream.ingest.events import Reason
from ...stream.monitor import Monitor
from ...stream.records import DeadLetter, MonitorState
from ...stream.source import Poll
from ...stream.store import Between, Store, Transaction
from ...stream.text import escaped

log = logging.getLogger(__name__)

_CAUGHT_UP, _BEHIND = 1000, 20_000
"""Messages to read. The two lie apart, so that a busy consumer does not go to and fro."""
_LOOK_SECONDS, _PROGRESS_SECONDS = 5.0, 30.0
_QUIET_SECONDS = (60.0, 3600.0)
"""A reason that keeps coming is told after twice as long each time, between these."""
_SKIPPED = (
    Reason.FILTERED,
    Reason.OUTSIDE_HOURS,
    Reason.TOMBSTONE,
    Reason.DUPLICATE,
    Reason.ALREADY_COUNTED,
)
_WHY = {
    Reason.ALREADY_COUNTED: "an earlier input has brought them",
    Reason.OVERLAP: "an earlier input covers their time, and may or may not have had them",
    Reason.LATE: "their periods ended more than `lateness` ago; `daycurve backfill` counts them",
    Reason.FUTURE: "they are dated more than `max_ahead` past the clock",
    Reason.TOO_MANY_KEYS: "their keys are new, and `max_keys` are in use",
}


@dataclass
class _Told:
    count: int
    at: float = -math.inf
    quiet: float = 0.0


class ProgressLog:
    """The counts are the store's, and so those of all replicas together."""

    def __init__(self, store: Store, monitors: Collection[str], clock: Clock) -> None:
        self._store, self._monitors, self._clock = store, list(monitors), clock
        self._behind_since: float | None = None
        self._has_caught_up = False
        self._looked_at = self._progress_at = clock()
        with store.read() as transaction:
            self._told = {
                (state.monitor, reason): _Told(count)
                for state in transaction.load(MonitorState)
                for reason, count in _set_aside(state).items()
            }

    def note(self, poll: Poll) -> None:
        """After what the poll brought is stored."""
        owned = poll.assignment.owned
        if owned and len(poll.lag) == len(owned) and not poll.blocked:
            self._tell_lag(sum(poll.lag.values()))
        if abs(self._clock() - self._looked_at) >= _LOOK_SECONDS:
            self.tell_rejects()

    def tell_rejects(self, *, all_of_them: bool = False) -> None:
        self._looked_at = now = self._clock()
        with self._store.read() as store:
            for state in store.load(MonitorState, monitor=self._monitors):
                for reason, count in _set_aside(state).items():
                    told = self._told.setdefault((state.monitor, reason), _Told(0))
                    if count > told.count and (all_of_them or now - told.at >= told.quiet):
                        self._tell(store, state.monitor, reason, count, told)

    def _tell(
        self, store: Transaction, monitor: str, reason: Reason, count: int, told: _Told
    ) -> None:
        now, (least, most) = self._clock(), _QUIET_SECONDS
        events = f"{count - told.count:,} event{'s' * (count - told.count != 1)} as {reason}"
        why = _WHY.get(reason) or _example(store, monitor, reason, now - told.quiet - least)
        skipped = reason in _SKIPPED
        log.log(
            logging.INFO if skipped else logging.WARNING,
            "Monitor %r %s %s (%s in all)%s",
            *(
                monitor,
                "skipped" if skipped else "set aside",
                events,
                f"{count:,}",
                f": {why}" * bool(why),
            ),
        )
        persists = now - told.at < 2 * told.quiet
        told.count, told.at, told.quiet = (
            count,
            now,
            min(2 * told.quiet, most) if persists else least,
        )

    def _tell_lag(self, lag: int) -> None:
        now = self._clock()
        if lag < _CAUGHT_UP and (self._behind_since is not None or not self._has_caught_up):
            took = "" if self._behind_since is None else f" after {now - self._behind_since:.0f} s"
            log.info("Caught up%s%s", took, self._event_time())
            self._behind_since, self._has_caught_up = None, True
        elif self._behind_since is None and lag >= (_BEHIND if self._has_caught_up else _CAUGHT_UP):
            self._behind_since, self._progress_at = now, -math.inf
        if self._behind_since is not None and now - self._progress_at >= _PROGRESS_SECONDS:
            log.info("Catching up: %s messages to read%s", f"{lag:,}", self._event_time())
            self._progress_at = now

    def _event_time(self) -> str:
        with self._store.read() as store:
            monitors = [Monitor.load(store, name) for name in self._monitors]
        times = [one.local(one.state.watermark) for one in monitors if one.state.watermark]
        return f"; input is complete up to {min(times):%Y-%m-%d %H:%M}" if times else ""


def _set_aside(state: MonitorState) -> dict[Reason, int]:
    return {reason: state.counts[reason] for reason in Reason if reason in state.counts}


def _example(store: Transaction, monitor: str, reason: Reason, since: float) -> str:
    recent = {"unsent": [False, True], "at": Between(since)}
    for letter in store.load(DeadLetter, limit=1, monitor=monitor, reason=reason.value, **recent):
        detail = f": {escaped(letter.detail)}" * bool(letter.detail)
        place = f"{letter.partition} at {letter.offset}"
        return f"such as {place}{detail}; `daycurve export rejects` lists them"
    return ""
