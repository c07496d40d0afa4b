"""From a share of the period, which the models count in, to the time that a reader knows."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from matplotlib.axis import Axis

from ...stream.time.units import DAY, HOUR, MINUTE

_WEEKDAYS = ("Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun")
_TICK_STEPS = (*(minutes * MINUTE for minutes in (1, 5, 15, 30)), *(h * HOUR for h in (1, 2, 4, 6)))


@dataclass(frozen=True)
class DayClock:
    """A curve's stretch of the local day, in microseconds."""

    opens: int = 0
    length: int = DAY

    def part(self, start: float, stop: float) -> Self:
        opens, length = self.opens + start * self.length, (stop - start) * self.length
        return replace(self, opens=round(opens), length=round(length))

    def at(self, share: float) -> str:
        minutes = round((self.opens + share * self.length) / MINUTE)
        return f"{minutes // 60 % 24:02}:{minutes % 60:02}"

    def times(self, shares: np.ndarray) -> list[str]:
        return [self.at(share) for share in shares]

    def label(self, *axes: Axis) -> None:
        """Put round clock times on axes that run from 0 to 1."""
        step = next(step for step in _TICK_STEPS if self.length <= 5 * step)
        ticks = np.arange(-self.opens % step, self.length + 1, step) / self.length
        for axis in axes:
            axis.set_ticks(ticks, self.times(ticks))


def weekday_name(number: int) -> str:
    """Monday is 0."""
    return _WEEKDAYS[number]
