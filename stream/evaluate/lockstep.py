"""Take several keys through their periods together, so that their models run as cohorts.

The work on one key is a generator. It reads from top to bottom, and yields wherever it needs its
models. `in_lockstep` gathers the keys that wait for the same step, and takes it for them all.
"""

from collections.abc import Generator, Hashable, Sequence
from dataclasses import dataclass
from enum import IntEnum
from typing import Any, TypeAlias, TypeVar

from ...models import cohort
from ...models.baseline import Baseline, Outlook
from ...models.cohort import Cohort, Issue
from ...models.curves import Array, Curve, Day, same_day
from ...models.verdicts import Verdict

Result = TypeVar("Result")


class _Action(IntEnum):
    """In the order of a period."""

    ISSUE, LOOK, SCORE, LEARN = range(4)


@dataclass(frozen=True, eq=False)
class _Request:
    action: _Action
    baseline: Baseline
    day: Day
    curve: Curve | None = None
    edge: int = 0


Steps: TypeAlias = Generator[_Request, Any, Result]
"""Work on one key, for `in_lockstep` or `alone` to run."""


def issue(baseline: Baseline, day: Day) -> Steps[Issue | None]:
    return (yield _Request(_Action.ISSUE, baseline, day))


def outlook(baseline: Baseline, day: Day) -> Steps[Outlook]:
    """The day is issued only if it has not been."""
    if baseline.outlook is None or not same_day(baseline.outlook.day, day):
        yield from issue(baseline, day)
    assert baseline.outlook is not None
    return baseline.outlook


def look(baseline: Baseline, curve: Curve, edge: int) -> Steps[tuple[Verdict | None, Array | None]]:
    return (yield _Request(_Action.LOOK, baseline, curve.day, curve, edge))


def score(baseline: Baseline, curve: Curve) -> Steps[Verdict | None]:
    return (yield _Request(_Action.SCORE, baseline, curve.day, curve))


def learn(baseline: Baseline, curve: Curve) -> Steps[None]:
    yield _Request(_Action.LEARN, baseline, curve.day, curve)


def alone(work: Steps[Result]) -> Result:
    return in_lockstep([work])[0]


def in_lockstep(works: Sequence[Steps[Result]]) -> list[Result]:
    """The earliest step goes first, so keys that are behind catch up with the others."""
    results: dict[int, Result] = {}
    waiting: dict[int, _Request] = {}
    answers: dict[int, Any] = dict.fromkeys(range(len(works)))
    cohorts: list[Cohort] = []
    while answers:
        for number, answer in answers.items():
            try:
                waiting[number] = works[number].send(answer)
            except StopIteration as finished:
                results[number] = finished.value
        answers = {}
        for numbers in _next_groups(waiting):
            requests = [waiting.pop(number) for number in numbers]
            answers.update(zip(numbers, _answer(requests, cohorts), strict=True))
    return [results[number] for number in range(len(works))]


def _next_groups(waiting: dict[int, _Request]) -> list[list[int]]:
    """Those who wait for the earliest step, by who can take it together."""
    earliest = min(((one.day.index, one.action) for one in waiting.values()), default=None)
    groups: dict[Hashable, list[int]] = {}
    for number, one in sorted(waiting.items()):
        if (one.day.index, one.action) == earliest:
            # Within a monitor, these are all that tells one key's day from another's.
            day = one.day.facts.events, one.day.facts.lent
            groups.setdefault((cohort.kinship(one.baseline), day, one.edge), []).append(number)
    return list(groups.values())


def _answer(requests: list[_Request], cohorts: list[Cohort]) -> Sequence[Any]:
    first, members = requests[0], [request.baseline for request in requests]
    curves = [request.curve for request in requests if request.curve is not None]
    if first.action == _Action.LOOK:
        return cohort.look(members, curves, first.edge)
    own = next((known for known in cohorts if known.is_of(members)), None)
    if own is None:
        own = Cohort(members)
        cohorts[:] = [own, *(known for known in cohorts if {*members}.isdisjoint(known.members))]
    if first.action == _Action.ISSUE:
        return own.issue(first.day)
    if first.action == _Action.SCORE:
        return own.score(curves)
    own.learn_one(curves)
    return [None] * len(requests)
