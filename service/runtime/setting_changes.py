"""Settings that have changed since a state's curves were made, and may change their meaning."""

from collections.abc import Iterator

from ...stream.records import MonitorState
from ...stream.store import Store
from ..config import Config

_MEANING = ("key", "value", "where")
"""A change is not refused, since a field may only have been renamed."""


def changes_of_meaning(store: Store, config: Config) -> Iterator[str]:
    """Ask before the engine stores the new settings."""
    with store.read() as transaction:
        states = transaction.load(MonitorState, monitor=list(config.monitors))
    for state in (state for state in states if state.counts.get("used")):
        for name in _MEANING:
            was, now = (getattr(s, name) for s in (state.settings, config.monitors[state.monitor]))
            if was != now:
                yield (
                    f"The stored curves of monitor {state.monitor!r} were made with {name} = "
                    f"{_shown(was)}, and events are now added to them with {_shown(now)}"
                )


def _shown(setting: tuple[str, ...] | str | None) -> str:
    return (",".join(setting) if isinstance(setting, tuple) else setting) or "none"
