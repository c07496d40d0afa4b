"""A pipe of JSON Lines, or of CSV with a header, as a live source."""

import codecs
import sys
import time
import uuid
from collections import deque
from collections.abc import Iterator, Mapping
from contextlib import suppress
from itertools import chain
from queue import Empty, Full, Queue
from threading import Thread
from typing import BinaryIO

import numpy as np

from ..stream.errors import InputError
from ..stream.ingest.events import Fields
from ..stream.source import Assignment, Chunk, Poll, Position
from .messages.csv_format import CsvFormat
from .messages.decoder import RECORD_TIME, Decoder, paths_of
from .messages.lines import Lines, join_quoted, split_lines
from .messages.records import Records
from .messages.settings import MessageSettings

PARTITION = "stdin"
_ASSIGNMENT = Assignment((PARTITION,), (PARTITION,), generation=1)
_BLOCKS_AHEAD = 4
_MOST_UNSTORED_BYTES = 128 * 2**20


class StdinSource:
    """Offsets are line numbers, and `@timestamp` is when a line arrived.

    A pipe cannot be read twice, so chunks are kept until they are acknowledged.
    """

    def __init__(
        self,
        fields: Mapping[str, Fields],
        stream: BinaryIO | None = None,
        settings: MessageSettings | None = None,
    ) -> None:
        self.name = f"stdin-{uuid.uuid4().hex[:12]}"
        self._fields = fields
        self._settings = settings or MessageSettings()
        self._blocks: Queue[tuple[Chunk, int] | Exception | None] = Queue(_BLOCKS_AHEAD)
        self._unstored: deque[tuple[Chunk, int]] = deque()
        self._again: deque[Chunk] = deque()
        self._sought = self._ended = self._closed = False
        # A thread that waits inside a buffered stream holds its lock, and aborts Python's exit.
        stream = stream or sys.stdin.buffer
        unbuffered = getattr(stream, "raw", stream)
        Thread(target=self._pump, args=(unbuffered,), name="stdin", daemon=True).start()

    def poll(self, timeout_seconds: float) -> Poll:
        if not self._sought:
            return Poll(_ASSIGNMENT)
        chunks = [self._again.popleft()] if self._again else self._read_on(timeout_seconds)
        waiting = len(self._again) + self._blocks.qsize()
        return Poll(_ASSIGNMENT, chunks, {PARTITION: waiting}, finished=self._ended and not waiting)

    def seek(self, positions: Mapping[str, Position]) -> None:
        self.acknowledge(positions)
        self._again = deque(chunk for chunk, _ in self._unstored)
        self._sought = True

    def acknowledge(self, positions: Mapping[str, Position]) -> None:
        stored = positions.get(PARTITION, Position(0)).offset
        while self._unstored and self._unstored[0][0].position.offset <= stored:
            self._unstored.popleft()

    def close(self) -> None:
        self._closed = True

    def _read_on(self, timeout_seconds: float) -> list[Chunk]:
        if self._ended:
            return []
        if sum(size for _, size in self._unstored) > _MOST_UNSTORED_BYTES:
            time.sleep(timeout_seconds)
            return []
        try:
            block = self._blocks.get(timeout=timeout_seconds)
        except Empty:
            return []
        if isinstance(block, Exception):
            raise block
        if block is None:
            self._ended = True
            return []
        self._unstored.append(block)
        return [block[0]]

    def _pump(self, stream: BinaryIO) -> None:
        try:
            for block in self._decode(split_lines(stream, self._settings.limits.message_bytes)):
                if not self._offer(block):
                    return
            self._offer(None)
        except OSError as error:
            self._offer(InputError(f"stdin cannot be read: {error}"))
        except Exception as error:
            self._offer(error)

    def _offer(self, block: tuple[Chunk, int] | Exception | None) -> bool:
        while not self._closed:
            with suppress(Full):
                self._blocks.put(block, timeout=0.5)
                return True
        return False

    def _decode(self, blocks: Iterator[Lines]) -> Iterator[tuple[Chunk, int]]:
        """Each block's chunk, and its size in bytes."""
        opening = next(filter(None, blocks), None)
        if opening is None:
            return
        first = opening[0][1].removeprefix(codecs.BOM_UTF8).strip()
        # The end of an object will do: `tail -c` and the like begin in the middle of a line.
        if first.startswith(b"{") or first.endswith(b"}"):
            decoder, blocks = Decoder(self._settings, self._fields), chain([opening], blocks)
        else:
            decoder, blocks = self._csv_decoder(first), join_quoted(chain([opening[1:]], blocks))
        for lines in filter(None, blocks):
            records = _records(lines)
            _require_time(decoder, records)
            chunk = Chunk(PARTITION, Position(lines[-1][0] + 1), decoder.decode(records))
            yield chunk, sum(len(text) for _, text in lines)

    def _csv_decoder(self, header: bytes) -> Decoder:
        if header.startswith((b"[", b"\x1f\x8b", b"PAR1", b"PK\x03")):
            raise InputError("stdin takes JSON Lines or CSV; give other files to `daycurve replay`")
        wanted = set().union(*map(paths_of, self._fields.values())) - {RECORD_TIME}
        is_redacted = any(fields.redact for fields in self._fields.values())
        format = CsvFormat(self._settings.limits, header, wanted, is_redacted=is_redacted)
        return Decoder(self._settings, self._fields, format)


def _records(lines: Lines) -> Records:
    numbers, values = zip(*lines, strict=True)
    arrived_ms = time.time_ns() // 1_000_000
    return Records(
        PARTITION,
        np.array(numbers, np.int64),
        values,
        timestamps_ms=lambda: [arrived_ms] * len(values),
    )


def _require_time(decoder: Decoder, records: Records) -> None:
    """A piped file would be counted into the present moment if arrival stood in unasked."""
    if all(fields.time for fields in decoder.fields.values()):
        return
    candidates = decoder.candidates(records)
    if candidates is not None and len(candidates) != 1:
        found = f"could be {' or '.join(candidates)}" if candidates else "is not to be seen"
        raise InputError(
            f"the time field of stdin {found}. Name it with --time, "
            f"or use --time {RECORD_TIME} for the moment each line arrives."
        )
