"""Bound the leaves, and so the scan's time and memory, whatever the dimensions hold."""

from dataclasses import replace

import numpy as np

from .breakdown import OTHER, Breakdown, group, stack, totals

MOST_LEAVES = 50_000


def coarsened(reference: Breakdown, observed: Breakdown) -> tuple[Breakdown, Breakdown]:
    """With `OTHER` for the values that weigh least, as far as the bound requires."""
    if len(reference) + len(observed) <= MOST_LEAVES:
        return reference, observed
    both, cut = stack([reference, observed]), len(reference)
    ranks = [_ranks(both, dimension) for dimension in range(len(both.values))]
    codes, kept = both.codes, 4096
    while len(group(codes)[1]) > MOST_LEAVES:
        kept //= 2
        codes = np.array(
            [np.minimum(r[own], kept) for r, own in zip(ranks, both.codes, strict=True)]
        )
    if codes is both.codes:
        return reference, observed
    values = [
        [*(texts[code] for code in np.argsort(rank)[:kept].tolist()), OTHER]
        for texts, rank in zip(both.values, ranks, strict=True)
    ]
    both = stack([replace(both, values=values, codes=codes)])
    return both.take(slice(cut)), both.take(slice(cut, None))


def _ranks(rows: Breakdown, dimension: int) -> np.ndarray:
    """Of each value, by its share of the events or the amounts.

    Both sides are pooled: values that were picked for one side would seem to have changed.
    """
    codes, size = rows.codes[dimension], len(rows.values[dimension])
    shares = [totals(codes, w, size) / (w.sum() or 1) for w in (rows.events, np.abs(rows.amount))]
    # Ties are broken by a hash, since codes are in the order of the reference first.
    ties = np.arange(size) * 2_654_435_761 % 2**32
    return np.argsort(np.lexsort((ties, -np.max(shares, axis=0))))
