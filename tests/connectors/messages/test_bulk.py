"""Messages that are read in bulk come out as they do one by one, whatever is among them."""

import json
import random
from decimal import Decimal

import needs
import numpy as np
import pytest
from schemas import CONFLUENT, avro, framed, record, recorded

from daycurve.connectors.messages.columns import read_times
from daycurve.connectors.messages.decoder import _format
from daycurve.connectors.messages.records import Records
from daycurve.connectors.messages.settings import MessageSettings, ProtobufSettings

NOON = 1_700_049_600_000_000
ID_HEADER = "__value_schema_id"


def damaged(values, seed=0):
    """Many copies of each, of which one in four has a byte changed, added or lost."""
    chance, found = random.Random(seed), []
    for value in chance.choices(values, k=1500):
        if value and chance.random() < 0.25:
            at = len(value) - 1 - chance.randrange(min(len(value), chance.choice([400, 10**4])))
            noise = chance.choice([b"", chance.randbytes(1), chance.randbytes(2)])
            value = value[:at] + noise + value[at + 1 :]
        found.append(value)
    return [*values, *found, None, b""]


def share_in_bulk(values, paths, headers=None, **settings):
    """After checking that the bulk and the rest together are what `parse` gives."""
    format = _format(MessageSettings(**settings))
    records = Records("t:0", np.arange(len(values)), values, headers=headers)
    while lookup := format.readable(records)[1]:
        assert lookup.wait(30)
    found, expected = (
        format.table(records, paths),
        format.table_of(records, range(len(values)), paths),
    )
    for table in (found, expected):
        table.faults.update({row: vars(fault) for row, fault in table.faults.items()})
    assert found.faults == expected.faults
    for path in paths:
        assert list(map(repr, found.columns[path])) == list(map(repr, expected.columns[path])), path
        times = (read_times(table.columns[path], "Europe/Warsaw") for table in (found, expected))
        np.testing.assert_array_equal(*times)
    return sum(len(part.rows) for part in format.parts(records, paths)) / len(values)


CARD = record("Card", country=["null", "string"], digits={"type": "fixed", "name": "F", "size": 2})
SALE = record(
    "Sale",
    tags={"type": "map", "values": {"type": "array", "items": ["long", "string"]}},
    at={"type": "long", "logicalType": "timestamp-micros"},
    wall=["null", {"type": "long", "logicalType": "local-timestamp-millis"}],
    card=["null", CARD, "int"],
    spares={"type": "array", "items": "Card"},
    status={"type": "enum", "name": "Status", "symbols": ["OK", "NO"]},
    net={"type": "bytes", "logicalType": "decimal", "precision": 9, "scale": 2},
    id="long",
    either=["string", "double", "float", "boolean", "null"],
    shop="string",
)
SALE_PATHS = ["at", "wall", "card.country", "card.digits", "status", "net", "id", "either", "shop"]


def sales():
    chance = random.Random(1)
    cards = [{"country": country, "digits": b"12"} for country in ("LT", None, "Éire")]
    for _ in range(60):
        sale = {
            "tags": {name: [1, "x"] * chance.randrange(3) for name in "ab"[: chance.randrange(3)]},
            "at": NOON + chance.randrange(10**9),
            "wall": chance.choice([None, NOON // 1000]),
            "card": chance.choice([*cards, None, 7]),
            "spares": cards[: chance.randrange(3)],
            "status": chance.choice(["OK", "NO"]),
            "net": Decimal(chance.randrange(-999, 999)) / 100,
            "id": chance.choice([0, -(2**63), 2**63 - 1, chance.randrange(2**40)]),
            "either": chance.choice(["x", 0.1, ("float", 0.1), True, None]),
            "shop": chance.choice(["", "Żabka", "x" * 200]),
        }
        yield avro(SALE, sale)


def test_avro_of_every_type_under_several_schemas(registry):
    registry.add("schemas/ids/2", SALE)
    registry.add("schemas/ids/3", ["string", SALE])
    values = [framed(2, body) for body in sales()] + [framed(3, b"\2" + body) for body in sales()]
    values += [framed(3, b"\0\2x"), framed(1, b"\2\4")]
    paths = [*SALE_PATHS, "absent", "shop.name"]
    assert share_in_bulk(values, paths, **registry.settings) > 0.9
    assert share_in_bulk(damaged(values), paths, **registry.settings) > 0.6
    for path in ("card", "spares.0.country", "tags.a.0"):
        share_in_bulk(values, [path], **registry.settings)


def test_a_schema_in_a_header_comes_before_what_looks_like_one_in_the_value(registry):
    registry.add("schemas/ids/2", SALE)
    bodies = list(sales())
    values = [*bodies, *(framed(2, body) for body in bodies * 2)]
    named = [[(ID_HEADER, framed(2, b""))], [("trace", b"1")], [(ID_HEADER, framed(1, b""))]]
    share = share_in_bulk(values, SALE_PATHS, lambda row: named[row // 60], **registry.settings)
    assert 0.6 < share <= 2 / 3


@pytest.mark.parametrize("described", [False, True])
def test_protobuf_of_every_type(registry, described):
    registry.entries, messages = recorded("protobuf prefix")
    values = [value for value, _ in messages] + [messages[0][0][6:], messages[0][0][:6]]
    descriptor = ProtobufSettings(descriptor=str(CONFLUENT / "sales.desc"), message="shop.Sale")
    settings = (
        {"protobuf": descriptor} if described else {"registry": registry.settings["registry"]}
    )
    paths = ["at", "n", "status", "card", "card.country", "gross.amount", "others.spare.country"]
    paths += ["net", "tip", "items", "items.1", "discount", "absent", "at.seconds"]
    assert share_in_bulk(values * 10, paths, format="protobuf", **settings) >= 0.6
    assert share_in_bulk(damaged(values), paths, format="protobuf", **settings) > 0.3


@pytest.mark.parametrize("form", ["adaptive", "connect", "isostring", "flat_with_op", "bare"])
@pytest.mark.parametrize("more", [[], ["@source.ts_ms"]])
def test_debeziums_json(form, more):
    name = "adaptive" if form == "bare" else form
    lines = (needs.ROOT / "tests/samples/debezium" / f"{name}.jsonl").read_bytes().splitlines()
    values = [None if line == b"null" else line for line in lines]
    if form == "bare":
        values = [value and json.dumps(json.loads(value)["payload"]).encode() for value in values]
        values += [b'{"op": "c", "after": null}', b'{"op": "c", "__op": "u", "after": {"id": 1}}']
    paths = ["id", "at", "at_ms", "day", "clock", "instant", "net", "tip", "absent", *more]
    assert share_in_bulk(values * 10, paths, debezium=True) >= 0.5
    assert share_in_bulk(damaged(values), paths, debezium=True) > 0.25


def test_debeziums_avro(registry):
    at = {"type": "long", "connect.name": "io.debezium.time.MicroTimestamp"}
    row = record("Value", at=at, shop=["null", "string"])
    source = record("Source", ts_ms="long")
    envelope = record(
        "Change", before=["null", row], after=["null", "Value"], source=source, op="string"
    )
    registry.add("schemas/ids/2", envelope)
    rows, about = [{"at": NOON, "shop": shop} for shop in ("A", None)], {"ts_ms": NOON // 1000}
    values = [
        framed(2, avro(envelope, {"before": None, "after": after, "source": about, "op": op}))
        for op in "crudx"
        for after in (*rows, None)
    ]
    paths = ["at", "shop", "@source.ts_ms"]
    assert share_in_bulk(damaged(values), paths, debezium=True, **registry.settings) > 0.3
