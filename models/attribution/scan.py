"""A Bayesian scan (Neill, Moore and Cooper 2006) over the slices of a table.

A *slice* fixes the values of one to three dimensions. Its hypothesis is that its own leaves share
some effect, and all others one near zero. Each leaf strays from its side's effect by a Student's
t, so that one huge leaf cannot outvote the rest. With L the likelihood of `effects`,

    P(slice | data) ∝ prior · Σ_a Π_inside (L ∗ t)(a) · Σ_b N(b) Π_outside (L ∗ t)(b)

The prior is the square of the slice's share of the change, over the number of slices that the
same dimensions make: a finer slice has more rivals, and needs more evidence.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import combinations

import numpy as np
from scipy import sparse
from scipy.special import logsumexp

from ..curves import Array
from .breakdown import OTHER, Codes, Mask, group
from .effects import Likelihood
from .leaves import Leaves

_DEEPEST = 3
_MOST_OF_A_KIND = 30
"""Of the slices of the same dimensions, only those that contribute most are weighed."""
_STRAY, _STRAY_FREEDOM = 0.4, 4
"""The t's scale, in positions of the grid: about 40% of a large effect, or of a small unit."""
_BACKGROUND = 0.5
"""The spread of N, in the same positions."""


@dataclass(frozen=True, eq=False)
class Candidate:
    dimensions: tuple[int, ...]
    leaves: Codes
    share: float
    """Of the whole change."""
    rivals: int
    """The slices that the same dimensions make."""
    log_posterior: float
    """Up to a constant."""


def scan(leaves: Leaves, likelihood: Likelihood, among: Mask) -> list[Candidate]:
    """The slices of some leaves that push the same way as the whole change, best first."""
    position = likelihood.position
    kernel = (1 + (np.subtract.outer(position, position) / _STRAY) ** 2 / _STRAY_FREEDOM) ** (
        -(_STRAY_FREEDOM + 1) / 2
    )
    log = np.log(np.exp(likelihood.log) @ (kernel / kernel.sum(axis=0))) * among[:, None]
    background = log.sum(axis=0) - (position / _BACKGROUND) ** 2 / 2
    found = []
    for dimensions, members, shares, rivals in _slices(leaves, among):
        inside = members @ log
        evidence = np.add(logsumexp(inside, axis=1), logsumexp(background - inside, axis=1))
        posterior = evidence + np.log(np.minimum(shares, 1) ** 2 / rivals)
        own = np.split(members.indices.astype(np.int64), members.indptr[1:-1])
        found += [
            Candidate(dimensions, its, float(share), rivals, float(score))
            for its, share, score in zip(own, shares, posterior, strict=True)
        ]
    informative = among & (likelihood.log.min(axis=1) < 0)
    parts = [each for each in found if informative[each.leaves].sum() < informative.sum()]
    return sorted(parts, key=lambda each: -each.log_posterior)


def _slices(
    leaves: Leaves, among: Mask
) -> Iterator[tuple[tuple[int, ...], sparse.csr_array, Array, int]]:
    """For each set of dimensions: its best slices' (slices, leaves) members, and their shares."""
    unnamed = [
        codes == (values.index(OTHER) if OTHER in values else -1)
        for values, codes in zip(leaves.values, leaves.codes, strict=True)
    ]
    for depth in range(1, _DEEPEST + 1):
        for dimensions in combinations(range(len(leaves.codes)), depth):
            number, example = group(leaves.codes[list(dimensions)])
            shares = leaves.contributions(number) / leaves.change
            shares[np.any([unnamed[d][example] for d in dimensions], axis=0)] = 0
            shares[np.bincount(number, ~among) > 0] = 0
            best = np.argsort(-shares, kind="stable")[:_MOST_OF_A_KIND]
            if len(best := best[shares[best] > 0]):
                every = sparse.csr_array((np.ones(len(number)), (number, np.arange(len(number)))))
                yield dimensions, sparse.csr_array(every[best]), shares[best], len(example)
