"""Keys lend each other the calendar, and a running consumer follows declared events."""

import numpy as np
import pandas as pd
import pytest
from rig import at, batch, poisson

from daycurve.stream.incidents.declarations import declare
from daycurve.stream.monitor import Monitor
from daycurve.stream.records import RevisedForecast
from daycurve.stream.time.declared import DeclaredEvent

PAYDAYS = [f"2024-0{month}-15" for month in range(2, 6)]


def paid(key, first, seed):
    """400 events a day until 16 May, and 60% more on each 15th."""
    extra = [poisson(day, 1, 240, seed + 10 * n) for n, day in enumerate(PAYDAYS, 1)]
    times = np.concatenate([poisson("2024-02-01", 105.5, 400, seed), *extra])
    return pd.DataFrame({"time": times[times >= at(first)], "key": key})


def test_a_young_key_knows_payday_and_live_gives_what_a_replay_gives(rig):
    keys = [
        paid("old", "2024-02-01", 1),
        paid("older", "2024-02-01", 2),
        paid("new", "2024-04-18", 3),
    ]
    rows = pd.concat(keys).sort_values("time")
    events = batch(rows.time, rows.key.to_numpy(str))
    replayed, live = rig(bins=24), rig(bins=24, now="2024-02-01")
    replayed.replay(events)
    live.live(events, "2024-05-03", step=2 * 86_400)
    live.restart()
    live.live(events, "2024-05-16T12:00", step=86_400)
    total = replayed.curve(PAYDAYS[-1], "new", "forecasts", "expected").sum()
    assert total == pytest.approx(640, rel=0.15)
    assert [one.key for one in replayed.incidents if str(one.day) == PAYDAYS[-1]] == []
    pd.testing.assert_frame_equal(live.table("forecasts"), replayed.table("forecasts"))


def test_a_consumer_follows_an_event_that_another_process_declares(rig):
    state, events = rig(bins=24, now="2024-04-29T06:00"), poisson("2024-04-01", 29, 1000)
    state.send(events[events < state.now])
    with state.database.write() as store:
        sale = DeclaredEvent(name="sale", start="2024-04-29T12:00", size=2)
        declare(store, Monitor.load(store), [sale])
    state.live(events, "2024-04-29T08:00", step=3600)
    [revised] = state.load(RevisedForecast)
    issued = state.curve("2024-04-29", table="forecasts", column="expected")
    assert revised.expected / issued == pytest.approx([1] * 12 + [2] * 12)
