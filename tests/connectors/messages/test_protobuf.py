"""Protobuf, on the bytes and schemas that Confluent's own serializer wrote."""

import random

import pytest
from schemas import CONFLUENT, framed, recorded

from daycurve.connectors.messages.settings import ProtobufSettings
from daycurve.stream.errors import ConfigError
from daycurve.stream.ingest.events import Fields, Reason

NOON = 1_700_049_600_000_000
FIELDS = Fields(("at",), value="n", timezone="Europe/Warsaw")
_, ((SALE, _), (REFUND, _), _) = recorded("protobuf prefix")
BARE_SALE = SALE[6:]


@pytest.fixture
def settings(registry):
    registry.entries = recorded("protobuf prefix")[0]
    return registry.settings | {"format": "protobuf"}


def from_file(message="shop.Sale", file="sales.desc"):
    descriptor = ProtobufSettings(descriptor=str(CONFLUENT / file), message=message)
    return {"format": "protobuf", "protobuf": descriptor}


@pytest.mark.parametrize("framing", ["prefix", "header"])
def test_indexes_lead_to_the_first_a_later_and_a_nested_type(decode, settings, framing):
    _, messages = recorded(f"protobuf {framing}")
    batches = [decode([value], FIELDS, headers, **settings).batch for value, headers in messages]
    assert [(one.time[0], one.value[0]) for one in batches] == [(NOON, 0), (NOON, 2), (NOON, 3)]


def test_imported_and_well_known_types_and_fields_that_proto3_leaves_out(decode, settings):
    keys = ("status", "card.country", "gross.currency_code", "others.spare.country")
    values = {"net": 0.188, "gross.amount": 12.34, "tip": 0.5, "items.1": 5, "discount": None}
    read = decode([SALE], {name: Fields((), keys, name) for name in values}, **settings)
    assert read.pop("discount").rejects[0].reason == Reason.NO_VALUE
    for name, each in read.items():
        assert (each.batch.time[0], each.batch.value[0]) == (NOON, values[name])
        assert each.batch.keys == ["APPROVED/LT/EUR/PL"]


def test_a_registry_that_gives_only_source_text(decode, registry, settings):
    noted = 'import "confluent/meta.proto"; option (confluent.file_meta) = { doc: "Cards" };'
    card, sales = ((CONFLUENT / "shop" / f"{name}.proto").read_text() for name in ("card", "sales"))
    registry.entries["subjects/shop%2Fcard.proto/versions/1"]["schema"] = card + noted
    registry.entries["schemas/ids/2"]["schema"] = sales
    registry.entries["schemas/ids/9"] = {"schema": "message {", "schemaType": "PROTOBUF"}
    read = decode([SALE, framed(9, b"\0")], Fields(("at",), ("card.country",), "net"), **settings)
    assert (read.batch.keys[read.batch.key[0]], read.batch.value.tolist()) == ("LT", [0.188])
    assert "not a valid Protobuf schema" in read.rejects[0].detail


def test_a_descriptor_file_reads_its_type_bare_or_framed(decode):
    read = decode([BARE_SALE, SALE, REFUND], FIELDS, **from_file())
    assert read.batch.time.tolist() == [NOON] * 2
    assert [reject.detail for reject in read.rejects] == ["is a shop.Refund"]


@pytest.mark.parametrize(
    ("options", "complaint"),
    [
        ({"message": None}, "such as shop.Sale, shop.Refund"),
        ({"message": "Sale"}, "such as shop.Sale"),
        ({"file": "shop/sales.proto"}, "protoc --include_imports"),
        ({"file": "absent.desc"}, "No such file"),
    ],
)
def test_a_descriptor_that_cannot_be_used_says_why(decode, options, complaint):
    with pytest.raises(ConfigError, match=complaint):
        decode([], FIELDS, **from_file(**options))


def test_unusable_messages_are_set_aside_and_none_raises(decode, settings):
    malformed = [BARE_SALE, SALE[:-1], SALE[:5], framed(2, b"\2\x7e"), framed(2, b"\2\1")]
    read = decode([*malformed, framed(3, b"\0"), framed(404, b"\0"), SALE], FIELDS, **settings)
    reasons = [reject.reason for reject in read.rejects]
    assert (reasons, len(read.batch)) == ([Reason.MALFORMED] * 5 + [Reason.UNKNOWN_SCHEMA] * 2, 1)
    chance, noise = random.Random(0), [bytearray(SALE) for _ in range(3000)]
    for message in noise:
        message[chance.randrange(5, len(message))] = chance.randrange(256)
    read = decode(list(map(bytes, noise)), Fields(("at",), ("status",), "net"), **settings)
    assert read.rejects
    assert len(read.batch) + len(read.rejects) == len(noise)
