"""Tell whether late events have filled an incident in, so that nothing was lost."""

from collections.abc import Mapping

import numpy as np

from ...models.curves import Curve
from ...models.verdicts import Verdict
from ..alerts import Incident
from ..monitor import Monitor
from ..time.localtime import from_datetime

Judged = Mapping[int, tuple[Curve, Verdict | None]]
"""A key's periods as they are judged now, without a break up to the open one."""


def may_be_delayed(incident: Incident) -> bool:
    short = incident.kind == "silence" or (incident.observed or 0) < (incident.expected or 0)
    # A slice's failures are not made good by late events, and have no band to be back in.
    return short and incident.opened_by != "slice" and incident.ended_by != "delayed"


def is_filled_in(monitor: Monitor, incident: Incident, judged: Judged) -> bool:
    """The figures that it fired on are back in their band, and no episode is left in its span."""
    schedule = monitor.schedule
    first = schedule.period_on(incident.day)
    if incident.end is None or first not in judged:
        return False
    since, start, end = map(from_datetime, (incident.since, incident.start, incident.end))
    values = judged[first][0].values[
        schedule.edge_at(first, since) : schedule.edge_at(first, start)
    ]
    if not len(values := values[~np.isnan(values)]):
        return False
    now = values.sum() if monitor.spec.additive else values.mean()
    if incident.observed is not None and (now <= incident.observed or now < (incident.lower or 0)):
        return False
    return not any(
        schedule.bin_start(period, episode.since) < end
        and (
            schedule.end(period)
            if episode.ended is None
            else schedule.bin_start(period, episode.ended)
        )
        > since
        for period, (_, verdict) in judged.items()
        for episode in (verdict.episodes if verdict else ())
    )
