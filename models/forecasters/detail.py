"""The shape of a day inside its hourly blocks: what recurs is kept, and noise is not."""

from functools import lru_cache

import numpy as np
from scipy.ndimage import uniform_filter1d

from ..basis import midpoints
from ..curves import Array, CurveSpec
from ..pooling import pool

_KEEP = 0.5 ** (1 / 12)
"""A half's weight after each of its weekday's visits; it gets every second one."""
_PROOF = 2.5
"""Detail is kept where its power is over this many times that of the noise."""


class Detail:
    """Each weekday's mean curve at full resolution, as two halves made of alternate weeks.

    What recurs is in both halves, and their difference is pure noise of just the kind that their
    mean holds, be it Poisson or one huge payment. Each scale of the mean is shrunk by the local
    ratio of the two, as in a Wiener filter.
    """

    def __init__(self, spec: CurveSpec, blocks: int) -> None:
        self._bins, self._blocks = spec.bins, blocks
        self._means = np.zeros((2, spec.season, spec.bins), np.float32)
        self._weights = np.zeros((2, spec.season, blocks))
        self._visits = list(range(spec.season))

    def learn_one(self, index: int, rate: Array, trust: Array) -> None:
        """`rate` is (bins,) with no NaN; `trust` (blocks,) weighs it."""
        weekday = index % len(self._visits)
        self._visits[weekday] += 1
        half = self._visits[weekday] % 2
        self._weights[:, weekday] *= _KEEP
        self._weights[half, weekday] += trust
        gain = hold(trust / (self._weights[half, weekday] + 1e-300), self._bins)
        mean = self._means[half, weekday]
        mean += gain * (rate.clip(-1e30, 1e30) - mean)

    def refine(self, blocks: Array, shares: Array, *, sized: bool) -> Array:
        """(bins,) a curve with the mean rates `blocks`, drawing on weekdays by their `shares`.

        The detail of a `sized` series grows with its level and never goes below zero.
        """
        if self._bins == self._blocks:
            return blocks
        curve = self._template(shares)
        if not sized:
            for _ in range(2):
                curve = curve + _connect(blocks - means(curve, self._blocks), self._bins)
            return curve + hold(blocks - means(curve, self._blocks), self._bins)
        curve = curve.clip(0) + (1e-3 * np.abs(curve).mean() or 1.0)
        size = np.abs(blocks)
        slack = 0.01 * size.mean() or 1.0
        for _ in range(2):
            # In logarithms, so that a large ratio in a near-empty block spares its neighbours.
            ratios = np.log((size + slack) / means(curve, self._blocks))
            curve = curve * np.exp(_connect(ratios, self._bins))
        return curve * hold(blocks / means(curve, self._blocks), self._bins)

    def _template(self, shares: Array) -> Array:
        weights = (shares + 1e-6) * self._weights / (self._weights.sum(axis=0) + 1e-3) + 1e-15
        first, second = weights.sum(axis=1)
        mixture = (weights / np.array([first, second])[:, None]).astype(np.float32)
        ramp = _ramp(self._blocks, self._bins)
        mixture = (mixture.reshape(-1, self._blocks) @ ramp).reshape(self._means.shape)
        a, b = np.einsum("hwb,hwb->hb", mixture, self._means).astype(float)
        part = _connect(first / (first + second), self._bins)
        mean = part * a + (1 - part) * b
        # With one half all but empty there is no telling noise from detail: call it all noise.
        noise = np.where(
            part * (1 - part) < 0.02, mean, (a - b) * np.sqrt((part - part**2).clip(0))
        )
        return _denoise(np.array([mean, noise]), self._bins // self._blocks)


def means(values: Array, blocks: int) -> Array:
    """(..., bins) to the mean of each of `blocks` equal spans."""
    return pool(values, blocks) * (blocks / values.shape[-1])


def hold(blocks: Array, bins: int) -> Array:
    """(bins,) steps at the values `blocks`; a bin across an edge has some of both."""
    return blocks @ _steps(len(blocks), bins)


def _connect(blocks: Array, bins: int) -> Array:
    """(bins,) straight lines between the blocks' middles."""
    return np.interp(midpoints(bins), midpoints(len(blocks)), blocks)


def _denoise(pair: Array, block_width: int) -> Array:
    """The first row of (2, bins), less whatever at each scale the second row can explain."""
    kept = np.zeros(pair.shape[1])
    width = 3
    while True:
        coarser = uniform_filter1d(pair, width, mode="nearest")
        band = pair - coarser
        signal, noise = uniform_filter1d(band**2, 4 * width + 9, mode="reflect")
        kept += band[0] * (1 - _PROOF * noise.clip(0) / signal.clip(1e-200)).clip(0)
        pair = coarser
        if 2 * width > block_width:
            return kept + pair[0]
        width *= 3


@lru_cache(maxsize=32)
def _steps(blocks: int, bins: int) -> Array:
    return pool(np.eye(blocks), bins) * (bins / blocks)


@lru_cache(maxsize=32)
def _ramp(blocks: int, bins: int) -> np.ndarray:
    """(blocks, bins) `values @ ramp` connects many rows at once."""
    return np.array([_connect(row, bins) for row in np.eye(blocks)], np.float32)
