"""Online mean, covariance and lag-one cross-covariance of coefficient vectors."""

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from ..curves import Array, quotient


class CoMoment:
    """The weighted means of x and y and their covariance, by West's (1979) update.

    With `lead`, such as (keys,), it holds one estimate for each entry of those leading axes.
    """

    def __init__(
        self,
        size: int,
        forgetting: float = 0.0,
        lead: tuple[int, ...] = (),
        precision: DTypeLike = float,
    ) -> None:
        if not 0 <= forgetting < 1:
            raise ValueError(f"forgetting must be at least 0 and below 1, got {forgetting}")
        self.forgetting = forgetting
        self.weight: Array = np.zeros(lead)
        self.mean_x: Array = np.zeros((*lead, size))
        self.mean_y: Array = np.zeros((*lead, size))
        self.covariance: Array = np.zeros((*lead, size, size), precision)

    def learn_one(self, x: Array, y: Array, weight: Array | float = 1.0) -> None:
        """A pair of weight 0 changes nothing: the past is forgotten only as news comes in."""
        self.weight = np.asarray((1 - self.forgetting * weight) * self.weight + weight)
        gain = quotient(weight, self.weight)[..., None]
        dx, dy = x - self.mean_x, y - self.mean_y
        self.mean_x = self.mean_x + gain * dx
        self.mean_y = self.mean_y + gain * dy
        covariance = (1 - gain[..., None]) * (self.covariance + _outer(gain * dx, dy))
        self.covariance = covariance.astype(self.covariance.dtype, copy=False)

    def take(self, at: int) -> "CoMoment":
        """One entry of the leading axis, without that axis."""
        one = CoMoment(self.mean_x.shape[-1], self.forgetting)
        for name in ("weight", "mean_x", "mean_y", "covariance"):
            setattr(one, name, np.array(getattr(self, name)[at], float))
        return one

    def about(self, centre: Array | float) -> Array:
        """(..., size, size) E (x − centre)(y − centre)'."""
        return self.covariance + _outer(self.mean_x - centre, self.mean_y - centre)


def _outer(x: Array, y: Array) -> Array:
    return x[..., :, None] * y[..., None, :]


class Moments:
    """The first two moments of a series of curves, as coefficients in an orthonormal basis.

    Each new curve multiplies the weight of the earlier ones by 1 − `forgetting`. Sums are
    divided by the total weight: n without forgetting, not n − 1.

    >>> moments = Moments(1)
    >>> for x in (1.0, 2.0, 6.0):
    ...     moments.learn_one([x])
    >>> moments.mean
    array([3.])
    """

    def __init__(self, size: int, forgetting: float = 0.0) -> None:
        self.count = 0
        self.pairs = 0
        self.last: Array = np.zeros(size)
        self._same_day = CoMoment(size, forgetting)
        self._lag_one = CoMoment(size, forgetting)

    @classmethod
    def of(cls, same_day: CoMoment, lag_one: CoMoment, count: int, pairs: int) -> "Moments":
        """A view of estimates that were kept elsewhere."""
        moments = cls(len(same_day.mean_x))
        moments._same_day, moments._lag_one = same_day, lag_one
        moments.count, moments.pairs = count, pairs
        return moments

    def learn_one(self, coefficients: ArrayLike, *, follows: bool = True) -> None:
        """`follows` is false after a gap: the curve then forms no pair with the last one."""
        x = np.array(coefficients, dtype=float)
        if x.shape != self.last.shape or not np.isfinite(x).all():
            raise ValueError(f"expected {len(self.last)} finite coefficients")
        if self.count and follows:
            self._lag_one.learn_one(self.last, x)
            self.pairs += 1
        self._same_day.learn_one(x, x)
        self.count += 1
        self.last = x

    @property
    def mean(self) -> Array:
        """(size,)"""
        return self._same_day.mean_x

    @property
    def covariance(self) -> Array:
        """(size, size) E (xᵢ − μ)(xᵢ − μ)'."""
        return self._same_day.covariance

    @property
    def cross_covariance(self) -> Array:
        """(size, size) E (xᵢ₋₁ − μ)(xᵢ − μ)': rows are the earlier day. Zero with no pair."""
        return self._lag_one.about(self.mean if self.pairs else 0.0)

    @property
    def second_moment(self) -> Array:
        """(size, size) E xᵢxᵢ', for a series whose mean is taken to be zero."""
        return self._same_day.about(0.0)

    @property
    def cross_moment(self) -> Array:
        """(size, size) E xᵢ₋₁xᵢ': rows are the earlier day."""
        return self._lag_one.about(0.0)
