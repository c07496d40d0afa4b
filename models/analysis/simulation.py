"""Simulated series of curves, and the three kinds that Kosiorowski (2014) compares methods on.

The paper names the kinds and gives none of their parameters, so those here are our own.
"""

from typing import Literal, get_args

import numpy as np

from ..curves import Array
from ..functional.basis import midpoints

Scenario = Literal["stationary", "drifting", "outliers"]
SCENARIOS: tuple[Scenario, ...] = get_args(Scenario)

_BURN_IN = 50
_KERNEL_NORM = 0.5
_OUTLIER_SHARE = 0.1


def brownian_bridges(days: int, points: int, random: np.random.Generator) -> Array:
    """(days, points) independent Brownian bridges."""
    t = midpoints(points)
    factor = np.linalg.cholesky(np.minimum.outer(t, t) - np.outer(t, t))
    return random.standard_normal((days, points)) @ factor.T


def far_series(kernel: Array, innovations: Array) -> Array:
    """(days, points) Xᵢ(t) = ∫ β(s, t) Xᵢ₋₁(s) ds + εᵢ(t), from X₀ = 0. The row of β is s."""
    series = np.array(innovations, dtype=float)
    for day in range(1, len(series)):
        series[day] += series[day - 1] @ kernel / len(kernel)
    return series


def simulate(
    scenario: Scenario, days: int, points: int, random: np.random.Generator
) -> tuple[Array, Array]:
    """(days, points) the curves as observed, and as they are without outliers.

    All are FAR(1) with β(s, t) ∝ t of norm 0.5, driven by Brownian bridges. In `drifting`, the
    mean rises by 2t and the noise doubles from the first day to the last. In `outliers`, one day
    in ten is shifted up or down by 2 to 4, where the bridge's deviation is at most 0.5.
    """
    if scenario not in SCENARIOS:
        raise ValueError(f"unknown scenario {scenario!r}; choose from {', '.join(SCENARIOS)}")
    t = midpoints(points)
    kernel = np.tile(_KERNEL_NORM * np.sqrt(3) * t, (points, 1))
    curves = far_series(kernel, brownian_bridges(_BURN_IN + days, points, random))[_BURN_IN:]
    if scenario == "drifting":
        progress = np.linspace(0, 1, days)[:, None]
        curves = (1 + progress) * curves + 2 * progress * t
    shifts = random.uniform(2, 4, days) * random.choice([-1, 1], days)
    struck = (random.random(days) < _OUTLIER_SHARE) & (scenario == "outliers")
    return curves + (shifts * struck)[:, None], curves
