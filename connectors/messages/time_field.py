"""Finding the field that holds the event's time."""

import re
from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import numpy as np

from ...stream.time.units import DAY
from .columns import read_times, text_of
from .documents import Document, leaves

_SINCE_2000 = 10_957 * DAY
_MOST_FIELDS = 200
_SOUNDS_LIKE_TIME = re.compile(r"(?i:time|date|stamp|epoch|(^|[._])(ts|t|at|created)($|_))|At$|Ts$")
_THE_TIME = re.compile(r"@?(event)?(ts|time|timestamp|datetime)|occurredat")


def time_candidates(documents: Sequence[Document]) -> list[str]:
    """The paths that hold a time of day; or just the one of them with the customary name."""
    columns: dict[str, list[Any]] = defaultdict(list)
    for document in documents:
        for path, value in leaves(document):
            if value is not None and not path.startswith("@source.") and path.isprintable():
                columns[path].append(value)
    found = [
        path
        for path, values in list(columns.items())[:_MOST_FIELDS]
        if _count_times(path, values) >= len(documents) / 2
    ]
    customary = [path for path in found if _THE_TIME.fullmatch(re.sub(r"[_ -]", "", path.lower()))]
    return customary if len(customary) == 1 else found


def _count_times(path: str, values: list[Any]) -> int:
    """An id can pass for an epoch time, so a number needs a name that says it is one."""
    named = bool(_SOUNDS_LIKE_TIME.search(path))
    texts = [text for text in map(text_of, values) if ":" in text or (named and len(text) > 8)]
    texts = [text for text in texts if not re.fullmatch(r"\d{4}-\d\d-\d\d", text)]
    return int(np.count_nonzero(read_times(texts, "UTC") >= _SINCE_2000)) if texts else 0
