"""The real series that forecasts are measured on. Needs pandas alone, so that peers can use it."""

from dataclasses import dataclass
from pathlib import Path

import pandas as pd

WARM_UP_DAYS = 56


@dataclass(frozen=True)
class Series:
    name: str
    file: str
    key: str
    timezone: str
    holidays: str
    resolution: str = "1min"
    value: str | None = None
    """The column to sum; without one, rows are counted."""

    def events(self, data: Path) -> pd.DataFrame:
        table = pd.read_csv(data / f"{self.file}.csv.gz", parse_dates=["time"])
        return table[table["key"] == self.key].filter(["time", self.value or ""])

    def hourly(self, data: Path) -> pd.DataFrame:
        """Days by 24 totals, straight from the file, without the unfinished last day."""
        events = self.events(data)
        time = events["time"].dt
        values = events[self.value] if self.value else pd.Series(1.0, events.index)
        table = values.groupby([time.normalize(), time.hour]).sum().unstack()
        days = pd.date_range(table.index[0], table.index[-1])[:-1]
        return table.reindex(index=days, columns=range(24)).fillna(0.0)


def _bikes(city: str) -> Series:
    return Series(f"bikes, {city}", "bikeshare14", city, "America/Los_Angeles", "US-CA")


def _flights(airport: str) -> Series:
    return Series(f"departures, {airport}", "nycflights13", airport, "America/New_York", "US")


def _retail(name: str, country: str, value: str | None = None) -> Series:
    return Series(name, "online_retail_invoices", country, "Europe/London", "GB-ENG", value=value)


def _web(name: str, service: int, value: str) -> Series:
    key = f"service{service}"
    return Series(f"{name} {service}", "internet_users", key, "Europe/Warsaw", "PL", "1h", value)


MAIN = (
    _bikes("San Francisco"),
    _bikes("San Jose"),
    Series("taxi", "nab_nyc_taxi", "nyc_taxi", "America/New_York", "US", "30min", "count"),
    _flights("JFK"),
    _retail("invoices, UK", "United Kingdom"),
    _web("web users", 1, "count"),
    _web("web users", 2, "count"),
)
OTHERS = (
    _bikes("Mountain View"),
    _bikes("Palo Alto"),
    _flights("EWR"),
    _flights("LGA"),
    _retail("invoices, France", "France"),
    _retail("invoice amounts, UK", "United Kingdom", "amount"),
    _web("page views", 1, "page_views"),
    _web("page views", 2, "page_views"),
)


def _walkers(sensor: str) -> Series:
    return Series(
        f"pedestrians, {sensor}",
        "melbourne",
        sensor,
        "Australia/Melbourne",
        "AU-VIC",
        "1h",
        "count",
    )


FAULT_SERIES = (
    Series("bank calls", "bank_calls", "calls", "America/New_York", "US", "5min", "count"),
    MAIN[2],
    _bikes("San Francisco"),
    _flights("JFK"),
    _web("web users", 1, "count"),
)
"""Those that the defaults of the alerts were chosen on."""
HELD_OUT = (
    _flights("EWR"),
    _flights("LGA"),
    _web("web users", 2, "count"),
    _walkers("QV Market-Elizabeth St (West)"),
    _walkers("Southern Cross Station"),
    Series("bakery", "french_bakery", "bakery", "Europe/Paris", "FR"),
)
"""Set aside before any was chosen."""
