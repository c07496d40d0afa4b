"""The dates that a key's calendar remembers, and the rules that each of them met."""

from calendar import monthrange
from datetime import date

import numpy as np
from numpy.typing import NDArray

from .. import parameters as p
from ..facts import DayFacts
from .date_rules import RULES, rules_of

_SLOT = np.dtype([("ordinal", "<i4"), ("phase", "<f4"), ("met", "u1", -(-len(RULES) // 8))])

NO_DATES = bytes(p.CALENDAR_DAYS * _SLOT.itemsize)
"""A ring of dates is held as bytes, so that the keys of one age are soon found, and share it."""


def slots(dates: bytes) -> NDArray[np.void]:
    """(days,) each with its date's `ordinal`, its `phase`, and the bits of the rules it `met`."""
    return np.frombuffer(dates, _SLOT)


def slot_of(day: date) -> int:
    return day.toordinal() % p.CALENDAR_DAYS


def with_date(dates: bytes, facts: DayFacts) -> bytes:
    assert facts.date is not None
    day, ring = facts.date, slots(dates).copy()
    ring[slot_of(day)] = day.toordinal(), phase_of(day), np.packbits(rules_of(facts))
    return ring.tobytes()


def phase_of(day: date) -> float:
    """In its month, from 0 to 1."""
    return (day.day - 0.5) / monthrange(day.year, day.month)[1]
