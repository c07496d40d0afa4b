"""Finding the notices that a receiver will not take, so that they hold up no others.

A refusal does not say which notice of a group was at fault. So a group that keeps being refused
gives way to newer notices, and is tried in ever smaller parts. Nothing is dropped.
"""

from collections import Counter
from collections.abc import Mapping, Sequence

from ...stream.alerts import Notice

_SUSPECT_AFTER = 3
"""Refusals. Fewer may be a passing fault, which should not split a group."""


class Refusals:
    """How often each waiting notice was in a group that was refused."""

    def __init__(self) -> None:
        self._counts: Counter[tuple[str, str]] = Counter()

    def next_up(self, waiting: Mapping[str, Sequence[str]]) -> tuple[str, list[str]]:
        """Of the incidents that wait, by state: a state, and those to send in it."""
        least = min(self._suspicion(state, one) for state in waiting for one in waiting[state])
        alike = {
            state: [one for one in incidents if self._suspicion(state, one) == least]
            for state, incidents in waiting.items()
        }
        state = next(state for state in alike if alike[state])
        return state, alike[state][: max(len(alike[state]) >> least, 1)]

    def are_suspect(self, group: Sequence[Notice]) -> bool:
        return any(self._suspicion(notice.state, notice.incident.id) for notice in group)

    def refused(self, group: Sequence[Notice]) -> None:
        self._counts.update((notice.state, notice.incident.id) for notice in group)

    def taken(self, group: Sequence[Notice]) -> None:
        """If these were suspects, the fault may have passed, so the rest get one try together."""
        if self.are_suspect(group):
            self._counts = Counter(dict.fromkeys(self._counts, _SUSPECT_AFTER - 1))
        for notice in group:
            del self._counts[notice.state, notice.incident.id]

    def _suspicion(self, state: str, incident: str) -> int:
        """How many times its group is to be halved."""
        return max(self._counts[state, incident] - _SUSPECT_AFTER + 1, 0)
