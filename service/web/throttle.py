"""Keep requests from crowding out the run loop, with which they share one interpreter."""

import asyncio
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

from fastapi import HTTPException

Result = TypeVar("Result")

_MOST_WAITING = 64
_BURST_SECONDS = 3.0


class Throttle:
    """Runs work in threads, `width` at a time, on at most `share` of a core in the long run.

    The work is over, and its transaction closed, before a byte of the answer is sent.
    """

    def __init__(
        self, width: int, share: float, clock: Callable[[], float] = time.monotonic
    ) -> None:
        self._places, self._share, self._clock = asyncio.Semaphore(width), share, clock
        # Its own, since work that was given up on keeps its thread for as long as the store hangs.
        self._threads = ThreadPoolExecutor(width, "http-work")
        self._waiting = 0
        self._paid_at = clock()
        """When the processor time used so far will have been earned."""

    async def run(self, work: Callable[[], Result]) -> Result:
        if self._waiting >= _MOST_WAITING:
            raise HTTPException(503, "too many requests are waiting", {"retry-after": "2"})
        self._waiting += 1
        try:
            async with self._places:
                await asyncio.sleep(self.pause())
                return await asyncio.wrap_future(self._threads.submit(self._metered, work))
        finally:
            self._waiting -= 1

    def pause(self) -> float:
        """Seconds until more work may start."""
        return max(self._paid_at - self._clock() - _BURST_SECONDS / self._share, 0.0)

    def charge(self, seconds: float) -> None:
        self._paid_at = max(self._paid_at, self._clock()) + seconds / self._share

    def _metered(self, work: Callable[[], Result]) -> Result:
        began = time.thread_time()
        try:
            return work()
        finally:
            self.charge(time.thread_time() - began)
