"""Schemas from a registry, looked up on other threads so that an outage blocks no poll."""

import logging
import time
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from threading import Event, Thread
from typing import Any, Generic, NamedTuple, TypeVar
from urllib.parse import quote, urlsplit

import requests

from .. import https
from .records import Lookup
from .settings import RegistrySettings

log = logging.getLogger(__name__)

Schema = TypeVar("Schema")

_REQUEST_SECONDS = 5.0
_FIRST_RETRY_SECONDS, _LONGEST_RETRY_SECONDS = 0.2, 5.0
_REFUSALS_KEPT_SECONDS = 60.0
_MOST_REFUSALS = 10_000
_MOST_REFERENCES = 200
_AMBIGUOUS = (400, 403, 404, 422, 500)
"""Statuses that may be about one schema, and last. Redpanda answers 403 for an unknown id."""


class SchemaText(NamedTuple):
    name: str
    """By which another schema refers to it. Empty for a message's own."""
    text: str


class _OutageError(Exception):
    """The registry said neither yes nor no."""


class _UnknownError(Exception):
    """The registry has no usable schema at that address."""


class Registry(Generic[Schema]):
    """A schema's address is its path in the API, such as `schemas/ids/7`.

    `build` makes a schema of the type `kind` from the texts that it refers to and, last, its own.
    It raises for one that cannot be used.
    """

    def __init__(
        self, settings: RegistrySettings, kind: str, build: Callable[[Sequence[SchemaText]], Schema]
    ) -> None:
        self.schemas: dict[str, Schema] = {}
        self.refusals: dict[str, str] = {}
        self._settings, self._kind, self._build = settings, kind, build
        self._lookups: dict[str, Lookup] = {}
        self._refusals_since = time.monotonic()
        self._closed = Event()

    def request(self, address: str) -> Lookup | None:
        """None if the answer is at hand, or else an event that is set once it is."""
        if address in self.schemas or address in self.refusals:
            return None
        if (done := self._lookups.get(address)) is None:
            done = self._lookups[address] = Lookup()
            Thread(target=self._look_up, args=(address, done), name="registry", daemon=True).start()
        return done

    def forget_old_refusals(self) -> None:
        """A schema may be registered later, and noise must not fill the memory."""
        age = time.monotonic() - self._refusals_since
        if age > _REFUSALS_KEPT_SECONDS or len(self.refusals) > _MOST_REFUSALS:
            self.refusals.clear()
            self._refusals_since = time.monotonic()

    def close(self) -> None:
        self._closed.set()

    def _look_up(self, address: str, done: Lookup) -> None:
        delay, host = _FIRST_RETRY_SECONDS, urlsplit(self._settings.url).netloc.rpartition("@")[2]
        while not self._closed.is_set():
            try:
                self.schemas[address] = self._build(list(self._texts(address, "", {}).values()))
                break
            except _OutageError as error:
                if (problem := f"the schema registry at {host} {error}") != done.problem:
                    log.warning("Messages wait, as %s", problem)
                done.problem = problem
                self._closed.wait(delay)
                delay = min(2 * delay, _LONGEST_RETRY_SECONDS)
            except Exception as error:  # Or the partition would wait for a thread that has ended.
                self.refusals[address] = f"{address}: {error}"
                break
        self._lookups.pop(address, None)
        done.set()

    def _texts(
        self, address: str, name: str, found: dict[str, SchemaText], depth: int = 0
    ) -> dict[str, SchemaText]:
        if depth + len(found) > _MOST_REFERENCES:
            raise _UnknownError("the schema's references do not end")
        text, references = self._entry(address)
        for its_name, reference in references:
            if reference not in found:
                self._texts(reference, its_name, found, depth + 1)
        found[address] = SchemaText(name, text)
        return found

    def _entry(self, address: str) -> tuple[str, list[tuple[str, str]]]:
        """A schema's text, and the name and address of each that it refers to."""
        response = self._get(address)
        status = response.status_code
        if status in self._settings.unknown_statuses or _says_unknown(response, address):
            raise _UnknownError("the registry has no such schema")
        if not response.ok:
            remedy = (
                f"; mend that, or set such messages aside with unknown_statuses = [{status}] "
                "in [kafka.registry]"
            )
            raise _OutageError(f"answers {status} for {address}{remedy * (status in _AMBIGUOUS)}")
        try:
            entry = response.json()
            text = entry["schema"]
            references = [
                (str(one["name"]), _address(one)) for one in entry.get("references") or ()
            ]
        except (ValueError, LookupError, TypeError):
            raise _OutageError("answers with something other than a schema") from None
        if (kind := entry.get("schemaType") or "AVRO") != self._kind:
            raise _UnknownError(f"its type is {kind}, not {self._kind}; check format in [kafka]")
        return text, references

    def _get(self, address: str) -> requests.Response:
        settings = self._settings
        # Messages outlive the soft deletion of a schema that theirs refers to.
        query = {"deleted": "true"} if address.startswith("subjects/") else {}
        query |= {"format": "serialized"} if self._kind == "PROTOBUF" else {}
        try:
            return https.request(
                "GET",
                f"{settings.url.rstrip('/')}/{address}",
                settings.ca_file,
                settings.verify_strict,
                params=query,
                auth=(settings.username, settings.password or "") if settings.username else None,
                timeout=_REQUEST_SECONDS,
            )
        except (OSError, ValueError) as error:
            cause = https.cause_of(error)
            hint = https.strictness_hint(cause, "kafka.registry")
            raise _OutageError(f"cannot be reached: {cause}{hint}") from None


def _says_unknown(response: requests.Response, address: str) -> bool:
    """A bare 404 may come from a proxy or a wrong url. The registry's own has a code such as 40403.

    One that is too old to know GUIDs answers for them as it does for a wrong url.
    """
    with suppress(ValueError, LookupError, TypeError):
        code = response.json()["error_code"]
        is_final = code // 100 == 404 or address.startswith("schemas/guids/")
        return response.status_code == requests.codes.not_found and is_final
    return False


def _address(reference: Mapping[str, Any]) -> str:
    return f"subjects/{quote(reference['subject'], safe='')}/versions/{int(reference['version'])}"
