"""Between instants and the local wall clock, both in microseconds since 1970."""

from datetime import UTC, datetime, timedelta
from functools import lru_cache
from zoneinfo import ZoneInfo

import numpy as np

from .units import DAY, SECOND, Times

EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_MICROSECOND = timedelta(microseconds=1)
_BLOCK = 64 * DAY
# Beyond 1900 to 2200 the nearest offset serves, so that a wild stamp costs no long search.
_FIRST_BLOCK, _LAST_BLOCK = -400, 1313


def to_wall(instants: Times, zone: str) -> Times:
    """What the zone's clocks show at each instant."""
    changes, offsets = _offsets(instants, zone)
    if not len(changes):
        return instants + offsets[0]
    return instants + offsets[np.searchsorted(changes, instants, side="right")]


def to_instant(wall: Times, zone: str, *, last: bool = False) -> Times:
    """When the zone's clocks show each time.

    A repeated time is its first occurrence, or its `last`. A skipped time is read as if the
    clocks had not yet changed, so 02:30 becomes 03:30.
    """
    changes, offsets = _offsets(wall, zone)
    if not len(changes):
        return wall - offsets[0]
    switch = changes + (offsets[1:] if last else np.maximum(offsets[:-1], offsets[1:]))
    instants = wall - offsets[np.searchsorted(switch, wall, side="right")]
    return np.maximum(instants, to_instant(wall, zone)) if last else instants


def to_datetime(instant: int, zone: str) -> datetime:
    return (EPOCH + timedelta(microseconds=int(instant))).astimezone(ZoneInfo(zone))


def from_datetime(moment: datetime) -> int:
    return (moment - EPOCH) // _MICROSECOND


def _offsets(times: Times, zone: str) -> tuple[Times, Times]:
    """The instants near `times` at which the offset changes, and the offsets around them."""
    if zone == "UTC" or not len(times):
        return np.empty(0, np.int64), np.zeros(1, np.int64)
    ends = (int(times.min()) - DAY, int(times.max()) + DAY)
    first, last = (min(max(end // _BLOCK, _FIRST_BLOCK), _LAST_BLOCK) for end in ends)
    return _offsets_between(zone, first, last)


@lru_cache(maxsize=256)
def _offsets_between(zone: str, first: int, last: int) -> tuple[Times, Times]:
    changes = [change for block in range(first, last + 1) for change in _changes(zone, block)]
    offsets = [_offset(instant, zone) for instant in (first * _BLOCK, *changes)]
    return np.array(changes, np.int64), np.array(offsets, np.int64)


@lru_cache(maxsize=8192)
def _changes(zone: str, block: int) -> tuple[int, ...]:
    """Find a block's clock changes by bisection; zoneinfo does not list them."""
    changes = []
    for start in range(block * _BLOCK, (block + 1) * _BLOCK, 4 * DAY):
        low, high = start // SECOND, (start + 4 * DAY) // SECOND
        before = _offset(start, zone)
        if before == _offset(high * SECOND, zone):
            continue
        while high - low > 1:
            middle = (low + high) // 2
            low, high = (
                (middle, high) if _offset(middle * SECOND, zone) == before else (low, middle)
            )
        changes.append(high * SECOND)
    return tuple(changes)


def _offset(instant: int, zone: str) -> int:
    return (to_datetime(instant, zone).utcoffset() or timedelta()) // _MICROSECOND
