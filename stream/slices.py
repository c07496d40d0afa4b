"""What records hold of the slices behind an incident."""

from msgspec import Struct

from ..models.attribution.explanation import Explanation


class ExplainedSpan(Struct, frozen=True):
    period: int
    slots: tuple[int, int]
    """From the first up to the second."""
    references: tuple[int, ...]
    """The periods that told what is usual; none where there was nothing to compare."""
    explanation: Explanation


class SliceBreach(Struct, frozen=True):
    """One slice of a ratio outside its usual; see `slice_scan`."""

    dimension: str
    value: str
    period: int
    since: int
    """With `fired`, a bin edge of the period in which it fired."""
    fired: int
    score: float
    """Signed, where 1 is the threshold."""
    observed: float
    """With `expected`, the whole ratio until it fired."""
    expected: float
    effect: float
    """How far the slice moved the whole ratio."""
    trials: float
    """With `successes`, the slice's own while it has been out."""
    successes: float
    last: int
    """Where it last looked out, in slots since that period began."""
    calm: float = 0.0
    """The log-odds that it has recovered since then."""
