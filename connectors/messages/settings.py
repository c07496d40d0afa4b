"""How messages are encoded, and how much of one is too much."""

from collections.abc import Iterator
from typing import Annotated, Any, Literal
from urllib.parse import urlsplit

import msgspec

Positive = Annotated[int, msgspec.Meta(gt=0)]


class RedactedSettings(msgspec.Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    """A table of the configuration whose repr leaves out whatever may hold a secret."""

    def __rich_repr__(self) -> Iterator[tuple[str, Any]]:  # pyright: ignore[reportIncompatibleMethodOverride]
        for name in self.__struct_fields__:
            value = getattr(self, name)
            hidden = value and name.endswith(("password", "secret", "options", "url"))
            yield name, "***" if hidden else value

    def __repr__(self) -> str:
        shown = ", ".join(f"{name}={value!r}" for name, value in self.__rich_repr__())
        return f"{type(self).__name__}({shown})"


class MessageLimits(RedactedSettings, frozen=True, kw_only=True):
    """A message beyond one of these is set aside."""

    message_bytes: Positive = 1_048_576
    batch_bytes: Positive = 64 * 2**20
    """What a compressed batch of Kafka records may unpack to."""
    nesting: Annotated[int, msgspec.Meta(gt=0, le=500)] = 64
    key_length: Annotated[int, msgspec.Meta(gt=0, le=600)] = 256
    """At four bytes a character, a longer key would not fit in an index of PostgreSQL."""


class RegistrySettings(RedactedSettings, frozen=True, kw_only=True):
    """A schema registry that speaks Confluent's API."""

    url: str
    username: str | None = None
    password: str | None = None
    ca_file: str | None = None
    verify_strict: bool | None = None
    unknown_statuses: tuple[Annotated[int, msgspec.Meta(ge=400, lt=600)], ...] = ()
    """HTTP statuses by which it means "no such schema", so that messages need not wait."""

    def __post_init__(self) -> None:
        if urlsplit(self.url).scheme not in ("http", "https"):
            raise ValueError("the registry's url must start with http:// or https://")


class ProtobufSettings(RedactedSettings, frozen=True, kw_only=True):
    """The one type of message on the topics, in place of a registry."""

    descriptor: str
    """A file from `protoc --include_imports -o FILE`."""
    message: str | None = None
    """The type's full name, if the file defines several."""


class MessageSettings(RedactedSettings, frozen=True, kw_only=True):
    format: Literal["json", "avro", "protobuf"] = "json"
    registry: RegistrySettings | None = None
    protobuf: ProtobufSettings | None = None
    debezium: bool = False
    """Messages are change events: read the row of each insert, and skip the rest."""
    limits: MessageLimits = MessageLimits()

    def __post_init__(self) -> None:
        if self.format == "avro" and self.registry is None:
            raise ValueError('format = "avro" needs a [kafka.registry] table with a url')
        if self.format == "protobuf" and (self.registry is None) == (self.protobuf is None):
            raise ValueError(
                'format = "protobuf" needs either [kafka.registry] with a url, '
                "or [kafka.protobuf] with a descriptor"
            )
        if self.protobuf is not None and self.format != "protobuf":
            raise ValueError('[kafka.protobuf] needs format = "protobuf"')
