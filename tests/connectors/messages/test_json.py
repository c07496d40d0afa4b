import json
import random
import time
from itertools import pairwise

import numpy as np
import pytest

from daycurve.connectors.messages.joined import STRIDE
from daycurve.connectors.messages.settings import MessageLimits
from daycurve.stream.ingest.events import Fields, Reason

NOON = 1_700_049_600_000_000
GOOD = {"ts": "2023-11-15T12:00:00Z", "shop": "a", "amount": 2.5}
SUM = Fields(time=("ts",), key=("shop",), value="amount")


def names(reading):
    return [reading.batch.keys[code] for code in reading.batch.key]


def with_raw(field, raw):
    return json.dumps(GOOD | {field: "RAW"}).encode().replace(b'"RAW"', raw)


BAD = [
    (with_raw("shop", b'"caf\xe9"'), Reason.BAD_ENCODING),
    (with_raw("unread", b'"\xff"'), Reason.BAD_ENCODING),
    (json.dumps(GOOD).encode()[:-9], Reason.MALFORMED),
    (json.dumps(GOOD).encode() * 2, Reason.MALFORMED),
    (b"[]", Reason.MALFORMED),
    (b"null", Reason.MALFORMED),
    (b"", Reason.MALFORMED),
    (None, Reason.TOMBSTONE),
    (with_raw("amount", b"NaN"), Reason.BAD_VALUE),
    (with_raw("amount", b"1e999"), Reason.BAD_VALUE),
    (with_raw("amount", b"9" * 400), Reason.BAD_VALUE),
    (with_raw("amount", b'"lots"'), Reason.BAD_VALUE),
    (with_raw("amount", b"[1]"), Reason.BAD_VALUE),
    (with_raw("amount", b"null"), Reason.NO_VALUE),
    ({"shop": "a", "amount": 1}, Reason.NO_TIME),
    (with_raw("ts", b'"yesterday"'), Reason.BAD_TIME),
    (with_raw("ts", b'"3/4/2021 10:00"'), Reason.BAD_TIME),
    (with_raw("ts", b"44287"), Reason.BAD_TIME),
    (with_raw("ts", b"true"), Reason.BAD_TIME),
    (with_raw("ts", b"9223372036854775807"), Reason.BAD_TIME),
    (with_raw("shop", b'" "'), Reason.NO_KEY),
    (with_raw("shop", b'{"id": 1}'), Reason.BAD_KEY),
    (with_raw("shop", b'"a\\u0000"'), Reason.BAD_KEY),
    (with_raw("shop", b'"\\ud800"'), Reason.BAD_KEY),
    (GOOD | {"shop": "k" * 257}, Reason.BAD_KEY),
    (with_raw("unread", b"[" * 64 + b"]" * 64), Reason.TOO_LARGE),
    (with_raw("unread", b"[" * 500_000), Reason.TOO_LARGE),
    (GOOD | {"unread": "x" * 2**20}, Reason.TOO_LARGE),
]


@pytest.mark.parametrize(
    ("message", "reason"), BAD, ids=[f"{r}-{n}" for n, (_, r) in enumerate(BAD)]
)
def test_a_bad_message_is_one_reject_and_its_neighbours_count(decode, message, reason):
    reading = decode([GOOD, message, GOOD], SUM)
    assert reading.batch.offset.tolist() == [100, 102]
    assert (reading.batch.time.tolist(), names(reading)) == ([NOON] * 2, ["a"] * 2)
    [reject] = reading.rejects
    assert (reject.reason, reject.partition, reject.offset) == (reason, "topic:3", 101)
    assert reject.detail.isprintable()
    if isinstance(message, bytes):
        assert reject.payload == message[:4096]
    assert [alone.reason for alone in decode([message], SUM).rejects] == [reason]


def test_messages_just_within_the_limits_count_and_limits_can_be_set(decode):
    near = [
        with_raw("unread", b"[" * 63 + b"]" * 63),
        GOOD | {"shop": "k" * 256},
        GOOD | {"unread": '\\"' + "[{" * 200},
        GOOD | {"unread": [{}] * 200},
    ]
    assert len(decode(near, SUM).batch) == 4
    strict = decode(near, SUM, limits=MessageLimits(message_bytes=400, nesting=8, key_length=255))
    assert [each.detail.split()[2] for each in strict.rejects] == [
        "nesting",
        "key_length",
        "message_bytes",
        "message_bytes",
    ]


