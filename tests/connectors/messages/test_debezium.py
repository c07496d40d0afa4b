import json
import random
from decimal import Decimal

import needs
import pytest
from schemas import avro, framed, record

from daycurve.stream.ingest.events import Fields, Reason
from daycurve.stream.time.units import HOUR

NOON = 1_700_049_600_000_000
FIELDS = Fields(time=("ts",), value="n")


COLUMNS = [
    {"field": "id", "type": "int32"},
    {"field": "at", "name": "io.debezium.time.MicroTimestamp"},
    {"field": "until", "name": "io.debezium.time.MicroTimestamp"},
    {"field": "day", "name": "io.debezium.time.Date"},
    {"field": "clock", "name": "io.debezium.time.MicroTime"},
    {"field": "net", "name": "org.apache.kafka.connect.data.Decimal", "parameters": {"scale": "4"}},
    {"field": "tip", "name": "io.debezium.data.VariableScaleDecimal"},
]
INFINITY = 9_223_372_036_825_200_000
ROW = {"id": 1, "at": NOON, "until": INFINITY, "day": 19_676, "clock": 12 * HOUR, "net": "B1g="}
ROW |= {"tip": {"scale": 1, "value": "/w=="}}
IN_WARSAW = Fields(time=("at",), value="net", timezone="Europe/Warsaw")


