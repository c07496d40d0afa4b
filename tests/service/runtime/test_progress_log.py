import logging

import pytest
from rig import Rig

from daycurve.service.runtime.progress_log import ProgressLog
from daycurve.stream.source import Assignment, Poll


@pytest.fixture
def reading(tmp_path, caplog):
    """The rig, and a function that lets seconds pass at some lag and returns the new lines."""
    caplog.set_level(logging.INFO, "daycurve")
    state = Rig(tmp_path, now="2024-05-10T12:00")
    progress = ProgressLog(state.database, ["default"], lambda: state.now / 1e6)

    def after(seconds, lag=0):
        caplog.clear()
        state.now += seconds * 1_000_000
        progress.note(Poll(Assignment(("topic:0",), ("topic:0",)), lag={"topic:0": lag}))
        return caplog.messages

    return state, after


def test_a_long_catch_up_is_told_now_and_then_and_its_end_once(reading):
    state, after = reading
    state.send(["2024-05-01T10:00:01"] * 5)
    complete = "; input is complete up to 2024-05-01 10:00"
    assert after(1, 500_000) == [f"Catching up: 500,000 messages to read{complete}"]
    assert after(10, 400_000) == []
    assert after(25, 100_000) == [f"Catching up: 100,000 messages to read{complete}"]
    assert after(5) == [f"Caught up after 40 s{complete}"]
    assert after(60, 3000) + after(60) == []


def test_events_that_keep_being_set_aside_are_summarised_ever_more_rarely(reading):
    state, after = reading
    state.send(["2024-05-10T12:00:00"])
    after(0)
    lines = []
    for _ in range(120):
        state.send(["2024-05-01T10:00:01"] * 10)
        lines += after(30)
    assert lines[0].startswith("Monitor 'default' set aside 10 events as late (10 in all): their")
    assert [line.split()[4] for line in lines] == ["10", "20", "40", "80", "160", "320"]
