"""What attribution says of a change."""

from dataclasses import dataclass
from typing import Literal

Change = Literal["volume", "rate", "mix", "outcome"]
"""`volume`: the slice had more or fewer events, in a count or sum. `mix`: the same, in a mean or
ratio. `rate`: its own mean or ratio moved. `outcome`: it is how failures ended, as a decline code.
"""
Finding = Literal["cause", "even", "unclear"]
"""Some slices explain the change; or all changed alike; or the events are too few to tell."""


@dataclass(frozen=True)
class Slice:
    """The events with given values of some dimensions."""

    where: dict[str, str]
    change: Change
    share: float
    """Of the whole change. It passes 1 where the rest moved the other way."""
    observed: float | None
    """In the measure's unit; None for the mean or ratio of no events. For an outcome, its share
    of the events."""
    expected: float | None
    events: float
    expected_events: float
    cause: bool = False
    """It stands out from the rest, beyond chance."""

    @property
    def name(self) -> str:
        """As `issuer=B & country=LT`."""
        return " & ".join(f"{dimension}={value}" for dimension, value in self.where.items())


@dataclass(frozen=True)
class Explanation:
    finding: Finding
    slices: tuple[Slice, ...] = ()
    """Best first. Causes do not overlap; the others may overlap anything."""
    observed: float | None = None
    """Of all events, in the measure's unit."""
    expected: float | None = None
    events: float = 0.0
    outcome: Slice | None = None
    """How the first cause's extra failures ended, if mostly in one way."""
    rest: Slice | None = None
    """All the events outside the causes; its `where` is empty."""

    @property
    def causes(self) -> list[Slice]:
        return [each for each in self.slices if each.cause]
