"""What late events have changed for some keys, and when their models follow."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field

from ..alerts import Incident
from ..incidents.delayed import may_be_delayed
from ..monitor import Monitor
from ..records import Amendment, Series
from ..store import Between, Transaction
from ..time.units import HOUR, MINUTE

_BATCH = HOUR
"""Models cannot unlearn, so they go back to a checkpoint. That is done at most this often."""
_BATCH_WHILE_FIRING = 5 * MINUTE


@dataclass
class KeyAmendments:
    closed: list[int] = field(default_factory=list)
    """The closed periods that the models are to learn again now."""
    waiting: bool = False
    """There are some, and it is too soon after the last."""
    incidents: list[Incident] = field(default_factory=list)
    """The recent ones that late events could fill in."""


def pending_amendments(
    store: Transaction, monitor: Monitor, due: Sequence[Series], current: int
) -> defaultdict[str, KeyAmendments]:
    """By key, in at most two queries, and in none while nothing comes late."""
    found = defaultdict[str, KeyAmendments](KeyAmendments)
    behind = {one.key: one for one in due if one.amendments < monitor.state.amendments}
    if not behind:
        return found
    newer = Between(min(series.amendments for series in behind.values()) + 1)
    earliest = monitor.first_amendable
    for row in store.load(Amendment, monitor=monitor.name, key=list(behind), number=newer):
        if row.number <= (series := behind[row.key]).amendments:
            continue
        own = found[row.key]
        if row.period < series.period and _is_time(monitor, series, current):
            own.closed.append(row.period)
            earliest = min(earliest, row.period)
        elif row.period < series.period:
            own.waiting = True
    alerted = [key for key in found if behind[key].incident is not None]
    recent = Between(monitor.schedule.date(earliest))
    for incident in store.load(Incident, monitor=monitor.name, key=alerted, day=recent):
        found[incident.key].incidents += [incident] * may_be_delayed(incident)
    return found


def _is_time(monitor: Monitor, series: Series, current: int) -> bool:
    if series.period < current or series.relearned_at is None:
        return True
    waited = (monitor.state.watermark or 0) - series.relearned_at
    return waited >= (_BATCH_WHILE_FIRING if series.firing else _BATCH)
