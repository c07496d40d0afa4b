import datetime
from dataclasses import astuple, replace

import numpy as np
import pytest

from daycurve.models import Baseline, Curve, CurveSpec, Day
from daycurve.models.cohort import Cohort, kinship, put_to_rest
from daycurve.models.facts import DayFacts, Occasion
from daycurve.models.stacks import stack, take
from daycurve.models.state import restore, snapshot

BINS, DAYS = 96, 45
FIRST = datetime.date(2024, 1, 1)


def day_of(index):
    events = (Occasion("sale", 40, 60),) if index in (24, 38) else ()
    facts = DayFacts(
        FIRST + datetime.timedelta(index), "feast" * (index in (20, 34)), events=events
    )
    return Day(index, np.ones(BINS), index == 20, facts)  # the second feast is only presumed


def curves_of(index, measure):
    """A busy key, a sparse one, one with an outage, one that steps up, and one seen late."""
    rates = np.outer([200, 0.3, 60, 40, 30], 1.2 + np.sin(np.arange(BINS) / 15))
    rates[2, 30:70] *= index not in (20, 30)
    rates[3] *= 1 + (index > 27)
    random = np.random.default_rng(index)
    events = random.poisson(rates).astype(float)
    events[4] *= np.nan if index < 22 else 1
    values = events
    if measure == "mean":
        values = np.where(events > 0, random.normal(5, 1, events.shape), np.nan)
    day = day_of(index)
    return [Curve(day, v, 1.0 * ~np.isnan(v), e) for v, e in zip(values, events, strict=True)]


def until(curve, edge):
    seen = np.arange(BINS) < edge
    return replace(
        curve, values=np.where(seen, curve.values, np.nan), exposure=curve.exposure * seen
    )


def assert_close(ours, theirs):
    assert (ours is None) == (theirs is None)
    if ours is not None:
        np.testing.assert_allclose(ours, theirs, rtol=1e-5, atol=1e-6)


def assert_same_verdict(ours, theirs):
    assert_close(ours and ours.score, theirs and theirs.score)
    if ours is not None:
        assert [(e.kind, e.since, e.fired, e.ended) for e in ours.episodes] == [
            (e.kind, e.since, e.fired, e.ended) for e in theirs.episodes
        ]


@pytest.mark.parametrize(
    ("measure", "model"), [("count", "auto"), ("mean", "auto"), ("count", "far")]
)
def test_a_cohort_gives_what_each_key_gives_alone(measure, model):
    spec = CurveSpec(BINS, measure, bin_seconds=900)
    members, loners = ([Baseline(spec, model=model) for _ in range(5)] for _ in range(2))
    episodes = 0
    for index in range(DAYS):
        curves = curves_of(index, measure)
        day, early = curves[0].day, [until(curve, 64) for curve in curves]
        # Now and then they are regrouped or come to rest, in the middle of the day.
        issues = [*Cohort(members[:2]).issue(day), *Cohort(members[2:]).issue(day)]
        if index % 3:
            put_to_rest(members)
        cohort = Cohort(members)
        look = cohort.look(early, 64)
        steps = issues, look.verdicts, look.completed, cohort.score(curves)
        for own, curve, so_far, issue, looked, completed, verdict in zip(
            loners, curves, early, *steps, strict=True
        ):
            forecast, chart = own.forecast(day), own.envelope(day)
            assert_close(issue and astuple(issue.forecast), forecast and astuple(forecast))
            assert_close(issue and issue.chart and issue.chart.lower, chart and chart.lower)
            assert_close(issue and completed, own.predictor.complete(so_far))
            assert_same_verdict(looked, own.score_one(so_far, 64))
            assert_same_verdict(verdict, own.score_one(curve))
            episodes += len(verdict.episodes) if verdict else 0
            own.learn_one(curve)
        cohort.learn_one(curves)
    assert episodes


def learned(days):
    baseline = Baseline(CurveSpec(BINS, bin_seconds=900))
    for index in days:
        baseline.learn_one(curves_of(index, "count")[len(days) % 4])
    return baseline


