"""All that lasts. Each class is one table, whose primary key is its first fields.

Curves and overrides are the record. Models are derived from them, so a `Checkpoint` is a cache.
"""

from typing import Literal

import numpy as np
from msgspec import Struct

from ..models.curves import Array, or_zero
from .alerts import Notice
from .settings import MonitorSettings
from .slices import ExplainedSpan, SliceBreach
from .time.declared import DeclaredEvent
from .time.resolution import StampSample

CHECKPOINT_EVERY = 7
"""Periods between the checkpoints that are kept."""


class Record(Struct, frozen=True, eq=False):
    pass


class PartitionState(Record, frozen=True):
    """How far one partition of a source is read, and by whom. Times are wall-clock seconds."""

    source: str
    partition: str
    owner: str = ""
    offset: int | None = None
    log_id: str = ""
    lag: int | None = None
    confirmed_at: float = 0.0
    """When the source last told where the partition ends."""
    moved_at: float = 0.0
    """When the offset last moved, or had nothing to move to."""
    blocked: str | None = None
    """Why it cannot be read on, where the source knows."""


class MonitorState(Record, frozen=True):
    """One monitor. Its row is locked while events are added, so replicas take turns."""

    monitor: str
    settings: MonitorSettings
    sample: StampSample = StampSample()
    watermark: int | None = None
    """Event time up to which the input is taken to be complete."""
    counts: dict[str, int] = {}
    """Events so far: `used`, and those set aside by reason."""
    amendments: int = 0
    """The number of the latest `Amendment`."""
    delays: dict[int, tuple[int, ...]] = {}
    """Live events in each class of delay, by the recent day since 1970 on which they came."""
    removed: bool = False
    """It has left the configuration, so the source is being read without it."""


class PartitionProgress(Record, frozen=True):
    """Where one partition stands in one monitor's event time."""

    monitor: str
    source: str
    partition: str
    live: bool = True
    """False for a finite source that is sorted by time."""
    first: int | None = None
    newest: int | None = None
    watermark: int | None = None
    recent: tuple[int, ...] = ()
    """The last few stamps, which have to agree before the watermark moves."""
    ties: dict[str, int] = {}
    """The events counted at `newest`, by key."""
    repeats: dict[str, int] = {}
    """The events at `repeats_at` that were skipped since another source had brought them."""
    repeats_at: int | None = None
    losses: tuple[tuple[int, int], ...] = ()
    """Spans whose events were gone before they were read."""
    losing: bool = False
    """The last loss ends with the next event."""
    read_at: int | None = None
    """The wall clock when it last brought events."""
    replaced_keys: tuple[str, ...] | None = None
    """For a file that replaced stored curves, the keys that it held."""


class Series(Record, frozen=True):
    """How far one key is judged."""

    monitor: str
    key: str
    period: int
    """The next to be closed."""
    origin: str
    """The source that brought the key."""
    shard: int
    """Decides which replica judges it."""
    due: int | None
    """The watermark at which there is more to judge; None for a key that has long been gone."""
    closed: int | None = None
    """The last period that was closed."""
    looked: int = 0
    """Bins of `period` that were judged."""
    active: int = 0
    """Closed periods with events."""
    empty: int = 0
    """Closed periods since the last one with events."""
    error: float | None = None
    """The last closed period's absolute forecast error, as a share of what was observed."""
    revision: int = 0
    """Goes up with each override or amendment, which outdates any models in memory."""
    incident: str | None = None
    """The latest."""
    firing: bool = False
    amendments: int = 0
    """The number of the last `Amendment` that its models have followed."""
    relearned_at: int | None = None
    """The watermark at which they last did."""
    events: str = ""
    """A digest of the declared events that its open period's forecast knew of."""


class Window(Record, frozen=True):
    """One key's events in one period; see `windows`. A period without events has none."""

    monitor: str
    key: str
    period: int
    cells: Array


class Amendment(Record, frozen=True):
    """A window gained events in bins that may have been judged already."""

    monitor: str
    key: str
    period: int
    number: int
    """Counts the monitor's transactions that amended something."""


class DelayCounts(Record, frozen=True):
    """How late one window's delayed events came. A window without any has none."""

    monitor: str
    key: str
    period: int
    counts: Array
    """(slots, classes) events, by when in the period they happened and how much later they came."""


class DelayProfile(Record, frozen=True):
    """How late a key's events usually come."""

    monitor: str
    key: str
    outstanding: Array | None
    """(parts, classes) the share of each part of a period that is still to come after each
    delay. None once the key is on time again.
    """


class Tally(Record, frozen=True):
    """One key's totals by dimension in one of a period's 24 parts; see `tallies`."""

    monitor: str
    key: str
    period: int
    part: int
    by: tuple[str, ...]
    values: tuple[tuple[str, ...], ...]
    """For each dimension, the texts that the cells' codes stand for."""
    missed: tuple[dict[str, float], ...]
    cells: bytes


