"""Logs on the real broker that hold something which could stop a reader."""

import time

import needs
import pytest
from consuming import CLIENTS, Reader, event, fill, kafka_settings, producer
from kafka.record import MemoryRecords

from daycurve.connectors.kafka import kafka_python
from daycurve.connectors.kafka.client import ClientError
from daycurve.connectors.messages.settings import MessageLimits
from daycurve.stream.ingest.events import Reason

pytestmark = pytest.mark.kafka


@pytest.fixture(scope="module")
def compacted(broker):
    """A topic of whose one transaction the cleaner has left only an empty control batch."""
    eager = {"segment.ms": "100", "delete.retention.ms": "0", "min.cleanable.dirty.ratio": "0"}
    topic = broker.create_topic(configs={"cleanup.policy": "compact", **eager})
    plain, transactional = producer(broker), producer(broker, **{"transactional.id": topic})
    transactional.init_transactions(60)
    transactional.begin_transaction()
    transactional.produce(topic, event(99), "0")
    transactional.flush(30)
    # A marker of a later epoch than its records is all that the cleaner keeps of a producer.
    producer(broker, **{"transactional.id": topic}).init_transactions(60)
    for number in range(24):
        plain.produce(topic, event(number), str(number))

    def is_emptied():
        """Each write rolls the segment, and gives the cleaner another turn."""
        time.sleep(0.2)
        plain.produce(topic, event(24), "24")
        plain.flush(30)
        segment = broker.folder / "logs" / f"{topic}-0" / f"{0:020}.log"
        batches = MemoryRecords(segment.read_bytes() if segment.exists() else b"")
        return any(one.is_control_batch and not one.records_count for one in batches)

    needs.eventually(is_emptied, 60)
    return topic


@pytest.mark.parametrize("client", CLIENTS)
def test_an_empty_control_batch_hides_nothing(broker, client, compacted):
    with Reader(kafka_settings(broker, client, compacted)) as reader:
        assert set(reader.drain(25)) == set(range(25))


@pytest.fixture(scope="module")
def with_a_bomb(broker):
    topic = broker.create_topic()
    fill(broker, topic, [0])
    sender = producer(broker, **{"compression.type": "zstd", "message.max.bytes": 2**24})
    sender.produce(topic, bytes(2**23))
    assert sender.flush(30) == 0
    fill(broker, topic, [1])
    return topic


def test_a_batch_that_unpacks_to_too_much_blocks_nothing(broker, with_a_bomb):
    limits = MessageLimits(batch_bytes=2**21)
    with Reader(kafka_settings(broker, "kafka-python", with_a_bomb, limits=limits)) as reader:
        assert reader.drain(2) == [0, 1]
    [reject] = reader.store.rejects
    assert (reject.offset, reject.reason) == (1, Reason.TOO_LARGE)
    assert "batch_bytes" in reject.detail


def test_librdkafka_cannot_pass_such_a_batch_and_the_source_says_why(broker, with_a_bomb):
    options = {"fetch.max.bytes": 2**20, "receive.message.max.bytes": 2**21}
    with Reader(kafka_settings(broker, "confluent", with_a_bomb, options=options)) as reader:
        reader.until(lambda poll: poll.blocked)
    assert reader.store.numbers == [0]
    assert 'client = "kafka-python"' in reader.last.blocked[f"{with_a_bomb}:0"]


def test_a_fetch_that_failed_once_leaves_no_quiet_partition_blocked(broker, monkeypatch):
    def fail(*_, **__):
        raise ClientError("a passing fault")

    fill(broker, topic := broker.create_topic(), [0])
    with Reader(kafka_settings(broker, "kafka-python", topic)) as reader:
        reader.drain(1)
        with monkeypatch.context() as patch:
            patch.setattr(kafka_python._PythonConsumer, "fetch", fail)
            reader.step()
        reader.drain(1)
    assert not reader.last.blocked


def test_the_public_api_alone_reads_past_markers(broker, monkeypatch):
    monkeypatch.setattr(kafka_python.FetchHook, "install", lambda *_: None)
    consumer = kafka_python._PythonConsumer
    monkeypatch.setattr(consumer, "_known_positions", consumer._asked_positions)
    topic = broker.create_topic()
    sender = producer(broker, **{"transactional.id": topic})
    sender.init_transactions(60)
    for number, end in enumerate((sender.commit_transaction, sender.abort_transaction)):
        sender.begin_transaction()
        sender.produce(topic, event(number))
        sender.flush(30)
        end(60)
    with Reader(kafka_settings(broker, "kafka-python", topic)) as reader:
        assert reader.drain(1) == [0]
