import tomllib

import msgspec
import pytest
from rich.pretty import pretty_repr

from daycurve.connectors.kafka.settings import KafkaSettings


def parse(text):
    return msgspec.convert(tomllib.loads(f'brokers = "a:1, b:2"\n{text}'), KafkaSettings)


def test_secrets_are_in_no_repr_and_no_quoted_error():
    settings = parse(
        """
        sasl = { username = "me", password = "hush-1", client_secret = "hush-6" }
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
        ('format = "protobuf"', "descriptor"),
        ('sasl = { username = "a" }', "needs password"),
        ('sasl = { mechanism = "OAUTHBEARER", client_id = "a" }', "token_url and client_secret"),
        ('sasl = { mechanism = "AWS_MSK_IAM" }', "needs region"),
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
