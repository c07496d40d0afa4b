"""Bearer tokens for SASL OAUTHBEARER: from an OIDC issuer, or signed for Amazon MSK."""

import base64
import json
import logging
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial
from http import HTTPStatus
from threading import Lock
from typing import Any
from urllib.parse import quote_plus, urlsplit

import msgspec

from ...stream.errors import ConfigError
from .. import https
from .client import REQUEST_SECONDS, ClientError, RefusedError
from .settings import Sasl

log = logging.getLogger(__name__)

_ASSUMED_LIFETIME_SECONDS = 300.0
_REFUSALS = (HTTPStatus.BAD_REQUEST, HTTPStatus.UNAUTHORIZED, HTTPStatus.FORBIDDEN)


@dataclass(frozen=True)
class Token:
    value: str = field(repr=False)
    expires_at: float
    """In seconds since 1970."""


class TokenCache:
    """Renews a token half way through its life, and keeps using it while renewal fails."""

    def __init__(self, issue: Callable[[], Token], clock: Callable[[], float] = time.time) -> None:
        self._issue, self._clock, self._lock = issue, clock, Lock()
        self._token, self._renew_at = Token("", 0.0), 0.0

    def current(self) -> Token:
        """Raises ClientError if there is none that is still good."""
        with self._lock:
            if self._clock() >= self._renew_at:
                self._renew()
            return self._token

    def _renew(self) -> None:
        try:
            self._token = self._issue()
        except ClientError as error:
            if self._clock() >= self._token.expires_at:
                raise
            log.warning("The token for Kafka could not be renewed, and is still good: %s", error)
        self._renew_at = (self._clock() + self._token.expires_at) / 2


_caches: dict[bytes, TokenCache] = {}


def tokens_for(sasl: Sasl) -> TokenCache:
    """One for all of a process's clients: during an outage they are made anew every second."""
    issue = _sign_for_msk if sasl.mechanism == "AWS_MSK_IAM" else _ask_issuer
    return _caches.setdefault(msgspec.json.encode(sasl), TokenCache(partial(issue, sasl)))


def _ask_issuer(sasl: Sasl) -> Token:
    """The client credentials grant of RFC 6749, section 4.4."""
    url, asked_at = sasl.token_url or "", time.time()
    issuer = f"the token issuer at {urlsplit(url).netloc.rpartition('@')[2]}"
    try:
        response = https.request(
            "POST",
            url,
            sasl.ca_file,
            sasl.verify_strict,
            data={
                "grant_type": "client_credentials",
                "scope": sasl.scope,
                "audience": sasl.audience,
            },
            auth=(quote_plus(sasl.client_id or ""), quote_plus(sasl.client_secret or "")),
            timeout=REQUEST_SECONDS,
            allow_redirects=False,
        )
    except (OSError, ValueError) as error:
        cause = https.cause_of(error)
        hint = https.strictness_hint(cause, "kafka.sasl")
        raise ClientError(f"{issuer} cannot be reached: {cause}{hint}") from None
    answer = _json_object(response.content)
    if response.status_code in _REFUSALS:
        raise RefusedError(
            f"{issuer} answers {response.status_code} {str(answer.get('error', ''))[:60]}; "
            "check client_id, client_secret and scope in [kafka.sasl]"
        )
    if not isinstance(value := answer.get("access_token"), str):
        raise ClientError(f"{issuer} answers {response.status_code} with no token; check token_url")
    return Token(value, _expiry(value, answer, asked_at))


def _expiry(token: str, answer: dict[str, Any], asked_at: float) -> float:
    """An issuer need not state the lifetime, but a JSON Web Token holds its own end."""
    with suppress(KeyError, TypeError, ValueError):
        return asked_at + float(answer["expires_in"])
    with suppress(LookupError, TypeError, ValueError):
        return float(_json_object(base64.urlsafe_b64decode(f"{token.split('.')[1]}=="))["exp"])
    return asked_at + _ASSUMED_LIFETIME_SECONDS


def _json_object(text: bytes) -> dict[str, Any]:
    with suppress(ValueError):
        if isinstance(found := json.loads(text), dict):
            return found
    return {}


def _sign_for_msk(sasl: Sasl) -> Token:
    """With whatever credentials the AWS SDK finds."""
    try:
        from aws_msk_iam_sasl_signer import MSKAuthTokenProvider
    except ModuleNotFoundError:
        raise ConfigError('mechanism = "AWS_MSK_IAM" needs the `msk` extra') from None
    # At the debug level, the SDK logs what it signs, with the session's token.
    logging.getLogger("botocore").setLevel(logging.WARNING)
    try:
        value, expires_ms = MSKAuthTokenProvider.generate_auth_token(sasl.region)
    except AttributeError:  # The signer's way of finding no credentials.
        raise RefusedError("the AWS SDK finds no credentials to sign in to MSK with") from None
    except Exception as error:
        raise ClientError(f"the AWS SDK gives no credentials: {error}") from None
    return Token(value, expires_ms / 1000)
