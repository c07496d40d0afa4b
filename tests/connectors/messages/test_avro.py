import uuid
from contextlib import closing
from decimal import Decimal

import needs
import numpy as np
import pytest
from schemas import NUMBERED, avro, framed, record, recorded

from daycurve.connectors.messages.decoder import Decoder
from daycurve.connectors.messages.records import Records
from daycurve.connectors.messages.settings import MessageSettings, RegistrySettings
from daycurve.stream.ingest.events import Fields, Reason
from daycurve.stream.time.units import HOUR

NOON = 1_700_049_600_000_000
FIELDS = Fields(time=("ts",), value="n")
BODY = avro(NUMBERED, {"ts": NOON // 1000, "n": 3})


def test_all_three_framings_are_read_with_one_lookup_each(decode, registry):
    guid = uuid.UUID(int=77)
    registry.add(f"schemas/guids/{guid}", NUMBERED)
    reading = decode([framed(1, BODY), b"\1" + guid.bytes + BODY] * 50, FIELDS, **registry.settings)
    assert (reading.batch.time.tolist(), reading.batch.value.sum()) == ([NOON] * 100, 300)
    assert [login for _, login in registry.requests] == ["Basic bWU6aHVzaA=="] * 2
    headers = [("__value_schema_id", b"\1" + guid.bytes)]
    assert len(decode([BODY], FIELDS, headers, **registry.settings).batch) == 1


def test_a_schema_may_refer_to_a_soft_deleted_one_and_hold_decimals(decode, registry):
    money = record(
        "Money", net={"type": "bytes", "logicalType": "decimal", "precision": 9, "scale": 4}
    )
    sale = record("Sale", ts="string", sum=["null", "Money"])
    registry.add("subjects/shared%2Fmoney/versions/2", money)
    reference = {"name": "Money", "subject": "shared/money", "version": 2}
    registry.add("schemas/ids/2", sale, references=[reference])
    registry.deleted.add("subjects/shared%2Fmoney/versions/2")
    inline = record("Sale", ts="string", sum=["null", money])
    body = avro(inline, {"ts": "2023-11-15T12:00Z", "sum": {"net": Decimal("0.188")}})
    reading = decode([framed(2, body)], Fields(("ts",), value="sum.net"), **registry.settings)
    assert reading.batch.value.tolist() == [0.188]


def test_unusable_avro_is_set_aside_by_reason(decode, registry):
    registry.add("schemas/ids/2", "syntax = proto3;", schemaType="PROTOBUF")
    registry.add("schemas/ids/3", {"type": "nonsense"})
    registry.add("schemas/ids/4", record("Chain", next=["null", "Chain"]))
    registry.add("schemas/ids/5", record("Void", all={"type": "array", "items": "null"}))
    registry.add("schemas/ids/6", record("Hollow", all={"type": "array", "items": record("No")}))
    unknown = [framed(schema_id, BODY) for schema_id in (2, 3, 5, 6, 404)]
    malformed = [b'{"ts": 1}', b"\0\0", framed(1, BODY[:-1]), framed(1, BODY + b"x")]
    malformed.append(framed(4, b"\2" * 500_000 + b"\0"))
    reading = decode([*unknown, *malformed, framed(1, BODY)], FIELDS, **registry.settings)
    reasons = [reject.reason for reject in reading.rejects]
    assert reasons == [Reason.UNKNOWN_SCHEMA] * 5 + [Reason.MALFORMED] * 5
    assert len(reading.batch) == 1


@pytest.mark.parametrize("status", [503, 401, 403, 404, 429])
def test_a_registry_that_says_neither_yes_nor_no_is_waited_for(registry, status, caplog):
    registry.outage = status
    url = registry.url.replace("//", "//me:hush@")
    settings = MessageSettings(format="avro", registry=RegistrySettings(url=url))
    decoder = Decoder(settings, {"m": FIELDS})
    records = Records("topic:0", np.arange(2), [None, framed(1, BODY)])
    count, lookup = decoder.readable(records)
    while len(registry.requests) < 2:
        assert not lookup.wait(0.02)
    assert f"answers {status} for schemas/ids/1" in lookup.problem
    registry.outage = None
    assert count == 1
    assert lookup.wait(30)
    assert decoder.readable(records) == (2, None)
    assert len(decoder.decode(records)["m"].batch) == 1
    assert str(status) in caplog.text
    assert "hush" not in caplog.text + repr(settings)


def test_a_registry_that_forbids_unknown_ids_names_the_way_past(decode, registry):
    registry.outage = 403
    with closing(Decoder(MessageSettings(**registry.settings), {"m": FIELDS})) as decoder:
        _, lookup = decoder.readable(Records("topic:0", np.arange(1), [framed(9, BODY)]))
        assert "unknown_statuses = [403]" in needs.eventually(lambda: lookup.problem)
    past = RegistrySettings(url=registry.url, unknown_statuses=(403,))
    [reject] = decode([framed(9, BODY)], FIELDS, format="avro", registry=past).rejects
    assert reject.reason == Reason.UNKNOWN_SCHEMA


@pytest.mark.parametrize("framing", ["prefix", "header"])
def test_what_confluents_serializer_wrote(decode, registry, framing):
    registry.entries, [(value, headers)] = recorded(f"avro {framing}")
    batch = decode([value], Fields(("at",), value="n"), headers, **registry.settings).batch
    assert (batch.time.tolist(), batch.value.tolist()) == ([NOON], [3])


def test_a_union_of_references_at_the_top(decode, registry):
    kinds = [NUMBERED | {"name": "a.A"}, record("a.B", n="long", ts="long")]
    for kind in kinds:
        registry.add(f"subjects/{kind['name']}/versions/1", kind)
    references = [{"name": name, "subject": name, "version": 1} for name in ("a.A", "a.B")]
    registry.add("schemas/ids/2", ["a.A", "a.B"], references=references)
    messages = [
        framed(2, avro(kinds, (name, {"ts": NOON // 1000, "n": 3}))) for name in ("a.A", "a.B")
    ]
    assert decode(messages, FIELDS, **registry.settings).batch.time.tolist() == [NOON] * 2


@pytest.mark.parametrize(
    ("declared", "written", "value"),
    [
        ({"type": {"type": "string", "logicalType": "uuid"}}, "string", ""),
        ({"type": {"type": "long", "logicalType": "timestamp-millis"}}, "long", 2**63 - 1),
        ({"type": {"type": "int", "logicalType": "date"}}, "int", 2**31 - 1),
        ({"type": "string"}, "bytes", b"\xff"),
        ({"type": "string", "default": None}, "string", "x"),
        (
            {"type": {"type": "bytes", "logicalType": "decimal", "precision": 2, "scale": 5}},
            "bytes",
            b"1",
        ),
    ],
)
def test_an_odd_field_spoils_only_the_monitors_that_read_it(
    decode, registry, declared, written, value
):
    fields = [*NUMBERED["fields"], {"name": "odd", **declared}]
    registry.add("schemas/ids/2", NUMBERED | {"fields": fields})
    monitors = {"others": FIELDS, "odd": Fields(("odd",))}
    others, odd = decode(
        [framed(2, BODY + avro(written, value))], monitors, **registry.settings
    ).values()
    assert others.batch.value.tolist() == [3]
    assert odd.rejects[0].reason in (Reason.BAD_TIME, Reason.NO_TIME)


@pytest.mark.parametrize(
    ("unit", "count"), [("millis", NOON // 1000), ("micros", NOON), ("nanos", NOON * 1000)]
)
def test_local_timestamps_are_in_the_monitors_zone(decode, registry, unit, count):
    kinds = {
        name: {"type": "long", "logicalType": f"{name}-{unit}"}
        for name in ("timestamp", "local-timestamp")
    }
    registry.add("schemas/ids/2", record("Both", **kinds))
    monitors = {name: Fields((name,), timezone="Europe/Warsaw") for name in kinds}
    read = decode([framed(2, 2 * avro("long", count))], monitors, **registry.settings)
    assert [each.batch.time[0] for each in read.values()] == [NOON, NOON - HOUR]