class IssuedForecast(Record, frozen=True):
    """What was issued for a period before it began. Arrays are (bins,)."""

    monitor: str
    key: str
    period: int
    expected: Array
    lower: Array
    upper: Array
    median: Array | None = None
    width: int | None = None
    """This and the next two are the depth band, an `Envelope`."""
    band_lower: Array | None = None
    band_upper: Array | None = None
    reasons: dict[str, float] | None = None
    """The calendar's factors on an ordinary day, by name."""


class RevisedForecast(IssuedForecast, frozen=True):
    """What the open period is judged by, if the models were rebuilt after it began."""


class DayResult(Record, frozen=True):
    """A closed period."""

    monitor: str
    key: str
    period: int
    observed: Array
    """(24,) totals, or mean levels, in equal parts of the period."""
    expected: Array | None = None
    """(24,) over the bins that were observed."""
    score: float | None = None
    depth: float | None = None
    alerted: bool = False
    trials: Array | None = None
    """(24,) for a ratio."""

    def error(self) -> float | None:
        """The absolute forecast error, as a share of what was observed."""
        size = or_zero(np.abs(self.observed)).sum()
        if self.expected is None or not size:
            return None
        return float(or_zero(np.abs(self.observed - self.expected)).sum() / size)


class KeyStatus(Record, frozen=True):
    """A key at its last look."""

    monitor: str
    key: str
    at: int
    """The event time up to which it is judged."""
    note: str
    """How it is judged, as a sentence."""
    calibrated: bool = False
    score: float | None = None
    depth: float | None = None
    observed: float | None = None
    """This and the next three are means per bin over the depth band's latest window."""
    expected: float | None = None
    lower: float | None = None
    upper: float | None = None
    total: float | None = None
    """So far in the period; for a level, the mean so far."""
    expected_so_far: float | None = None
    expected_total: float | None = None
    projected_total: float | None = None
    unjudged: bool = False
    """It should be judged by now and cannot be; the note says why."""


class Checkpoint(Record, frozen=True):
    """A key's models as they stood when `period` began."""

    monitor: str
    key: str
    period: int
    recipe: str
    """A fingerprint of what the models were built with; under another they are built again."""
    state: bytes


class Override(Record, frozen=True):
    """An operator's word on a period."""

    monitor: str
    key: str
    period: int
    kind: Literal["exclude", "level"]
    edge: int = 0
    """For a new level: the bins of `period` that showed it, or 0 for the period before."""


class Declaration(Record, frozen=True):
    """An event that an operator declared. Those of the configuration are in its settings."""

    monitor: str
    id: str
    event: DeclaredEvent


class Mute(Record, frozen=True):
    monitor: str
    keys: str
    """A key, or a pattern such as `ATM-*`."""
    until: float


class Evidence(Record, frozen=True):
    """The envelope that an incident's curve left."""

    incident: str
    period: int
    width: int
    lower: Array
    upper: Array


class IncidentAssessment(Record, frozen=True):
    """What an incident's impact and cause were worked out from."""

    incident: str
    impacts: dict[int, float] = {}
    """By period."""
    span: ExplainedSpan | None = None
    judged: tuple[int, int] | None = None
    """The bins that `span` was asked for."""


class SliceWatch(Record, frozen=True):
    """How far the slices of one key's ratio are screened, and against what."""

    monitor: str
    key: str
    period: int = 0
    slot: int = 0
    floor: int = 0
    """No breach begins before this slot."""
    peak: float = 0.0
    """The period's highest score so far."""
    peaks: tuple[float, ...] = ()
    wanders: tuple[float, ...] = ()
    usual: dict[str, dict[str, tuple[float, float]]] = {}
    """Fading totals of trials and successes, by dimension and value."""
    breach: SliceBreach | None = None


class OutboxEntry(Record, frozen=True):
    """A notice in the outbox, waiting for one sink."""

    sink: str
    incident: str
    state: str
    at: float
    """Not to be sent before this, in wall-clock seconds."""
    notice: Notice


class DeliveryState(Record, frozen=True):
    """How delivery to one sink stands. Times are wall-clock seconds."""

    sink: str
    holder: str = ""
    held_until: float = 0.0
    """One replica at a time sends."""
    sent_at: float = 0.0
    failures: int = 0
    retry_at: float = 0.0
    error: str = ""


class DeadLetter(Record, frozen=True):
    """An event that was set aside."""

    monitor: str
    source: str
    partition: str
    offset: int
    reason: str
    detail: str
    payload: bytes
    at: float
    unsent: bool = False
    """It has yet to go to the dead-letter topic or file."""


class IdBlock(Record, frozen=True):
    """A stretch of the log of event ids: see `ingest.event_ids`."""

    monitor: str
    number: int
    follows: int
    """A checksum of the blocks before it."""
    newest: int
    """The last of `minutes`."""
    ids: bytes
    """8 little-endian bytes each."""
    minutes: bytes
    """Each id's event time since 1970, in 4 such bytes."""


class IdHorizon(Record, frozen=True):
    """Event ids from before this minute are forgotten, though a block may still hold them."""

    monitor: str
    minute: int
