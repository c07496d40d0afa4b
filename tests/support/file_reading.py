"""Read files to their end, as the engine would."""

from collections import Counter
from contextlib import closing
from dataclasses import dataclass

import numpy as np

from daycurve.connectors.files.settings import FileSettings
from daycurve.connectors.files.source import FileSource
from daycurve.stream.ingest.events import Fields


@dataclass
class Read:
    events: list
    """Of (time, key, value)."""
    rejects: list
    set_aside: Counter
    notes: str
    name: str

    @property
    def times(self):
        """In UTC, to the second."""
        return [str(np.datetime64(time // 10**6, "s")) for time, _, _ in self.events]

    @property
    def keys(self):
        return [key for _, key, _ in self.events]

    @property
    def values(self):
        return [value for _, _, value in self.events]


def chunks_of(source, positions=None):
    source.seek(positions or {})
    while not (poll := source.poll(0)).finished:
        yield from poll.chunks


def events_of(chunks, monitor="m"):
    events = []
    for batch in (chunk.readings[monitor].batch for chunk in chunks):
        values = [None] * len(batch) if batch.value is None else batch.value.tolist()
        events += zip(batch.time.tolist(), (batch.keys[k] for k in batch.key), values, strict=True)
    return events


def drain(source, monitor="m"):
    chunks = list(chunks_of(source))
    readings = [chunk.readings[monitor] for chunk in chunks]
    rejects = [reject for reading in readings for reject in reading.rejects]
    counts = sum((Counter(each.skipped) for each in readings), Counter(r.reason for r in rejects))
    notes = "\n".join(source.assumptions)
    return Read(events_of(chunks, monitor), rejects, counts, notes, source.name)


def read(*paths, time="", key="", value=None, zone="UTC", where=None, **settings):
    time, key = (tuple(filter(None, names.split(","))) for names in (time, key))
    fields = {"m": Fields(time, key, value, zone, where=where or {})}
    with closing(FileSource(list(map(str, paths)), fields, FileSettings(**settings))) as source:
        return drain(source)
