"""Where rejected and late events go: a Kafka topic, a JSON Lines file, or both."""

import base64
import os
from collections.abc import Sequence
from contextlib import suppress
from datetime import UTC, datetime
from itertools import groupby
from pathlib import Path
from typing import Protocol

import msgspec

from ...stream.errors import SinkError
from ...stream.records import DeadLetter
from ..kafka.producer import RecordTooLargeError
from ..kafka.settings import KafkaSettings
from .settings import DeadLetterSettings
from .topic import TopicWriter

_SMALL_BYTES = 8192
"""A payload that goes along with others. JSON may spell it in six times as many."""


class DeadLetterSink(Protocol):
    def send(self, letters: Sequence[DeadLetter]) -> None:
        """Return once they are safe, or raise `SinkError`."""
        ...

    def probe(self) -> str: ...

    def close(self) -> None: ...


def dead_letter_sinks(
    settings: DeadLetterSettings, kafka: KafkaSettings | None
) -> dict[str, DeadLetterSink]:
    boxes: dict[str, DeadLetterSink] = {}
    if settings.file:
        boxes[f"file:{settings.file}"] = DeadLetterFile(Path(settings.file).expanduser())
    if settings.topic:
        writer = TopicWriter(settings.topic, kafka, "dead_letters.topic")
        boxes[f"topic:{settings.topic}"] = DeadLetterTopic(writer)
    return boxes


class DeadLetterFile:
    """Opened anew for each write, so that it can be rotated by renaming it."""

    def __init__(self, path: Path) -> None:
        self._path = path

    def send(self, letters: Sequence[DeadLetter]) -> None:
        try:
            self._path.parent.mkdir(parents=True, exist_ok=True)
            # Payloads may hold customers' data.
            with open(self._path, "a+b", opener=lambda p, f: os.open(p, f, 0o640)) as file:
                file.seek(max(file.seek(0, os.SEEK_END) - 1, 0))
                if file.read(1) not in (b"", b"\n"):
                    file.write(b"\n")  # a crash or a full disk cut the last line
                file.writelines(encode(letter) + b"\n" for letter in letters)
                file.flush()
                os.fsync(file.fileno())
        except OSError as error:
            raise SinkError(f"cannot write to {self._path}: {error.strerror or error}") from None

    def probe(self) -> str:
        nearest = next(path for path in (self._path, *self._path.parents) if path.exists())
        if nearest.is_dir() == (nearest == self._path) or not os.access(nearest, os.W_OK):
            raise SinkError(f"cannot write to {self._path}")
        return "can be written"

    def close(self) -> None:
        return


class DeadLetterTopic:
    def __init__(self, writer: TopicWriter) -> None:
        self._writer = writer
        self.probe, self.close = writer.probe, writer.close

    def send(self, letters: Sequence[DeadLetter]) -> None:
        for are_small, some in groupby(letters, lambda one: len(one.payload) <= _SMALL_BYTES):
            alike = list(some)
            if are_small:
                with suppress(RecordTooLargeError):
                    self._writer.write((one.partition.encode(), encode(one)) for one in alike)
                    continue
            for letter in alike:
                self._send_alone(letter)

    def _send_alone(self, letter: DeadLetter) -> None:
        """Only the broker knows the topic's limit, so the payload is halved until it is taken."""
        kept = len(letter.payload)
        while True:
            try:
                return self._writer.write([(letter.partition.encode(), encode(letter, kept))])
            except RecordTooLargeError:
                if not kept:
                    raise
                kept //= 2


def encode(letter: DeadLetter, kept: int | None = None) -> bytes:
    """With the first `kept` bytes of the payload, or all."""
    topic, _, number = letter.partition.rpartition(":")
    numbered = bool(topic) and number.isdecimal()
    try:
        payload, encoding = letter.payload.decode(), "utf-8"
        payload = letter.payload[:kept].decode(errors="ignore")  # The cut may split a character.
    except UnicodeDecodeError:
        payload, encoding = base64.b64encode(letter.payload[:kept]).decode(), "base64"
    is_cut = kept is not None and kept < len(letter.payload)
    return msgspec.json.encode(
        {
            "reason": letter.reason,
            "detail": letter.detail,
            "monitor": letter.monitor,
            "topic": topic if numbered else letter.partition,
            "partition": int(number) if numbered else None,
            "offset": letter.offset,
            "rejected_at": datetime.fromtimestamp(letter.at, UTC),
            "payload": payload,
            "payload_encoding": encoding,
        }
        | ({"payload_cut_from": len(letter.payload)} if is_cut else {})
    )
