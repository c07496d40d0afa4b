"""The depth band of one day, fixed before the day begins."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..curves import Array, Day, Forecast, or_zero
from ..verdicts import Envelope
from .activity import Activity
from .calibration import SILENCE, Limits
from .noise import Expectation, Windows
from .region import Region
from .scales import scales_of, trailing
from .settings import BandSettings

_CHART_EVENTS = 30
_LEAST_FENCE = 0.5


def expect(activity: Activity, day: Day, forecast: Forecast) -> tuple[Expectation, Array]:
    """The forecast as the band weighs it, and the (bins,) events that go with it."""
    spec = activity.spec
    values = or_zero(forecast.expected)
    events = activity.expected(day, values)
    presence = noise = (day.exposure > 0).astype(float)
    if spec.measure == "mean":
        per_grain = np.maximum(events * spec.grain, 1e-3)
        presence = presence * -np.expm1(-per_grain)
        noise = presence**2 / per_grain
    return Expectation(spec, activity.unit, values, presence, noise), events


@dataclass(frozen=True, eq=False)
class Band:
    day: Day
    expectation: Expectation
    events: Array
    """(bins,) expected."""
    activity: Activity
    region: Region
    limits: Limits
    settings: BandSettings
    lull: float
    """The evidence of silence that the day before ended with."""
    blind: bool
    """The day's level is anyone's guess, as on a holiday, so only silence is judged."""

    @cached_property
    def windows(self) -> Windows:
        """(widths, looks)"""
        return self.expectation.over(scales_of(self.expectation.spec).sums)

    @cached_property
    def deviation(self) -> Array:
        """(widths, looks) the standard deviation of each window's error."""
        return self.deviation_of(self.windows)

    @cached_property
    def margins(self) -> tuple[Array, Array]:
        """How many deviations the band reaches down and up; each broadcasts to (widths, looks)."""
        scales = scales_of(self.expectation.spec)
        every = np.arange(len(scales.widths))
        return self._margins(every, scales.edges, self.windows, self.deviation)

    @cached_property
    def hazard(self) -> Array:
        """(bins,) −log of the chance that a bin stays empty: less, where events come in clumps."""
        if not self.activity.counts:
            return self.events
        width = scales_of(self.expectation.spec).widths[0]
        excess = self.region.chance[0] + self.region.drift[0] * self.events * width - 1 + 1e-9
        return self.events * np.log1p(excess) / excess

    @cached_property
    def chart(self) -> Envelope:
        return self.envelope(self.chart_width())

    @property
    def silence_limit(self) -> float:
        return float(self.limits.alert[SILENCE])

    @property
    def _local(self) -> Array:
        return self.region.local[self.day.index % len(self.region.local)]

    def deviation_of(self, windows: Windows) -> Array:
        scales, region = scales_of(self.expectation.spec), self.region
        local = scales.between_probes(self._local)
        return np.sqrt((region.chance[:, None] + region.drift[:, None] * windows.size) * local)

    def chart_width(self) -> int:
        """The finest scale, from half an hour to an hour, that holds enough events to plot."""
        scales = scales_of(self.expectation.spec)
        half = int(scales.widths[scales.nearest(scales.bins / 48)])
        busy = self.events.mean() * half >= _CHART_EVENTS and self.settings.band == "calibrated"
        return half if busy else int(scales.widths[scales.hour])

    def envelope(self, width: int) -> Envelope:
        """The band at any width, with the noise of the nearest scale that it is judged at."""
        scales, region = scales_of(self.expectation.spec), self.region
        scale, edges = scales.nearest(width), np.arange(1, scales.bins + 1)
        windows = self.expectation.over(lambda values: trailing(values, width))
        local = np.interp(edges, scales.edges[scales.probes], self._local[scale])
        deviation = np.sqrt((region.chance[scale] + region.drift[scale] * windows.size) * local)
        down, up = self._margins(np.array([scale]), edges, windows, deviation)
        bins = np.maximum(trailing((self.day.exposure > 0).astype(float), width), 1)
        lower = windows.totals(-down[0] * deviation) / bins
        upper = windows.totals(up[0] * deviation) / bins
        if not self.activity.signed:
            lower = np.maximum(lower, self._least(width) / bins)
        judged = (self.day.exposure > 0) & (edges >= scales.first_edge(width))
        lower, upper = (np.where(judged & np.isfinite(x), x, np.nan) for x in (lower, upper))
        return Envelope(width, lower, upper)

    def _least(self, width: int) -> Array:
        """(bins,) half an event wherever an empty window would be a silence, or else 0."""
        evidence = trailing(self.hazard, width)
        evidence[:width] += self.lull
        telling = (2 * evidence >= self.silence_limit**2) & self.expectation.spec.additive
        return np.where(telling, self.expectation.unit / 2, 0.0)

    def _margins(
        self, rows: np.ndarray, edges: np.ndarray, windows: Windows, deviation: Array
    ) -> tuple[Array, Array]:
        scales = scales_of(self.expectation.spec)
        down, up = self.limits.alert[:SILENCE].reshape(2, -1, 1)[:, rows]
        if self.blind:
            return down * np.inf, up * np.inf
        if self.settings.band == "boxplot":
            fences = np.nan_to_num(self.region.boxplot() * [[-1], [1]], nan=1e9)
            probed = scales.edges[scales.probes]
            down, up = (
                np.where(rows[:, None] == scales.hour, np.interp(edges, probed, fence), np.inf)
                for fence in np.maximum(fences, _LEAST_FENCE)
            )
        if effect := self.settings.min_effect:
            expected = windows.totals(np.zeros_like(deviation))
            down = np.maximum(down, -windows.errors(expected - effect * abs(expected)) / deviation)
            up = np.maximum(up, windows.errors(expected + effect * abs(expected)) / deviation)
        return down, up
