"""A window outside its band, and the figures that show it."""

from dataclasses import dataclass

import numpy as np

from ..curves import Array, Mask
from ..verdicts import Episode, Test
from .scan import Scan

_TESTS: tuple[Test, ...] = ("midnight", "conditional")


@dataclass(frozen=True)
class Breach:
    """Of one key's scan."""

    test: Test
    side: int
    """−1 below what was expected, +1 above."""
    start: int
    """With `end`, the window in bin edges."""
    end: int
    effect: float
    """The departure as a share of the window's size, less the luck that firing selects."""
    dispersion: float
    """The window's variance over that of its noise alone."""
    figures: tuple[float, float, float, float]
    """Observed, expected, lower and upper, as totals."""


def silent(scan: Scan) -> Mask:
    """(steps,)"""
    return scan.silence[0] > scan.band.other_limits[0, 0]


def breach_at(scan: Scan, step: int, among: Mask | bool = True) -> Breach:
    """The silence at a step, or else the worst of the windows `among` (scans, widths)."""
    end = int(scan.grid.ends[step])
    if silent(scan)[step]:
        return _silence(scan, step)
    excess = np.abs(scan.excess[0, :, :, step]) * among
    which, width = np.unravel_index(excess.argmax(), excess.shape)
    at, shared = (0, which, width, step), (0, 0, width, step)
    error, z = scan.total[shared] - scan.expected[at], abs(scan.z[at])
    lower, upper = scan.bounds(int(which))[:, 0, width, step]
    start = int(scan.windows.starts[width, step])
    # The scan's own total is rounded, and this one is shown to people.
    observed = scan.readings.weight[0, start:end] @ scan.readings.rate[0, start:end]
    return Breach(
        _TESTS[which],
        1 if error > 0 else -1,
        start,
        end,
        float(abs(error) / scan.size[shared] * (1 - 1 / max(z, 2))),
        float(scan.deviation[at]) ** 2 / max(float(scan.window_noise[shared]), 1e-300),
        (float(observed), float(scan.expected[at]), float(lower), float(upper)),
    )


def _silence(scan: Scan, step: int) -> Breach:
    start, end = int(scan.lulls[1][0, step]), int(scan.grid.ends[step])
    return Breach("silence", -1, start, end, 1.0, 1.0, (0.0, np.nan, np.nan, np.nan))


def opened_by(scan: Scan, breach: Breach, floor: int) -> Episode:
    """An open episode that began no earlier than `floor`, with the figures of its span."""
    expectation, weight = scan.band.expectation, scan.readings.weight[0]
    if breach.test == "silence":
        # It began when events were first due, and not when the shop shut the night before.
        due = np.abs(expectation.rate[0]) if expectation.spec.additive else scan.due[0]
        due = np.cumsum(due[max(breach.start, floor) : breach.end])
        since = breach.end - max(int((due > due[-1:].sum() / 1000).sum()), 1)
        figures, kind = _silence_figures(scan, since, breach.end), "silence"
    else:
        since, figures = _onset(scan, breach, floor)
        if not expectation.spec.additive:
            figures = figures / weight[since : breach.end].sum()
        empty = (
            breach.side < 0
            and not scan.events[0, since : breach.end].any()
            and expectation.spec.additive
        )
        kind = "silence" if empty and not figures[0] else "drop" if breach.side < 0 else "surge"
    forecast = expectation.rate[0, since : breach.end].sum()
    if expectation.statistic.proportional and figures[0] >= 0 <= forecast:
        figures = figures.clip(0)
    width = breach.end - (since if breach.test == "silence" else breach.start)
    return Episode(
        kind, since, breach.end, None, False, 1.0, width, *figures.tolist(), test=breach.test
    )


def _onset(scan: Scan, breach: Breach, floor: int) -> tuple[int, Array]:
    """The edge from which the departure is most marked, and the figures from there on."""
    expectation, window = scan.band.expectation, np.s_[0, breach.start : breach.end]
    observed, expected, lower, upper = breach.figures
    weight = scan.readings.weight[window]
    size, forecast = weight * expectation.size[window], weight * expectation.rate[window]
    by_bin = [
        weight * scan.readings.rate[window],
        forecast + size * (expected - forecast.sum()) / size.sum(),
        size,
    ]
    totals, expectations, sizes = np.cumsum(np.array(by_bin)[:, ::-1], axis=1)[:, ::-1]
    reach = np.sqrt(sizes / sizes[0])
    edges = breach.start + np.arange(len(sizes))
    allowed = (
        (np.isin(edges, scan.grid.ends) | (edges == breach.start)) & (sizes > 0) & (edges >= floor)
    )
    marked = np.where(
        allowed, breach.side * (totals - expectations) / np.maximum(reach, 1e-9), -np.inf
    )
    best = int(marked.argmax())
    if marked[best] <= breach.side * (observed - expected):
        return breach.start, np.array(breach.figures)
    margins = reach[best] * (np.array([lower, upper]) - expected)
    figures = np.array([totals[best], expectations[best], *(expectations[best] + margins)])
    # A band that reaches zero in so short a span would not show the departure.
    if figures[2] <= 0 <= figures[0] and breach.side < 0:
        return breach.start, np.array(breach.figures)
    return breach.start + best, figures


def _silence_figures(scan: Scan, since: int, end: int) -> Array:
    """Of a total, the bounds are those of the number of events; a silent level has no value."""
    expectation, span = scan.band.expectation, np.s_[0, since:end]
    watched = scan.readings.watched[span]
    expected = float(watched @ expectation.rate[span])
    if not expectation.spec.additive:
        return np.array([np.nan, expected / max(watched.sum(), 1e-9), np.nan, np.nan])
    least = min(float(expectation.quantum[0]) or np.inf, abs(expected) / 2)
    return np.array(
        [0.0, expected, *sorted(np.sign(expected) * np.array([least, 2 * abs(expected) - least]))]
    )
