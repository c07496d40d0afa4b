"""Small seeded files, under the names and with the columns that the docs use."""

import numpy as np
import pandas as pd


def write_examples(folder):
    random = np.random.default_rng(0)
    events = _events(random, "channel", ["ATM", "POS"], "2025-01-27", days=46)
    outage = (events.channel == "POS") & events.time.between("2025-03-07 11:00", "2025-03-08")
    events = events[~outage]
    sales = _events(random, "shop", ["north", "south"], "2025-03-01", days=9)
    hours = pd.date_range("2025-01-06", periods=30 * 24, freq="h")
    dates = pd.bdate_range("2023-01-02", "2024-12-31")
    tables = {
        "events.csv": events,
        "cards.csv": events.rename(columns={"channel": "network"}).query("network == 'ATM'"),
        "payments.csv": _events(random, "terminal", ["T1"], "2025-02-03", days=24),
        "trips.csv": _events(random, "city", ["San Francisco"], "2014-11-10", days=20),
        "sales.csv": sales[sales.time >= "2025-03-07"],
        "archive/march.csv.gz": sales[sales.time < "2025-03-04"],
        "exports/shops.csv": sales[sales.time.between("2025-03-04", "2025-03-07")],
        "ticks.csv": _prices(random, "symbol", ["ABC"], days=5),
        "bars.csv": _prices(random, "ticker", ["ABC"], days=75),
        "visits.csv": pd.DataFrame({"time": hours, "users": random.poisson(50 + 3 * hours.hour)}),
        "closes.csv": pd.DataFrame({"date": dates, "close": _walk(random, len(dates), 0.01)}),
        "sales.jsonl.gz": sales,
        "events.jsonl": sales.rename(columns={"time": "ts"}),
    }
    for name, table in tables.items():
        (folder / name).parent.mkdir(exist_ok=True)
        if ".jsonl" in name:
            table.to_json(folder / name, orient="records", lines=True, date_format="iso")
        else:
            table.to_csv(folder / name, index=False)


def _events(random, column, keys, start, days):
    count = 150 * days * len(keys)
    seconds = random.integers(days, size=count) * 86_400 + random.normal(50_000, 11_000, count)
    time = pd.Timestamp(start) + pd.to_timedelta(np.sort(seconds.round()), unit="s")
    amount = random.gamma(2, 15, count).round(2)
    return pd.DataFrame({"time": time, column: random.choice(keys, count), "amount": amount})


def _prices(random, column, keys, days):
    session = pd.timedelta_range("09:30:00", "15:55:00", freq="5min").to_numpy()
    time = np.add.outer(pd.bdate_range("2025-03-10", periods=days).to_numpy(), session).ravel()
    return pd.concat(
        pd.DataFrame({"time": time, column: key, "price": _walk(random, len(time), 0.001)})
        for key in keys
    )


def _walk(random, steps, deviation):
    return (100 * np.exp(random.normal(0, deviation, steps).cumsum())).round(3)
