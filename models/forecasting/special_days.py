"""Holidays and declared events, forecast from the earlier ones that are most like them.

Each past one is fitted against what an ordinary day would have been:

    observed = scale·(ordinary + rest·(rest day − ordinary))·(1 + shape)

and so proposes a curve for the next. The forecast is the pointwise weighted median of these, in
which those of the same name weigh most, and their scatter is its doubt.
"""

from dataclasses import dataclass, replace

import numpy as np

from .. import parameters as p
from ..curves import Array, Day, Mask, quotient
from ..facts import UNNAMED, Occasion
from ..pooling import connect, hold, means
from .date_rules import Kind, special_kind

_LIMITS = (1e-3, 1e3)
"""Of a fitted scale."""
_RESTS = np.linspace(0, 1, 11)
"""The mixtures that a fit tries."""


@dataclass(frozen=True, eq=False)
class Precedent:
    """One special day as it turned out. Arrays are (keys,)."""

    name: str
    kind: Kind
    day_off: bool
    """It fell on a weekend, and so says little of how far a working day is given up."""
    size: float | None
    weight: Array
    """The share of it that was observed."""
    rest: Array
    scale: Array
    shape: Array
    """(keys, blocks)"""
    empty: Mask
    """(keys, blocks) those that were observed, and held nothing."""


@dataclass(frozen=True, eq=False)
class Adjustment:
    """What one holiday or event does to a forecast."""

    name: str
    span: slice
    """In bins."""
    before: Array
    """(keys, bins) rates."""
    after: Array
    variance: Array
    """(keys,) of the log level within `span`."""
    presumed: bool = False
    """Nobody declared it."""
    recurring: Mask | bool = False
    """(keys,) it is a holiday that the key has seen before."""

    @property
    def factor(self) -> Array:
        """(keys,) on the total within `span`."""
        before, after = (np.abs(x[:, self.span]).sum(axis=1) for x in (self.before, self.after))
        return quotient(after, before, 1.0)


class SpecialDays:
    def __init__(self) -> None:
        self._past: list[Precedent] = []

    def adjust(self, day: Day, ordinary: Array, rest_day: Array) -> list[Adjustment]:
        """Each builds on the one before. The arguments are (keys, bins) rates."""
        made: list[Adjustment] = []
        if special := special_kind(day):
            made.append(self._holiday(day, *special, ordinary, rest_day))
        for event in day.facts.events:
            made.append(self._event(event, made[-1].after if made else ordinary))
        return made

    def learn(self, day: Day, rate: Array, weight: Array, ordinary: Array, rest_day: Array) -> None:
        """All are (keys, bins). Where several coincide, the last takes what the others leave."""
        made, special = self.adjust(day, ordinary, rest_day), special_kind(day)
        day_off = day.facts.date is not None and day.facts.date.weekday() in day.facts.weekend
        events, free = day.facts.events, weight.copy()
        for event, adjustment in reversed([*zip(events, made[bool(special) :], strict=True)]):
            within = np.zeros_like(weight)
            within[:, adjustment.span] = free[:, adjustment.span]
            fit = _fit(
                rate, within, adjustment.before, adjustment.before, weight[:, adjustment.span]
            )
            self._keep(Precedent(event.name, "event", day_off, event.size, *fit))
            free[:, adjustment.span] = 0
        if special:
            self._keep(
                Precedent(*special, day_off, None, *_fit(rate, free, ordinary, rest_day, weight))
            )

    def shut(self, day: Day, bins: int) -> Array:
        """(keys, bins) the share of earlier holidays of this day's kind that were empty there."""
        special = special_kind(day)
        like = [past.empty for past in self._past if special and past.kind == special[1]]
        return hold(np.mean(like, axis=0), bins) if like else np.zeros((1, bins))

    def _keep(self, latest: Precedent) -> None:
        if not latest.weight.any():
            return
        self._past.append(latest)
        namesakes = [past for past in self._past if _same(past, latest.name, latest.kind)]
        if len(namesakes) > p.NAMESAKES:
            self._past.remove(namesakes[0])
        if len(self._past) > p.SPECIAL_DAYS:
            # The oldest that a later one of its name can stand in for, or else the oldest.
            names = [(past.name, past.kind) for past in self._past]
            del self._past[next((n for n, one in enumerate(names) if one in names[n + 1 :]), 0)]

    def _holiday(
        self, day: Day, name: str, kind: Kind, ordinary: Array, rest_day: Array
    ) -> Adjustment:
        day_off = day.facts.date is not None and day.facts.date.weekday() in day.facts.weekend
        # A presumed holiday is an ordinary day until the key has shown that it keeps them.
        rest = p.GUESSED_REST * p.STRENGTHS[kind] * day.holiday
        proposals = [
            _Proposal(
                ordinary + rest * (rest_day - ordinary),
                p.GUESS_WEIGHT,
                p.DOUBT_UNKNOWN * day.holiday,
            )
        ]
        fading, shaped = p.NAMESAKE_WEIGHT, _shaped(sum(past.kind == kind for past in self._past))
        untried = not day.holiday and all(past.kind != "holiday" for past in self._past)
        for past in reversed(self._past):
            if _same(past, name, kind):
                weight, share, fading = fading, 1.0, fading * p.NAMESAKE_FADING
            elif past.kind == kind:
                weight, share = 1.0, 1.0
            elif past.kind == "holiday":
                weight, share = p.BORROWED_WEIGHT, p.STRENGTHS[kind]
            elif kind == "holiday" and untried:
                # A key that keeps the lesser ones keeps this too.
                weight, share = p.BORROWED_WEIGHT, 1.0
            else:
                continue
            weight *= 0.1 if past.day_off and not day_off else 1.0
            curve = _curve(past, ordinary, rest_day, 1.0 if past.name == name else shaped)
            # Dates that are only listed share a name, and may have nothing else in common.
            doubt = p.DOUBT_SEEN if past.name == name != UNNAMED else p.DOUBT_UNKNOWN
            curve = ordinary + share * (curve - ordinary)
            proposals.append(_Proposal(curve, weight * past.weight, doubt))
        seen = sum(past.weight for past in self._past if _same(past, name, kind))
        made = _agreed(name, slice(None), ordinary, proposals)
        return replace(made, presumed=not day.holiday, recurring=np.full(len(ordinary), seen > 0.5))

    def _event(self, event: Occasion, before: Array) -> Adjustment:
        size, doubt = (
            (1.0, p.DOUBT_UNKNOWN) if event.size is None else (event.size, p.DOUBT_ANNOUNCED)
        )
        proposals, weight = [_Proposal(size * before, p.GUESS_WEIGHT, doubt)], 1.0
        earlier = [past for past in reversed(self._past) if _same(past, event.name, "event")]
        shaped = _shaped(len(earlier))
        for past in earlier:
            if event.size is not None:
                # What carries over is how far off the announcement was.
                missed = past.scale / past.size if past.size else np.ones_like(past.scale)
                past = replace(past, scale=event.size * missed)
            proposals.append(
                _Proposal(_curve(past, before, before, shaped), weight * past.weight, p.DOUBT_SEEN)
            )
            weight *= p.NAMESAKE_FADING**0.5
        return _agreed(event.name, slice(event.start, event.stop), before, proposals)


