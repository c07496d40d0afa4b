"""Keys that are judged together."""

import numpy as np
import pandas as pd
import pytest
from rig import at, batch, poisson, without

from daycurve.models.cohort import Cohort
from daycurve.stream.evaluate import evaluator, model_cache
from daycurve.stream.records import Checkpoint, Series
from daycurve.stream.time.units import HOUR

NOW = "2024-05-25"


def three_keys():
    """A busy one, one with an outage, and a younger one."""
    times = {
        "busy": poisson("2024-05-01", 24, 5000, seed=1),
        "broken": without(poisson("2024-05-01", 24, 900), "2024-05-22T09:00", "2024-05-22T15:00"),
        "young": poisson("2024-05-06", 19, 300, seed=2),
    }
    keys = np.repeat([*times], [*map(len, times.values())])
    return batch(np.concatenate([*times.values()]), keys)


@pytest.fixture
def sizes(monkeypatch):
    """Of the cohorts that learn from now on."""
    found, learn = [], Cohort.learn_one

    def noting(self, curves):
        found.append(len(curves))
        learn(self, curves)

    monkeypatch.setattr(Cohort, "learn_one", noting)
    return found


def test_results_do_not_depend_on_who_is_judged_with_whom(rig, monkeypatch, sizes, caplog):
    together, apart = rig(bins=48), rig(bins=48)
    together.replay(three_keys())
    assert max(sizes) == 3
    assert "failed" not in caplog.text
    monkeypatch.setattr(model_cache, "_KEYS_IN_LOCKSTEP", 1)
    apart.replay(three_keys())
    pd.testing.assert_frame_equal(together.table("forecasts"), apart.table("forecasts"), rtol=1e-5)
    ours, theirs = ([(i.key, i.start, i.end) for i in one.incidents] for one in (together, apart))
    assert sorted(ours) == sorted(theirs)
    assert "broken" in {key for key, _, _ in ours}


def test_rebuilding_many_keys_is_spread_over_transactions(rig, monkeypatch, sizes):
    state = rig(now=NOW, bins=48)
    state.replay(three_keys())
    with state.database.write() as store:
        store.delete(Checkpoint)
    monkeypatch.setattr(model_cache, "_REBUILT_IN_LOCKSTEP", 30)
    sizes.clear()
    state.now += 2 * HOUR
    state.send(batch([at(NOW) + HOUR, state.now], "busy"))
    assert len(sizes) > 60
    assert set(sizes) == {1}


def restarted(state):
    """The models in memory are gone, and the next event has every key looked at."""
    state.engine._evaluators["default"].restrict([])
    state.now += HOUR
    state.send(batch([state.now], "busy"))


def test_a_restart_learns_nothing_again_and_a_key_keeps_few_checkpoints(rig, sizes):
    state, times = rig(now="2024-05-20", bins=48), poisson("2024-05-01", 25, 5000)
    state.replay(batch(times[times < state.now]))
    state.live(times, f"{NOW}T06:00", step=3 * 3600)
    periods = [one.period for one in state.load(Checkpoint)]
    assert len(periods) <= 4
    sizes.clear()
    restarted(state)
    assert state.load(Series, key="all")[0].looked > 12
    assert not sizes


def test_a_level_accepted_before_the_days_checkpoint_is_not_applied_twice(rig):
    state, times = rig(now=f"{NOW}T00:40", bins=48), poisson("2024-05-01", 25, 5000)
    state.replay(batch(times[times < at("2024-05-24")]))
    state.live(times, f"{NOW}T00:50", step=600)
    state.tell("accept_level", "all")
    state.live(times, f"{NOW}T06:00", step=3600)
    [series] = state.load(Series)
    assert not state.load(Checkpoint, period=series.period)


def test_a_new_key_regroups_no_full_cohort(rig, monkeypatch):
    monkeypatch.setattr(model_cache, "_KEYS_IN_LOCKSTEP", 2)
    monkeypatch.setattr(evaluator, "_KEYS_AT_ONCE", 4)
    state = rig(now=NOW, bins=48)

    def stacks_after_events_of(keys):
        state.now += HOUR
        state.send(batch([state.now] * len(keys), [*keys]))
        models = state.engine._evaluators["default"]._cache.models
        return {key: kept.baseline.seat[0] for key, kept in models.items()}

    before = stacks_after_events_of("bcdefg")
    stacks_after_events_of("abcdefg")
    after = stacks_after_events_of("abcdefg")
    assert len({*before.values()}) == 3
    assert all(after[key] is stack for key, stack in before.items())
    assert len({series.looked for series in state.load(Series)}) == 1


def test_a_live_key_is_saved_in_its_turn_and_not_at_midnight(rig):
    state, times = rig(now="2024-05-18", bins=48), poisson("2024-05-01", 25, 5000)
    state.replay(batch(times[times < state.now]))
    for day in range(19, 26):
        state.live(times, f"2024-05-{day}T00:40", step=4 * 3600 + 400)
        [series] = state.load(Series)
        saved = [one.period for one in state.load(Checkpoint)]
        assert max(saved) == series.period - 1
    assert max(np.diff(saved)) <= 7
