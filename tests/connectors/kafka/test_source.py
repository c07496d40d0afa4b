"""Both clients, against the real broker."""

import os
import signal
import time
from contextlib import closing, contextmanager
from datetime import UTC, datetime

import needs
import pytest
from broker import Broker
from consuming import (
    CLIENTS,
    NOON_MS,
    Reader,
    Store,
    event,
    fill,
    is_drained,
    kafka_settings,
    producer,
)
from kafka import TopicPartition
from schemas import NUMBERED, SchemaServer, avro, framed

from daycurve.connectors.kafka import kafka_python
from daycurve.connectors.messages.settings import RegistrySettings
from daycurve.stream.errors import InputError
from daycurve.stream.ingest.events import Fields, Reason
from daycurve.stream.source import Position

pytestmark = pytest.mark.kafka
each_client = pytest.mark.parametrize("client", CLIENTS)


def delete_before(broker, topic, offset):
    with broker.admin() as admin:
        admin.delete_records({TopicPartition(topic, 0): offset})


@each_client
def test_several_topics_and_all_four_codecs_are_read_once(broker, client):
    first, second = broker.create_topic(partitions=3), broker.create_topic(partitions=2)
    for step, codec in enumerate(["none", "gzip", "snappy", "lz4", "zstd"]):
        fill(
            broker, first, range(1000 * step, 1000 * step + 1000), 3, **{"compression.type": codec}
        )
    fill(broker, second, range(5000, 6000))
    with Reader(kafka_settings(broker, client, first, second)) as reader:
        assert reader.drain(6000) == list(range(6000))
    names = [f"{first}:0", f"{first}:1", f"{first}:2", f"{second}:0", f"{second}:1"]
    assert reader.assignment.partitions == reader.assignment.owned == tuple(sorted(names))
    assert [reader.store.positions[name].offset for name in names] == [1667, 1667, 1666, 1000, 0]


@each_client
def test_nothing_comes_before_a_late_seek_and_a_seek_back_reads_again(broker, client):
    topic = broker.create_topic()
    fill(broker, topic, range(100))
    with Reader(kafka_settings(broker, client, topic)) as reader:
        reader.assignment = needs.eventually(
            lambda: (poll := reader.source.poll(0.02)).assignment.owned and poll.assignment
        )
        assert not any(poll.chunks or poll.lag for poll in map(reader.source.poll, [0.02] * 20))
        for offset in (40, 7):
            reader.claim(Store({f"{topic}:0": Position(offset)}))
            assert reader.drain(1) == list(range(offset, 100))


def test_one_client_goes_on_from_the_others_positions_and_commits_for_lag_tools(broker):
    topic, store = broker.create_topic(), Store()
    for turn, client in enumerate(CLIENTS, 1):
        fill(broker, topic, range(50 * turn - 50, 50 * turn))
        settings = kafka_settings(broker, client, topic)
        with Reader(settings, store=store) as reader, broker.admin() as admin:
            assert reader.drain(50 * turn) == list(range(50 * turn))

            def committed(_, group=settings.group, end=50 * turn):
                offsets = admin.list_group_offsets(group)[group]
                return [each.offset for each in offsets.values()] == [end]

            reader.until(committed)
    assert len({chunk.position.log_id for chunk in store.chunks} - {""}) == 1


@each_client
@pytest.mark.parametrize(
    ("start", "first"),
    [
        ("latest", 100),
        (datetime.fromtimestamp((NOON_MS + 60) / 1000, UTC), 60),
        ("2099-01-01", 100),
    ],
)
def test_the_starting_position_is_announced_at_once_and_kept(broker, client, start, first):
    topic = broker.create_topic()
    fill(broker, topic, range(100))
    with Reader(kafka_settings(broker, client, topic, start=start)) as reader:
        reader.drain()
        announced = reader.store.chunks[0]
        assert (announced.position.offset, announced.readings) == (first, {})
        fill(broker, topic, range(100, 110))
        reader.claim(Store())  # As if the first transaction had failed.
        assert reader.drain(110 - first) == list(range(first, 110))


