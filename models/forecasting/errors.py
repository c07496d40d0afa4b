"""Learns the variances and the principal components of an `Expectation`, a day at a time."""

import numpy as np

from .. import parameters as p
from ..curves import Array, CurveSpec, Indices, Mask, quotient
from ..functional.moments import CoMoment
from ..functional.process import Conditioning
from ..grid import grid_of
from ..measures import Readings, statistic_of
from ..pooling import connect, means
from .batches import Batches
from .expectation import LEVEL, PROPORTIONAL, SAMPLING, SLOW, Expectation, correlations

_FIRST_GUESS = np.array([0.05, 0.05, 0.03, 0.03, 0.03, 1.0]) ** 2
_FIRST_STEPS = 8
_YOUNG_DAYS = 28
"""After these, one day hardly moves the principal components, so they are found once a week."""


class ErrorModel:
    def __init__(self, spec: CurveSpec, keys: int) -> None:
        self.spec = spec
        blocks = min(p.BLOCKS, grid_of(spec).cells)
        self.days: Indices = np.zeros(keys, np.intp)
        self.quantum: Array = np.zeros(keys)
        """(keys,) what one event adds to a total."""
        self.afternoons: Array = np.ones(keys)
        """(keys,) the mean z² of the day's second half, as projected from its first."""
        self.batches = Batches(spec, keys)
        self._movement: Array = np.zeros(keys)
        self._unit: Array = np.zeros(keys)
        self._variances: Array = np.tile(_FIRST_GUESS, (keys, 1))
        self._freedom: Array = np.zeros((keys, 6))
        self._curves = CoMoment(
            blocks, 1 - 0.5 ** (1 / p.COVARIANCE_HALF_LIFE), (keys,), np.float32
        )
        self._components: Array = np.zeros((keys, min(p.COMPONENTS, blocks), blocks))

    def expect(self, rate: Array, ahead: int = 1) -> Expectation:
        """Of the period so many after the last. Until then the level takes a random walk."""
        variances = self._variances.copy()
        walk = p.LEVEL_WALK * (variances[:, LEVEL] + variances[:, SLOW])
        variances[:, LEVEL] += walk * (min(ahead, p.LONGEST_WALK) - 1)
        components = connect(self._components, grid_of(self.spec).cells)
        return Expectation(
            self.spec,
            rate,
            variances,
            components,
            self.quantum,
            self._unit,
            self._movement,
            self.batches.cells(),
        )

    def learn_scale(self, size: Array, movement: Array) -> None:
        """(keys,) of a usual rate, and how far one moves in a day."""
        # The unit moves no faster than the variances can follow.
        moved = quotient(size, self._unit, 1.0).clip(0.5, 2) ** (1 / p.ERROR_MEMORY)
        self._unit, self._movement = np.where(self.days > 0, self._unit * moved, size), movement

    def learn_quantum(self, readings: Readings) -> None:
        today = statistic_of(self.spec).quantum(readings)
        gain = 1 / (1 + self.days.clip(max=7))
        moved = self.quantum * quotient(today, self.quantum, 1.0) ** gain
        self.quantum = np.where(today > 0, np.where(self.quantum > 0, moved, today), self.quantum)

    def learn_one(self, rate: Array, readings: Readings, weight: Array) -> None:
        """`weight` (keys,) is the day's part in the principal components."""
        observed = readings.weight.any(axis=1)
        if not observed.any():
            return
        if (first := observed & (self.days == 0)).any():
            self._guess_dispersion(rate, readings, first)
            for _ in range(_FIRST_STEPS):
                self._step(self.expect(rate), readings, first.astype(float))
        gain = np.where(observed, np.maximum(2 / (self.days + 2), 1 / p.ERROR_MEMORY), 0.0)
        deviation = np.sqrt(self._variances[:, :PROPORTIONAL].sum(axis=1, keepdims=True))
        fit, floored = self._step(self.expect(rate), readings, gain)
        innovations = fit.innovations.clip(-p.CLIP, p.CLIP)
        self._learn_components(fit.mean(innovations) / deviation, weight * observed)
        self._learn_afternoon(fit, innovations, floored, gain / 2)
        self.days = self.days + observed

    def restart(self, key: int) -> None:
        """Fit the variances afresh, for a key whose noise is not what it was."""
        self.days[key], self._variances[key] = 0, _FIRST_GUESS

    def _guess_dispersion(self, rate: Array, readings: Readings, first: Mask) -> None:
        """Its unit is that of the values, so no constant could serve."""
        grid, weight = grid_of(self.spec), readings.weight
        noise = grid.in_cells(statistic_of(self.spec).noise(rate, weight, readings.events))
        steps = np.diff(grid.in_cells(weight * (readings.rate - rate)), prepend=0)
        guess = quotient(np.abs(steps).sum(axis=1), np.sqrt(2 * noise).sum(axis=1)) ** 2
        known = first & (guess > 0)
        self._variances[known, SAMPLING] = guess[known]

    def _step(
        self, expectation: Expectation, readings: Readings, gain: Array
    ) -> tuple[Conditioning, Array]:
        """One step of MacKay's (1992) fixed point, θᵢ ← θᵢ·α′Kᵢα / tr(Σ⁻¹Kᵢ), where α = Σ⁻¹r.

        Both sides are sums of Kᵢ times a matrix, αα′ or Σ⁻¹. The day's overall scale is taken out
        first and learned in logarithms, so that a wild day is soon forgotten.

        Returns the fit, and (keys, cells) the share of its noise that is only the floor.
        """
        noises = expectation.noises(readings.weight, readings.events)
        fit = expectation.condition(readings, noises.sum(axis=1))
        alpha = fit.innovations.clip(-p.CLIP, p.CLIP)[:, None] @ fit.whitening
        noises = grid_of(self.spec).in_cells(noises) * fit.precision[:, None] ** 2
        found, freedom = (_by_term(expectation, fit, noises, x) for x in (alpha, fit.whitening))
        # The floor is in Σ and not in the errors. Unless it is taken out, it starves every θ.
        floored = (1 - noises.sum(axis=1)).clip(0) * (fit.precision > 0)
        if (floored > 1e-6).any():
            inverse = fit.whitening.mT @ fit.whitening
            freedom -= _by_term(expectation, fit, noises, np.sqrt(floored)[..., None] * inverse)
        # A little of each side is added, so that little evidence makes a small step.
        scale = ((found.sum(axis=1) + 0.5) / (freedom.sum(axis=1) + 0.5))[:, None]
        gain = gain[:, None]
        self._freedom += gain * (freedom - self._freedom)
        step = gain * (found / scale - freedom) / (self._freedom + 0.2)
        moved = self._variances * (1 + step).clip(0.3, 3) * scale**gain
        self._variances = moved.clip(p.SMALLEST**2)
        return fit, floored

    def _learn_components(self, curve: Array, weight: Array) -> None:
        """`curve` (keys, cells) is E f given the day, so what was not observed adds nothing."""
        curve = means(curve, self._components.shape[2])
        self._curves.learn_one(curve, curve, weight)
        keys = (self.days < _YOUNG_DAYS) | (self.days % 7 == 0)
        values, vectors = np.linalg.eigh(self._curves.about(0.0)[keys])
        kept = self._components.shape[1]
        shares = quotient(values.clip(0), values.mean(axis=1, keepdims=True))[:, -kept:]
        self._components[keys] = vectors[:, :, -kept:].mT * np.sqrt(shares)[..., None]

    def _learn_afternoon(
        self, fit: Conditioning, innovations: Array, floored: Array, gain: Array
    ) -> None:
        noon = innovations.shape[1] // 2
        # What each of the later innovations adds to the later cells' total.
        deviations = quotient(1.0, fit.precision[:, noon:])
        parts = (deviations[:, None] @ fit.root[:, noon:, noon:])[:, 0]
        variance = np.vecdot(parts, parts) - np.vecdot(floored[:, noon:], deviations**2)
        squared = quotient(np.vecdot(parts, innovations[:, noon:]) ** 2, variance, 1)
        self.afternoons += gain * (np.minimum(squared, p.CLIP**2) - self.afternoons)


def _by_term(expectation: Expectation, fit: Conditioning, noises: Array, rows: Array) -> Array:
    """(keys, 6) θᵢ·Σ v′Kᵢv over the `rows` v (keys, n, cells), on the scale of the fit."""
    loaded = rows * fit.loading[:, None]
    kernels = correlations(expectation.spec)
    stationary = (loaded.mT @ loaded).reshape(len(rows), -1) @ kernels.reshape(len(kernels), -1).T
    components = np.square(loaded @ expectation.components.mT).sum(axis=(1, 2))
    process = np.column_stack([stationary, components]) * expectation.variances[:, :PROPORTIONAL]
    return np.hstack([process, np.vecdot(noises, np.square(rows).sum(axis=1)[:, None])])