@pytest.mark.parametrize("host_zone", ["Asia/Tokyo", "America/Chicago"])
def test_one_instant_in_every_spelling_is_one_time(decode, monkeypatch, host_zone):
    stamps = ["2023-11-15T12:00:00Z", "2023-11-15T17:30:00+05:30", "2023-11-15 07:00:00"]
    stamps += [NOON // 10**6, NOON // 1000, NOON, NOON * 1000, NOON / 1e6, str(NOON // 1000)]
    fields = Fields(time=("ts",), timezone="America/New_York")
    with monkeypatch.context() as patch:
        patch.setenv("TZ", host_zone)
        time.tzset()
        runs = [stamps, *([stamp] for stamp in stamps)]
        times = [decode([{"ts": ts} for ts in run], fields).batch.time.tolist() for run in runs]
    time.tzset()
    assert times == [[NOON] * len(run) for run in runs]


def test_keys_that_look_the_same_are_one_series(decode):
    spellings = ["São Paulo", "São\xa0Paulo", "Sa\u0303o Paulo"]
    reading = decode([GOOD | {"city": city} for city in spellings], Fields(("ts",), ("city",)))
    assert names(reading) == ["São Paulo"] * 3


def test_nested_dotted_and_listed_fields(decode):
    fields = Fields(time=("at.day", "at.clock"), key=("card.country", "kind"), value="sum.net")
    at = {"day": "2023-11-15", "clock": "12:00"}
    messages = [
        {"at": at, "card": {"country": "PL"}, "kind": 7, "sum": {"net": "1.50"}},
        {"at": at, "card.country": "NA", "kind": "007", "sum": {"net": -2}},
        {"at": at, "card": None, "kind": 7, "sum": {"net": 1}},
    ]
    reading = decode(messages, fields)
    assert (names(reading), reading.batch.value.tolist()) == (["PL/7", "NA/007"], [1.5, -2])
    assert reading.batch.time.tolist() == [NOON] * 2
    assert [reject.detail for reject in reading.rejects] == ["no card.country"]
    listed = decode([GOOD | {"items": [{"price": 4}]}], Fields(("ts",), value="items.0.price"))
    assert listed.batch.value.tolist() == [4]


def test_keys_are_compared_as_text(decode):
    shops = [1, True, 1.0, "1", " 1", "true", 0, False]
    reading = decode([GOOD | {"shop": shop} for shop in shops], SUM)
    assert names(reading) == ["1", "true", "1", "1", "1", "true", "0", "false"]
    assert len(set(reading.batch.keys)) == len(reading.batch.keys)


def test_monitors_share_one_parse_and_a_fault_spoils_only_those_that_read_it(decode):
    approved = Fields(time=("ts",), where={"status": ("approved", "200")}, event_id="id")
    messages = [
        GOOD | {"status": "approved", "id": 5},
        GOOD | {"status": 200, "id": "5", "amount": float("nan")},
        GOOD | {"status": "approved"},
        {"status": "declined"},
    ]
    readings = decode(messages, {"sum": SUM, "approved": approved})
    assert [each.reason for each in readings["sum"].rejects] == [Reason.BAD_VALUE, Reason.NO_TIME]
    counted = readings["approved"]
    assert (names(counted), counted.rejects) == (["all"] * 3, [])
    assert counted.skipped == {Reason.FILTERED: 1}
    first, second, none = counted.batch.event_id.tolist()
    assert first == second != none == 0


def test_a_messages_own_timestamp_field_comes_before_the_records(decode):
    reading = decode([{}, {"@timestamp": GOOD["ts"]}], Fields(("@timestamp",), ("@key",)))
    assert reading.batch.time.tolist() == [1_600_000_000_000_000, NOON]
    assert names(reading) == ["record-key"] * 2


def test_a_byte_order_mark_a_registrys_frame_or_line_breaks_do_no_harm(decode):
    plain = json.dumps(GOOD, indent=2).encode()
    assert len(decode([b"\xef\xbb\xbf" + plain, b"\0\0\0\0\xc8" + plain, plain], SUM).batch) == 3


@pytest.mark.parametrize(
    ("message", "assumed"),
    [
        ({"id": 1_700_000_123, "paid": GOOD["ts"], "born": "1980-01-01"}, "assuming paid"),
        ({"meta": {"createdAt": NOON // 1000}, "amount": 44287}, "assuming meta.createdAt"),
        ({"event_time": NOON, "ingested_at": NOON + 5}, "assuming event_time"),
        ({"opened": GOOD["ts"], "closed": GOOD["ts"]}, "opened or closed: assuming each record's"),
        ({"id": 1_700_000_123}, "assuming each record's"),
    ],
)
def test_with_no_time_field_set_a_clear_one_is_found_and_logged(decode, caplog, message, assumed):
    caplog.set_level("INFO")
    reading = decode([b"junk", message], Fields())
    assert assumed in caplog.text
    assert reading.batch.time.tolist() == [1_600_000_000_000_000 if "record" in assumed else NOON]


def results(reading):
    batch = reading.batch
    events = zip(batch.time.tolist(), names(reading), batch.value.tolist(), strict=True)
    found = dict(zip(batch.offset.tolist(), events, strict=True))
    found |= {reject.offset: reject.reason for reject in reading.rejects}
    assert len(found) == len(batch) + len(reading.rejects)
    return [found[offset] for offset in sorted(found)]


def test_damaged_messages_never_raise_and_are_read_the_same_in_any_batching(decode):
    chance = random.Random(7)
    oddities = [None, True, 0, -1, 2**70, 1e300, 44287.5, NOON, "", "1,234.5", "é", [], {"a": 1}]

    def damaged():
        field = chance.choice(list(GOOD))
        message = bytearray(
            json.dumps(GOOD | {field: chance.choice([*oddities, GOOD[field]])}).encode()
        )
        for _ in range(chance.randrange(3)):
            at = chance.randrange(len(message))
            message[at : at + chance.randrange(2)] = chance.choice([chance.randbytes(1), b"7", b""])
        return bytes(message) if chance.random() < 0.9 else chance.randbytes(chance.randrange(40))

    messages = [damaged() for _ in range(3000)]
    whole = results(decode(messages, SUM))
    assert len(whole) == len(messages)
    assert len({each for each in whole if isinstance(each, Reason)}) >= 8
    cuts = [0, *sorted(chance.sample(range(1, 3000), 400)), 3000]
    runs = [messages[start:stop] for start, stop in pairwise(cuts)]
    assert [each for run in runs for each in results(decode(run, SUM))] == whole
    assert all(np.isfinite(each[2]) for each in whole if isinstance(each, tuple))
    for run in runs[:100]:
        reading = decode(run, Fields(key=("@key",), event_id="shop"))
        assert len(reading.batch) + len(reading.rejects) == len(run)


WHOLE = json.dumps(GOOD).encode()


@pytest.mark.parametrize(
    "halves",
    [
        (WHOLE[:-1] + b', "card":', b'{"n": 1}}'),
        (WHOLE[:-1] + b', "cards": [{}', b"{}]}"),
        (WHOLE[:-1] + b', "cards": [{}', b",{}]}"),
        (WHOLE[:-1] + b', "note": "}', b'{"}'),
        (WHOLE[:-1] + b', "cards": [{},\n', b"{}]}"),
        (WHOLE[:-1], b"}"),
    ],
)
@pytest.mark.parametrize("between", [b"", b"\n"])
def test_two_halves_make_no_event_even_beside_two_events_in_one_message(decode, halves, between):
    reading = decode([WHOLE, *halves, WHOLE + between + WHOLE, WHOLE], SUM)
    assert results(reading) == [(NOON, "a", 2.5), *[Reason.MALFORMED] * 3, (NOON, "a", 2.5)]


@pytest.mark.parametrize(
    ("odd", "result"),
    [
        (GOOD | {"shop": "zürich"}, (NOON, "zürich", 2.5)),
        (GOOD | {"shop": 7}, (NOON, "7", 2.5)),
        (GOOD | {"shop": "a\n"}, (NOON, "a", 2.5)),
        (GOOD | {"shop": "a\nb"}, Reason.BAD_KEY),
        (GOOD | {"shop": "\ud800"}, Reason.BAD_KEY),
        (GOOD | {"shop": ""}, Reason.NO_KEY),
        (GOOD | {"ts": "noon"}, Reason.BAD_TIME),
        (GOOD | {"ts": NOON}, (NOON, "a", 2.5)),
        (GOOD | {"amount": "4.5"}, (NOON, "a", 4.5)),
        (WHOLE + b"\n", (NOON, "a", 2.5)),
        (json.dumps(GOOD, indent=1).encode(), (NOON, "a", 2.5)),
        (b"", Reason.MALFORMED),
        (None, Reason.TOMBSTONE),
    ],
)
@pytest.mark.parametrize("row", [0, STRIDE - 1, STRIDE, 2 * STRIDE])
def test_one_odd_message_in_a_long_run_changes_only_its_own_row(decode, odd, result, row):
    messages = [GOOD | {"shop": f"shop-{n}", "amount": n} for n in range(2 * STRIDE + 1)]
    expected = [(NOON, f"shop-{n}", n) for n in range(len(messages))]
    messages[row], expected[row] = odd, result
    assert results(decode(messages, SUM)) == expected
