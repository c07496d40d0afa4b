"""Trying everything that `daycurve run` depends on, and changing none of it."""

import os
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import closing, suppress
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from ...connectors.kafka.admin import decode_patiently, newest_records, survey_topics
from ...connectors.kafka.client import split_partition
from ...connectors.kafka.metadata import ClusterMetadata
from ...connectors.messages.decoder import Decoder
from ...connectors.messages.records import Records
from ...connectors.store import Database
from ...stream.errors import DaycurveError, InputError, NoStateError, StoreError
from ...stream.ingest.events import Extraction
from ...stream.registration import register
from ...stream.time.localtime import to_datetime
from ..config import Config
from ..delivery.threads import probe_sinks
from ..runtime.setting_changes import setting_changes

_SAMPLED, _SHOWN = 20, 3
_PAYLOAD_CHARACTERS = 160


@dataclass(frozen=True)
class Finding:
    subject: str
    passed: bool
    summary: str
    details: Sequence[str] = ()


def check_all(config: Config, *, accept_changes: bool = False) -> Iterator[Finding]:
    """A failure of one part does not keep the others from being tried."""
    store = partial(_store, accept_changes=accept_changes)
    for subject, findings in (("kafka", _kafka), ("store", store), ("sinks", _sinks)):
        try:
            yield from findings(config)
        except DaycurveError as error:
            yield Finding(subject, False, str(error))


def _kafka(config: Config) -> Iterator[Finding]:
    kafka = config.kafka()
    if not kafka.topics:
        raise InputError("kafka.topics names no topic to read")
    metadata = survey_topics(kafka)
    how = f"{','.join(kafka.addresses)} answers ({kafka.client}, {kafka.security_protocol})"
    yield Finding("kafka", True, how, [_topic_line(metadata, topic) for topic in kafka.topics])
    runs = newest_records(kafka, metadata, _SAMPLED)
    if not runs:
        yield Finding("messages", True, "none yet, so the field names were not tried")
        return
    with closing(Decoder(kafka, config.fields())) as decoder:
        readings = [decode_patiently(decoder, run) for run in runs]
    for name, fields in decoder.fields.items():
        assumed = "" if config.monitors[name].time else f"; time assumed: {','.join(fields.time)}"
        yield _monitor(name, decoder, runs, [reading[name] for reading in readings], assumed)


def _topic_line(metadata: ClusterMetadata, topic: str) -> str:
    partitions = [name for name in metadata.log_ids if split_partition(name)[0] == topic]
    held = sum(metadata.ends.get(name, 0) - metadata.starts.get(name, 0) for name in partitions)
    return f"{topic}: {len(partitions)} partition{'s' * (len(partitions) > 1)}, {held:,} offsets"


def _monitor(
    name: str, decoder: Decoder, runs: list[Records], readings: list[Extraction], note: str
) -> Finding:
    rejects = [reject for reading in readings for reject in reading.rejects]
    counts = sum((Counter(reading.skipped) for reading in readings), Counter())
    counts.update(reject.reason for reject in rejects)
    events = sum(len(reading.batch) for reading in readings)
    summary = f"{events} of the newest {sum(map(len, runs))} messages are events"
    summary += "".join(f", {count} {reason.value}" for reason, count in counts.most_common())
    examples = [
        lines
        for pair in zip(runs, readings, strict=True)
        for lines in _events(*pair, decoder, name)
    ]
    details = [line for lines in examples[:_SHOWN] for line in lines]
    for reject in list({reject.reason: reject for reject in rejects}.values())[:_SHOWN]:
        details.append(_message(reject.partition, reject.offset, reject.payload))
        details.append(f"  -> set aside as {reject.reason.value}: {reject.detail}")
    return Finding(f"monitor {name}", events >= len(rejects), summary + note, details)


def _events(
    run: Records, reading: Extraction, decoder: Decoder, name: str
) -> Iterator[tuple[str, str]]:
    """A run's last events, each as its message and what was made of it."""
    batch, fields = reading.batch, decoder.fields[name]
    for row in range(len(batch))[-_SHOWN:]:
        offset = int(batch.offset[row])
        moment = to_datetime(batch.time[row], fields.timezone).isoformat()
        value = "" if batch.value is None else f", value {batch.value[row]:.10g}"
        value += "" if batch.trials is None else f" of {batch.trials[row]:.10g}"
        for name, labels in zip(fields.by, batch.dimensions, strict=True):
            value += f", {name} {labels.texts[int(labels.codes[row])]!r}"
        read = f"  -> time {moment}, key {batch.keys[batch.key[row]]!r}{value}"
        yield _message(run.partition, offset, decoder.shown(run, offset)), read


def _message(partition: str, offset: int, payload: bytes) -> str:
    text = payload[:_PAYLOAD_CHARACTERS].decode(errors="replace")
    shown = "".join(letter if letter.isprintable() else "." for letter in text)
    return f"{partition} at {offset}: {shown}{'...' * (len(payload) > _PAYLOAD_CHARACTERS)}"


class _RollBackError(Exception):
    pass


def _store(config: Config, *, accept_changes: bool) -> Iterator[Finding]:
    try:
        database = Database(config.service.state)
    except NoStateError:
        yield _new_store(config.service.state)
        return
    with database:
        changes = setting_changes(database, config)
        with suppress(_RollBackError), database.write() as store:
            for name, settings in config.monitors.items():
                register(store, name, settings, now=0)
            raise _RollBackError
    fits = "and a restart would change what follows" if changes else "and fits the configuration"
    yield Finding("store", True, f"{database.name} takes writes, {fits}")
    for change in changes:
        passed = accept_changes or not change.is_harmful
        details = [change.remedy, *["If it is meant, --accept-changes lets it pass"] * (not passed)]
        yield Finding(
            f"{change.effect} {change.monitor}", passed, change.sentence, [*filter(None, details)]
        )


def _new_store(state: str) -> Finding:
    if "://" in state:
        return Finding("store", True, "the database answers; `run` will create the tables")
    folder = Path(state).expanduser().absolute()
    nearest = next(path for path in (folder, *folder.parents) if path.exists())
    if not (nearest.is_dir() and os.access(nearest, os.W_OK)):
        raise StoreError(f"cannot make the state folder {state}: {nearest} cannot be written")
    return Finding("store", True, f"no state yet; `run` will create it in {state}")


def _sinks(config: Config) -> Iterator[Finding]:
    for name, passed, found in probe_sinks(config):
        yield Finding(name, passed, found)
