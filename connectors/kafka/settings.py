"""The [kafka] table of the configuration."""

from collections.abc import Iterator, Mapping
from datetime import date, datetime
from typing import Any, Literal

import msgspec

from ..messages.settings import MessageSettings, RedactedSettings

# Exact counting depends on these, or they have a key of their own.
_RESERVED_OPTIONS = {
    "auto.offset.reset": "use start",
    "bootstrap.servers": "use brokers",
    "enable.auto.commit": "positions are committed with the state",
    "enable.partition.eof": "lag is measured with it",
    "group.id": "use group",
    "isolation.level": "only committed transactions are read",
}
_CREDENTIALS = {
    "OAUTHBEARER": ("token_url", "client_id", "client_secret"),
    "AWS_MSK_IAM": ("region",),
}


class Tls(RedactedSettings, frozen=True, kw_only=True):
    """Files are PEM. An empty table turns TLS on and trusts the system's authorities."""

    ca_file: str | None = None
    cert_file: str | None = None
    key_file: str | None = None
    key_password: str | None = None
    verify_hostname: bool = True
    verify_strict: bool | None = None
    """Whether certificates must keep to RFC 5280. By default, from Python 3.13 they must."""

    def __post_init__(self) -> None:
        if (self.cert_file is None) != (self.key_file is None):
            raise ValueError("mutual TLS needs both cert_file and key_file")


class Sasl(RedactedSettings, frozen=True, kw_only=True):
    mechanism: Literal["PLAIN", "SCRAM-SHA-256", "SCRAM-SHA-512", "OAUTHBEARER", "AWS_MSK_IAM"] = (
        "PLAIN"
    )
    username: str | None = None
    password: str | None = None
    token_url: str | None = None
    """With the keys down to `verify_strict`, for OAUTHBEARER: an OIDC issuer's token endpoint."""
    client_id: str | None = None
    client_secret: str | None = None
    scope: str | None = None
    audience: str | None = None
    extensions: dict[str, str] = msgspec.field(default_factory=dict)
    """Sent to the broker beside the token."""
    ca_file: str | None = None
    verify_strict: bool | None = None
    region: str | None = None
    """For AWS_MSK_IAM."""

    def __post_init__(self) -> None:
        needed = _CREDENTIALS.get(self.mechanism, ("username", "password"))
        if absent := [name for name in needed if getattr(self, name) is None]:
            raise ValueError(f"the mechanism {self.mechanism} needs {' and '.join(absent)}")
        if self.token_url is not None and not self.token_url.startswith(("https://", "http://")):
            raise ValueError("token_url must start with https:// or http://")

    @property
    def uses_tokens(self) -> bool:
        return self.mechanism in _CREDENTIALS

    @property
    def wire_mechanism(self) -> str:
        """MSK takes a signed request as a bearer token."""
        return "OAUTHBEARER" if self.uses_tokens else self.mechanism


class KafkaSettings(MessageSettings, frozen=True, kw_only=True, forbid_unknown_fields=True):
    brokers: tuple[str, ...] | str
    """A list of host:port, or one string with commas."""
    topics: tuple[str, ...] = ()
    group: str = "daycurve"
    start: Any = "earliest"
    """Where a partition with no stored position begins: earliest, latest, a date or a time."""
    client: Literal["kafka-python", "confluent"] = "kafka-python"
    tls: Tls | None = None
    sasl: Sasl | None = None
    options: dict[str, Any] = msgspec.field(default_factory=dict)
    """The client's own settings, spelt with dots or underscores."""

    def __post_init__(self) -> None:
        super().__post_init__()
        if not self.addresses:
            raise ValueError("brokers needs at least one host:port")
        if any("/" in address or "@" in address for address in self.addresses):
            raise ValueError("brokers takes plain host:port; use [kafka.tls] and [kafka.sasl]")
        self.start_time()
        for name in self.client_options().keys() & _RESERVED_OPTIONS.keys():
            raise ValueError(f"the option {name} cannot be set: {_RESERVED_OPTIONS[name]}")

    @property
    def addresses(self) -> list[str]:
        listed = self.brokers.split(",") if isinstance(self.brokers, str) else self.brokers
        return [address.strip() for address in listed if address.strip()]

    @property
    def security_protocol(self) -> str:
        return ("SASL_" if self.sasl else "") + ("SSL" if self.tls else "PLAINTEXT")

    def start_time(self) -> datetime | None:
        """`start` if it is a time, which may lack a zone."""
        if self.start in ("earliest", "latest"):
            return None
        text = self.start.isoformat() if isinstance(self.start, date) else self.start
        try:
            return datetime.fromisoformat(text)
        except (TypeError, ValueError):
            raise ValueError(
                'start must be "earliest", "latest" or a time such as 2025-03-01T00:00:00Z'
            ) from None

    def client_options(self) -> dict[str, Any]:
        """`options` under dotted names."""
        return {name.replace("_", "."): value for name, value in _flatten(self.options)}

    def redact(self, text: object) -> str:
        """A client's message, without the secrets that it may quote."""
        secrets = [self.sasl and self.sasl.password, self.tls and self.tls.key_password]
        secrets += [self.sasl and self.sasl.client_secret]
        secrets += [
            value
            for name, value in self.client_options().items()
            if any(word in name for word in ("password", "secret", "key", "jaas", "config", "url"))
        ]
        message = str(text)
        for secret in secrets:
            if secret and isinstance(secret, str):
                message = message.replace(secret, "***")
        return message


def _flatten(table: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    """TOML reads an unquoted `session.timeout.ms` as three nested tables."""
    for name, value in table.items():
        if isinstance(value, Mapping):
            yield from _flatten(value, f"{prefix}{name}.")
        else:
            yield prefix + name, value
