"""What every peer is told, and how it is timed: over the last three quarters of the events."""

import gc
import sys
import time
from pathlib import Path

BROKER, TOPIC, TOTAL, OUTPUT = sys.argv[1], sys.argv[2], int(sys.argv[3]), Path(sys.argv[4])
GROUP = f"peer-{time.time_ns()}"
WINDOW_MS = 84_375
# By default librdkafka stops fetching for a second whenever its queue is full.
LIBRDKAFKA = {"fetch.queue.backoff.ms": 10}
CONSUMER = LIBRDKAFKA | {
    "bootstrap.servers": BROKER,
    "group.id": GROUP,
    "auto.offset.reset": "earliest",
    "enable.auto.commit": False,
    "enable.auto.offset.store": False,
    "check.crcs": True,
}


class Stopwatch:
    def __init__(self) -> None:
        self.count = 0
        self._next, self._begun = TOTAL // 4, None
        # The collector is tuned as in daycurve.
        gc.freeze()
        gc.set_threshold(200_000, 20, 100)

    def add(self, events: int) -> None:
        self.count += events
        if self.count < self._next:
            return
        if self._begun is None:
            self._next, self._begun = TOTAL, (self.count, time.perf_counter())
        else:
            self._next = 2 * TOTAL
            print((self.count - self._begun[0]) / (time.perf_counter() - self._begun[1]))
