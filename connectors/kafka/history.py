"""Read what some topics still hold, without joining the group or committing anything."""

import time
from collections.abc import Iterator, Mapping

import numpy as np

from ...stream.errors import InputError
from ...stream.ingest.events import Fields
from ...stream.source import Chunk, Position
from ..messages.decoder import Decoder
from .admin import decode_patiently, survey_topics
from .client import REQUEST_SECONDS, ClientError, Fetch
from .libraries import library
from .metadata import explain
from .settings import KafkaSettings

_PATIENCE_SECONDS = 6 * REQUEST_SECONDS


class TopicHistory:
    """From the start of each partition, as far as it is asked to. `fields` is by monitor name."""

    def __init__(self, settings: KafkaSettings, fields: Mapping[str, Fields]) -> None:
        self._settings, self.metadata = settings, survey_topics(settings)
        if leaderless := self.metadata.log_ids.keys() - self.metadata.starts.keys():
            raise InputError(f"{', '.join(sorted(leaderless))} has no leader; try again later")
        self.offsets = dict(self.metadata.starts)
        """How far each partition has been handed on."""
        self._decoder = Decoder(settings, fields)
        self._consumer = library(settings).consumer(settings)
        self._consumer.assign(sorted(self.offsets))

    def read(self, until: Mapping[str, int]) -> Iterator[list[Chunk]]:
        """On from the last call, and not one message past these offsets."""
        try:
            unread = {name for name, end in until.items() if self.offsets[name] < end}
            for name in unread:
                self._consumer.read_from(name, self.offsets[name])
            deadline = time.monotonic() + _PATIENCE_SECONDS
            while unread:
                chunks = list(self._chunks(self._fetch(), {name: until[name] for name in unread}))
                done = {name for name in unread if self.offsets[name] >= until[name]}
                self._consumer.pause(done)
                unread -= done
                if chunks:
                    yield chunks
                    deadline = time.monotonic() + _PATIENCE_SECONDS
                elif unread and time.monotonic() > deadline:
                    raise ClientError(f"it sends nothing of {', '.join(sorted(unread))}")
        except ClientError as error:
            raise InputError(explain(error, self._settings)) from None

    def close(self) -> None:
        self._decoder.close()
        self._consumer.close()

    def _fetch(self) -> Fetch:
        fetch = self._consumer.fetch(0.1, values_only=self._decoder.reads_values_only)
        for name in fetch.out_of_range:
            raise InputError(f"retention deleted messages of {name} as they were read; try again")
        for name, why in fetch.blocked.items():
            raise InputError(f"cannot read {name}: {why}")
        return fetch

    def _chunks(self, fetch: Fetch, until: Mapping[str, int]) -> Iterator[Chunk]:
        for run in (run for run in fetch.runs if run.partition in until):
            name = run.partition
            self.offsets[name] = min(int(run.offsets[-1]) + 1, until[name])
            if wanted := int(np.searchsorted(run.offsets, until[name])):
                readings = decode_patiently(self._decoder, run.head(wanted))
                yield Chunk(name, Position(self.offsets[name]), readings)
        for name in fetch.passed.keys() & until.keys():
            self.offsets[name] = max(self.offsets[name], min(fetch.passed[name], until[name]))
