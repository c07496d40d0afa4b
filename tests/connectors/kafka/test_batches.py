"""The fast unpacking against kafka-python's own, on batches that no producer need have sent."""

import random
import tracemalloc
from types import SimpleNamespace

import pytest
from kafka.consumer.fetcher import Fetcher, IsolationLevel
from kafka.record import MemoryRecords
from kafka.record.default_records import DefaultRecordBatch
from kafka.structs import TopicPartition
from record_batches import BROKER_TIME, CODECS, TRANSACTIONAL, batch, marker, record, sized, varint

from daycurve.connectors.kafka.fetch_hook import FetchHook
from daycurve.connectors.kafka.kafka_python import _runs
from daycurve.stream.ingest.events import Reason

ADDRESS = TopicPartition("topic", 0)
GOOD = [record(0, b"good")]


def hooked(hook=None):
    fetcher = SimpleNamespace(
        PartitionRecords=Fetcher.PartitionRecords, _parse_fetched_data=Fetcher._parse_fetched_data
    )
    (hook or FetchHook(2**26)).install(SimpleNamespace(_fetcher=fetcher))
    return fetcher.PartitionRecords


def fetched(reader, data, offset=0, aborted=()):
    options = {"isolation_level": IsolationLevel.READ_COMMITTED, "aborted_transactions": aborted}
    return reader(offset, ADDRESS, MemoryRecords(data), **options)


def read(*arguments, **options):
    """The runs, and the offset to fetch next."""
    part = fetched(*arguments, **options)
    return list(_runs(ADDRESS, part.take())), part.next_fetch_offset


def rows(runs):
    return [
        (offset, key, value, stamp, list(run.headers(row)))
        for run in runs
        for row, (offset, key, value, stamp) in enumerate(
            zip(run.offsets.tolist(), run.keys(), run.values, run.timestamps_ms(), strict=True)
        )
    ]


def random_log(chance):
    """Its batches, its aborted transactions, and the offsets that a reader should get."""

    def blob():
        size = chance.choice([None, 0, 1, 57, 63, 64, 100] * 5 + [8185, 8192, 70_000])
        return None if size is None else bytes([chance.randrange(256)]) * size

    def any_record(delta):
        headers = [("né", blob()) for _ in range(chance.randrange(3))]
        return record(delta, blob(), blob(), chance.randrange(-(2**40), 2**40), headers)

    batches, aborted, committed, pending, offset = [], [], [], {}, chance.randrange(2**40)
    while len(batches) < 12 or pending:
        producer = chance.choice([-1, 1, 2, 3] if len(batches) < 12 else list(pending))
        if producer in pending and chance.random() < 0.6:
            (first, offsets), commits = pending.pop(producer), chance.random() < 0.5
            batches.append(marker(offset, producer, commits=commits))
            committed += offsets * commits
            aborted += (
                [] if commits else [SimpleNamespace(producer_id=producer, first_offset=first)]
            )
            offset += 1
            continue
        span, survival = chance.randrange(1, 9), chance.choice([0, 0.5, 1, 1])
        kept = [delta for delta in range(span) if chance.random() < survival]
        flags = chance.choice([0, BROKER_TIME]) | TRANSACTIONAL * (producer > 0)
        records, compression = list(map(any_record, kept)), chance.choice(list(CODECS))
        batches.append(batch(offset, span, records, compression, flags, producer))
        into = pending.setdefault(producer, (offset, []))[1] if producer > 0 else committed
        into += [offset + delta for delta in kept]
        offset += span + chance.choice([0, 0, 5])
    return batches, aborted, sorted(committed)


def test_both_paths_read_random_logs_alike():
    fast, compared = hooked(), 0
    assert fast is not Fetcher.PartitionRecords
    for seed in range(200):
        batches, aborted, committed = random_log(chance := random.Random(seed))
        first = MemoryRecords(batches[0]).next_batch()
        start, data = chance.randint(first.base_offset, first.last_offset), b"".join(batches)
        is_cut = seed % 2  # A fetch ends where its size runs out.
        data = data[: chance.randrange(len(batches[0]), len(data))] if is_cut else data
        runs, position = read(fast, data, start, aborted)
        plain_runs, plain_position = read(Fetcher.PartitionRecords, data, start, aborted)
        assert (rows(runs), position) == (rows(plain_runs), plain_position), seed
        assert [row[0] for row in rows(runs)] == [n for n in committed if start <= n < position]
        compared += len(rows(runs))
    assert compared > 1000


def test_a_marker_that_compaction_emptied_hides_nothing_behind_it():
    data = batch(0, 1, GOOD) + marker(1, 7, commits=True, cleaned=True) + batch(2, 1, GOOD)
    runs, position = read(hooked(), data)
    assert ([row[0] for row in rows(runs)], position) == ([0, 2], 3)


def test_an_error_in_unpacking_ends_the_fetch_instead_of_spinning():
    too_short = bytes(8) + (2).to_bytes(4) + bytes(2)
    part = fetched(hooked(), batch(0, 1, GOOD) + too_short)
    assert len(part.take()) == 1
    with pytest.raises(Exception, match="minimum record overhead"):
        part.take()
    assert not part, "the library takes from it for as long as it is true"


@pytest.mark.parametrize("compression", list(CODECS)[1:])
def test_a_batch_that_unpacks_beyond_the_limit_is_set_aside_and_never_held(compression):
    data = batch(0, 1, GOOD) + batch(1, 1, [record(0, bytes(2**25))], compression)
    reader = hooked(FetchHook(batch_bytes=2**20))
    tracemalloc.start()
    (good, bomb), position = read(reader, data)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert (list(good.values), bomb.fault.reason, position) == ([b"good"], Reason.TOO_LARGE, 2)
    assert peak < 2**24


def test_many_batches_within_the_limit_are_spread_over_polls():
    data = b"".join(batch(n, 1, [record(0, bytes(400_000))], "zstd") for n in range(100))
    [run], position = read(hooked(FetchHook(batch_bytes=2**20)), data)
    assert (run.offsets.tolist(), position) == ([0, 1, 2], 3)


@pytest.mark.parametrize(
    "bad",
    [
        batch(1, 1, GOOD, "gzip", body=b"not gzip"),
        batch(1, 1, [GOOD[0][:-2]]),
        batch(1, 1, [sized(bytes(3) + varint(-1) + varint(2**40) + b"short\0")]),
    ],
    ids=["codec", "cut", "length"],
)
def test_a_batch_that_cannot_be_unpacked_blocks_no_other(bad):
    (before, broken, after), _ = read(hooked(), batch(0, 1, GOOD) + bad + batch(2, 1, GOOD))
    assert [row[0] for row in rows([before, after])] == [0, 2]
    assert (broken.offsets.tolist(), broken.fault.reason) == ([1], Reason.MALFORMED)


def test_a_batch_that_was_damaged_on_its_way_is_fetched_again():
    hook, damaged = FetchHook(2**20), batch(1, 1, GOOD).replace(b"good", b"gold")
    runs, position = read(hooked(hook), batch(0, 1, GOOD) + damaged + batch(2, 1, GOOD))
    assert (len(rows(runs)), position) == (1, 1)
    assert hook.corrupt == {"topic:0": "the batch at offset 1 fails its checksum"}


def test_a_library_that_has_changed_inside_is_left_to_read_by_itself(monkeypatch, caplog):
    monkeypatch.delattr(DefaultRecordBatch, "records_count")
    runs, _ = read(hooked(), batch(0, 1, GOOD, "lz4"))
    assert [row[2] for row in rows(runs)] == [b"good"]
    assert "its public API reads the records" in caplog.text
