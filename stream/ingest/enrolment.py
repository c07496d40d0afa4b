"""Have the evaluator take up new keys, and those that come back or start sooner."""

import zlib
from collections.abc import Iterable, Mapping

from msgspec.structs import replace

from ..records import Series
from ..store import Transaction
from ..time.watermarks import NEVER

SHARDS = 840
"""Keys are dealt to partitions through shards; 840 divides evenly among up to eight."""


def enrol(
    store: Transaction,
    monitor: str,
    source: str,
    windows: Iterable[tuple[str, int]],
    known: Mapping[str, Series],
    *,
    into_gaps: bool,
) -> None:
    """`windows` are the keys and periods that have just had events. The monitor is locked.

    With `into_gaps`, a key goes back to close periods that it has skipped, as a replay needs.
    """
    earliest: dict[str, int] = {}
    for key, period in windows:
        if _is_ahead(known.get(key), period, into_gaps=into_gaps):
            earliest[key] = min(period, earliest.get(key, period))
    store.create(
        Series(monitor, key, period, source, zlib.crc32(key.encode()) % SHARDS, due=NEVER)
        for key, period in earliest.items()
        if key not in known
    )
    moved = [
        key
        for key, period in earliest.items()
        if key in known and (known[key].due is None or period < known[key].period)
    ]
    store.save(
        replace(series, period=min(series.period, earliest[series.key]), due=NEVER, looked=0)
        for series in store.load(Series, lock=True, monitor=monitor, key=moved)
        if _is_ahead(
            series, earliest[series.key], into_gaps=into_gaps
        )  # It may have closed meanwhile.
    )


def _is_ahead(series: Series | None, period: int, *, into_gaps: bool) -> bool:
    """Whether a key has yet to come to a period, or can go back to it. If not, it is amended."""
    if series is None or series.closed is None:
        return True
    return period > series.closed and (into_gaps or series.due is None or period >= series.period)
