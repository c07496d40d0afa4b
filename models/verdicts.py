"""What a baseline says of a day."""

from dataclasses import dataclass
from typing import Literal

from .curves import Array

Kind = Literal["drop", "surge", "silence", "shape", "level_shift"]
Test = Literal["midnight", "conditional", "silence", "shape", "drift", "slice"]
Ending = Literal["recovered", "faded", "superseded", "adopted", "closed"]


@dataclass(frozen=True, eq=False)
class Envelope:
    """The depth band at one time scale.

    At bin b it bounds the mean of the observed values among bins b − width + 1 … b.
    """

    width: int
    lower: Array
    """(bins,) NaN where the band says nothing."""
    upper: Array


@dataclass(frozen=True)
class Episode:
    """A stretch of one day outside the band. Positions are bin edges, from 0 to `bins`."""

    kind: Kind
    since: int
    """Where the departure seems to have begun."""
    fired: int
    """The bins before this edge proved it."""
    ended: int | None
    """Where it was over; None until that is sure, even past the day's close."""
    continued: bool
    """It is the episode that the day before left open."""
    score: float
    """The worst distance from the forecast so far, where 1 is the band's edge."""
    width: int
    """The time scale, in bins, whose envelope the curve left."""
    observed: float
    """Over `since` … `fired`: the total, or for levels the mean. So are the next three.

    They are of the day on which it fired, and NaN where there is none: the mean of a silence,
    or a holiday's upper bound.
    """
    expected: float
    lower: float
    upper: float
    test: Test = "midnight"
    """The one that opened it."""
    ended_by: Ending | None = None
    calm_since: int | None = None
    """Where it will have ended, unless it comes back before that is sure."""


@dataclass(frozen=True)
class Verdict:
    """A day so far, or a closed day, against the band that was issued before it began."""

    score: float
    """The worst distance from the forecast so far, where 1 is the band's edge."""
    depth: float
    """The depth of the day's error curve among past ones, from 0 to 1."""
    episodes: tuple[Episode, ...]
    """In order, each ended before the next fired. More bins never change when one fired."""