@each_client
def test_lag_reaches_zero_past_markers_and_aborted_events_are_not_counted(broker, client):
    topic = broker.create_topic()
    sender = producer(broker, **{"transactional.id": topic})
    sender.init_transactions(60)

    def begin(numbers):
        sender.begin_transaction()
        for number in numbers:
            sender.produce(topic, event(number))
        sender.flush(30)

    def reaches(offset):
        return lambda poll: (
            is_drained(poll) and reader.store.positions[f"{topic}:0"].offset == offset
        )

    begin(range(100, 110))
    sender.abort_transaction(30)
    begin(range(5))
    sender.commit_transaction(30)
    with Reader(kafka_settings(broker, client, topic)) as reader:
        reader.until(reaches(17))
        begin(range(200, 210))
        opened = time.monotonic()
        reader.until(lambda _: time.monotonic() > opened + 1.2)
        assert is_drained(reader.last), "an open transaction is no lag"
        sender.abort_transaction(30)
        reader.until(reaches(28))
        assert reader.store.numbers == list(range(5))
        reader.claim(Store({f"{topic}:0": Position(12)}))
        reader.until(reaches(28))
        assert reader.store.numbers == [1, 2, 3, 4]


@each_client
def test_a_position_overtaken_by_retention_goes_on_and_tells_of_the_loss(broker, client):
    topic = broker.create_topic()
    fill(broker, topic, range(100))
    delete_before(broker, topic, 60)
    store = Store({f"{topic}:0": Position(10)})
    with Reader(kafka_settings(broker, client, topic), store=store) as reader:
        assert reader.drain(40) == list(range(60, 100))
        assert [bool(chunk.readings) for chunk in store.chunks if chunk.after_loss] == [True]

        # Overtaken while reading: the client is held still, as by a long stop of the process.
        reader.source._consumer.pause([f"{topic}:0"])
        fill(broker, topic, range(100, 200))
        delete_before(broker, topic, 150)
        reader.source._consumer.read_from(f"{topic}:0", 99)
        assert reader.drain(90) == [*range(60, 100), *range(150, 200)]
        assert sum(chunk.after_loss for chunk in store.chunks) == 2


@each_client
def test_a_recreated_topic_is_an_error_that_names_the_way_out(broker, client):
    topic = broker.create_topic()
    fill(broker, topic, range(10))
    settings = kafka_settings(broker, client, topic)
    with Reader(settings) as reader:
        reader.drain(10)
        broker.delete_topic(topic)
        # Asking after a deleted topic must not bring it back, as a client by default does.
        soon = time.monotonic() + 4
        reader.until(lambda _: time.monotonic() > soon)
        broker.create_topic(topic)
        with pytest.raises(InputError, match="daycurve reset-positions -c FILE"):
            reader.until(lambda _: False)
    fill(broker, topic, range(100, 150))
    for positions in (reader.store.positions, {f"{topic}:0": Position(51)}):
        restarted = Reader(settings, store=Store(positions))
        assert "daycurve reset-positions -c FILE" in str(restarted.failure())
        assert not restarted.store.chunks


@each_client
def test_a_missing_topic_is_named_and_not_created(broker, client):
    error = Reader(kafka_settings(broker, client, "paymnets")).failure()
    assert "topic paymnets does not exist" in str(error)
    with broker.admin() as admin:
        assert "paymnets" not in admin.list_topics()


@each_client
def test_an_added_partition_is_read_whole_even_with_start_latest(broker, client):
    topic = broker.create_topic()
    with Reader(kafka_settings(broker, client, topic, start="latest")) as reader:
        reader.drain()
        with broker.admin() as admin:
            admin.create_partitions({topic: 2})
        fill(broker, topic, range(20), 2)
        assert reader.drain(20) == list(range(20))
        assert reader.assignment.partitions == (f"{topic}:0", f"{topic}:1")


