"""Which slices explain a change, and whether any stands out at all."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..curves import Array
from . import effects
from .breakdown import Breakdown, Codes, Mask, group, stack
from .coarsening import coarsened
from .explanation import Change, Explanation, Finding, Slice
from .leaves import Leaves
from .outcomes import failures, outcome_dimensions
from .scan import Candidate, scan

_MOST_CAUSES = 3
_LEAST_SHARE, _LEAST_TOGETHER = 0.2, 0.5
"""Of the change: that one cause must explain, and that all of them must."""
_CONTRAST = 3.0
"""A cause changed at least this many times as much as the rest."""
_ODDS = 50.0
"""The likelihood ratio, for each slice that was tried, that rules out chance."""


def attribute(
    reference: Breakdown,
    observed: Breakdown,
    by: Sequence[str],
    measure: str,
    scale: float | None = None,
    *,
    precounted: bool = False,
    most: int = 20,
) -> Explanation:
    """Compare an observation with what its slices usually do.

    `scale` is the observed span's length over the reference's. Without it, the bulk of the
    traffic is taken to be unchanged. `precounted` rows of a sum are totals, not single events.
    """
    reference, observed = (rows.take(rows.events > 0) for rows in (reference, observed))
    events = float(observed.events.sum())
    if not len(reference) or not (events or measure in ("count", "sum")):
        return Explanation("unclear", events=events)
    if measure == "ratio" and (outcomes := outcome_dimensions(stack([reference, observed]))):
        return _with_outcomes(reference, observed, by, outcomes, scale, most)
    if precounted and measure == "sum":
        reference, observed = _as_events(reference, observed)
    leaves = Leaves(*coarsened(reference, observed), measure, scale)
    comparison = _Comparison(leaves, by)
    found = comparison.rank(most) if leaves.change else Explanation("unclear")
    now, usual = comparison.levels(np.arange(len(leaves.events)))
    return replace(found, observed=now, expected=usual, events=events)


class _Comparison:
    """The scan of whichever moved the measure more: the leaves' volumes, or their own levels."""

    def __init__(self, leaves: Leaves, by: Sequence[str]) -> None:
        self._leaves, self._by = leaves, by
        self._change: Change = "volume" if leaves.additive else "mix"
        fit = effects.of_volume
        if leaves.rate_change.sum() * leaves.change > leaves.change**2 / 2:
            self._change = "rate"
            fit = effects.of_ratio if leaves.measure == "ratio" else effects.of_mean
        self._likelihood = fit(leaves)

    def rank(self, most: int) -> Explanation:
        """Take the best slice, and scan the rest again for as long as another stands out."""
        among = np.ones(len(self._leaves.events), bool)
        ranked = candidates = scan(self._leaves, self._likelihood, among)
        causes: list[Candidate] = []
        while candidates and self._differs(best := candidates[0], among):
            if not self._beats_chance(best, among):
                break
            causes.append(best)
            among[best.leaves] = False
            if len(causes) == _MOST_CAUSES or sum(c.share for c in causes) > 1 - _LEAST_SHARE:
                break
            candidates = scan(self._leaves, self._likelihood, among)
        if sum(cause.share for cause in causes) < _LEAST_TOGETHER:
            slices = tuple(self._describe(candidate, cause=False) for candidate in ranked[:most])
            return Explanation(self._without_cause(ranked), slices)
        named = [self._describe(cause, cause=True) for cause in causes]
        others = [self._describe(candidate, cause=False) for candidate in ranked[:most]]
        others = [each for each in others if all(each.where != n.where for n in named)]
        left = Candidate((), np.flatnonzero(among), 1 - sum(c.share for c in causes), 1, 0.0)
        rest = self._describe(left, cause=False)
        return Explanation("cause", (*named, *others)[:most], rest=rest)

    def levels(self, own: Codes) -> tuple[float | None, float | None]:
        """What some leaves measure, and what they usually do."""
        leaves = self._leaves
        amount, past = float(leaves.amount[own].sum()), float(leaves.past_amount[own].sum())
        if leaves.additive:
            return amount, past * leaves.scale
        events, past_events = float(leaves.events[own].sum()), float(leaves.past_events[own].sum())
        return amount / events if events else None, past / past_events if past_events else None

    def _without_cause(self, ranked: list[Candidate]) -> Finding:
        """Even, if the whole surely changed and no slice could hold most of that."""
        whole = self._likelihood.log.sum(axis=0)
        changed = whole.max() - whole[len(whole) // 2] > np.log(_ODDS)
        everyone = np.ones(len(self._leaves.events), bool)
        suspect = (
            ranked and ranked[0].share >= _LEAST_TOGETHER and self._differs(ranked[0], everyone)
        )
        return "even" if changed and not suspect else "unclear"

    def _sides(self, candidate: Candidate, among: Mask) -> tuple[Array, Array]:
        """(effects,) the log-likelihood of one effect for all of a slice, and for all the rest."""
        inside = self._likelihood.log[candidate.leaves].sum(axis=0)
        return inside, among @ self._likelihood.log - inside

    def _beats_chance(self, candidate: Candidate, among: Mask) -> bool:
        inside, outside = self._sides(candidate, among)
        gain = inside.max() + outside.max() - (inside + outside).max()
        return bool(gain > np.log(_ODDS * candidate.rivals * len(self._by)))

    def _differs(self, candidate: Candidate, among: Mask) -> bool:
        """A change may be even as a factor or as a difference, so a cause must be neither."""
        leaves, effect = self._leaves, self._likelihood.effect
        inside, outside = (effect[side.argmax()] for side in self._sides(candidate, among))
        if candidate.share < _LEAST_SHARE or inside**2 <= _CONTRAST * outside * inside:
            return False
        if self._change == "mix":
            return True
        size = leaves.events if self._change == "rate" else leaves.expected_events
        moved = (leaves.rate_change if self._change == "rate" else leaves.events - size) * among
        own_size, own = size[candidate.leaves].sum(), moved[candidate.leaves].sum()
        return bool(
            own**2 * (size @ among - own_size) > _CONTRAST * own * (moved.sum() - own) * own_size
        )

    def _describe(self, candidate: Candidate, *, cause: bool) -> Slice:
        leaves, own = self._leaves, candidate.leaves
        where = {
            self._by[d]: leaves.values[d][int(leaves.codes[d, own[0]])]
            for d in candidate.dimensions
        }
        return Slice(
            where,
            self._change,
            candidate.share,
            *self.levels(own),
            events=float(leaves.events[own].sum()),
            expected_events=float(leaves.expected_events[own].sum()),
            cause=cause,
        )


def _as_events(reference: Breakdown, observed: Breakdown) -> tuple[Breakdown, Breakdown]:
    """Totals as so many events of one size: that at which a leaf's rows vary as counts would."""
    amount = reference.amount
    if not amount.any() or min(amount.min(), observed.amount.min(initial=0)) < 0:
        return reference, observed
    leaf, _ = group(reference.codes)
    rows = np.bincount(leaf)
    mean = np.bincount(leaf, amount) / rows
    repeated = (rows > 1) & (mean > 0)
    squares = np.bincount(leaf, (amount - mean[leaf]) ** 2)
    ratios = squares[repeated] / ((rows - 1) * mean)[repeated]
    # With nothing to go by, whole numbers are counts, and other totals are good to a tenth.
    guess = float(np.median(amount[amount > 0])) / 100 if np.any(amount % 1) else 1.0
    unit = (float(np.median(ratios)) if len(ratios) else 0.0) or guess
    past, now = (replace(part, events=part.amount / unit) for part in (reference, observed))
    return past.take(past.events > 0), now.take(now.events > 0)


def _with_outcomes(
    reference: Breakdown,
    observed: Breakdown,
    by: Sequence[str],
    outcomes: list[int],
    scale: float | None,
    most: int,
) -> Explanation:
    """Find who failed without the outcomes, which would explain anything; then how they failed."""
    others = [dimension for dimension in range(len(by)) if dimension not in outcomes]
    past, now = reference.along(others), observed.along(others)
    who = attribute(past, now, [by[d] for d in others] or [""], "ratio", scale, most=most)
    if who.causes:
        where = {by.index(name): value for name, value in who.causes[0].where.items()}
        reference, observed = reference.where(where), observed.where(where)
    trials = float(observed.events.sum())
    if not trials or not len(reference):
        return who
    past, now = (failures(rows.along(outcomes)) for rows in (reference, observed))
    how = attribute(past, now, [by[d] for d in outcomes], "count", trials / reference.events.sum())
    # Only where no one is to blame is the outcome itself the cause.
    ways = [
        replace(
            way,
            change="outcome",
            observed=way.events / trials,
            expected=way.expected_events / trials,
            cause=not who.causes,
        )
        for way in how.causes
    ]
    if ways and not who.causes:
        return replace(who, finding="cause", slices=(*ways, *who.slices)[:most])
    return replace(who, outcome=ways[0] if ways else None)
