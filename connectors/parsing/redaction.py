"""Keeping named fields, such as a card's number, out of all that is stored or shown of a message.

A name stands for a field of that name at any depth and in any case, with all that is inside it.
In bytes that cannot be parsed there is no telling where a field lies, so none of them are kept.
"""

import json
import re
from collections.abc import Iterable, Mapping
from contextlib import suppress
from typing import Any

MASK = "***"


class Redaction:
    """False if it names no field.

    >>> Redaction(["card.number"]).masked({"sale": {"Card": {"number": 4111, "country": "LT"}}})
    {'sale': {'Card': {'number': '***', 'country': 'LT'}}}
    """

    def __init__(self, names: Iterable[str]) -> None:
        self._names = {_dotted(one) for name in names for one in name.split(",") if one.strip(" .")}
        words = "|".join(re.escape(name.split(".")[-2]) for name in self._names)
        self._mention = re.compile(rf"(?<![^\W_])(?:{words})(?![^\W_])", re.IGNORECASE)

    def __bool__(self) -> bool:
        return bool(self._names)

    def covers(self, path: str) -> bool:
        dotted = _dotted(path)
        return any(name in dotted for name in self._names)

    def masked(self, value: Any, path: str = "") -> Any:
        """A copy of the value at `path`, without the named fields."""
        if self.covers(path):
            return MASK
        if isinstance(value, Mapping):
            return {name: self.masked(each, f"{path}.{name}") for name, each in value.items()}
        if isinstance(value, list | tuple):
            return [self.masked(each, path) for each in value]
        # Text may be a document of its own, and bytes may be anything.
        if isinstance(value, bytes) or (isinstance(value, str) and self._mention.search(value)):
            return MASK
        return value

    def payload(self, raw: bytes, document: Any) -> bytes:
        """What may be kept of a message, given what it parses to: masked JSON, or just its size."""
        if isinstance(document, Mapping):
            with suppress(RecursionError, ValueError):
                return json.dumps(self.masked(document), default=str).encode()
        return withheld(raw)


def withheld(raw: bytes) -> bytes:
    return f"({len(raw):,} bytes withheld, as they may hold a redacted field)".encode()


def _dotted(path: str) -> str:
    """Between dots, and without the indexes of lists, so that it covers every item."""
    steps = [step.strip() for step in path.casefold().split(".") if step]
    return f".{'.'.join([step for step in steps if not step.isdecimal()] or steps)}."
