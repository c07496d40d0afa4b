"""Which dates are unlike their weekday: public holidays, exchange closures, the user's own."""

from collections.abc import Container
from datetime import date, datetime
from functools import cache
from typing import Any

from ..errors import ConfigError


class Calendar:
    """The union of countries (`US`, `US-NY`), exchanges (`XNYS`) and ISO dates."""

    def __init__(self, entries: tuple[str, ...] = ()) -> None:
        self._exchanges: list[Exchange] = []
        dates: set[date] = set()
        self._holidays: list[Container[date]] = [dates]
        for entry in entries:
            if entry[:1].isdigit():
                dates.add(_parse_date(entry))
            elif (country := _country(entry)) is not None:
                self._holidays.append(country)
            else:
                self._exchanges.append(Exchange(entry))
        self._holidays += self._exchanges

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


def _country(code: str) -> Container[date] | None:
    import holidays

    country, _, subdivision = code.upper().partition("-")
    if country not in holidays.list_supported_countries():
        return None
    try:
        return holidays.country_holidays(country, subdiv=subdivision or None)
    except NotImplementedError:
        known = ", ".join(holidays.list_supported_countries()[country]) or "none"
        raise ConfigError(f"holidays: {country} has no {subdivision}; it has {known}") from None
