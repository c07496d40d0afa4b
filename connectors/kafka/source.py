"""Kafka topics as a source of events.

The store says where to read, never Kafka's committed offsets. So whenever anything is in doubt
(a rebalance, a failed fetch, a silent broker, a schema not yet known), the remedy is the same:
drop what was fetched, park the partition's cursor, and later read again from the cursor.
"""

import logging
import time
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from dataclasses import replace
from threading import Thread
from zoneinfo import ZoneInfo

from ...stream.errors import ConfigError, InputError
from ...stream.ingest.events import Extraction, Fields
from ...stream.source import Assignment, Chunk, Poll, Position
from ..messages.decoder import Decoder
from ..messages.records import Lookup, Records
from .client import EARLIEST, LATEST, ClientError, Consumer, Fetch, RefusedError
from .cursor import Cursor
from .libraries import library
from .metadata import ClusterMetadata, MetadataPoller, explain
from .settings import KafkaSettings

log = logging.getLogger(__name__)

_COMMIT_SECONDS = 2.0
_CLOSE_SECONDS = 3.0
_COMPLAINT_SECONDS = 60.0


class KafkaSource:
    """One member of the consumer group. `fields` is by monitor name."""

    name = "kafka"

    def __init__(self, settings: KafkaSettings, fields: Mapping[str, Fields]) -> None:
        if not settings.topics:
            raise ConfigError("kafka.topics names no topic to read")
        self._settings = settings
        self._decoder = Decoder(settings, fields)
        self._consumer: Consumer | None = None
        self._assignment = Assignment()
        self._rebalances = 0
        self._cursors: dict[str, Cursor] = {}
        self._stored: dict[str, int] = {}
        self._has_read = False
        self._commit_at = self._quiet_until = 0.0
        self._poller = MetadataPoller(settings, _start_ms(settings, fields))

    def poll(self, timeout_seconds: float) -> Poll:
        metadata = self._poller.latest(timeout_seconds)
        if metadata is None:
            return Poll(self._assignment, reachable=False)
        try:
            chunks = self._read(metadata, timeout_seconds)
        except ClientError as error:
            self._complain(error)
            time.sleep(timeout_seconds)
            return Poll(self._assignment, reachable=False)
        if time.monotonic() >= self._commit_at:
            self._commit()
        metadata = self._poller.latest() or metadata
        lag = self._lag(metadata)
        # A past fault does not block a partition that has nothing left to read.
        blocked = {name: why for name in lag if lag[name] and (why := self._cursors[name].problem)}
        # Time must not run on past events that are written, and only wait for their commit.
        for name, waiting in self._poller.held_back.items():
            if lag.get(name) == 0:
                lag[name] = waiting
                blocked[name] = f"a transaction is still open at offset {metadata.ends[name]}"
        return Poll(self._assignment, chunks, lag, metadata.is_fresh, blocked=blocked)

    def seek(self, positions: Mapping[str, Position]) -> None:
        self._cursors = {name: Cursor(name, positions.get(name)) for name in self._assignment.owned}
        self._stored = {name: position.offset for name, position in positions.items()}
        self._pause(self._cursors)
        self._poller.hurry()

    def acknowledge(self, positions: Mapping[str, Position]) -> None:
        self._stored |= {name: position.offset for name, position in positions.items()}

    def close(self) -> None:
        self._commit()
        self._poller.close()
        self._decoder.close()
        consumer, self._consumer = self._consumer, None
        if consumer is not None:
            # Leaving the group spares the others a wait, but is not worth a long one of our own.
            leaving = Thread(target=consumer.close, name="kafka-close", daemon=True)
            leaving.start()
            leaving.join(_CLOSE_SECONDS)

    def _commit(self) -> None:
        """For lag tools only. All is sent each time, so that a failed commit is made good."""
        self._commit_at = time.monotonic() + _COMMIT_SECONDS
        offsets = {name: offset for name, offset in self._stored.items() if name in self._cursors}
        # Commits to a silent broker would only queue up.
        if offsets and self._consumer and self._poller.is_answered:
            with suppress(ClientError):
                self._consumer.commit(offsets)

    def _read(self, metadata: ClusterMetadata, timeout_seconds: float) -> list[Chunk]:
        consumer = self._consumer or self._join(metadata)
        chunks = list(self._resume(consumer, metadata))
        fetch = self._fetch(consumer, 0 if chunks else self._patience(timeout_seconds))
        metadata = self._poller.latest() or metadata
        if self._follow_assignment(consumer, metadata):
            return []
        for cursor in self._cursors.values():
            cursor.check_log(metadata)
        if not metadata.is_fresh:
            # Unwatched, a topic may have been replaced by one that is just as long.
            self._park(self._cursors)
        chunks += filter(None, map(self._decode, fetch.runs))
        chunks += self._pass_gaps(fetch.passed)
        self._park([*fetch.out_of_range, *fetch.blocked])
        for name in fetch.blocked.keys() & self._cursors.keys():
            self._cursors[name].fault = fetch.blocked[name]
            self._complain(ClientError(f"in {name}, {fetch.blocked[name]}"))
        return chunks

    def _join(self, metadata: ClusterMetadata) -> Consumer:
        if not metadata.is_fresh:
            raise ClientError("it fell silent before the group was joined")
        self._consumer = library(self._settings).consumer(self._settings)
        self._consumer.subscribe(self._settings.topics)
        return self._consumer

    def _resume(self, consumer: Consumer, metadata: ClusterMetadata) -> Iterator[Chunk]:
        """Start the parked cursors that can go on, and announce positions that are news."""
        for name, cursor in self._cursors.items():
            if not (metadata.is_fresh and cursor.is_due(metadata)):
                continue
            cursor.check_log(metadata)
            position = cursor.locate(metadata, self._poller.origins.get(name, 0))
            try:
                consumer.read_from(name, position.offset)
            except ClientError as error:
                log.debug("Cannot yet read %s: %s", name, self._settings.redact(error))
                cursor.park()
                continue
            is_news = cursor.position is None
            if is_news and (skipped := position.offset - metadata.starts[name]):
                log.info("Skipping the %s offsets of %s before kafka.start", f"{skipped:,}", name)
            cursor.position, cursor.parked_at = position, None
            # A loss is best told with the first events after it, which show how long it was.
            if is_news or (cursor.after_loss and position.offset == metadata.ends[name]):
                yield self._advance(cursor, position.offset, {})

    def _patience(self, timeout_seconds: float) -> float:
        """Do not sit out a long poll while a cursor only waits for metadata."""
        waiting = any(not cursor.is_reading for cursor in self._cursors.values())
        return min(timeout_seconds, 0.1) if waiting else timeout_seconds

    def _fetch(self, consumer: Consumer, timeout_seconds: float) -> Fetch:
        try:
            fetch = consumer.fetch(timeout_seconds, values_only=self._decoder.reads_values_only)
        except ClientError as error:
            # The client may have moved on past records that it never returned.
            self._park(self._cursors)
            time.sleep(timeout_seconds)
            fetch = Fetch(fault=error)
        if fetch.fault is not None:
            self._complain(fetch.fault)
            for cursor in self._cursors.values():
                cursor.fault = self._settings.redact(fetch.fault)
        self._has_read |= bool(fetch.runs)
        return fetch

    def _follow_assignment(self, consumer: Consumer, metadata: ClusterMetadata) -> bool:
        rebalances, owned = consumer.membership
        partitions = tuple(sorted(owned.union(metadata.log_ids)))
        if (rebalances, partitions) == (self._rebalances, self._assignment.partitions):
            return False
        if owned:
            log.info("Assigned %s", ", ".join(sorted(owned)))
        self._assignment = Assignment(
            partitions, tuple(sorted(owned)), self._assignment.generation + 1
        )
        self._rebalances, self._cursors = rebalances, {}
        self._pause(owned)
        return True

    def _decode(self, run: Records) -> Chunk | None:
        cursor = self._cursors.get(run.partition)
        if cursor is None or not cursor.is_reading:
            return None
        if run.fault is not None:
            log.warning("In %s, %s; it is set aside", run.partition, run.fault.detail)
        count, awaited = self._decoder.readable(run)
        if awaited is not None:
            self._park([run.partition], awaited)
            run = run.head(count)
        if not count:
            return None
        return self._advance(cursor, int(run.offsets[-1]) + 1, self._decoder.decode(run))

    def _pass_gaps(self, passed: Mapping[str, int]) -> Iterator[Chunk]:
        for name, offset in passed.items():
            cursor = self._cursors.get(name)
            if cursor and cursor.is_reading and cursor.position and offset > cursor.position.offset:
                yield self._advance(cursor, offset, {})

    def _advance(self, cursor: Cursor, offset: int, readings: Mapping[str, Extraction]) -> Chunk:
        cursor.position = replace(cursor.position or Position(0), offset=offset)
        after_loss, cursor.after_loss, cursor.fault = cursor.after_loss, False, ""
        return Chunk(cursor.partition, cursor.position, readings, after_loss=after_loss)

    def _lag(self, metadata: ClusterMetadata) -> dict[str, int]:
        return {
            name: max(metadata.ends[name] - cursor.position.offset, 0)
            for name, cursor in self._cursors.items()
            if metadata.is_fresh and name in metadata.ends and cursor.position is not None
            # A parked cursor that seems to be at the end may in truth be in another log.
            if cursor.is_reading or metadata.ends[name] > cursor.position.offset
        }

    def _park(self, partitions: Iterable[str], awaited: Lookup | None = None) -> None:
        cursors = (self._cursors.get(name) for name in partitions)
        reading = {cursor.partition: cursor for cursor in cursors if cursor and cursor.is_reading}
        for cursor in reading.values():
            cursor.park(awaited)
        self._pause(reading)

    def _pause(self, partitions: Iterable[str]) -> None:
        # This only saves traffic: records of a partition that is not being read are dropped.
        if self._consumer is not None and (names := list(partitions)):
            with suppress(ClientError):
                self._consumer.pause(names)

    def _complain(self, error: ClientError) -> None:
        if isinstance(error, RefusedError) and not self._has_read:
            raise InputError(explain(error, self._settings))
        if time.monotonic() >= self._quiet_until:
            self._quiet_until = time.monotonic() + _COMPLAINT_SECONDS
            log.warning(
                "Reading from Kafka failed, and is retried: %s", self._settings.redact(error)
            )


def _start_ms(settings: KafkaSettings, fields: Mapping[str, Fields]) -> int:
    moment = settings.start_time()
    if moment is None:
        return LATEST if settings.start == "latest" else EARLIEST
    if moment.tzinfo is None:
        zone = next((each.timezone for each in fields.values()), "UTC")
        moment = moment.replace(tzinfo=ZoneInfo(zone))
    return max(int(moment.timestamp() * 1000), 0)
