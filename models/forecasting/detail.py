"""The shape of a day inside its hourly blocks: what recurs is kept, and noise is not."""

import numpy as np
from scipy.ndimage import uniform_filter1d

from .. import parameters as p
from ..curves import Array, CurveSpec, quotient
from ..measures import statistic_of
from ..pooling import connect, hold, means

_MOST = 6e4
"""Of a departure, which is kept in half precision: its three digits are more than is ever known."""


class Detail:
    """Each weekday's mean departure from its own smooth curve, as two halves of alternate weeks.

    What recurs is in both halves, and their difference is pure noise of just the kind that their
    mean holds, be it Poisson or one huge payment. Each scale of the mean is shrunk by the local
    ratio of the two, as in a Wiener filter. A day's departures are in units of its mean size.
    """

    def __init__(self, spec: CurveSpec, keys: int, blocks: int) -> None:
        self._spec = spec
        # Stamps as coarse as a block say nothing of what is inside it.
        bins = spec.bins if spec.bins / spec.grain > 1.001 * blocks else 0
        self._means = np.zeros((keys, 2, spec.season, bins), np.float16)
        self._weights = np.zeros((keys, 2, spec.season, blocks), np.float32)

    def learn_one(self, index: int, rate: Array, weight: Array, trust: Array) -> None:
        """`rate` and `weight` are (keys, bins), and `trust` is (keys, blocks)."""
        if not self._means.size:
            return
        (week, weekday), bins = divmod(index, self._spec.season), self._spec.bins
        coverage = means(weight, trust.shape[1])
        smooth = _smooth(
            quotient(means(weight * rate, trust.shape[1]), coverage), coverage * trust > 0, bins
        )
        size = statistic_of(self._spec).size(smooth).mean(axis=1, keepdims=True)
        half = np.s_[:, (week + weekday) % 2, weekday]
        keep = 0.5 ** (self._spec.season / p.PROFILE_HALF_LIFE)
        self._weights[:, :, weekday] *= np.where(coverage * trust > 0, keep, 1.0)[:, None]
        self._weights[half] += coverage * trust
        gain = np.minimum(weight * hold(quotient(trust, self._weights[half]), bins), 1)
        known = _single(self._means[half])
        self._means[half] = known + gain * (((rate - smooth) / size).clip(-_MOST, _MOST) - known)

    def shift(self, key: int, weekday: int, before: Array, after: Array) -> None:
        """Where a weekday had the rates `before`, it now has `after`. Both are (bins,)."""
        if self._means.size:
            statistic, blocks = statistic_of(self._spec), self._weights.shape[3]
            pair = np.array([before, after])
            smooth = connect(means(pair, blocks), len(before))
            was, now = (pair - smooth) / statistic.size(smooth).mean(axis=1, keepdims=True)
            shifted = self._means[key, :, weekday] + (now - was)
            self._means[key, :, weekday] = shifted.clip(-_MOST, _MOST)
            # The change is known from a few days, so the next ones count for more.
            self._weights[key, :, weekday] /= 1 + 30 * means(np.abs(now - was), blocks).clip(max=1)

    def refine(self, blocks: Array, template: Array) -> Array:
        """(keys, bins) with the mean rates `blocks`, and the departures of a `template`."""
        bins, count, statistic = self._spec.bins, blocks.shape[1], statistic_of(self._spec)
        if not self._means.size:
            return hold(blocks, bins)
        smooth = connect(blocks, bins)
        curve = smooth + statistic.size(smooth).mean(axis=1, keepdims=True) * template
        if not statistic.proportional:
            curve += connect(blocks - means(curve, count), bins)
            return curve + hold(blocks - means(curve, count), bins)
        slack = 1e-3 * np.abs(blocks).mean(axis=1, keepdims=True) + p.SMALLEST
        curve = (curve * np.where(hold(blocks, bins) < 0, -1, 1)).clip(0) + slack
        # Weighted by size, so that a large ratio in a near-empty block spares its neighbours.
        size = np.abs(blocks) + slack
        curve *= np.exp(
            connect(size * np.log(size / means(curve, count)), bins) / connect(size, bins)
        )
        return curve * hold(blocks / means(curve, count), bins)

    def template(self, shares: Array) -> Array:
        """(keys, bins) the departures that recur, drawing on weekdays by their `shares`."""
        if not self._means.size:
            return np.zeros((len(shares), 0), np.float32)
        bins, weights = self._spec.bins, self._weights
        weights = (shares[:, None] + 1e-6) * quotient(weights, weights.sum(axis=1, keepdims=True))
        halves = weights.sum(axis=2)
        mixture = connect(quotient(weights, halves[:, :, None]).astype(np.float32), bins)
        first, second = np.einsum("khwb,khwb->hkb", mixture, _single(self._means))
        part = connect(quotient(halves[:, 0], halves.sum(axis=1)), bins)
        mean, balance = part * first + (1 - part) * second, part * (1 - part)
        # With one half all but empty there is no telling noise from detail: call it all noise.
        noise = np.where(balance < 0.02, mean, (first - second) * np.sqrt(balance.clip(0)))
        return _denoise(np.array([mean, noise], np.float32), bins // shares.shape[2])


def _single(halves: Array) -> Array:
    """Finite numbers from half to single precision, in a fifth of the time that numpy takes.

    Their bits are moved into place, and the product makes up for the exponent's larger bias.
    """
    bits = halves.view(np.int16).astype(np.int32)
    bits <<= 13
    bits &= ~(0b111 << 28)
    singles = bits.view(np.float32)
    singles *= 2.0**112
    return singles


def _smooth(blocks: Array, seen: np.ndarray, bins: int) -> Array:
    """Straight lines between the blocks that were seen, level towards those that were not."""
    return quotient(connect(blocks * seen, bins), connect(1.0 * seen, bins))


def _denoise(pair: Array, block_width: int) -> Array:
    """The first of (2, keys, bins), less whatever at each scale the second can explain."""
    kept, width = np.zeros_like(pair[0]), 3
    while True:
        coarser = uniform_filter1d(pair, width, mode="nearest")
        band = pair - coarser
        signal, noise = uniform_filter1d(band**2, 4 * width + 9, mode="reflect")
        kept += band[0] * (1 - p.DETAIL_PROOF * noise / signal.clip(1e-20, np.inf)).clip(0, 1)
        if width > block_width:
            return kept + coarser[0]
        pair, width = coarser, 3 * width