@pytest.mark.parametrize(("client", "visitor"), [CLIENTS, CLIENTS[::-1]])
def test_a_second_consumer_joins_and_leaves_under_load_and_totals_are_exact(
    broker, client, visitor
):
    topic, sent = broker.create_topic(partitions=4), 0
    sender = producer(broker)

    def load():
        nonlocal sent
        for number in range(sent, sent := sent + 50):
            sender.produce(topic, event(number), partition=number % 4)

    with Reader(kafka_settings(broker, client, topic, group=topic)) as first:
        for _ in range(3):
            first.until(lambda poll: load() or (poll.chunks and len(poll.assignment.owned) == 4))
            settings = kafka_settings(broker, visitor, topic, group=topic)
            with Reader(settings, store=first.store) as second:
                second.until(lambda poll: load() or poll.chunks, first)
                assert len(second.assignment.owned) == 2
        assert sender.flush(30) == 0
        assert first.drain(sent) == list(range(sent))


@pytest.mark.parametrize(
    "options",
    [{"partition.assignment.strategy": "cooperative-sticky"}, {"group.protocol": "consumer"}],
)
def test_confluents_incremental_rebalances_lose_and_repeat_nothing(broker, options):
    topic = broker.create_topic(partitions=2)
    settings = kafka_settings(broker, "confluent", topic, options=options)
    fill(broker, topic, range(100), 2)
    with Reader(settings) as first:
        first.drain(100)
        with Reader(settings, store=first.store) as second:
            second.until(is_drained, first)
            fill(broker, topic, range(100, 200), 2)
            second.until(lambda _: len(first.store.numbers) >= 200, first)
            assert sorted(first.store.numbers) == list(range(200))


@each_client
def test_values_keep_their_offsets_in_a_backlog_of_many_polls(broker, client):
    topic, sender = broker.create_topic(partitions=2), producer(broker)
    odd = {1999: None, 2000: b"", 2001: b"{\n", 11_998: None}
    for n in range(12_000):
        padded = event(n)[:-1] + b', "pad": "%s"}%s' % (b"x" * (n % 900), b"\n" * (n % 7 == 0))
        sender.produce(topic, odd.get(n, padded), partition=n % 2)
    assert sender.flush(30) == 0
    with Reader(kafka_settings(broker, client, topic)) as reader:
        assert reader.drain(12_000 - len(odd)) == [n for n in range(12_000) if n not in odd]
    for chunk in (chunk for chunk in reader.store.chunks if chunk.readings):
        batch = chunk.readings["m"].batch
        assert (2 * batch.offset + int(chunk.partition[-1]) == batch.value).all()
    rejects = {2 * each.offset + int(each.partition[-1]): each for each in reader.store.rejects}
    assert {n: each.payload for n, each in rejects.items()} == {n: v or b"" for n, v in odd.items()}
    assert rejects[1999].reason == Reason.TOMBSTONE


