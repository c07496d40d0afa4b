"""How central a curve lies among others. NaN points are left out, point by point."""

from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from ..curves import Array

Ties = Literal["mid-rank", "right-continuous"]


def fraiman_muniz(
    curves: ArrayLike, reference: ArrayLike | None = None, *, ties: Ties = "mid-rank"
) -> Array:
    """∫ 1 − |½ − Fₜ(x(t))| dt, from ½ to 1 (Fraiman and Muniz 2001).

    `curves` is (n, points), or one curve; Fₜ is the distribution at t of `reference`
    (m, points), by default the curves themselves. Counts tie all the time, and the textbook's
    right-continuous Fₜ ranks a value that all curves share as the most outlying. Mid-ranks
    count half of the ties instead.

    >>> fraiman_muniz([[0, 1], [0, 2], [0, 3]]).round(2)
    array([0.83, 1.  , 0.83])
    """
    if ties not in ("mid-rank", "right-continuous"):
        raise ValueError(f"ties must be 'mid-rank' or 'right-continuous', got {ties!r}")
    below, above, count = _ranks(curves, reference)
    at_most = count - above
    rank = (below + at_most) / 2 if ties == "mid-rank" else at_most
    return _integrate(1 - np.abs(0.5 - rank / np.where(count > 0, count, np.nan)))


def modified_band_depth(curves: ArrayLike, reference: ArrayLike | None = None) -> Array:
    """The share of time spent between two reference curves, averaged over all pairs.

    López-Pintado and Romo (2009), with bands of two curves; shapes as in `fraiman_muniz`.

    >>> modified_band_depth([[1, 1], [2, 2], [3, 3]]).round(2)
    array([0.67, 1.  , 0.67])
    """
    below, above, count = _ranks(curves, reference)
    pairs = np.where(count > 1, count * (count - 1), np.nan)
    return _integrate(1 - (below * (below - 1) + above * (above - 1)) / pairs)


def _ranks(curves: ArrayLike, reference: ArrayLike | None) -> tuple[Array, Array, Array]:
    """At each point of each curve: the reference values below it, above it, and in all."""
    x = np.asarray(curves, dtype=float)
    sample = x if reference is None else np.asarray(reference, dtype=float)
    if sample.ndim == 3 and x.shape == sample.shape[::2]:
        # Keys first: each key's curve among its own sample.
        ranked = (sample < x[:, None], sample > x[:, None], ~np.isnan(sample + x[:, None]))
        below, above, count = (1.0 * flags.sum(axis=1) for flags in ranked)
        return below, above, count
    if sample.ndim != 2 or x.shape[-1:] != sample.shape[1:]:
        raise ValueError(f"cannot rank curves of shape {x.shape} among {sample.shape}")
    if reference is None and (below := _ranks_if_distinct(x)) is not None:
        return below, len(x) - 1 - below, np.array(len(x), float)
    below, above = np.zeros(x.shape), np.zeros(x.shape)
    # In blocks, so that memory stays near that of the input and a count fits in a byte.
    block = min(255, max(1, 2**22 // max(x.size, 1)))
    for start in range(0, len(sample), block):
        others = sample[start : start + block].reshape(-1, *[1] * (x.ndim - 1), x.shape[-1])
        below += (others < x).view(np.uint8).sum(axis=0, dtype=np.uint8)
        above += (others > x).view(np.uint8).sum(axis=0, dtype=np.uint8)
    return below, above, np.where(np.isnan(x), 0.0, (~np.isnan(sample)).sum(axis=0))


def _ranks_if_distinct(sample: Array) -> Array | None:
    """With no tie and no NaN, sorting is quicker than comparing all pairs."""
    order, points = sample.argsort(axis=0), np.arange(sample.shape[1])
    ranked = sample[order, points]
    if len(sample) < 2 or not (ranked[1:] > ranked[:-1]).all():
        return None
    below = np.empty(sample.shape)
    below[order, points] = np.arange(len(sample))[:, None]
    return below


def _integrate(pointwise: Array) -> Array:
    known = ~np.isnan(pointwise)
    if known.all() and known.size:
        return pointwise.sum(axis=-1) / pointwise.shape[-1]
    count = known.sum(axis=-1)
    return np.where(known, pointwise, 0).sum(axis=-1) / np.where(count > 0, count, np.nan)
