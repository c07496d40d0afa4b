"""What `replay --replace` or `backfill` did, for a person to read."""

from collections.abc import Iterator, Sequence

from ...stream.errors import InputError
from ..runtime.repair import Repair


def print_repairs(repairs: Sequence[Repair]) -> None:
    for repair in repairs:
        print(f"Monitor {repair.monitor.name}", *_lines(repair), sep="\n  ")
    if not any(repair.splice for repair in repairs):
        raise InputError("no event could be used")


def _lines(repair: Repair) -> Iterator[str]:
    counts, splice = dict(repair.counts), repair.splice
    read = f"Read {counts.pop('used', 0):,} events"
    if splice is not None:
        first, last = (repair.monitor.local(stamp) for stamp in (splice.first, splice.last))
        read += f", complete from {first:%Y-%m-%d %H:%M} to {last:%Y-%m-%d %H:%M}"
    yield read
    if counts:
        yield "Set aside " + ", ".join(f"{count:,} {reason}" for reason, count in counts.items())
    if splice is None:
        return
    if not splice.curves:
        yield "The stored curves hold them all already"
        return
    curves = f"{splice.curves:,} curve{'s' * (splice.curves != 1)}"
    removed = f" and {splice.removed:,.0f} removed" * splice.replaces
    yield f"Changed {curves}: {splice.added:,.0f} events added{removed}"
    if absent := repair.absent_keys:
        yield f"Keys that are not in the file stay as they were ({absent:,}), and so do any gaps"
    yield (
        "The consumer now learns them" if repair.beside_consumer else "The models have learned them"
    )
