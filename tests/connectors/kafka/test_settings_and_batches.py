import random
import tomllib

import msgspec
import pytest
from kafka.record import MemoryRecords, MemoryRecordsBuilder
from rich.pretty import pretty_repr

from daycurve.connectors.kafka import batches
from daycurve.connectors.kafka.settings import KafkaSettings


def parse(text):
    return msgspec.convert(tomllib.loads(f'brokers = "a:1, b:2"\n{text}'), KafkaSettings)


def test_secrets_are_in_no_repr_and_no_quoted_error():
    settings = parse(
        """
        sasl = { username = "me", password = "hush-1" }
        tls = { cert_file = "c", key_file = "k", key_password = "hush-2" }
        registry = { url = "https://me:hush-3@registry", password = "hush-4" }
        options = { sasl.oauthbearer.client.secret = "hush-5", session_timeout_ms = 9000 }
        """
    )
    assert "hush" not in repr(settings) + str(settings) + pretty_repr(settings)
    assert settings.redact("bad: hush-1 hush-2 hush-5") == "bad: *** *** ***"
    assert settings.client_options()["session.timeout.ms"] == 9000
    assert (settings.addresses, settings.security_protocol) == (["a:1", "b:2"], "SASL_SSL")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('start = "newest"', "earliest"),
        ("start = 5", "earliest"),
        ('format = "avro"', "registry"),
        ('tls = { cert_file = "c" }', "key_file"),
        ('options = { isolation_level = "read_uncommitted" }', "only committed"),
        ('options = { "enable.auto.commit" = true }', "cannot be set"),
        ('sasl = { username = "a", password = "b", pasword = "c" }', "pasword"),
    ],
)
def test_settings_that_cannot_work_are_refused(text, message):
    with pytest.raises(msgspec.ValidationError, match=message):
        parse(text)


@pytest.mark.parametrize("start", ["2025-03-01", '"2025-03-01"', "2025-03-01T00:00:00"])
def test_a_start_may_be_a_toml_date_or_text(start):
    assert parse(f"start = {start}").start_time().isoformat() == "2025-03-01T00:00:00"


@pytest.mark.parametrize("codec", range(5))
def test_unpacked_batches_equal_kafka_pythons_own_records(codec):
    chance = random.Random(codec)

    def blob():
        size = chance.choice([None, 0, 1, 57, 63, 64, 100, 8185, 8192, 70_000])
        return None if size is None else bytes([chance.randrange(256)]) * size

    builder = MemoryRecordsBuilder(2, codec, batch_size=2**30)
    for _ in range(300):
        headers = [("né", blob()) for _ in range(chance.randrange(3))]
        builder.append(chance.randrange(2**41), blob(), blob(), headers)
    builder.close()
    data = bytes(builder.buffer())
    expected = list(MemoryRecords(data).next_batch())[17:]

    [whole] = batches._Batches(MemoryRecords(data), wanted_from=17).next_batch()
    records = batches.unpack("topic:0", [whole.value])
    assert records.offsets.tolist() == [record.offset for record in expected]
    assert list(records.values) == [record.value for record in expected]
    assert list(records.keys()) == [record.key for record in expected]
    assert records.timestamps_ms() == [record.timestamp for record in expected]
    assert list(map(records.headers, range(len(records)))) == [each.headers for each in expected]