@dataclass(frozen=True, eq=False)
class _Proposal:
    curve: Array
    weight: Array | float
    deviation: float


def _same(past: Precedent, name: str, kind: Kind) -> bool:
    return (past.name, past.kind) == (name, kind)


def _shaped(days: int) -> float:
    """How much of a day's shape to keep. It is partly noise, of which several days have less."""
    return max(days, 1) / (max(days, 1) + 1)


def _fit(
    rate: Array, weight: Array, ordinary: Array, rest_day: Array, whole: Array
) -> tuple[Array, Array, Array, Array, Mask]:
    """A `Precedent`'s arrays, by least absolute error. `whole` is the weight of its span."""
    blocks = min(p.BLOCKS, rate.shape[1])
    observed, usual, resting = (
        means(weight * np.nan_to_num(x), blocks) for x in (rate, ordinary, rest_day)
    )
    mixes = usual[:, None] + _RESTS[:, None] * (resting - usual)[:, None]
    totals = np.abs(mixes).sum(axis=2)
    scales = quotient(np.abs(observed).sum(axis=1)[:, None], totals, 1.0).clip(*_LIMITS)
    misfit = np.abs(observed[:, None] - scales[..., None] * mixes).sum(axis=2)
    # Where shapes cannot decide, the mixture that needs the least scaling does.
    best = np.arange(len(rate)), (misfit + 0.05 * np.abs(scales - 1) * totals).argmin(axis=1)
    fitted = scales[best][:, None] * mixes[best]
    shape = quotient(observed - fitted, _padded(fitted)).clip(-1, 3)
    share = quotient((weight > 0).sum(axis=1), (whole > 0).sum(axis=1)) * (totals[:, 0] > 0)
    empty = (observed == 0) & (means(weight, blocks) > 0)
    return share, _RESTS[best[1]], scales[best], shape.astype(np.float16), empty


def _curve(past: Precedent, ordinary: Array, rest_day: Array, shaped: float) -> Array:
    mix = past.scale[:, None] * (ordinary + past.rest[:, None] * (rest_day - ordinary))
    curve = mix + shaped * connect(past.shape.astype(float), mix.shape[1]) * _padded(mix)
    return np.where(mix >= 0, curve.clip(0), curve)


def _padded(curve: Array) -> Array:
    return np.abs(curve) + 0.1 * np.abs(curve).mean(axis=1, keepdims=True)


def _agreed(name: str, span: slice, before: Array, proposals: list[_Proposal]) -> Adjustment:
    curves = np.stack([one.curve[:, span] for one in proposals], axis=2)
    weights = np.stack([np.broadcast_to(one.weight, len(before)) for one in proposals], axis=1)
    weights = weights / weights.sum(axis=1, keepdims=True)
    after = before.copy()
    after[:, span] = _middle(curves, weights[:, None])
    sizes, size = np.abs(curves).sum(axis=1), np.abs(after[:, span]).sum(axis=1, keepdims=True)
    apart = np.log(quotient(sizes, size, 1.0).clip(0.2, 5))
    deviations = np.array([one.deviation for one in proposals])
    return Adjustment(name, span, before, after, np.vecdot(weights, apart**2 + deviations**2))


def _middle(values: Array, weights: Array) -> Array:
    """Along the last axis, the mean of the middle third by weight: a median that does not jump."""
    order = values.argsort(axis=-1)
    ranks = np.take_along_axis(np.broadcast_to(weights, values.shape), order, -1).cumsum(axis=-1)
    shares = 3 * np.diff(ranks.clip(1 / 3, 2 / 3), axis=-1, prepend=1 / 3)
    return np.vecdot(shares, np.take_along_axis(values, order, -1))
