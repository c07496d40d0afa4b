"""What every measure provides: its pooling, its noise, and the scale on which errors are judged.

All measures pool alike. Each bin has a rate and a weight, and a span's total is Σ weight·rate.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from .. import parameters as p
from ..curves import Array, Curve, CurveSpec, Mask, or_zero
from ..stacks import Stacked
from ..state import Shared


@dataclass(frozen=True, eq=False)
class Readings(Stacked):
    """One period of several keys. Arrays are (keys, bins) and hold no NaN."""

    rate: Array
    """The value at exposure 1, or the level; 0 where there is none."""
    weight: Array
    """0 where nothing was observed."""
    events: Array
    watched: Array
    """The exposure in which an event would have been seen."""

    def only(self, kept: Mask) -> "Readings":
        """With all other bins unobserved."""
        if kept.all():
            return self
        share = kept.astype(float)
        return Readings(self.rate, self.weight * share, self.events, self.watched * share)


class Statistic(Shared):
    """The statistical side of one measure."""

    proportional: ClassVar[bool] = True
    """Whether a change scales the curve, as opposed to adding to it."""
    interval_scale: ClassVar[bool] = False
    """Whether zero is just another level, near which errors are no smaller."""
    counts_events: ClassVar[bool] = False
    """Whether the values are themselves numbers of events."""
    heavy_tailed: ClassVar[bool] = False
    """Whether one event can outweigh a thousand others."""
    power: ClassVar[float] = 1 / 2
    """Of the transformation under which errors are about symmetric."""
    offset: ClassVar[float] = 1 / 3
    """In standard deviations. Like Anscombe's (1948) ⅜, it keeps the slope finite at zero."""
    limits: ClassVar[tuple[float, float]] = (-np.inf, np.inf)

    def __init__(self, spec: CurveSpec) -> None:
        self.spec = spec

    def read(self, curves: Sequence[Curve]) -> Readings:
        for curve in curves:
            if curve.values.shape != (self.spec.bins,):
                raise ValueError(f"expected {self.spec.bins} bins, got shape {curve.values.shape}")
        values, exposure, events = (
            np.array([getattr(curve, name) for curve in curves], dtype=float)
            for name in ("values", "exposure", "events")
        )
        seen = np.isfinite(values) & (exposure > 0)
        # A level or a ready-made total has no value where nothing arrives, so there only NaN
        # events mark a gap.
        open_time = np.where(np.isnan(events), 0.0, curves[0].day.exposure)
        watched = exposure * seen if self.spec.additive and not self.spec.precounted else open_time
        if self.spec.additive:
            values = values / np.where(seen, exposure, 1.0)
        rate, events = (
            np.where(seen, values, 0.0).clip(-p.LARGEST, p.LARGEST),
            or_zero(events).clip(0, p.LARGEST),
        )
        return Readings(rate, seen * self.weight(exposure, events), events, watched)

    def weight(self, exposure: Array, events: Array) -> Array:
        """Of a bin that was observed."""
        return exposure if self.spec.additive else np.ones_like(exposure)

    def size(self, rate: Array) -> Array:
        """(..., points) the unit of a day's slow errors at each point. Always positive."""
        size = np.abs(rate)
        mean = size.mean(axis=-1, keepdims=True) + p.SMALLEST
        return (
            size + p.SIZE_FLOOR * mean if self.proportional else np.broadcast_to(mean, size.shape)
        )

    def noise(self, rate: Array, weight: Array, events: Array) -> Array:
        """Each bin's sampling variance of weight·rate, up to the key's dispersion."""
        raise NotImplementedError

    def quantum(self, readings: Readings) -> Array:
        """(keys,) what one typical event adds to a total; 0 where that has no meaning."""
        return np.zeros(len(readings.rate))

    def standardise(self, total: Array, expected: Array, deviation: Array, weight: Array) -> Array:
        """z = (h(x) − h(m)) / h′(m), with x and m the two totals in standard deviations.

        h(x) = (x + offset)^power, mirrored for negative values (Box and Cox 1964). Far from zero
        this is the plain z-score. Near zero it allows for the skew of a few events.
        """
        if min(total.min(), expected.min()) >= 0:
            # The same, with one power where there were two.
            shift = self.offset * deviation
            centre = expected + shift
            z = _raised((total + shift) / centre, self.power)
            z -= 1
            z *= centre
            z /= deviation
            z /= self.power
            return z
        centre, slope = self._tangent(expected / deviation)
        return (self._transform(total / deviation) - centre) / slope

    def bound(self, z: Array, expected: Array, deviation: Array, weight: Array) -> Array:
        """The total that `standardise` takes to z."""
        centre, slope = self._tangent(expected / deviation)
        y = centre + z * slope
        return deviation * np.copysign(
            _raised(np.abs(y) + self._zero, 1 / self.power) - self.offset, y
        )

    def _transform(self, x: Array) -> Array:
        return np.copysign(_raised(np.abs(x) + self.offset, self.power) - self._zero, x)

    def _tangent(self, m: Array) -> tuple[Array, Array]:
        shifted = np.abs(m) + self.offset
        raised = _raised(shifted, self.power)
        return np.copysign(raised - self._zero, m), self.power * raised / shifted

    @property
    def _zero(self) -> float:
        return self.offset**self.power


def _raised(x: Array, power: float) -> Array:
    """To a whole number of halves or thirds. A root takes a third of the time of any power."""
    root, steps = (np.sqrt, 2 * power) if (2 * power).is_integer() else (np.cbrt, 3 * power)
    raised = base = root(x)
    for _ in range(round(steps) - 1):
        raised = raised * base
    return raised
