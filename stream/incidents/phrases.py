"""The words for a monitor's figures, an incident's cause and its impact."""

import math

from ...models.attribution.explanation import Explanation, Slice
from ..settings import MonitorSettings

_SO_FAR = " so far"


def number(value: float) -> str:
    """Whole from 100 up, and three figures below that."""
    return f"{value:,.0f}" if 100 <= abs(value) < 1e15 else f"{value:.3g}"


def percents(*shares: float) -> list[str]:
    """Without the sign, and with as many decimals as tell the first from the others and from 0
    and 100.

    >>> percents(0.78, 0.93, 0.95), percents(0.9921, 0.9938, 0.9996)
    (['78', '93', '95'], ['99.2', '99.4', '100.0'])
    """
    first, *others = (100 * share for share in shares)
    gaps = [abs(first - other) for other in (*others, 0, 100) if abs(first - other) > 1e-9]
    decimals = min(max(math.ceil(-math.log10(min(gaps, default=1))), 0), 4)
    return [f"{100 * share:.{decimals}f}" for share in shares]


def figure(settings: MonitorSettings, value: float | None) -> str:
    """In the monitor's unit."""
    if value is None:
        return "none"
    if settings.measure == "ratio":
        return f"{percents(value)[0]}%"
    return f"{value:,.0f}" if settings.measure == "count" else number(value)


def ratio_name(settings: MonitorSettings) -> str:
    """Such as `approval rate`."""
    counted = _counted(settings)
    return settings.title or f"{'approval' if counted == 'approved' else counted} rate"


def describe_cause(settings: MonitorSettings, found: Explanation) -> str:
    """One sentence; none where there was nothing to compare."""
    if found.finding == "even" and not found.slices:
        return f"No cause can be told: {' and '.join(settings.by)} never varied."
    if found.finding == "even":
        over = " and ".join(settings.by) if len(settings.by) <= 2 else "all dimensions"
        return f"Spread evenly over {over}."
    if not found.causes:
        return "" if found.expected is None else "No slice stands out."
    side = "loss" if (found.observed or 0) < (found.expected or 0) else "rise"
    named = [_describe_slice(settings, cause, found.events, side) for cause in found.causes]
    lead = "a change of mix, " if found.causes[0].change == "mix" else ""
    if found.outcome is not None:
        named[0] += f", mostly {found.outcome.name}"
    return f"Cause{'s' * (len(named) > 1)}: {lead}{' and '.join(named)}."


def describe_impact(settings: MonitorSettings, impact: float, *, running: bool) -> str:
    size = float(f"{abs(impact):.2g}")
    amount, so_far = f"{size:,.0f}" if size >= 1 else f"{size:g}", _SO_FAR * running
    if settings.measure in ("count", "ratio") and size < 2:
        return ""
    if settings.measure == "ratio" and settings.unit is None:
        return f"About {amount} {'fewer' if impact < 0 else 'more'} {_counted(settings)}{so_far}."
    unit = settings.unit or ("events" if settings.measure == "count" else f"of {settings.value}")
    return f"About {amount} {unit} {'lost' if impact < 0 else 'extra'}{so_far}."


def concluded(detail: str) -> str:
    """An incident's detail, once its impact has stopped running."""
    return detail.removesuffix(f"{_SO_FAR}.") + "." if detail.endswith(f"{_SO_FAR}.") else detail


def _counted(settings: MonitorSettings) -> str:
    """What a ratio's successes are called: `approved` says enough, and `00` or `true` does not."""
    success = settings.fields().success
    if not success:
        return settings.value or ""
    name, values = next(iter(success.items()))
    if values[0].lower() in ("true", "yes", "y", "1"):
        return name
    return (
        values[0].lower() if values[0].isalpha() and len(values[0]) > 1 else f"{name}={values[0]}"
    )


def _describe_slice(settings: MonitorSettings, cause: Slice, events: float, side: str) -> str:
    if cause.change in ("mix", "outcome"):
        whole = (
            cause.events / cause.observed
            if cause.change == "outcome" and cause.observed
            else events
        )
        now, usual = percents(cause.events / whole, cause.expected_events / whole)
        figures = f"{now}% of events, usually {usual}%"
    elif cause.expected is None:
        figures = f"{figure(settings, cause.observed)}, new"
    elif settings.measure == "ratio" and cause.observed is not None:
        now, usual = percents(cause.observed, cause.expected)
        figures = f"{now}%, usually {usual}%"
    else:
        figures = f"{figure(settings, cause.observed)}, usually {figure(settings, cause.expected)}"
    share = "all" if cause.share >= 0.995 else f"{cause.share:.0%}"
    return f"{cause.name} ({figures}; {share} of the {side})"
