"""A made-up alert, sent straight to the sinks, to show that people would hear of a real one."""

from collections.abc import Mapping
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from datetime import datetime

from msgspec.structs import replace

from ...connectors.sinks.receiver import Receiver
from ...stream.alerts import Incident, Notice
from ...stream.incidents.tracker import incident_id
from .sender import describe


def try_sinks(sinks: Mapping[str, Receiver], now: datetime) -> dict[str, str | None]:
    """What went wrong with each, or None."""
    incident = Incident(
        id=incident_id("test", now),
        monitor="",
        key="",
        kind="test",
        severity="warning",
        day=now.date(),
        since=now,
        start=now,
        summary="A trial alert from daycurve; nothing is wrong",
    )
    with ThreadPoolExecutor(len(sinks)) as pool:
        problems = pool.map(lambda sink: _try(sink, incident), sinks.values())
        return dict(zip(sinks, problems, strict=True))


def _try(sink: Receiver, incident: Incident) -> str | None:
    at = incident.start.timestamp()
    try:
        with closing(sink):
            sink.send([Notice(state="firing", incident=incident, at=at)])
            # One that would drop an alert that ends at once lets it run out instead.
            if not sink.hold_seconds:
                over = replace(incident, end=incident.start)
                sink.send([Notice(state="resolved", incident=over, at=at)])
    except Exception as error:
        return describe(error)
    return None
