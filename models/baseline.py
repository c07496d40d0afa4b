"""One key's normal: it forecasts a day, judges it, and decides what to learn from it."""

from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar

from . import parameters as p
from .curves import Array, Curve, CurveSpec, Day, Forecast
from .detection.baselines import Baselines
from .detection.envelopes import envelope_left, midnight_envelope
from .detection.settings import BandSettings
from .detection.threshold import days_needed
from .forecasting.expectation import Expectation
from .grid import grid_of
from .predictor import Predictor
from .verdicts import Envelope, Episode, Verdict

STATE_VERSION = 2
"""Raised whenever a saved baseline would differ from one rebuilt from the same curves."""

_DEFAULTS = BandSettings()
_SPARSE_EVENTS = 50


@dataclass(frozen=True)
class Status:
    days: int
    """Learned so far."""
    calibrated: bool
    """Whether there is history enough to promise the false-alarm rate."""
    text: str
    """How the key is judged, in a sentence or two."""


@dataclass(frozen=True, eq=False)
class Outlook:
    """What every look of a day needs of its forecast. The curves are None until there is one."""

    day: Day
    expectation: Expectation
    expected: Array | None
    chart: Envelope | None


class _Issued:
    """What is asked for at every look of a day, and so is worked out once."""

    def __init__(self, stack: Baselines, day: Day) -> None:
        self._stack, self._day, self.expectation = stack, day, stack.predictors.expect(day)

    @cached_property
    def forecast(self) -> Forecast | None:
        return Predictor.of(self._stack.predictors).forecast(self._day)

    @cached_property
    def chart(self) -> Envelope:
        grid = grid_of(self._stack.spec)
        return self.envelope(int(grid.widths[grid.hour]))

    def envelope(self, width: int) -> Envelope:
        bounds = midnight_envelope(self._stack.predictors, self._stack.band(self._day), width)
        return Envelope(width, *bounds[:, 0])


class Baseline:
    """`Baselines` for one key."""

    transient: ClassVar = ("settings", "revision", "outlook", "_issued", "_status")

    def __init__(
        self,
        spec: CurveSpec,
        settings: BandSettings = _DEFAULTS,
        model: str = "auto",
        forgetting: float = 0.0,
    ) -> None:
        self.spec = spec
        self.settings = settings
        self._model, self._forgetting = model, forgetting
        self._stack = Baselines(spec, 1, settings, model, forgetting)
        self.revision = 0
        """Goes up whenever it learns."""
        self.outlook: Outlook | None = None
        """Of the day that a `Cohort` last issued for it."""
        self._issued: _Issued | None = None
        self._status: Status | None = None

    @property
    def stack(self) -> Baselines:
        return self._stack

    @property
    def recipe(self) -> tuple[str, float]:
        """Its model and its forgetting."""
        return self._model, self._forgetting

    def become(self, stack: Baselines) -> None:
        """Go on from this state of the one key, and drop what was worked out from the last."""
        self._stack, self.outlook, self._issued, self._status = stack, None, None, None
        self.revision += 1

    @property
    def predictor(self) -> Predictor:
        return Predictor.of(self._stack.predictors)

    def forecast(self, day: Day) -> Forecast | None:
        return self._issue(day).forecast

    def envelope(self, day: Day, width: int | None = None) -> Envelope | None:
        """The band as issued before the day began, by default at the best width for a chart."""
        if width is not None and width < 1:
            raise ValueError(f"width must be at least one bin, got {width}")
        if not self._stack.armed[0]:
            return None
        return self._issue(day).chart if width is None else self._issue(day).envelope(width)

    def evidence(self, curve: Curve, episode: Episode) -> Envelope:
        """The band that the curve left when one of its episodes fired."""
        fired = self._stack.assess([curve], episode.fired)
        bounds = envelope_left(self._stack.predictors, fired.scan, fired.judgements[0], episode)
        return Envelope(episode.width, *bounds[:, 0])

    def score_one(self, curve: Curve, edge: int | None = None) -> Verdict | None:
        """Judge the bins before `edge`, or the closed day. None while warming up."""
        stack = self._stack
        if not stack.armed[0]:
            return None
        return (stack.assess([curve]).verdicts if edge is None else stack.look([curve], edge)[0])[0]

    def learn_one(self, curve: Curve) -> None:
        """Learn a closed day, less what was anomalous in it."""
        self._stack.learn_one([curve])
        self.become(self._stack)

    def accept_level(self, curve: Curve) -> None:
        """Take this curve, just learned or still open, as the new normal, and end its episode."""
        if not self._stack.accept_level(0, curve):
            self._stack = Baselines(self.spec, 1, self.settings, self._model, self._forgetting)
        self.become(self._stack)

    def status(self) -> Status:
        self._status = self._status or self._describe()
        return self._status

    def _describe(self) -> Status:
        stack, settings, days = self._stack, self.settings, self.predictor.days
        unit = "days" if self.spec.season > 1 else "periods"
        if not stack.armed[0]:
            errors = stack.predictors.errors.days[0]
            left = max(self.spec.season - days, 0) + p.WARM_UP_ERRORS - errors
            return Status(days, False, f"Warming up: alerts begin in about {left} more {unit}.")
        rate, healthy = f"{100 * settings.false_alarm_rate:g}%", int(stack.thresholds.days[0])
        needed = days_needed(settings.false_alarm_rate)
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
        events = stack.predictors.arrivals.daily[0]
        if events < _SPARSE_EVENTS and not self.spec.precounted:
            text += (
                f" Sparse, at about {events:.0f} events a {unit[:-1]}: only surges and long"
                " silences can show."
            )
        return Status(days, calibrated, text)

    def _issue(self, day: Day) -> _Issued:
        if not self._issued or self._issued.expectation is not self._stack.predictors.expect(day):
            self._issued = _Issued(self._stack, day)
        return self._issued
