"""The rules by which a date can recur: within the month, the fortnight and the year."""

from calendar import monthrange
from dataclasses import dataclass
from datetime import date, timedelta
from functools import lru_cache
from typing import Literal

import numpy as np
from dateutil.easter import easter
from numpy.typing import NDArray

from .. import parameters as p
from ..curves import Day
from ..facts import HOLIDAY_REACH, UNNAMED, DayFacts

Kind = Literal["holiday", "minor holiday", "bridge day", "event"]

_BUSINESS_DAYS = 7
"""Counted from either end of the month."""


@dataclass(frozen=True)
class DateRule:
    name: str
    odds: float
    """That a key follows it, before any evidence."""


def _ordinal(number: int) -> str:
    suffix = {1: "st", 2: "nd", 3: "rd"}.get(number % 10 if number // 10 != 1 else 0, "th")
    return f"{number}{suffix}"


def _rules() -> dict[tuple[str, int], DateRule]:
    rules = {}
    for day in range(1, 32):
        odds = p.ODDS_USUAL if day in (*p.USUAL_PAYDAYS, 31) else p.ODDS_UNUSUAL
        name = "last day" if day == 31 else _ordinal(day)
        rules["date", day] = DateRule(f"{name} of the month", odds)
        rules["preceding", day] = DateRule(f"payday ({name} or the business day before)", odds / 2)
        if day < 31:
            rules["following", day] = DateRule(
                f"payday ({name} or the business day after)", odds / 3
            )
    for n in range(2, _BUSINESS_DAYS + 1):
        rules["from end", n] = DateRule(f"{_ordinal(n)} last day of the month", p.ODDS_UNUSUAL)
        rules["business", n] = DateRule(f"{_ordinal(n)} business day", p.ODDS_UNUSUAL)
        rules["business from end", n] = DateRule(f"{_ordinal(n)} last business day", p.ODDS_UNUSUAL)
    rules["last friday", 0] = DateRule("last Friday of the month", p.ODDS_USUAL / 3)
    weekdays = ("Monday", "Tuesday", "Wednesday", "Thursday", "Friday", "Saturday", "Sunday")
    for day in range(14):
        rules["fortnight", day] = DateRule(f"every second {weekdays[day % 7]}", p.ODDS_UNUSUAL)
    for name in ("day before a holiday", "business day after a holiday", "holiday weekend"):
        rules[name, 0] = DateRule(name, p.ODDS_BESIDE_HOLIDAY)
    return rules


_RULES = _rules()
RULES = tuple(_RULES.values())
ODDS = np.array([rule.odds for rule in RULES])
FORTNIGHTLY = np.array([kind == "fortnight" for kind, _ in _RULES])
_NUMBERS = {rule: number for number, rule in enumerate(_RULES)}


@lru_cache(maxsize=1024)
def matching(day: date, holidays: frozenset[int], weekend: frozenset[int]) -> NDArray[np.bool_]:
    """(rules,) which of `RULES` the day meets. `holidays` are offsets from it.

    >>> friday = matching(date(2024, 8, 23), frozenset(), frozenset({5, 6}))
    >>> [rule.name for rule, met in zip(RULES, friday) if met and "25th" in rule.name]
    ['payday (25th or the business day before)']
    """

    def is_off(offset: int) -> bool:
        return offset in holidays or (day.weekday() + offset) % 7 in weekend

    def run(step: int) -> list[int]:
        """The offsets of the days off that adjoin this day, on one side."""
        offsets = range(step, step * HOLIDAY_REACH, step)
        return list(offsets[: next((n for n, at in enumerate(offsets) if not is_off(at)), None)])

    def dates(offsets: list[int]) -> list[int]:
        return [number for at in offsets for number in _numbers(day + timedelta(at))]

    left = monthrange(day.year, day.month)[1] - day.day
    before, after = run(-1), run(1)
    met = [("date", number) for number in dates([0])]
    met += [("from end", left + 1), ("fortnight", (day.toordinal() - 1) % 14)]
    met += [("last friday", 0)] * (day.weekday() == 4 and left < 7)
    met += [("day before a holiday", 0)] * (1 in holidays and not is_off(0))
    if is_off(0):
        met += [("holiday weekend", 0)] * any(at in holidays for at in before + after)
    else:
        met += [("preceding", number) for number in dates([0, *after])]
        met += [("following", number) for number in dates([0, *before])]
        met += [("business", sum(not is_off(-n) for n in range(day.day)))]
        met += [("business from end", sum(not is_off(n) for n in range(left + 1)))]
        met += [("business day after a holiday", 0)] * any(at in holidays for at in before)
    mask = np.zeros(len(RULES), bool)
    mask[[_NUMBERS[rule] for rule in met if rule in _NUMBERS]] = True
    return mask


def rules_of(facts: DayFacts) -> NDArray[np.bool_]:
    return matching(facts.date, facts.holidays_near, facts.weekend)


def _numbers(day: date) -> range:
    """A month's last day also stands for the dates that it lacks."""
    return range(day.day, 32 if (day + timedelta(1)).day == 1 else day.day + 1)


def special_kind(day: Day) -> tuple[str, Kind] | None:
    """The name and kind of a holiday, or of a working day that holidays cut off from the others."""
    facts = day.facts
    if facts.holiday or day.holiday:
        return facts.holiday or UNNAMED, "minor holiday" if facts.widely_worked else "holiday"
    if facts.date is None or not (near := facts.holidays_near):
        return None
    weekday, when = facts.date.weekday(), (facts.date.month, facts.date.day)
    if when >= (12, 24) and 25 - facts.date.day in near:
        return f"{facts.date.day} December", "bridge day"
    off = [at in near or (weekday + at) % 7 in facts.weekend for at in (-1, 0, 1)]
    if off == [True, False, True] and near & {-1, 1}:
        return "bridge day", "bridge day"
    return None


_FIXED = {(2, 14): "Valentine's Day", (10, 31): "Halloween", (11, 11): "Singles' Day"}
_FIXED |= {(12, day): "Christmas" for day in range(22, 28)}
_FIXED |= dict.fromkeys(((12, 28), (12, 29), (12, 30), (12, 31), (1, 1), (1, 2)), "New Year")
_FROM_EASTER = {-48: "Carnival", -47: "Carnival", 39: "Ascension", 49: "Whitsun", 50: "Whitsun"}
_FROM_EASTER |= dict.fromkeys(range(-3, 3), "Easter")
_FROM_BLACK_FRIDAY = dict.fromkeys(range(-2, 3), "Black Friday week")
_FROM_BLACK_FRIDAY |= {0: "Black Friday", 3: "Cyber Monday"}


def _black_friday(year: int) -> date:
    """The day after November's fourth Thursday."""
    return date(year, 11, 23 + (4 - date(year, 11, 23).weekday()) % 7)


@lru_cache(maxsize=1024)
def feast(day: date) -> tuple[str, date] | None:
    """The name of a date that is widely kept, and when it fell the year before.

    >>> feast(date(2024, 11, 29))
    ('Black Friday', datetime.date(2023, 11, 24))
    """
    for anchor, names in ((easter, _FROM_EASTER), (_black_friday, _FROM_BLACK_FRIDAY)):
        if name := names.get((offset := day - anchor(day.year)).days):
            return name, anchor(day.year - 1) + offset
    name = _FIXED.get((day.month, day.day))
    return None if name is None else (name, day.replace(year=day.year - 1))


def year_before(day: date) -> tuple[date, date]:
    """The same date, and the same weekday of the month, such as May's second Sunday."""
    same_date = day.replace(
        year=day.year - 1, day=28 if (day.month, day.day) == (2, 29) else day.day
    )
    weekday = day - timedelta(364)
    moved_on = weekday.month != day.month or (weekday.day - 1) // 7 > (day.day - 1) // 7
    return same_date, weekday - timedelta(7 * moved_on)