def change(op, after=ROW):
    schema = {"fields": [{"field": "after", "fields": COLUMNS}, {"field": "op"}]}
    return {
        "schema": schema,
        "payload": {"op": op, "after": after, "source": {"ts_ms": NOON // 1000}},
    }


def samples(name):
    """What Debezium 3.2 wrote: a snapshot read, an insert, an update, a delete and an insert."""
    file = needs.ROOT / "tests" / "samples" / "debezium" / f"{name}.jsonl"
    return [None if line == b"null" else line for line in file.read_bytes().splitlines()]


@pytest.mark.parametrize(
    "form", ["adaptive", "connect", "isostring", "nanoseconds", "flat_with_op"]
)
def test_what_debezium_writes_of_13_00_in_warsaw_is_noon_in_every_form(decode, form):
    times = [("at",), ("at_ms",), ("day", "clock"), ("instant",)]
    monitors = {time: Fields(time, ("id",), "net", "Europe/Warsaw") for time in times}
    for time, read in decode(samples(form), monitors, debezium=True).items():
        assert (read.batch.time.tolist(), read.rejects) == ([NOON] * 3, []), time
        assert [read.batch.keys[key] for key in read.batch.key] == ["1", "2", "3"]
        assert read.batch.value.tolist() == [0.188] * 3


@pytest.mark.parametrize("form", ["adaptive", "flat_with_op"])
def test_the_moment_of_a_snapshot_is_not_taken_for_its_rows_time(decode, form):
    read = decode(samples(form), Fields(("@source.ts_ms",)), debezium=True)
    assert len(read.batch) == 2
    assert [one.detail for one in read.rejects] == ["@source.ts_ms is 'unknown in a snapshot'"]


def test_flattened_events_that_hide_their_operation_name_the_setting(decode):
    read = decode(samples("flat"), IN_WARSAW, debezium=True)
    assert len(read.rejects) == 4
    assert all("add.fields = op" in reject.detail for reject in read.rejects)


def test_mongodbs_documents_are_read_in_each_spelling(decode):
    schema = {"fields": [{"field": "after", "type": "string", "name": "io.debezium.data.Json"}]}
    events = [
        {"schema": schema, "payload": {"op": "c", "after": text.decode()}}
        for text in (*samples("mongodb_documents"), b'{"cut')
    ]
    fields = Fields(("at",), ("_id", "id", "sum.items"), "sum.net", "Europe/Warsaw")
    read = decode(events, fields, debezium=True)
    assert (read.batch.time.tolist(), read.batch.value.tolist()) == ([NOON] * 3, [0.188] * 3)
    assert {read.batch.keys[key] for key in read.batch.key} == {"596e275826f08b2730779e1f/7/3"}
    assert [reject.reason for reject in read.rejects] == [Reason.MALFORMED]


def test_flattened_avro_with_connects_own_timestamps(decode, registry):
    at = {"type": "long", "logicalType": "timestamp-millis"}
    at["connect.name"] = "org.apache.kafka.connect.data.Timestamp"
    net = record("Scaled", scale="int", value="bytes")
    net["connect.name"] = "io.debezium.data.VariableScaleDecimal"
    row = record("Value", at=at, tip=net, net="Scaled", __op="string")
    registry.add("schemas/ids/2", row)
    amount = {"scale": 1, "value": b"\xff"}
    body = avro(row, {"at": NOON // 1000, "tip": amount, "net": amount, "__op": "c"})
    batch = decode([framed(2, body)], IN_WARSAW, debezium=True, **registry.settings).batch
    assert (batch.time.tolist(), batch.value.tolist()) == ([NOON - HOUR], [-0.1])
    plain = decode(
        [framed(2, body)], Fields(("at",), timezone="Europe/Warsaw"), **registry.settings
    )
    assert plain.batch.time.tolist() == [NOON], "from any other connector, it is an instant"


def test_a_row_that_is_created_updated_and_deleted_counts_once(decode):
    life = [change("c"), change("u"), change("d", None), None, change("t", None)]
    reading = decode(life, IN_WARSAW, debezium=True)
    assert reading.batch.value.tolist() == [0.188]
    assert reading.batch.time.tolist() == [NOON - HOUR], "a plain TIMESTAMP is a wall time"
    assert (reading.rejects, reading.skipped) == ([], {Reason.FILTERED: 3, Reason.TOMBSTONE: 1})


def test_debeziums_other_encodings(decode):
    monitors = {
        "split": Fields(time=("day", "clock"), value="tip"),
        "committed": Fields(time=("@source.ts_ms",)),
        "endless": Fields(time=("until",)),
    }
    split, committed, endless = decode([change("c")], monitors, debezium=True).values()
    assert (split.batch.time.tolist(), split.batch.value.tolist()) == ([NOON], [-0.1])
    assert committed.batch.time.tolist() == [NOON]
    assert [reject.reason for reject in endless.rejects] == [Reason.BAD_TIME]


def test_change_events_without_a_schema_and_messages_that_are_none(decode):
    bare = {"op": "c", "after": {"at": "2023-11-15T12:00:00Z", "net": "0.1880"}}
    reading = decode([bare, ROW, change("c")["payload"]], IN_WARSAW, debezium=True)
    assert reading.batch.value.tolist() == [0.188]
    assert [reject.reason for reject in reading.rejects] == [Reason.MALFORMED, Reason.BAD_VALUE]


def test_change_events_in_avro(decode, registry):
    at = {"type": "long", "connect.name": "io.debezium.time.MicroTimestamp"}
    net = {"type": "bytes", "logicalType": "decimal", "precision": 9, "scale": 4}
    net["connect.name"] = "org.apache.kafka.connect.data.Decimal"
    row = record("Value", at=at, until=["null", at], net=net)
    envelope = record("Envelope", before=["null", row], after=["null", "Value"], op="string")
    registry.add("schemas/ids/2", envelope)
    after = {"at": NOON, "until": INFINITY, "net": Decimal("0.188")}
    life = [framed(2, avro(envelope, {"before": None, "after": after, "op": op})) for op in "cu"]
    batch = decode(life, IN_WARSAW, debezium=True, **registry.settings).batch
    assert (batch.time.tolist(), batch.value.tolist()) == ([NOON - HOUR], [0.188])


def test_arbitrary_bytes_and_shapes_never_raise(decode, registry):
    chance = random.Random(3)
    oddities = [None, "", "x", -(2**70), 1.5, [], [[]], {}, {"scale": 10**12, "value": "AQ=="}]

    def mutated(value):
        if chance.random() < 0.03:
            return chance.choice(oddities)
        if isinstance(value, dict):
            return {name: mutated(each) for name, each in value.items()}
        return [mutated(each) for each in value] if isinstance(value, list) else value

    changes = [json.dumps(mutated(change("c"))).encode() for _ in range(1500)]
    noise = [framed(1, chance.randbytes(chance.randrange(12))) for _ in range(1500)]
    noise += [chance.randbytes(chance.randrange(30)) for _ in range(500)]
    for messages, fields, settings in (
        (changes, Fields(("day", "clock"), ("net",), "tip", event_id="at"), {"debezium": True}),
        (noise, FIELDS, registry.settings),
    ):
        reading = decode(messages, fields, **settings)
        assert len(reading.batch) + len(reading.rejects) + sum(reading.skipped.values()) == len(
            messages
        )
        assert reading.rejects