@each_client
def test_record_keys_timestamps_tombstones_and_large_records(broker, client):
    topic, sender = broker.create_topic(), producer(broker)
    padded = b'{"n": 2, "pad": "%s"}' % (b"x" * 20_000)
    for number, value in enumerate([b'{"n": 0}', None, padded, b"", b'{"n": 4}']):
        key = None if number == 4 else f"card-{number}"
        sender.produce(topic, value, key, timestamp=NOON_MS - 70_000 * number, headers={"a": "b"})
    sender.flush(30)
    fields = Fields(time=("@timestamp",), key=("@key",), value="n")
    with Reader(kafka_settings(broker, client, topic), fields) as reader:
        reader.drain(2)
    batches = [chunk.readings["m"].batch for chunk in reader.store.chunks if chunk.readings]
    events = [
        (time, batch.keys[key])
        for batch in batches
        for time, key in zip(batch.time // 1000, batch.key, strict=True)
    ]
    assert events == [(NOON_MS, "card-0"), (NOON_MS - 140_000, "card-2")]
    assert [(each.partition, each.offset, each.reason) for each in reader.store.rejects] == [
        (f"{topic}:0", 1, Reason.TOMBSTONE),
        (f"{topic}:0", 3, Reason.MALFORMED),
        (f"{topic}:0", 4, Reason.NO_KEY),
    ]


@each_client
def test_a_registry_outage_holds_back_one_partition_and_loses_nothing(broker, client):
    topic, sender = broker.create_topic(partitions=2), producer(broker)

    def send(number, schema_id, partition):
        body = avro(NUMBERED, {"ts": NOON_MS, "n": number})
        if number % 2:
            sender.produce(topic, framed(schema_id, body), partition=partition)
        else:
            headers = {"trace": None, "__value_schema_id": framed(schema_id, b"")}
            sender.produce(topic, body, partition=partition, headers=headers)
        sender.flush(30)

    with SchemaServer() as registry:
        registry.add("schemas/ids/1", NUMBERED)
        registry.add("schemas/ids/2", NUMBERED)
        avro_settings = {"format": "avro", "registry": RegistrySettings(url=registry.url)}
        with Reader(kafka_settings(broker, client, topic, **avro_settings)) as reader:
            send(0, 1, 0)
            reader.drain(1)
            registry.outage = 503
            for message in [(1, 1, 0), (2, 2, 0), (3, 1, 0), (4, 9, 0), (5, 1, 0), (6, 1, 1)]:
                send(*message)
            reader.until(lambda poll: poll.lag == {f"{topic}:0": 4, f"{topic}:1": 0})
            assert reader.last.reachable
            reader.until(lambda _: sorted(reader.store.numbers) == [0, 1, 6])
            registry.outage = None
            assert reader.drain(6) == [0, 1, 2, 3, 5, 6]
    [reject] = reader.store.rejects
    assert (reject.reason, reject.offset) == (Reason.UNKNOWN_SCHEMA, 4)


@contextmanager
def within(seconds):
    began = time.monotonic()
    yield
    assert time.monotonic() - began < seconds


def test_polls_go_on_while_the_broker_is_absent_frozen_or_killed(tmp_path):
    own = Broker(tmp_path)
    settings = [kafka_settings(own, client, "events") for client in CLIENTS]

    def both(check):
        for reader, other in (readers, readers[::-1]):
            reader.until(check, other)

    def is_cut_off(poll):
        return not poll.reachable and not poll.lag

    with Reader(settings[0]) as first, Reader(settings[1]) as second, within(10):
        assert is_cut_off(first.step())
        assert is_cut_off(second.step())
    with own:
        fill(own, own.create_topic("events"), range(100))
        with Reader(settings[0]) as first, Reader(settings[1]) as second:
            readers = (first, second)
            both(is_drained)
            os.kill(own.pid, signal.SIGSTOP)
            both(is_cut_off)
            own.kill()
            with within(10):
                for reader in readers * 10:
                    reader.source.acknowledge(reader.store.positions)
                    assert is_cut_off(reader.step())
            own.start()
            fill(own, "events", range(100, 200))
            both(lambda poll: poll.reachable)
            assert first.drain(200) == second.drain(200) == list(range(200))
            own.kill()
            with within(15):
                for reader in readers:
                    reader.source.acknowledge(reader.store.positions)
                    reader.source.close()


def test_kafka_python_fetches_ahead_also_after_a_poll_that_had_to_wait(broker):
    topic = broker.create_topic()
    fill(broker, topic, range(10))
    with closing(kafka_python.consumer(kafka_settings(broker, "kafka-python", topic))) as consumer:
        consumer.assign([f"{topic}:0"])
        consumer.read_from(f"{topic}:0", 0)
        needs.eventually(lambda: consumer.fetch(30).runs)
        fill(broker, topic, range(10, 20))
        needs.eventually(lambda: consumer._consumer._fetcher._completed_fetches)
