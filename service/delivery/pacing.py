"""When to send: the wait for a group to fill, and the wait after a failure."""

import math
from collections.abc import Callable

_QUIET_SECONDS = (0.1, 0.6)
"""For each notice, up to a flood, how long nothing new must have come: when no key waits to be
judged, and when some do."""
_FLOOD = 12
_LONGEST_WAIT_SECONDS = 30.0
_SPACING_SECONDS = 0.25
"""For each notice beyond the first, so that groups grow as notices come faster."""
_LONGEST_RETRY_SECONDS = 30.0


class GroupWait:
    """Sends a lone notice at once, and waits out a flood to send it whole."""

    def __init__(self, least_spacing: float = 0.0) -> None:
        self._least_spacing = least_spacing
        self._count = 0
        self._began = self._grew = self._sent = -math.inf
        self._spacing = 0.0

    def is_ready(self, count: int, now: float, judging: Callable[[], bool]) -> bool:
        """`count` notices wait; `judging` tells whether the engine may be about to add more."""
        if count > self._count:
            self._began, self._grew = self._began if self._count else now, now
        self._count = count
        if not count or abs(now - self._sent) < self._spacing:
            return False
        idle, busy = (seconds * min(count, _FLOOD) for seconds in _QUIET_SECONDS)
        quiet = abs(now - self._grew)
        if quiet >= busy or abs(now - self._began) >= _LONGEST_WAIT_SECONDS:
            return True
        return quiet >= idle and not judging()

    def sent(self, count: int, now: float) -> None:
        self._count, self._sent = max(self._count - count, 0), now
        spacing = min(_SPACING_SECONDS * (count - 1), _LONGEST_WAIT_SECONDS)
        self._spacing = max(0 if self._count else spacing, self._least_spacing)


class Backoff:
    """1 s after the first failure, doubling up to half a minute. It never gives up."""

    def __init__(self) -> None:
        self.failures, self.retry_at = 0, 0.0

    def is_over(self, now: float) -> bool:
        # A wait longer than the longest means that the clock was set back.
        return not 0 < self.retry_at - now <= _LONGEST_RETRY_SECONDS

    def failed(self, now: float) -> None:
        self.retry_at = now + min(2 ** min(self.failures, 10), _LONGEST_RETRY_SECONDS)
        self.failures += 1

    def succeeded(self) -> None:
        self.failures, self.retry_at = 0, 0.0

    @property
    def is_worth_logging(self) -> bool:
        """The first failure, and then one in about five minutes."""
        return self.failures % 10 == 1
