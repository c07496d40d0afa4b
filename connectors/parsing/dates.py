"""What stands around the clock time in a stamp: its date, and perhaps its zone.

A column holds few distinct dates, so these are read one by one and remembered.
"""

import re
import unicodedata
from dataclasses import dataclass
from datetime import date, datetime
from functools import lru_cache
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

from ...stream.time.units import HOUR, MINUTE, SECOND
from .ambiguity import Hint

EXCEL_EPOCH = -25_569
"""The day that a spreadsheet calls 0, in days since 1970."""
EXCEL_SERIALS = (10_000, 80_000)

# English, German, French, Spanish, Italian, Portuguese and Dutch; any start of three letters.
_MONTHS = (
    "january januar janner janvier enero gennaio janeiro januari",
    "february februar fevrier febrero febbraio fevereiro februari",
    "march marz mrz mars marzo marco maart mrt",
    "april avril abril aprile",
    "may mai mayo maggio maio mei",
    "june juni juin junio giugno junho",
    "july juli juillet julio luglio julho",
    "august aout agosto augustus",
    "september septembre septiembre settembre setembro",
    "october oktober octobre octubre ottobre outubro",
    "november novembre noviembre novembro",
    "december dezember decembre diciembre dicembre dezembro",
)
_FILLER = re.compile(
    r"(mon|tues?|wed(nes)?|thu(rs?)?|fri|sat(ur)?|sun)(day)?|st|nd|rd|th|er|of|at|de|um|t"
)
_ZONE = re.compile(
    r"(?P<name>[A-Z]{1,5}(?![a-z]))?\s*"
    r"((?P<sign>[-+−])(?P<hours>[01]?\d)(:?(?P<minutes>[0-5]\d))?(:00)?)?\s*"
    r"(\[?(?P<place>[A-Z][A-Za-z]+(/[A-Za-z_-]+){1,2})\]?|\[UTC\]|\(.*\)|[A-Z]{2,5})?",
    re.ASCII,
)
# CST, IST, BST and the like mean different things in different places, so they are not here.
_ZONES_BY_HOURS = {
    -8: "PST",
    -7: "PDT MST",
    -6: "MDT",
    -5: "CDT EST",
    -4: "EDT",
    0: "Z UT UTC GMT WET",
    1: "WEST CET",
    2: "CEST EET",
    3: "EEST MSK",
    8: "HKT SGT",
    9: "JST KST",
    10: "AEST",
    11: "AEDT",
}


@dataclass(frozen=True)
class Date:
    """Days since 1970 in each order of day and month; None where that gives no date."""

    day_first: int | None = None
    month_first: int | None = None
    dotted: bool = False

    @property
    def hint(self) -> Hint:
        if self.day_first == self.month_first:
            return Hint.NONE
        if self.day_first is None or self.month_first is None:
            return Hint.SECOND if self.day_first is None else Hint.FIRST
        return Hint.USUALLY_FIRST if self.dotted else Hint.EITHER

    def day(self, order: str | None) -> int | None:
        if order is None:
            return self.day_first if self.hint == Hint.NONE or self.dotted else None
        return self.day_first if order == "dmy" else self.month_first


@lru_cache(maxsize=65_536)
def read_date(text: str) -> Date:
    plain = re.sub("[\u0300-\u036f]", "", unicodedata.normalize("NFKD", text.lower()))
    if week := re.fullmatch(r"(\d{4})-?w(\d\d)-?([1-7])[t ]*", plain):
        return _only(_week_day(*map(int, week.groups())))
    numbers = re.findall("[0-9]+", plain)
    words = [word for word in re.findall("[a-z]+", plain) if not _FILLER.fullmatch(word)]
    if words:
        return _only(_with_month_name(words, numbers, plain))
    match [len(number) for number in numbers]:
        case [4, 1 | 2, 1 | 2]:
            return _only(_day(*numbers))
        case [1 | 2, 1 | 2, 2 | 4]:
            first, second, year = numbers
            dotted = bool(re.search(r"\d\. ?\d+\.", plain))
            return Date(_day(year, second, first), _day(year, first, second), dotted)
        case [4, 2] if re.fullmatch(r"\d{4}[-/]\d\d", plain):
            return _only(_day(numbers[0], numbers[1], "1"))
        case [4, 3] if re.fullmatch(r"\d{4}-\d{3}[t ]*", plain):
            start, day = _day(numbers[0], "1", "1"), int(numbers[1])
            return _only(start + day - 1 if start is not None and 0 < day <= 366 else None)
        case [8]:
            return _only(_day(numbers[0][:4], numbers[0][4:6], numbers[0][6:]))
        case [5] if re.fullmatch(r"\d{5} ", plain) and int(plain) < EXCEL_SERIALS[1]:
            return _only(int(plain) + EXCEL_EPOCH)
    return Date()


@lru_cache(maxsize=4096)
def read_zone(text: str, home: str) -> int | str | None:
    """An offset in microseconds, a zone's name (`home` if there is no text), or None."""
    if not text:
        return home
    found = _ZONE.fullmatch("Z" if text == "z" else text)
    if not found:
        return None
    if found["sign"] and found["name"] in (None, "UTC", "GMT"):
        offset = int(found["hours"]) * HOUR + int(found["minutes"] or 0) * MINUTE
        return offset if found["sign"] == "+" else -offset
    if found["name"] and not found["sign"]:
        return _abbreviations(home).get(found["name"])
    try:
        return ZoneInfo(found["place"]).key if found["place"] else None
    except (ZoneInfoNotFoundError, OSError, ValueError):
        return None


@lru_cache(maxsize=64)
def _abbreviations(home: str) -> dict[str, int]:
    offsets = {name: h * HOUR for h, names in _ZONES_BY_HOURS.items() for name in names.split()}
    for month in (1, 7):
        moment = datetime(2020, month, 1, tzinfo=ZoneInfo(home))
        if (name := moment.tzname()) and (offset := moment.utcoffset()) is not None:
            offsets[name] = int(offset.total_seconds()) * SECOND
    return offsets


def _with_month_name(words: list[str], numbers: list[str], text: str) -> int | None:
    months = [
        str(month)
        for month, names in enumerate(_MONTHS, 1)
        if any(name.startswith(words[0]) for name in names.split())
    ]
    if len(words) != 1 or len(words[0]) < 3 or len(months) != 1:
        return None
    match [len(number) for number in numbers]:
        case [4, 1 | 2]:
            return _day(numbers[0], months[0], numbers[1])
        case [1 | 2, 2 | 4]:
            return _day(numbers[1], months[0], numbers[0])
        case [4] if text.endswith(numbers[0]):
            return _day(numbers[0], months[0], "1")
    return None


def _day(year: str, month: str, day: str) -> int | None:
    century = 0 if len(year) == 4 else 2000 if int(year) < 69 else 1900
    try:
        return (date(century + int(year), int(month), int(day)) - date(1970, 1, 1)).days
    except ValueError:
        return None


def _week_day(year: int, week: int, weekday: int) -> int | None:
    try:
        return (date.fromisocalendar(year, week, weekday) - date(1970, 1, 1)).days
    except ValueError:
        return None


def _only(day: int | None) -> Date:
    return Date(day, day)
