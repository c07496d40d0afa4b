"""The [alerts] and [dead_letters] tables of the configuration."""

from collections.abc import Iterator
from typing import Annotated, Any
from urllib.parse import urlsplit

from msgspec import Meta, Struct

from ...stream.time.durations import parse_duration


class AlertSettings(Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    webhook: Annotated[tuple[str, ...], Meta(description="A URL that gets alerts as JSON.")] = ()
    alertmanager: Annotated[
        tuple[str, ...], Meta(description="An Alertmanager's URL; name each of a cluster.")
    ] = ()
    apprise: Annotated[
        tuple[str, ...], Meta(description="An apprise URL, for Slack, e-mail, PagerDuty and more.")
    ] = ()
    topic: tuple[str, ...] = ()
    """On the brokers of the [kafka] table."""
    link: Annotated[
        str | None, Meta(description="The dashboard's address as people reach it, for links.")
    ] = None
    max_age: str = "2h"
    """An incident that ended longer ago than this is backfill: recorded, and not sent."""

    def __post_init__(self) -> None:
        parse_duration(self.max_age)
        for name in ("webhook", "alertmanager"):
            for url in filter(None, getattr(self, name)):
                _check_url(name, url)
        if self.link:
            _check_url("link", self.link)
            if "@" in urlsplit(self.link).netloc or any(mark in self.link for mark in "?#"):
                raise ValueError("link is sent to every receiver: give no password, `?` or `#`")

    def __rich_repr__(self) -> Iterator[tuple[str, Any]]:  # pyright: ignore[reportIncompatibleMethodOverride]
        """Without the receivers' URLs, which often hold a token."""
        yield from (("link", self.link), ("max_age", self.max_age))

    def __repr__(self) -> str:
        return f"AlertSettings(link={self.link!r}, max_age={self.max_age!r}, ...)"


class DeadLetterSettings(Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    topic: str | None = None
    file: str | None = None


def _check_url(name: str, url: str) -> None:
    try:
        parts = urlsplit(url)
        usable = parts.scheme in ("http", "https") and parts.hostname and parts.port != 0
    except ValueError:
        usable = False
    if not usable:
        raise ValueError(f"{name} takes a URL such as https://host:port/path")
