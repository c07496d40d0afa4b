"""How a configuration differs from a state, and what starting with it would do."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal

from msgspec.structs import asdict, replace

from ...stream.monitor import Monitor
from ...stream.records import MonitorState, Series
from ...stream.settings import SHAPE, MonitorSettings
from ...stream.store import Store, Transaction
from ..config import DEFAULT_MONITOR, Config

_MEANING = ("key", "value", "where", "success", "of")
"""A change is not refused, since a field may only have been renamed."""


@dataclass(frozen=True)
class SettingChange:
    monitor: str
    effect: Literal["add", "resume", "drop", "mix", "rebuild", "adjust"]
    sentence: str
    remedy: str = ""

    @property
    def is_harmful(self) -> bool:
        return self.effect in ("drop", "mix")


def setting_changes(store: Store, config: Config) -> list[SettingChange]:
    """Ask before the engine stores the new settings."""
    with store.read() as transaction:
        states = {state.monitor: state for state in transaction.load(MonitorState)}
        dropped = [one for name, one in states.items() if name not in config.monitors]
        changes = [_drop(transaction, state) for state in dropped if not state.removed]
        for name, settings in config.monitors.items():
            if name in states and states[name].counts.get("used"):
                changes += _differences(transaction, states[name], settings)
            elif states and name not in states:
                remedy = f"To give it what the topics hold, then run `{_backfill(name)}`"
                changes.append(
                    SettingChange(
                        name, "add", f"Monitor {name!r} is new, and has no history", remedy
                    )
                )
    return changes


def changes_of_meaning(store: Store, config: Config) -> list[str]:
    return [change.sentence for change in setting_changes(store, config) if change.effect == "mix"]


def _drop(store: Transaction, state: MonitorState) -> SettingChange:
    name, firing = state.monitor, store.count(Series, monitor=state.monitor, firing=True)
    sentence = f"Monitor {name!r} is in the state and not in the configuration, so it is not judged"
    sentence += f"; its alerts end, though {firing:,} still fire{'s' * (firing == 1)}" * bool(
        firing
    )
    implied = ", which is implied only while there is no other" * (name == DEFAULT_MONITOR)
    return SettingChange(
        name, "drop", sentence, f"To keep it, add the table [monitors.{name}]{implied}"
    )


def _differences(
    store: Transaction, state: MonitorState, settings: MonitorSettings
) -> Iterator[SettingChange]:
    name, before, after = state.monitor, asdict(state.settings), asdict(settings)
    changed = [key for key in after if key not in SHAPE and before[key] != after[key]]
    if state.removed:
        sentence = f"Monitor {name!r} is back, and the time that it missed is a gap"
        yield SettingChange(name, "resume", sentence, f"To fill it, then run `{_backfill(name)}`")
    for key in (key for key in changed if key in _MEANING):
        if getattr(state.settings.fields(), key) != getattr(settings.fields(), key):
            sentence = (
                f"The stored curves of monitor {name!r} were made with {key} = "
                f"{_shown(before[key])}, and events are now added to them "
                f"with {key} = {_shown(after[key])}"
            )
            remedy = (
                "Unless a field was only renamed, put the new settings in a [monitors.NAME] table "
                f"of a new name, restart, and run `{_backfill('NAME')}`"
            )
            yield SettingChange(name, "mix", sentence, remedy)
    if others := [key for key in changed if key not in _MEANING]:
        sentence = f"Monitor {name!r} has a change of {', '.join(others)}"
        if _fingerprints(store, state, settings) == _fingerprints(store, state, state.settings):
            yield SettingChange(name, "adjust", sentence)
        else:
            yield SettingChange(
                name, "rebuild", f"{sentence}, so its models are rebuilt from its curves"
            )


def _fingerprints(store: Transaction, state: MonitorState, settings: MonitorSettings) -> set[str]:
    """Of any key, whichever rule or declared event it falls under."""
    from ...stream.evaluate.checkpoints import fingerprint  # with it come all the models

    monitor = Monitor(replace(state, settings=settings))
    period = monitor.first_open(state.watermark or 0)
    keys = ("", *(each.keys for each in (*settings.rules, *settings.events)))
    return {fingerprint(monitor.for_key(store, key, lent=False), key, period) for key in keys}


def _backfill(name: str) -> str:
    return f"daycurve backfill --monitor {name}"


def _shown(setting: tuple[str, ...] | str | None) -> str:
    if isinstance(setting, tuple):
        return ",".join(setting) or "none"
    return setting or "none"
