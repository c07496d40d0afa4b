"""Forward stored rejects to the dead-letter topic or file, at least once each."""

import logging
import time
from collections.abc import Mapping

from msgspec.structs import replace

from ...connectors.sinks.dead_letters import DeadLetterSink
from ...stream.engine import Clock
from ...stream.records import DeadLetter
from ...stream.store import Store
from .pacing import Backoff
from .sender import describe

log = logging.getLogger(__name__)

_LETTERS_AT_ONCE = 2000


class Forwarder:
    def __init__(
        self, store: Store, boxes: Mapping[str, DeadLetterSink], wall: Clock = time.time
    ) -> None:
        self._store, self._boxes, self._wall = store, boxes, wall
        self._backoff = Backoff()
        self._letters: list[DeadLetter] = []
        self._owed: list[str] = []
        """The boxes that have yet to take `_letters`, so that a retry repeats none to the rest."""

    def step(self) -> None:
        if self._backoff.is_over(self._wall()):
            self._forward()

    def finish(self) -> None:
        while self._forward():
            pass

    def close(self) -> None:
        for box in self._boxes.values():
            box.close()

    def _forward(self) -> bool:
        """Whether some letters went."""
        if not self._letters:
            with self._store.read() as store:
                self._letters = store.load(
                    DeadLetter, unsent=True, order="at", limit=_LETTERS_AT_ONCE
                )
            self._owed = list(self._boxes)
        if not self._letters:
            return False
        self._owed = [name for name in self._owed if not self._send(name)]
        if self._owed:
            return False
        with self._store.write() as store:
            store.save(replace(letter, unsent=False) for letter in self._letters)
        self._letters = []
        self._backoff.succeeded()
        return True

    def _send(self, name: str) -> bool:
        try:
            self._boxes[name].send(self._letters)
        except Exception as error:
            self._backoff.failed(self._wall())
            if self._backoff.is_worth_logging:
                log.warning("Dead letters are kept and tried again: %s", describe(error))
            return False
        return True
