"""Trusting a server's certificate, the same way for brokers, registries and token issuers."""

import ssl
from typing import Any

import requests
from requests.adapters import HTTPAdapter

# OpenSSL's words for what only its strict checks refuse, which Python turns on from 3.13.
_STRICT_FAULTS = (
    "key usage extension",
    "not marked critical",
    "missing authority key identifier",
    "missing subject key identifier",
)


def trusting(ca_file: str | None, *, strict: bool | None) -> ssl.SSLContext:
    """With `strict` at None, as strict as this Python is. Raises OSError for an unusable file."""
    context = ssl.create_default_context(cafile=ca_file)
    if strict is not None:
        context.verify_flags &= ~ssl.VERIFY_X509_STRICT
        context.verify_flags |= ssl.VERIFY_X509_STRICT if strict else 0
    return context


def strictness_hint(cause: object, table: str) -> str:
    """What to add to a refusal that `verify_strict` would lift; else nothing."""
    if not any(fault in str(cause).lower() for fault in _STRICT_FAULTS):
        return ""
    return (
        ". The certificate breaks RFC 5280, which Python enforces from 3.13: "
        f"issue it anew, or set verify_strict = false in [{table}]"
    )


def request(
    method: str, url: str, ca_file: str | None, strict: bool | None, **options: Any
) -> requests.Response:
    """Raises OSError or ValueError, whose text may quote the URL: show `cause_of` it."""
    with requests.Session() as session:
        if strict is not None:
            session.mount("https://", _Trusting(trusting(ca_file, strict=strict)))
        return session.request(method, url, verify=ca_file or True, **options)


def cause_of(error: BaseException) -> str:
    """Why a request failed, without its URL."""
    if isinstance(error, requests.Timeout):
        return "it did not answer in time"
    while (earlier := error.__cause__ or error.__context__) is not None:
        error = earlier
    if isinstance(error, ssl.SSLCertVerificationError):
        return f"its certificate is not trusted ({error.verify_message})"
    return getattr(error, "strerror", None) or type(error).__name__


class _Trusting(HTTPAdapter):
    def __init__(self, context: ssl.SSLContext) -> None:
        self._context = context
        super().__init__()

    def build_connection_pool_key_attributes(self, *arguments: Any, **options: Any) -> Any:
        host, pool = super().build_connection_pool_key_attributes(*arguments, **options)
        return host, {**pool, "ssl_context": self._context}
