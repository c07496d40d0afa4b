"""A forecaster that was chosen by name, for each of several keys."""

import numpy as np

from ..curves import Array, CurveSpec, Day
from . import create
from .change import Change


class ChosenModels:
    """Each model lives in the units of its first days: rate = scale·(its rate) + offset.

    So a new level can be adopted at once, whatever the model is.
    """

    def __init__(self, name: str, spec: CurveSpec, keys: int, forgetting: float) -> None:
        self._bins = spec.bins
        self.models = [create(name, spec, forgetting) for _ in range(keys)]
        self._scale: Array = np.ones((keys, 1))
        self._offset: Array = np.zeros((keys, 1))

    def learn_one(self, day: Day, rate: Array, weight: Array) -> None:
        rates = np.where(weight > 0, (rate - self._offset) / self._scale, np.nan)
        for model, own in zip(self.models, rates, strict=True):
            if not np.isnan(own).all():
                model.learn_one(day, own)

    def forecast(self, day: Day) -> Array:
        """(keys, bins) NaN for a key of which too little is known."""
        made = (model.forecast(day) for model in self.models)
        rates = np.array([np.full(self._bins, np.nan) if rate is None else rate for rate in made])
        return self._scale * rates + self._offset

    def shift(self, key: int, change: Change) -> None:
        """Only the change of level can be passed on."""
        was, now = change.before.mean(), change.after.mean()
        if change.proportional and was * now > 0:
            self._scale[key] *= now / was
            self._offset[key] *= now / was
        else:
            self._offset[key] += now - was
