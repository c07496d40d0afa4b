"""The figures of docs/dashboard.md: what the dashboard's requests cost with many keys.

Usage: python benchmarks/dashboard.py [KEYS]

Two simulated keys are learned, and their open day is copied under other names and scores.
"""

import sys
import time
from statistics import median
from urllib.request import ProxyHandler, Request, build_opener

import numpy as np
from msgspec.structs import replace

from daycurve.connectors.playback import Playback
from daycurve.connectors.simulator import Simulator
from daycurve.connectors.store import Database
from daycurve.service.config import load_config
from daycurve.service.runtime.replay import replay_into
from daycurve.service.web.server import serving
from daycurve.service.web.settings import HttpSettings
from daycurve.stream.records import IssuedForecast, KeyStatus, Series, Window
from daycurve.stream.time.units import DAY, HOUR

NOW = 20_000 * DAY + 15 * HOUR
REQUESTS = {
    "status": "/api/v1/status",
    "a page of the overview": "/api/v1/keys?limit=25&sparklines=true",
    "its last page": "/api/v1/keys?limit=25&sparklines=true&offset={last}",
    "a search": "/api/v1/keys?limit=25&sparklines=true&search=77",
    "a key's open day": "/api/v1/key/day?key=POS",
    "/metrics, 500 keys": "/metrics",
}


def fill(database: Database, keys: int) -> None:
    config, random = load_config(), np.random.default_rng(0)
    events, first = Simulator().events, NOW - 30 * DAY
    replay_into(
        database, Playback("simulator", events, config.fields(), time.time, first, NOW), config
    )
    with database.write() as store:
        [series], [status] = (store.load(kind, key="POS") for kind in (Series, KeyStatus))
        [window], [outlook] = (
            store.load(kind, key="POS", period=series.period) for kind in (Window, IssuedForecast)
        )
        for number in range(keys - 2):
            scored = replace(status, score=random.random())
            store.save(
                replace(row, key=f"POS-{number}") for row in (series, scored, window, outlook)
            )


def measure(url: str) -> tuple[float, int]:
    """The median CPU seconds of client and server together, and the bytes sent."""
    opener, costs, size = build_opener(ProxyHandler({})), [], 0
    for _ in range(7):
        began = time.process_time()
        with opener.open(Request(url, headers={"accept-encoding": "gzip"})) as answer:
            size = len(answer.read())
        costs.append(time.process_time() - began)
    return median(costs), size


def main(keys: int = 10_000) -> None:
    with Database.temporary() as database:
        fill(database, keys)
        with serving(database, HttpSettings(port=0, allow_anonymous=True), time.time) as url:
            print(f"With {keys:,} keys")
            for name, path in REQUESTS.items():
                seconds, size = measure(url + path.format(last=max(keys - 25, 0)))
                print(f"{name:24} {1000 * seconds:5.0f} ms {size / 1000:5.0f} kB")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
