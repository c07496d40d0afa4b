"""What is known of a day beforehand, beyond its weekday."""

import datetime
from dataclasses import dataclass


@dataclass(frozen=True)
class Occasion:
    """The part of a declared event that falls in one period: the bins from `start` to `stop`."""

    name: str
    start: int
    stop: int
    size: float | None = None
    """The factor on ordinary traffic that was announced."""


@dataclass(frozen=True)
class DayFacts:
    date: datetime.date | None = None
    """None for a week or month, or where days are only numbered. Then there is no calendar."""
    holiday: str = ""
    """Its name. Unless `Day.holiday` is set, it is only presumed, and the key may ignore it."""
    widely_worked: bool = False
    """The holiday is one on which most people work."""
    holidays_near: frozenset[int] = frozenset()
    """The days from this one to each holiday within `HOLIDAY_REACH`."""
    weekend: frozenset[int] = frozenset({5, 6})
    """Weekdays, where Monday is 0."""
    events: tuple[Occasion, ...] = ()
    lent: tuple[float, float] | None = None
    """The mean and variance of the log factor that the monitor's keys have on such a day."""


UNNAMED = "holiday"
"""The name that the user's own dates and an exchange's closures share."""
HOLIDAY_REACH = 14
"""Days. Business days are counted this far from either end of a month."""
