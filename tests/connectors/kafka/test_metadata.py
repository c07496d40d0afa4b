"""Answers that a real broker gives only for a moment, while it shuts down."""

from types import SimpleNamespace

import pytest

from daycurve.connectors.kafka.client import EARLIEST, LATEST, ClientError, TopicMetadata
from daycurve.connectors.kafka.metadata import take_survey


def cluster(answers):
    return SimpleNamespace(
        describe=lambda _: {"t": TopicMetadata("id", ("t:0", "t:1"))},
        offsets=lambda _, time_ms: answers[time_ms],
        high_watermarks=lambda _: {},
    )


@pytest.mark.parametrize("end", [EARLIEST, LATEST])
@pytest.mark.parametrize("answer", [{"t:0": 5, "t:1": -1001}, {"t:0": 5, "t:1": -1}, {"t:0": 5}])
def test_a_placeholder_for_an_offset_is_no_answer_and_not_a_truncated_log(end, answer):
    answers = {EARLIEST: {"t:0": 0, "t:1": 0}, LATEST: {"t:0": 5, "t:1": 0}}
    assert take_survey(cluster(answers), ["t"]).ends == answers[LATEST]
    with pytest.raises(ClientError, match="no offset for t:1"):
        take_survey(cluster(answers | {end: answer}), ["t"])
