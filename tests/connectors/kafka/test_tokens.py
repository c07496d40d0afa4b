"""Bearer tokens: on the real broker with an issuer on loopback, and signed for MSK."""

import base64
import logging
import os
import time
from contextlib import closing

import pytest
from consuming import CLIENTS, Reader, event, kafka_settings
from issuer import CLIENT_ID, CLIENT_SECRET, Issuer, make_keys

from daycurve.connectors.kafka.client import ClientError, RefusedError
from daycurve.connectors.kafka.producer import Producer
from daycurve.connectors.kafka.settings import Sasl
from daycurve.connectors.kafka.tokens import Token, TokenCache, tokens_for
from daycurve.stream.errors import InputError


def login(issuer, **changes):
    own = {"token_url": issuer.url, "client_id": CLIENT_ID, "client_secret": CLIENT_SECRET}
    return Sasl(mechanism="OAUTHBEARER", **own | changes)


def signed_in(broker, client, topic, sasl, **more):
    return kafka_settings(
        broker, client, topic, brokers=broker.listener("OAUTH"), sasl=sasl, **more
    )


@pytest.mark.kafka
@pytest.mark.parametrize("client", CLIENTS)
def test_sending_and_reading_outlast_the_first_token(broker, client, caplog):
    caplog.set_level(logging.DEBUG)
    topic = broker.create_topic()
    with Issuer(broker.folder, lifetime=4) as issuer:
        sasl = login(issuer, scope="read", extensions={"logicalCluster": "lkc-1"})
        settings = signed_in(broker, client, topic, sasl)
        with closing(Producer(settings)) as producer, Reader(settings) as reader:
            producer.send(topic, [(None, event(0))])
            assert reader.drain(1) == [0]
            first = tokens_for(sasl).current()
            reader.until(lambda _: time.time() > first.expires_at + 1)
            producer.send(topic, [(None, event(1))])
            assert reader.drain(2) == [0, 1]
    assert issuer.grants[1] == {"grant_type": "client_credentials", "scope": "read"}
    assert CLIENT_SECRET not in caplog.text + repr(settings)
    assert first.value not in caplog.text


@pytest.mark.kafka
@pytest.mark.parametrize("client", CLIENTS)
def test_a_refusal_says_whether_it_is_the_issuers_or_the_brokers(broker, client):
    hasty = {"bootstrap_timeout_ms": 2500} if client == "kafka-python" else {}
    with Issuer(broker.folder, audience="another service") as issuer:
        by_issuer, by_broker = (
            Reader(signed_in(broker, client, "any", sasl, options=hasty)).failure()
            for sasl in (login(issuer, client_secret="wrong"), login(issuer))
        )
    assert isinstance(by_issuer, InputError)
    assert "answers 401 invalid_client" in str(by_issuer)
    assert "authentication" in str(by_broker).lower()


def test_an_issuer_that_is_down_is_no_refusal_and_need_not_state_a_lifetime(tmp_path):
    make_keys(tmp_path)
    with Issuer(tmp_path, lifetime=7200) as issuer:
        issuer.outage, issuer.states_lifetime = 503, False
        with pytest.raises(ClientError, match="503") as failure:
            tokens_for(login(issuer)).current()
        issuer.outage = None
        assert tokens_for(login(issuer)).current().expires_at > time.time() + 7000
    assert not isinstance(failure.value, RefusedError)


def test_a_token_is_renewed_half_way_and_kept_while_renewal_fails():
    now, answers = 0, [Token("first", 100), Token("second", 150)]

    def issue():
        if not answers:
            raise ClientError("down")
        return answers.pop(0)

    cache, seen = TokenCache(issue, lambda: now), []
    for now in (0, 49, 50, 149):  # noqa: B007
        seen.append(cache.current().value)
    assert seen == ["first", "first", "second", "second"]
    now = 150
    with pytest.raises(ClientError):
        cache.current()


@pytest.fixture
def no_aws(monkeypatch, tmp_path):
    """The SDK finds nothing of this machine's, and asks no metadata service."""
    for name in [name for name in os.environ if name.startswith(("AWS_", "BOTO_"))]:
        monkeypatch.delenv(name)
    for name in ("AWS_CONFIG_FILE", "AWS_SHARED_CREDENTIALS_FILE", "BOTO_CONFIG"):
        monkeypatch.setenv(name, str(tmp_path / "absent"))
    monkeypatch.setenv("AWS_EC2_METADATA_DISABLED", "true")


@pytest.mark.usefixtures("no_aws")
def test_msk_gets_a_signed_request_as_its_token(monkeypatch):
    sasl = Sasl(mechanism="AWS_MSK_IAM", region="eu-west-1")
    with pytest.raises(RefusedError, match="finds no credentials"):
        tokens_for(sasl).current()
    monkeypatch.setenv("AWS_ACCESS_KEY_ID", "MADEUPKEY")
    monkeypatch.setenv("AWS_SECRET_ACCESS_KEY", "made-up-secret")
    token = tokens_for(sasl).current()
    request = base64.urlsafe_b64decode(f"{token.value}==").decode()
    assert request.startswith(
        "https://kafka.eu-west-1.amazonaws.com/?Action=kafka-cluster%3AConnect"
    )
    assert "X-Amz-Credential=MADEUPKEY" in request
    assert token.expires_at == pytest.approx(time.time() + 900, abs=120)
    assert sasl.wire_mechanism == "OAUTHBEARER"
