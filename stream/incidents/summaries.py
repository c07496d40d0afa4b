"""The one sentence that tells a person what happened."""

import math
from datetime import datetime

from ...models.verdicts import Episode
from ..ingest.events import SOLE_KEY
from ..monitor import Monitor
from .phrases import number, percents, ratio_name


def summarise(monitor: Monitor, key: str, episode: Episode, since: datetime) -> str:
    when = f"{since:%H:%M}" if monitor.settings.period == "day" else f"{since:%a %d %b %H:%M}"
    if monitor.settings.measure == "ratio" and episode.kind != "silence":
        name = ratio_name(monitor.settings)
        subject = name[:1].upper() + name[1:] if key == SOLE_KEY else f"{key} {name}"
        return f"{subject}: {_of_ratio(episode, when)}"
    observed, lower, upper, unit = episode.observed, episode.lower, episode.upper, ""
    if monitor.settings.measure == "count":
        observed, lower, upper = _whole(observed, lower, upper)
        unit = " event" if observed == 1 else " events"
    seen, low, high, usual = _apart(observed, lower, upper, episode.expected)
    band = f"expected {low}{' to ' if lower < 0 else '-'}{high}"
    match episode.kind:
        case "silence":
            usual = f"{episode.expected:,.0f} events" if unit else number(episode.expected)
            due = f" (expected about {usual})" if monitor.spec.additive else ""
            return f"{key}: nothing since {when}{due}"
        case "shape":
            headline = f"a normal total at the wrong hours, {_effect(episode)} since {when}"
        case "level_shift":
            # Each day of it may be inside its band, so the band would not explain it.
            headline = f"a lasting change of level, {_effect(episode)}"
            band = f"expected {usual}"
        case _:
            headline = f"{_effect(episode)} since {when}"
    return f"{key}: {headline} ({seen}{unit}, {band})"


def _of_ratio(episode: Episode, when: str) -> str:
    if episode.kind == "level_shift" or not math.isfinite(episode.lower + episode.upper):
        observed, band = percents(episode.observed, episode.expected)
    else:
        observed, *edges = percents(episode.observed, max(episode.lower, 0), min(episode.upper, 1))
        band = "-".join(dict.fromkeys(edges))
    if episode.kind == "level_shift":
        return f"a lasting change of level, to {observed}% from {band}%"
    return f"{observed}% since {when}, expected {band}%"


def _apart(observed: float, *others: float) -> list[str]:
    """With decimals enough to tell the first from the others.

    >>> _apart(50.012, 49.98, 50.004), _apart(206, 350, 729)
    (['50.012', '49.980', '50.004'], ['206', '350', '729'])
    """
    values = observed, *others
    gap = min((abs(observed - x) for x in others if x != observed and math.isfinite(x)), default=0)
    if not gap > 0 or number(observed) not in map(number, others):
        return [number(value) for value in values]
    decimals = min(max(math.ceil(-math.log10(gap)), 0), 12)
    return [f"{value:,.{decimals}f}" for value in values]


def _whole(observed: float, lower: float, upper: float) -> tuple[float, float, float]:
    """Rounded so that a count outside the band still reads as outside it."""
    if not math.isfinite(observed + lower + upper):
        return observed, lower, upper
    side = math.floor if observed < lower else math.ceil if observed > upper else round
    return side(round(observed, 6)), math.ceil(lower), max(math.floor(upper), math.ceil(lower))


def _effect(episode: Episode) -> str:
    side = "below" if episode.observed < episode.expected else "above"
    if episode.expected <= 0 or not 0 <= episode.observed <= 100 * episode.expected:
        return f"far {side} expected"
    ratio = episode.observed / episode.expected
    [share] = percents(abs(ratio - 1)) if abs(ratio - 1) < 0.01 else [f"{100 * abs(ratio - 1):.0f}"]
    return f"{ratio:.1f} times expected" if ratio >= 3 else f"{share}% {side} expected"
