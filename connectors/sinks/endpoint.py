"""HTTP to an address that may hold a secret."""

from collections.abc import Mapping
from http import HTTPStatus
from typing import Any
from urllib.parse import urlsplit

import msgspec
import requests

from ...stream.errors import SinkError
from ..https import cause_of

_TIMEOUT_SECONDS = (3.05, 10.0)
"""To connect, and for the answer."""
_HEADERS = {"Content-Type": "application/json", "User-Agent": "daycurve"}
_PASSING = (408, 429, 502, 503, 504)


class SinkDownError(SinkError):
    """The failure has nothing to do with what was sent."""


class Endpoint:
    """Its errors quote neither the URL nor the answer, which may repeat the URL."""

    def __init__(self, url: str, headers: Mapping[str, str] | None = None) -> None:
        self._url, self._headers = url, {**_HEADERS, **(headers or {})}
        self.host = urlsplit(url).netloc.rpartition("@")[2].lower()

    def post(self, content: Any) -> None:
        self.expect_success(self.ask("POST", content))

    def ask(self, method: str, content: Any = None) -> int:
        """The status of the answer."""
        try:
            with requests.request(
                method,
                self._url,
                data=None if content is None else msgspec.json.encode(content),
                headers=self._headers,
                timeout=_TIMEOUT_SECONDS,
                # A redirected POST arrives as a GET, and would pass for delivered.
                allow_redirects=False,
                stream=True,
            ) as response:
                return response.status_code
        except (OSError, ValueError) as error:
            raise SinkDownError(f"cannot reach {self.host}: {cause_of(error)}") from None

    def expect_success(self, status: int) -> None:
        if not 200 <= status < 300:
            phrase = next((f" {known.phrase}" for known in HTTPStatus if known == status), "")
            kind = SinkDownError if status in _PASSING else SinkError
            raise kind(f"{self.host} answered {status}{phrase}")
