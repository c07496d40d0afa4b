import json
import random
import uuid
from decimal import Decimal

import numpy as np
import pytest
from schemas import NUMBERED, SchemaServer, avro, framed

from daycurve.connectors.messages.decoder import Decoder
from daycurve.connectors.messages.records import Records
from daycurve.connectors.messages.settings import MessageSettings, RegistrySettings
from daycurve.stream.ingest.events import Fields, Reason
from daycurve.stream.time.units import HOUR

NOON = 1_700_049_600_000_000
FIELDS = Fields(time=("ts",), value="n")
BODY = avro(NUMBERED, {"ts": NOON // 1000, "n": 3})


@pytest.fixture
def registry():
    with SchemaServer() as server:
        server.add("schemas/ids/1", NUMBERED)
        login = RegistrySettings(url=server.url, username="me", password="hush")
        server.settings = {"format": "avro", "registry": login}
        yield server


def record(name, **fields):
    listed = [{"name": field, "type": kind} for field, kind in fields.items()]
    return {"type": "record", "name": name, "fields": listed}


def test_all_three_framings_are_read_with_one_lookup_each(decode, registry):
    guid = uuid.UUID(int=77)
    registry.add(f"schemas/guids/{guid}", NUMBERED)
    reading = decode([framed(1, BODY), b"\1" + guid.bytes + BODY] * 50, FIELDS, **registry.settings)
    assert (reading.batch.time.tolist(), reading.batch.value.sum()) == ([NOON] * 100, 300)
    assert [login for _, login in registry.requests] == ["Basic bWU6aHVzaA=="] * 2
    headers = [("__value_schema_id", b"\1" + guid.bytes)]
    assert len(decode([BODY], FIELDS, headers, **registry.settings).batch) == 1


def test_a_schema_may_refer_to_others_and_hold_decimals(decode, registry):
    money = record(
        "Money", net={"type": "bytes", "logicalType": "decimal", "precision": 9, "scale": 4}
    )
    sale = record("Sale", ts="string", sum=["null", "Money"])
    registry.add("subjects/shared%2Fmoney/versions/2", money)
    reference = {"name": "Money", "subject": "shared/money", "version": 2}
    registry.add("schemas/ids/2", sale, references=[reference])
    inline = record("Sale", ts="string", sum=["null", money])
    body = avro(inline, {"ts": "2023-11-15T12:00Z", "sum": {"net": Decimal("0.188")}})
    reading = decode([framed(2, body)], Fields(("ts",), value="sum.net"), **registry.settings)
    assert reading.batch.value.tolist() == [0.188]


def test_unusable_avro_is_set_aside_by_reason(decode, registry):
    registry.add("schemas/ids/2", "syntax = proto3;", schemaType="PROTOBUF")
    registry.add("schemas/ids/3", {"type": "nonsense"})
    registry.add("schemas/ids/4", record("Chain", next=["null", "Chain"]))
    registry.add("schemas/ids/5", record("Void", all={"type": "array", "items": "null"}))
    unknown = [framed(schema_id, BODY) for schema_id in (2, 3, 5, 404)]
    malformed = [b'{"ts": 1}', b"\0\0", framed(1, BODY[:-1]), framed(1, BODY + b"x")]
    malformed.append(framed(4, b"\2" * 500_000 + b"\0"))
    reading = decode([*unknown, *malformed, framed(1, BODY)], FIELDS, **registry.settings)
    reasons = [reject.reason for reject in reading.rejects]
    assert reasons == [Reason.UNKNOWN_SCHEMA] * 4 + [Reason.MALFORMED] * 5
    assert len(reading.batch) == 1


@pytest.mark.parametrize("status", [503, 401, 429])
def test_a_registry_that_says_neither_yes_nor_no_is_waited_for(registry, status, caplog):
    registry.outage = status
    url = registry.url.replace("//", "//me:hush@")
    settings = MessageSettings(format="avro", registry=RegistrySettings(url=url))
    decoder = Decoder(settings, {"m": FIELDS})
    records = Records("topic:0", np.arange(2), [None, framed(1, BODY)])
    count, lookup = decoder.readable(records)
    while len(registry.requests) < 2:
        assert not lookup.wait(0.02)
    registry.outage = None
    assert count == 1
    assert lookup.wait(30)
    assert decoder.readable(records) == (2, None)
    assert len(decoder.decode(records)["m"].batch) == 1
    assert str(status) in caplog.text
    assert "hush" not in caplog.text + repr(settings)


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
    split, committed, endless = decode([change("r")], monitors, debezium=True).values()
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
