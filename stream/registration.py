"""Monitors as they enter, change and leave the configuration of a state."""

from typing import Literal

from msgspec.structs import replace

from .alerts import Incident
from .errors import ConfigError
from .incidents.outbox import Outbox
from .monitor import Monitor
from .records import MonitorState, Series
from .settings import SHAPE, MonitorSettings
from .store import Transaction
from .time.localtime import from_datetime
from .time.watermarks import NEVER

_ENDINGS = {
    "removed": "; monitor removed, so it may not have recovered",
    "reconfigured": "; monitor reconfigured, so it may not have recovered",
}


def register(store: Transaction, name: str, settings: MonitorSettings, now: int) -> None:
    """Store a monitor's settings, unless its stored curves were made another way."""
    store.create([MonitorState(name, settings)])
    monitor = Monitor.load(store, name, lock=True)
    state = monitor.state
    if is_reshaped(state, settings):
        store.save([MonitorState(name, settings)])
        return
    store.save([replace(state, settings=settings, removed=False)])
    if state.removed and state.watermark is not None:
        # The source was read on without it. As with any loss, the next event ends the gap.
        store.save(
            replace(part, losses=(*part.losses, (state.watermark, now)), losing=True)
            for part in monitor.progress
            if part.live
        )


def is_reshaped(state: MonitorState, settings: MonitorSettings) -> bool:
    """Whether the settings would give other bins. That is an error once there are curves."""
    changed = [key for key in SHAPE if getattr(state.settings, key) != getattr(settings, key)]
    if changed and state.counts.get("used"):
        was, now = (
            ", ".join(f"{key} = {getattr(own, key) or 'none'}" for key in changed)
            for own in (state.settings, settings)
        )
        raise ConfigError(
            f"the stored curves of monitor {state.monitor!r} were made with {was}, not {now}; "
            "use the same settings, or another --state"
        )
    return bool(changed)


def interrupt(
    store: Transaction, name: str, why: Literal["removed", "reconfigured"], outbox: Outbox, now: int
) -> None:
    """End a monitor's incidents, which nothing will judge as before, and say that that is why."""
    monitor = Monitor.load(store, name, lock=True)
    store.save([replace(monitor.state, removed=monitor.state.removed or why == "removed")])
    keys = store.load(Series, lock=True, monitor=name, firing=True)
    store.save(replace(series, firing=False) for series in keys)
    ended = []
    for incident in store.load(Incident, lock=True, monitor=name, end=None):
        end = monitor.local(max(monitor.state.watermark or now, from_datetime(incident.start)))
        summary = incident.summary + _ENDINGS[why]
        ended.append((replace(incident, end=end, ended_by=why, summary=summary), now))
    # Only resolutions go from here: what was not news before is none now.
    Outbox(outbox.sinks, max_age=NEVER).submit(store, ended, now)
