"""How far a key has come in learning, in words."""

from dataclasses import dataclass

from .. import parameters as p
from ..curves import CurveSpec
from .settings import BandSettings
from .threshold import days_needed

_SPARSE_EVENTS = 50


@dataclass(frozen=True)
class Status:
    days: int
    """Learned so far."""
    calibrated: bool
    """Whether there is history enough to promise the false-alarm rate."""
    text: str
    """How the key is judged, in a sentence or two."""


def describe(
    spec: CurveSpec, settings: BandSettings, days: int, errors: int, healthy: int, events: float
) -> Status:
    """From the days learned, those of them with errors, the healthy ones, and a day's events."""
    unit = "days" if spec.season > 1 else "periods"
    if errors < p.WARM_UP_ERRORS:
        left = max(spec.season - days, 0) + p.WARM_UP_ERRORS - errors
        return Status(days, False, f"Warming up: alerts begin in about {left} more {unit}.")
    rate, needed = f"{100 * settings.false_alarm_rate:g}%", days_needed(settings.false_alarm_rate)
    calibrated = healthy >= needed and settings.band == "calibrated"
    if settings.band == "boxplot":
        text = "Judged by the functional boxplot, which promises no false-alarm rate."
    elif calibrated:
        text = f"Calibrated to alert on {rate} of healthy {unit}."
    else:
        text = (
            f"History is too short to promise a false-alarm rate of {rate} "
            f"({healthy} of {needed} healthy {unit}), so the band is wider."
        )
    if events < _SPARSE_EVENTS and not spec.precounted:
        text += (
            f" Sparse, at about {events:.0f} events a {unit[:-1]}: only surges and long"
            " silences can show."
        )
    return Status(days, calibrated, text)
