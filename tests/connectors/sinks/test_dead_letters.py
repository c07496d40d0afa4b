import json
import os
from contextlib import closing

import pytest
from consuming import CLIENTS, kafka_settings
from receiver import read_topic

from daycurve.connectors.sinks.dead_letters import DeadLetterFile, DeadLetterTopic
from daycurve.connectors.sinks.topic import TopicWriter
from daycurve.stream.records import DeadLetter


def letters(*payloads):
    return [
        DeadLetter("default", "kafka", "pay:0", offset, "malformed", "cut", payload, 0.0, True)
        for offset, payload in enumerate(payloads)
    ]


@pytest.mark.kafka
@pytest.mark.parametrize("client", CLIENTS)
@pytest.mark.parametrize("limit", [1_048_588, 100_000])
def test_a_letter_too_large_for_the_topic_is_cut_and_all_arrive_once(broker, client, limit):
    topic = broker.create_topic(configs={"max.message.bytes": str(limit)})
    writer = TopicWriter(topic, kafka_settings(broker, client), "dead_letters.topic")
    with closing(DeadLetterTopic(writer)) as sink:
        sink.send(letters(b"first", b"\xff" * 864_000, b"last"))
    first, large, last = (json.loads(value) for _, value in read_topic(broker, topic))
    assert (first["payload"], last["payload"]) == ("first", "last")
    assert (large["payload_cut_from"], "payload_cut_from" in first) == (864_000, False)
    assert limit / 3 < len(large["payload"]) < limit


def test_a_file_is_added_to_where_there_is_no_pread(tmp_path, monkeypatch):
    monkeypatch.delattr(os, "pread")
    sink = DeadLetterFile(path := tmp_path / "dead.jsonl")
    sink.send(letters(b"one"))
    sink.send(letters(b"two"))
    assert [json.loads(line)["payload"] for line in path.read_text().splitlines()] == ["one", "two"]