def test_taking_a_stack_apart_gives_back_each_key_to_the_byte():
    stacks = [learned(range(26)).stack, learned(range(26)).stack]
    stacks[1].thresholds.settle(0)
    taken = [take(stack(stacks), np.array([key])) for key in range(2)]
    assert [*map(snapshot, taken)] == [*map(snapshot, stacks)]


def test_a_key_of_another_age_is_kin_and_is_issued_what_it_would_be_alone():
    members = [learned(range(45)), learned(range(22, 45))]
    assert kinship(members[0]) == kinship(members[1])
    alone = [member.forecast(day_of(45)).upper for member in members]
    assert_close([issue.forecast.upper for issue in Cohort(members).issue(day_of(45))], alone)


def test_keys_on_different_days_are_no_kin_and_do_not_stack():
    behind, ahead = learned(range(3)), learned(range(4))
    assert kinship(behind) != kinship(ahead)
    with pytest.raises(ValueError, match="in common"):
        Cohort([behind, ahead])


def test_the_same_members_stay_stacked_until_one_changes_alone():
    members, curves = [learned(range(3)), learned(range(3))], curves_of(3, "count")
    Cohort(members).learn_one(curves[:2])
    whole, other = members[0].seat[0], members[0].saved()
    Cohort(members)
    assert [member.seat for member in members] == [(whole, 0), (whole, 1)]

    members[1].accept_level(curves[0])
    changed = members[1].saved()
    Cohort(members[::-1])
    assert members[0].seat[0] is not whole
    assert [member.saved() for member in members] == [other, changed]


def test_a_late_event_of_one_key_is_caught_up_with_and_each_look_projects_as_a_first_would():
    members, curves = [learned(range(20)) for _ in range(3)], [curves_of(21, "count")[0]] * 3
    for edge in range(40, 47):
        if edge == 44:
            curves[1] = replace(curves[1], values=curves[1].values + 300 * (np.arange(BINS) == 9))
        look = Cohort(members).look([until(curve, edge) for curve in curves], edge)
        for key, curve in enumerate(curves):
            [fresh] = members[key].restored([members[key].saved()])
            assert_same_verdict(look.verdicts[key], fresh.score_one(curve, edge))
            assert_close(look.completed[key], fresh.predictor.complete(until(curve, edge)))
    assert [bool(verdict.episodes) for verdict in look.verdicts] == [False, True, False]


def test_looks_bin_by_bin_find_what_one_look_at_the_whole_would():
    following, curve = learned(range(20)), curves_of(21, "count")[0]
    curve.values[20:28] = curve.events[20:28] = 0
    curve.values[70:76] *= 3
    for edge in range(1, BINS + 1):
        if edge == 60:  # late events fill the silence in by half
            curve.values[20:24] = curve.events[20:24] = curves_of(21, "count")[0].values[20:24]
        fresh = Baseline(following.spec)
        restore(fresh, snapshot(following))
        verdict = following.score_one(curve, edge)
        assert_same_verdict(verdict, fresh.score_one(curve, edge))
    assert [(one.kind, one.since) for one in verdict.episodes] == [("silence", 24), ("surge", 70)]


def test_keys_are_restored_as_they_were_saved_and_stacked_with_their_like():
    members = [learned(range(21)), learned(range(3)), learned(range(5, 21))]
    Cohort(members[::2])
    saved = [member.saved() for member in members]
    restored = Baseline(members[0].spec).restored(saved)
    assert [one.saved() for one in restored] == saved
    assert restored[0].seat[0] is restored[2].seat[0] is not restored[1].seat[0]
    for ours, theirs in zip(restored, members, strict=True):
        assert_close(ours.expected(day_of(21)), theirs.expected(day_of(21)))


def test_what_is_damaged_or_of_other_curves_is_not_restored():
    member = learned(range(3))
    other = Baseline(replace(member.spec, bins=BINS // 2)).saved()
    restored = member.restored([b"", member.saved()[:-9], other, snapshot(member), member.saved()])
    assert [one is not None for one in restored] == [False] * 4 + [True]
