"""Keys that depart together: the same way, from about the same time.

It is worked out from the stored incidents whenever it is asked for, so it does not depend on
which replica judged a key, or in what order.
"""

import re
from collections.abc import Sequence
from datetime import timedelta

from ..alerts import Incident, Scope
from ..monitor import Monitor
from ..records import Series
from ..store import Between, Transaction

_PARTS = 48
"""Onsets are alike within this part of a period: half an hour, for a day."""
_BEYOND_CHANCE = 5
"""Times as many other keys as false alarms would bring."""


class Scopes:
    """Of one monitor's incidents, in one transaction."""

    def __init__(self, store: Transaction, monitor: Monitor, incidents: Sequence[Incident]) -> None:
        own, name = monitor.settings, monitor.name
        length = monitor.spec.bin_seconds * own.bins
        self._window = max(timedelta(seconds=length / _PARTS), timedelta(microseconds=monitor.step))
        onsets = [incident.since for incident in incidents]
        near = Between(
            min(onsets) - self._window, max(onsets) + self._window + timedelta(seconds=1)
        )
        self._near = [each for each in store.load(Incident, monitor=name, since=near) if each.key]
        self._keys = store.count(Series, monitor=name, due=Between())
        share = 2 * self._window.total_seconds() / length
        self._by_chance = self._keys * own.false_alarm_rate * share
        self._noun = _plural(own.key[0]) if len(own.key) == 1 else "keys"
        self._found: dict[tuple[object, int], tuple[list[Incident], Scope | None]] = {}

    def of(self, incident: Incident) -> Scope | None:
        return self._around(incident)[1]

    def together(self, incident: Incident) -> list[Incident]:
        """The incidents of its scope, itself too; none if it is alone."""
        return self._around(incident)[0]

    def _around(self, incident: Incident) -> tuple[list[Incident], Scope | None]:
        alike = incident.since, incident.direction
        if alike not in self._found:
            peers = [
                other
                for other in self._near
                if abs(other.since - incident.since) <= self._window
                and other.direction == incident.direction
            ]
            keys = len({peer.key for peer in peers})
            self._found[alike] = [], None
            if keys - 1 > _BEYOND_CHANCE * self._by_chance:
                self._found[alike] = peers, Scope(keys, max(self._keys, keys), self._noun)
        return self._found[alike] if incident.key else ([], None)


def _plural(field: str) -> str:
    """What keys are called, from the name of their field.

    >>> [_plural(name) for name in ("store_id", "body.City", "branch", "@key", "3")]
    ['stores', 'cities', 'branches', 'keys', 'keys']
    """
    name = re.sub(r"(?<=[a-z])(?=[A-Z])", "_", field.rpartition(".")[2]).lower()
    name = re.sub(r"[_ -](id|code|name|no|number)$", "", name).replace("_", " ")
    if not re.fullmatch(r"[a-z ]{3,30}", name):
        return "keys"
    if re.search(r"[^aeiou]y$", name):
        return name[:-1] + "ies"
    return name + ("es" if re.search(r"(s|x|ch|sh)$", name) else "s")
