"""From the false-alarm rate to a limit for every test.

Each test (a side, a scan and a width; silence; shape) has one peak z a day. Its usual peak m and
the spread s above that put all tests on one scale, u = (peak − m) / (s·handicap). A Gumbel fit to
each day's worst u gives the one threshold t that is passed as often as the user allows, and the
test's limit is m + t·s·handicap.

Both fits are of the bulk. Peaks are clipped, and clear incidents are left out, so what is far
beyond the healthy tail stays an incident however often it comes. And since a few months of peaks
can be calm by luck, no limit is nearer than normal noise alone would need.
"""

from functools import cache

import numpy as np
from scipy.special import ndtri

from .. import parameters as p
from ..curves import Array, CurveSpec, Mask, quotient
from ..grid import grid_of
from .band import MIDNIGHT, stakes
from .scan import Scan

_MEAN_EXCESS = 0.4914
"""Of a Gumbel variable over its mean, in units of its scale."""


class Peaks:
    """The running mean of daily maxima, and their Gumbel scale from the mean excess over it."""

    def __init__(
        self, mean: Array, scale: Array, prior_days: float, least: float, clip: float
    ) -> None:
        self.mean, self._scale = mean, scale
        self._prior_days, self._least, self._clip = prior_days, least, clip

    @property
    def scale(self) -> Array:
        return np.maximum(self._scale, self._least)

    def learn_one(self, peaks: Array, weight: Array, days: Array) -> None:
        """`peaks` is (keys, tests); `weight` and `days`, which includes it, are (keys, 1)."""
        days = np.minimum(days, p.CALIBRATION_MEMORY)
        excess = np.minimum(peaks - self.mean, self._clip * self.scale)
        scale = excess.clip(0) / _MEAN_EXCESS / -np.expm1(-self._clip)
        self._scale = self._scale + weight * (scale - self._scale) / (days + self._prior_days)
        self.mean = self.mean + weight * excess / (days + 3)


class Thresholds:
    def __init__(self, spec: CurveSpec, keys: int, direction: str) -> None:
        self._spec, self._direction = spec, direction
        # Until there is history: about the largest of so many independent normal windows.
        windows = np.append(_chances(spec), [spec.bins, 1])
        usual = np.tile(np.sqrt(2 * np.log(windows / 4.5).clip(0.3)), (keys, 1))
        self._tests = Peaks(usual, 1.5 / (usual + 0.5), p.PEAK_PRIOR, p.LEAST_SPREAD, p.PEAK_CLIP)
        self._worst = Peaks(
            np.ones((keys, 1)), np.full((keys, 1), 0.6), p.PEAK_PRIOR / 2, 0.0, 2 * p.PEAK_CLIP
        )
        self._unrest: Array = np.zeros(keys)
        self.days: Array = np.zeros(keys)
        """(keys,) the healthy days behind the limits."""

    def limits(self, rate: float, at_stake: Array, *, declared: bool) -> tuple[Array, Array]:
        """In standard deviations: (keys, sides, scans, widths, cells); (keys, 2) for the others.

        Unrest adds nothing on a `declared` day, whose deviations allow for an irregular one.
        """
        youth = 1 + (p.YOUTH / (self.days[:, None] + p.YOUTH)) ** 2
        gumbel = -np.log(-np.log1p(-rate)) - np.euler_gamma
        # Maxima that scatter little, as those of normal noise do, have a lighter tail still.
        slope = np.minimum(p.TAIL_GAIN * self._worst.scale**2, p.STEEPEST_TAIL)
        threshold = np.minimum(self._worst.mean, 1.3) + gumbel * slope * youth
        # Under a light tail a small handicap is enough to keep a test quiet.
        handicaps = np.minimum(
            self._handicaps, p.WIDEST_HANDICAP * (slope / p.STEEPEST_TAIL).clip(0.6)
        )
        limits = self._tests.mean + threshold * self._tests.scale * handicaps
        limits = np.maximum(limits, _least_limits(self._spec, rate, at_stake))
        limits *= np.sqrt(1 + self._unrest * (not declared))[:, None]
        windows = limits[:, :-2].reshape(len(limits), 2, 2, -1, 1)
        return windows / at_stake[:, None, None], limits[:, -2:]

    @property
    def ceilings(self) -> Array:
        """(keys, sides, scans, widths, 1) beyond which nothing is healthy, at any time of day."""
        usual = self._tests.mean[:, :-2].reshape(len(self.days), 2, 2, -1, 1)
        return np.maximum(p.MOST_LIMIT, p.MOST_PEAKS * usual)

    def learn_one(self, scan: Scan, weight: Array) -> None:
        """`weight` is (keys,)."""
        weighted = (
            scan.peaks * stakes(scan.band.expectation)[:, None, None] * scan.band.whole[:, None]
        )
        sides = weighted.max(axis=-1).reshape(len(weighted), -1)
        # Most days of a busy key have no empty bin, which says nothing of the next one's chance.
        silence = scan.silence.max(axis=1).clip(p.LEAST_LIMIT)
        peaks = np.column_stack([sides, silence, scan.roughness.clip(0)])
        self.days = self.days + weight
        worst = ((peaks - self._tests.mean) / (self._tests.scale * self._handicaps)).max(
            axis=1, keepdims=True
        )
        self._worst.learn_one(worst, weight[:, None], self.days[:, None])
        self._tests.learn_one(peaks, weight[:, None], self.days[:, None])

    def note_unrest(self, scan: Scan, counted: Mask) -> None:
        """The days after a disturbed one are irregular too, as in a GARCH model."""
        hourly = np.s_[:, MIDNIGHT, scan.grid.hour]
        size = scan.size[hourly] * scan.fresh
        squares = quotient(
            np.vecdot(np.minimum(scan.z[hourly] ** 2, p.CLIP**2), size), size.sum(axis=1)
        )
        fresh = counted * (squares - p.UNREST_FROM).clip(0) / 2
        self._unrest = np.minimum(p.UNREST_DECAY * self._unrest + fresh, 3)

    def settle(self, key: int) -> None:
        """What disturbed this key is now its routine, but is known from only a few days."""
        self._unrest[key] = 2

    @property
    def _handicaps(self) -> Array:
        return _handicaps(self._spec, self._direction)


