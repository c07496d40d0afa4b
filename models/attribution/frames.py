"""Attribution for data frames."""

from collections.abc import Sequence
from dataclasses import asdict

import numpy as np
import pandas as pd

from ..curves import Array
from .breakdown import Breakdown, group
from .causes import attribute
from .explanation import Explanation

_COLUMNS = [
    "slice",
    "cause",
    "change",
    "share",
    "observed",
    "expected",
    "events",
    "expected_events",
]


def explain(
    reference: pd.DataFrame,
    observed: pd.DataFrame,
    by: Sequence[str] | str,
    value: str | None = None,
    of: str | None = None,
    *,
    mean: bool = False,
    spans: float | None = None,
) -> pd.DataFrame:
    """Rank the slices along `by` that explain how `observed` differs from `reference`.

    Rows are events or totals. What is explained is the number of rows; or the sum of `value`, or
    with `mean` its mean; or with `of`, the sum of `value` over the sum of `of`.

    `spans` is how many times as long as the observation the reference is. Without it, totals
    tell by their column `time` or by how often a row repeats, and for events the bulk of the
    traffic is taken to be unchanged.

    The result is best first. `slice` is a dict of texts, `cause` tells whether it stands out,
    `change` is `volume`, `rate`, `mix` or `outcome`, and `share` is its part of the whole change.

    >>> usual = pd.DataFrame({"issuer": list("ABC"), "ok": [470, 470, 465], "n": 500})
    >>> best = explain(usual, usual.assign(ok=[468, 150, 466]), ["issuer"], "ok", of="n").iloc[0]
    >>> print(best["slice"], best.cause, best.change, best.observed, best.expected)
    {'issuer': 'B'} True rate 0.3 0.94
    """
    by = [by] if isinstance(by, str) else list(dict.fromkeys(by))
    if not by:
        raise ValueError("by must name at least one column")
    if value is None and (of is not None or mean):
        raise ValueError("a mean or a ratio needs a value")
    if spans is not None and not 0 < spans < np.inf:
        raise ValueError(f"spans must be above 0, got {spans}")
    past = _breakdown(reference, "reference", by, value, of)
    now = _breakdown(observed, "observed", by, value, of)
    if not len(past):
        raise ValueError("the reference has no rows to compare with")
    measure = "count" if value is None else "mean" if mean else "sum"
    if of is not None:
        shares = all(np.all((r.amount >= 0) & (r.amount <= r.events)) for r in (past, now))
        measure = "ratio" if shares and not mean else "mean"
    stamps = _spans_of_totals(reference, observed, past, now) if value is not None else None
    spans = spans or stamps
    scale = None if spans is None else 1 / spans
    return as_frame(attribute(past, now, by, measure, scale, precounted=stamps is not None))


def as_frame(found: Explanation) -> pd.DataFrame:
    rows = [asdict(each) | {"slice": each.where} for each in found.slices]
    ranked = pd.DataFrame(rows, columns=_COLUMNS)
    ranked.attrs["finding"] = found.finding
    return ranked


def _breakdown(
    frame: pd.DataFrame, role: str, by: list[str], value: str | None, of: str | None
) -> Breakdown:
    """Without the rows that lack a number."""
    for name in (*by, value, of):
        if name is not None and name not in frame.columns:
            known = ", ".join(map(str, frame.columns))
            raise ValueError(f"{role} has no column {name!r}; it has {known}")
    amount, events = (_numbers(frame, role, name) for name in (value, of))
    if np.any(events < 0):
        raise ValueError(f"{role} has a negative {of!r}")
    values, codes = [], []
    for name in by:
        numbered, distinct = pd.factorize(frame[name], use_na_sentinel=False)
        values.append([_text(each) for each in distinct])
        codes.append(numbered)
    rows = Breakdown(values, np.array(codes, np.int64), events, amount)
    return rows.take(np.isfinite(amount) & np.isfinite(events))


def _numbers(frame: pd.DataFrame, role: str, name: str | None) -> Array:
    if name is None:
        return np.ones(len(frame))
    try:
        return frame[name].to_numpy(float, na_value=np.nan)
    except (TypeError, ValueError) as error:
        raise ValueError(f"{role}'s column {name!r} must hold numbers: {error}") from None


def _text(value: object) -> str:
    """A column of whole numbers with a gap in it is one of floats, and 5.0 is still "5"."""
    if value is None or value is pd.NA or value is pd.NaT or value != value:
        return ""
    return str(int(value)) if isinstance(value, float) and value.is_integer() else str(value)


def _spans_of_totals(
    reference: pd.DataFrame, observed: pd.DataFrame, past: Breakdown, now: Breakdown
) -> float | None:
    """The reference's length over the observation's, if the rows are totals that tell it."""
    if not len(now):
        return None
    if "time" in reference.columns and "time" in observed.columns:
        before, during = (len(set(frame["time"])) for frame in (reference, observed))
        if 2 * during <= len(observed) and 2 * before <= len(reference):
            return before / during
    if len(group(now.codes)[1]) < len(now):
        return None
    repeats = np.bincount(group(past.codes)[0])
    return float(repeats.max()) if 2 * np.median(repeats) >= repeats.max() else None
