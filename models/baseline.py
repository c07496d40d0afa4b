"""One key's normal: it forecasts a day, judges it, and decides what to learn from it."""

from collections.abc import Sequence
from copy import copy
from functools import cached_property
from typing import ClassVar, Self

import numpy as np

from .curves import Array, Curve, CurveSpec, Day, Forecast
from .detection.baselines import Baselines
from .detection.envelopes import midnight_envelope
from .detection.settings import BandSettings
from .detection.status import Status
from .grid import grid_of
from .packing import pack, unpack
from .predictor import Predictor
from .stacks import take
from .verdicts import Envelope, Episode, Verdict

STATE_VERSION = 11
"""Raised whenever a saved baseline would differ from one rebuilt from the same curves."""

_DEFAULTS = BandSettings()


class _Issued:
    """What is asked for at every look of a day, and so is worked out once."""

    def __init__(self, stack: Baselines, day: Day) -> None:
        self._stack, self._day, self.expectation = stack, day, stack.predictors.expect(day)

    @cached_property
    def forecast(self) -> Forecast | None:
        return Predictor.of(self._stack.predictors).forecast(self._day)

    @cached_property
    def chart(self) -> Envelope:
        return self.envelope(grid_of(self._stack.spec).chart_width)

    def envelope(self, width: int) -> Envelope:
        bounds = midnight_envelope(self._stack.predictors, self._stack.band(self._day), width)
        return Envelope(width, *bounds[:, 0])


class Baseline:
    """`Baselines` for one key: its own, or a seat in those that it shares with a `Cohort`."""

    transient: ClassVar = ("settings", "_seat", "_issued")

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
        self._stack = self._new(1)
        self._seat = 0
        self._issued: _Issued | None = None

    @property
    def seat(self) -> tuple[Baselines, int]:
        """The models that it is one key of, and which."""
        return self._stack, self._seat

    @property
    def stack(self) -> Baselines:
        """Of this key alone. While it is in a cohort, that is a copy."""
        return self._stack if len(self._stack) == 1 else take(self._stack, np.array([self._seat]))

    @property
    def recipe(self) -> tuple[str, float]:
        """Its model and its forgetting."""
        return self._model, self._forgetting

    def become(self, stack: Baselines, seat: int = 0) -> Self:
        """Go on as a key of these models, and drop what was worked out from the last."""
        self._stack, self._seat, self._issued = stack, seat, None
        return self

    def saved(self) -> bytes:
        """As it stands, without its cohort."""
        return pack(self._stack, self._seat)

    def restored(self, saved: Sequence[bytes]) -> list["Baseline | None"]:
        """Others with its settings, as they were `saved`; None where that does not fit.

        Those that can be are already stacked.
        """
        return [seat and copy(self).become(*seat) for seat in unpack(self._new, saved)]

    @property
    def predictor(self) -> Predictor:
        return Predictor.of(self.stack.predictors)

    def expected(self, day: Day) -> Array | None:
        """(bins,) as in `forecast`, and for next to nothing once the day has its outlook."""
        band, outlook = self._stack.band(day), self._stack.outlook(day)
        return outlook.expected(band, self._seat) if outlook.known[self._seat] else None

    def forecast(self, day: Day) -> Forecast | None:
        return self._issue(day).forecast

    def envelope(self, day: Day, width: int | None = None) -> Envelope | None:
        """The band as issued before the day began, by default at the best width for a chart."""
        if width is not None and width < 1:
            raise ValueError(f"width must be at least one bin, got {width}")
        if not self._stack.armed[self._seat]:
            return None
        return self._issue(day).chart if width is None else self._issue(day).envelope(width)

    def evidence(self, curve: Curve, episode: Episode) -> Envelope:
        """The band that the curve left when one of its episodes fired."""
        return Envelope(episode.width, *self._stack.evidence(self._seat, curve, episode))

    def score_one(self, curve: Curve, edge: int | None = None) -> Verdict | None:
        """Judge the bins before `edge`, or the closed day. None while warming up."""
        stack = self.stack
        if not stack.armed[0]:
            return None
        return (stack.assess([curve]).verdicts if edge is None else stack.look([curve], edge)[0])[0]

    def learn_one(self, curve: Curve) -> None:
        """Learn a closed day, less what was anomalous in it."""
        self.become(self.stack)
        self._stack.learn_one([curve])

    def accept_level(self, curve: Curve) -> None:
        """Take this curve, just learned or still open, as the new normal, and end its episode."""
        self.become(self.stack)
        if not self._stack.accept_level(0, curve):
            self.become(self._new(1))

    def status(self) -> Status:
        return self._stack.statuses()[self._seat]

    def _new(self, keys: int) -> Baselines:
        return Baselines(self.spec, keys, self.settings, self._model, self._forgetting)

    def _issue(self, day: Day) -> _Issued:
        stack = self.stack
        if not self._issued or self._issued.expectation is not stack.predictors.expect(day):
            self._issued = _Issued(stack, day)
        return self._issued