def days_needed(rate: float) -> int:
    """The healthy days after which a false-alarm rate is promised."""
    return round(min(max(42, 0.35 / rate), 365))


def _chances(spec: CurveSpec) -> Array:
    """(sides·scans·widths,) how many independent windows a day's sliding ones are worth."""
    grid = grid_of(spec)
    return np.tile(np.minimum(len(grid.ends), 3 * spec.bins / grid.widths), 4)


def _least_limits(spec: CurveSpec, rate: float, at_stake: Array) -> Array:
    """(keys, tests) at which normal noise would let one test spend its largest share of the rate.

    Quiet hours have higher limits, and so count for few of a day's chances.
    """
    busy = np.exp(p.LEAST_LIMIT**2 / 2 * (1 - at_stake**-2.0)).mean(axis=-1)
    chances = np.ones((len(busy), 4 * busy.shape[1] + 2))
    chances[:, :-2] = _chances(spec) * np.tile(busy, 4)
    return np.maximum(-ndtri(p.LARGEST_SHARE * rate / chances), p.LEAST_LIMIT)


@cache
def _handicaps(spec: CurveSpec, direction: str) -> Array:
    """(tests,) from 1 up. The false alarms allowed are spent where faults are hardest to see.

    That is a sudden drop of an hour or two. A shorter one is seen only if it is deep, and then
    clearly. A longer or a slower one passes through that width too, or is weather.
    """
    grid, sides = grid_of(spec), [1, p.HANDICAP_RISE] if direction != "up" else [p.HANDICAP_RISE, 1]
    off = np.log(24 * grid.widths / spec.bins / p.FOCUS_HOURS)
    by_width = 1 + np.maximum(-p.HANDICAP_NARROWER * off, p.HANDICAP_WIDER * off).clip(max=0.7)
    windows = by_width * np.array([[p.HANDICAP_MIDNIGHT], [1]]) * np.reshape(sides, (2, 1, 1))
    return np.append(windows, [p.HANDICAP_SILENCE, p.HANDICAP_SHAPE])
