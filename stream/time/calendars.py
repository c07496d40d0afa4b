"""Which dates are unlike their weekday: public holidays, exchange closures, the user's own."""

from collections.abc import Callable, Container
from datetime import date, datetime, timedelta
from functools import cache, cached_property, lru_cache
from importlib.resources import files
from typing import TYPE_CHECKING, Any

from ...models.facts import HOLIDAY_REACH, UNNAMED, DayFacts
from ..errors import ConfigError

if TYPE_CHECKING:
    from holidays import HolidayBase

_WIDELY_WORKED = frozenset(
    {
        "Martin Luther King Jr. Day",
        "Washington's Birthday",
        "Juneteenth National Independence Day",
        "Columbus Day",
        "Veterans Day",
    }
)
"""Federal holidays of the US bind no private employer, and most stay open on these."""


class Calendar:
    """The union of countries (`US`, `US-NY`), exchanges (`XNYS`) and ISO dates.

    Where neither a country nor an exchange is named, the holidays of the zone's country are
    *presumed*: they have names, so that a key can learn them, but `is_holiday` is false.
    """

    def __init__(self, entries: tuple[str, ...] = (), zone: str = "UTC") -> None:
        self._exchanges: list[Exchange] = []
        self._countries: list[HolidayBase] = []
        dates: set[date] = set()
        for entry in entries:
            if entry[:1].isdigit():
                dates.add(_parse_date(entry))
            elif (country := _country(entry)) is not None:
                self._countries.append(country)
            else:
                self._exchanges.append(Exchange(entry))
        self._holidays: list[Container[date]] = [dates, *self._countries, *self._exchanges]
        self._zone = zone

    def facts(self, day: date) -> DayFacts:
        offsets = range(-HOLIDAY_REACH, HOLIDAY_REACH + 1)
        near = frozenset(n for n in offsets if self._is_day_off(day + timedelta(n)))
        # On a day with two names, the first is the same from year to year.
        names = (name for country in self._naming for name in country.get_list(day))
        name = next(names, UNNAMED if self.is_holiday(day) else "")
        weekend = next((frozenset(country.weekend) for country in self._naming), DayFacts.weekend)
        worked = name.removesuffix(" (observed)") in _WIDELY_WORKED
        return DayFacts(day, name, worked, near, weekend)

    @cached_property
    def _naming(self) -> list["HolidayBase"]:
        if self._countries or self._exchanges:
            return self._countries
        return [country for country in [_country_of(self._zone)] if country is not None]

    @cached_property
    def _is_day_off(self) -> Callable[[date], bool]:
        """The user's own dates are not: they may as well be busy days."""
        public = [*self._naming, *self._exchanges]
        return lru_cache(maxsize=128)(lambda day: any(day in holidays for holidays in public))

    @property
    def has_sessions(self) -> bool:
        return bool(self._exchanges)

    def is_holiday(self, day: date) -> bool:
        return any(day in holidays for holidays in self._holidays)

    def is_shut(self, day: date) -> bool:
        return any(day not in exchange.sessions(day) for exchange in self._exchanges)

    def early_close(self, day: date) -> datetime | None:
        closes = (exchange.sessions(day).get(day) for exchange in self._exchanges)
        return min((close for close in closes if close is not None), default=None)


class Exchange:
    """Contains the half days, and the days of its trading week on which it does not open."""

    def __init__(self, code: str) -> None:
        try:
            import exchange_calendars
        except ImportError:
            raise ConfigError(
                f"holidays: {code!r} is no country, date or file; if it is an exchange, "
                "install daycurve's `exchanges` extra"
            ) from None
        if code.upper() not in exchange_calendars.get_calendar_names():
            raise ConfigError(
                f"holidays: {code!r} is no country (US, US-NY), exchange (XNYS), date or file"
            )
        self._code = code.upper()

    def sessions(self, near: date) -> dict[date, datetime | None]:
        """The sessions of a year, each with its close where that is early."""
        return _year(self._code, near.year)[0]

    def __contains__(self, day: object) -> bool:
        assert isinstance(day, date)
        sessions, week = _year(self._code, day.year)
        return sessions[day] is not None if day in sessions else week[day.weekday()] == "1"


@cache
def _year(code: str, year: int) -> tuple[dict[date, datetime | None], str]:
    import exchange_calendars
    import pandas as pd

    try:
        calendar: Any = exchange_calendars.get_calendar(code, f"{year}-01-01", f"{year}-12-31")
    except ValueError:
        # The exchange's holidays are not known for that year, which must not stop the stream.
        days = pd.bdate_range(f"{year}-01-01", f"{year}-12-31")
        return {day.date(): None for day in days}, "1111100"
    early = {day.date(): calendar.closes[day].to_pydatetime() for day in calendar.early_closes}
    return {day.date(): early.get(day.date()) for day in calendar.sessions}, calendar.weekmask


def _parse_date(text: str) -> date:
    try:
        return date.fromisoformat(text)
    except ValueError:
        raise ConfigError(f"holidays: {text!r} is not a date such as 2025-12-24") from None


def _country(code: str) -> "HolidayBase | None":
    import holidays
    from holidays.registry import EntityLoader

    country, _, subdivision = code.upper().partition("-")
    if country not in EntityLoader.get_country_codes():  # which loads none of them
        return None
    try:
        # Without a language, names would follow the host's locale, and differ between replicas.
        return holidays.country_holidays(country, subdiv=subdivision or None, language="en_US")
    except NotImplementedError:
        known = ", ".join(holidays.list_supported_countries()[country]) or "none"
        raise ConfigError(f"holidays: {country} has no {subdivision}; it has {known}") from None


def _country_of(zone: str) -> "HolidayBase | None":
    """By the time zone database, whose comment on a zone may name a state as well."""
    for line in files("tzdata.zoneinfo").joinpath("zone.tab").read_text("utf-8").splitlines():
        code, *columns = line.split("\t")
        if columns[1:2] == [zone] and (country := _country(code)) is not None:
            state = country.subdivisions_aliases.get(columns[-1].partition(" (")[0])
            return _country(f"{code}-{state}") if state in country.subdivisions else country
    return None
