"""One day's departure from its forecast, without the noise and with its sharp edges."""

import numpy as np
from scipy.ndimage import maximum_filter1d, minimum_filter1d, uniform_filter1d

from ..curves import Array, Mask, quotient


def smoothed(error: Array, size: Array, noise: Array) -> Array:
    """(bins,) error over size, smoothed at each bin as widely as the narrower windows agree with.

    This is Lepski's (1991) choice of bandwidth: sharp edges stay sharp, and noise goes.
    """
    relative, agreed = np.zeros_like(error), np.ones(len(error), bool)
    low, high, width = np.full_like(error, -np.inf), np.full_like(error, np.inf), 1
    while width <= max(len(error) // 4, 1):
        sums = uniform_filter1d(np.array([error, size, noise]), width, mode="constant") * width
        total = np.where(sums[1] > 1e-9 * sums[1].max(), sums[1], 0)
        estimate = quotient(sums[0], total)
        doubt = quotient(2.5 * np.sqrt(sums[2].clip(0)), total, np.inf)
        low, high = np.maximum(low, estimate - doubt), np.minimum(high, estimate + doubt)
        agreed &= low <= high
        relative, width = np.where(agreed, estimate, relative), 2 * width + 1
    return relative


def near_steps(curves: Array, step: float) -> Mask:
    """(bins,) within a quarter of an hour of where one of the curves moves by more than `step`."""
    reach = 2 * max(curves.shape[1] // 96, 1) + 1
    steep = (maximum_filter1d(curves, reach) - minimum_filter1d(curves, reach) > step).any(axis=0)
    # Many edges are the noise of a few events.
    return steep & (steep.mean() < 0.2)
