"""Durations as people write them: `90s`, `5min`, `1.5h`, `7d`."""

import re
from functools import lru_cache

from .units import DAY, HOUR, MINUTE, SECOND

_UNITS = {"d": DAY, "h": HOUR, "min": MINUTE, "s": SECOND, "ms": SECOND // 1000, "us": 1}
_SPELLINGS = {
    "day": "d",
    "days": "d",
    "hr": "h",
    "hour": "h",
    "hours": "h",
    "m": "min",
    "minute": "min",
    "minutes": "min",
    "sec": "s",
    "second": "s",
    "seconds": "s",
}


@lru_cache(maxsize=256)
def parse_duration(text: str) -> int:
    """The duration in microseconds."""
    if text.strip() == "0":
        return 0
    match = re.fullmatch(r"(\d{1,9}(?:\.\d+)?)\s*([a-z]+)", text.strip().lower())
    unit = _UNITS.get(_SPELLINGS.get(match[2], match[2])) if match else None
    if match is None or unit is None or float(match[1]) * unit > 36_500 * DAY:
        raise ValueError(f"{text!r} is not a duration such as 30s, 5min, 1h or 7d")
    return round(float(match[1]) * unit)


def format_duration(microseconds: int) -> str:
    name, unit = next(item for item in _UNITS.items() if microseconds % item[1] == 0)
    return f"{microseconds // unit}{name}" if microseconds else "0"
