"""Take several keys through their periods together, so that their models run as cohorts.

The work on one key is a generator. It reads from top to bottom, and yields wherever it needs its
models. `in_lockstep` gathers the keys that wait for the same step, and takes it for them all.
"""

from collections.abc import Generator, Hashable, Sequence
from dataclasses import dataclass
from enum import IntEnum
from typing import Any, TypeAlias, TypeVar

from ...models import cohort
from ...models.baseline import Baseline
from ...models.cohort import Cohort, Issue
from ...models.curves import Curve, Day
from ...models.verdicts import Verdict
from .figures import Figures, Parts, figures_of, parts_of

Result = TypeVar("Result")


class _Action(IntEnum):
    """In the order of a period."""

    ISSUE, PREPARE, LOOK, SCORE, POOL, LEARN = range(6)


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


def prepare(baseline: Baseline, day: Day) -> Steps[None]:
    """So that `baseline.expected` has nothing to work out alone."""
    if not baseline.seat[0].has_outlook(day):
        yield _Request(_Action.PREPARE, baseline, day)


def look(baseline: Baseline, curve: Curve, edge: int) -> Steps[tuple[Verdict | None, Figures]]:
    return (yield _Request(_Action.LOOK, baseline, curve.day, curve, edge))


def score(baseline: Baseline, curve: Curve) -> Steps[Verdict | None]:
    return (yield _Request(_Action.SCORE, baseline, curve.day, curve))


def pool(baseline: Baseline, curve: Curve) -> Steps[Parts]:
    return (yield _Request(_Action.POOL, baseline, curve.day, curve))


def learn(baseline: Baseline, curve: Curve) -> Steps[None]:
    yield _Request(_Action.LEARN, baseline, curve.day, curve)


def alone(work: Steps[Result]) -> Result:
    return in_lockstep([work])[0]


def in_lockstep(works: Sequence[Steps[Result]]) -> list[Result]:
    """The earliest step goes first, so keys that are behind catch up with the others."""
    results: dict[int, Result] = {}
    waiting: dict[int, _Request] = {}
    answers: dict[int, Any] = dict.fromkeys(range(len(works)))
    stepped: set[Baseline] = set()
    while answers:
        for number, answer in answers.items():
            try:
                waiting[number] = works[number].send(answer)
            except StopIteration as finished:
                results[number] = finished.value
        answers = {}
        for numbers in _next_groups(waiting):
            requests = [waiting.pop(number) for number in numbers]
            answers.update(zip(numbers, _answer(requests), strict=True))
            stepped.update(request.baseline for request in requests)
    cohort.put_to_rest([*stepped])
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


def _answer(requests: list[_Request]) -> Sequence[Any]:
    first, own = requests[0], Cohort([request.baseline for request in requests])
    curves = [request.curve for request in requests if request.curve is not None]
    match first.action:
        case _Action.ISSUE:
            return own.issue(first.day)
        case _Action.PREPARE:
            own.prepare(first.day)
        case _Action.LOOK:
            seen = own.look(curves, first.edge)
            figures = figures_of(first.baseline.spec, curves, first.edge, seen)
            return [*zip(seen.verdicts, figures, strict=True)]
        case _Action.SCORE:
            return own.score(curves)
        case _Action.POOL:
            return parts_of(first.baseline.spec, curves, own.expected(first.day))
        case _Action.LEARN:
            own.learn_one(curves)
    return [None] * len(requests)
