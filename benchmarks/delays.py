"""False pages, and how soon an outage is paged, when events come late.

    python benchmarks/delays.py [--seeds 1] [--days 28] [FEED ...]

Simulated ATM and POS traffic goes through the engine, in the order in which it would arrive. Six
weeks are replayed, and a week is live before anything is counted. The healthy days follow, and
then each network stops for an hour on every other day. All figures are in event time.
"""

import argparse
from collections.abc import Callable

import numpy as np

from daycurve.connectors.simulator import NETWORKS, Disturbance, Simulator
from daycurve.connectors.store import Database
from daycurve.stream.alerts import Incident
from daycurve.stream.engine import Engine
from daycurve.stream.incidents.outbox import Outbox
from daycurve.stream.ingest.events import Batch, Extraction
from daycurve.stream.ingest.ingestor import PollBatch
from daycurve.stream.settings import MonitorSettings
from daycurve.stream.source import Assignment, Chunk, Position
from daycurve.stream.time.localtime import from_datetime
from daycurve.stream.time.units import DAY, HOUR, MINUTE, SECOND, Times

START = 20_094 * DAY  # Monday 6 January 2025
REPLAYED, LEARNING = 42, 7
OUTAGE_HOURS = (7, 10, 13, 16, 19)
ASSIGNMENT = Assignment(("events:0",), ("events:0",))


def on_time(events: Batch, random: np.random.Generator) -> Times:
    return events.time


def out_of_order(events: Batch, random: np.random.Generator) -> Times:
    """Half come 10 to 60 minutes late."""
    delay = random.integers(10 * MINUTE, HOUR, len(events))
    return events.time + delay * (random.random(len(events)) < 0.5)


def next_morning(events: Batch, random: np.random.Generator) -> Times:
    """15% to 25%, by the day, are uploaded between 06:00 and 08:00 the next morning."""
    day = events.time // DAY
    share = random.uniform(0.15, 0.25, day.max() + 1)[day]
    upload = (day + 1) * DAY + random.integers(6 * HOUR, 8 * HOUR, len(events))
    return np.where(random.random(len(events)) < share, upload, events.time)


def in_batches(events: Batch, random: np.random.Generator) -> Times:
    """One network sends all of its events at each quarter hour, and the other at once."""
    batched = -(-events.time // (15 * MINUTE)) * 15 * MINUTE
    return np.where(events.key == events.keys.index("ATM"), batched, events.time)


FEEDS = {feed.__name__: feed for feed in (on_time, out_of_order, next_morning, in_batches)}


class Service:
    """The engine under a clock that follows the arrivals."""

    def __init__(self, database: Database, events: Batch, arrivals: Times) -> None:
        order = np.argsort(arrivals, kind="stable")
        self._database, self._events, self._arrivals = database, events.take(order), arrivals[order]
        self.now = START + REPLAYED * DAY
        self._read = int(np.searchsorted(self._arrivals, self.now))
        history = self._events.take(np.argsort(self._events.time[: self._read]))
        self._feed(self._engine("files"), "files", history, complete_until=self.now)
        self._live = self._engine("kafka")

    def run(self, until: int, step: int) -> None:
        while self.now < until:
            self.now = min(self.now + step, until)
            since, self._read = self._read, int(np.searchsorted(self._arrivals, self.now))
            self._feed(self._live, "kafka", self._events.take(slice(since, self._read)))

    def pages(self, since: int) -> list[Incident]:
        with self._database.read() as store:
            sent = store.load(Incident, notified=True)
        return [one for one in sent if from_datetime(one.start) >= since]

    def _engine(self, source: str) -> Engine:
        monitors, outbox = {"default": MonitorSettings()}, Outbox(["pager"])
        engine = Engine(self._database, monitors, source, lambda: self.now / SECOND, outbox)
        engine.claim(ASSIGNMENT)
        return engine

    def _feed(self, engine: Engine, source: str, events: Batch, **chunk: int) -> None:
        readings = {"default": Extraction(Batch(**vars(events) | {"value": None}))}
        chunks = [Chunk("events:0", Position(self._read), readings, **chunk)]
        engine.ingest(PollBatch(source, ASSIGNMENT, chunks, {"events:0": 0}, ASSIGNMENT.owned))
        while engine.evaluate():
            pass


def measure(feed: Callable, seed: int, days: int) -> tuple[int, int, list[float]]:
    """The pages of the first week, those of the healthy days, and each outage's wait in minutes."""
    live = START + REPLAYED * DAY
    healthy, faulty = live + LEARNING * DAY, live + (LEARNING + days) * DAY
    outages = [
        Disturbance(network.key, begins, begins + HOUR, 0)
        for number, hour in enumerate(OUTAGE_HOURS)
        for turn, network in enumerate(NETWORKS)
        for begins in [faulty + (2 * number + turn) * DAY + hour * HOUR + 4 * MINUTE]
    ]
    events = Simulator(seed=seed, disturbances=outages).events(START, outages[-1].end)
    arrivals = feed(events, np.random.default_rng(seed))
    with Database.temporary() as database:
        service = Service(database, events, np.where(events.time < live, events.time, arrivals))
        # A step that does not divide the hour meets each phase of a feed's rhythm.
        service.run(faulty, 13 * MINUTE)
        false = len(service.pages(healthy))
        first_week, waits = len(service.pages(live)) - false, []
        for outage in outages:
            service.run(outage.start, 43 * MINUTE)
            waits.append(np.inf)
            while service.now < outage.end and waits[-1] == np.inf:
                service.run(service.now + MINUTE, MINUTE)
                if any(page.key in (outage.key, "") for page in service.pages(outage.start)):
                    waits[-1] = (service.now - outage.start) / MINUTE
    return first_week, false, waits


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("feeds", nargs="*", default=list(FEEDS), metavar="FEED")
    parser.add_argument("--seeds", type=int, default=1)
    parser.add_argument("--days", type=int, default=28)
    options = parser.parse_args()
    print(
        "| feed | pages in the first week | false pages | outages paged | median wait | longest |"
    )
    for name in options.feeds:
        runs = [measure(FEEDS[name], seed, options.days) for seed in range(options.seeds)]
        first_week, false = (sum(run[column] for run in runs) for column in (0, 1))
        waits = np.concatenate([run[2] for run in runs])
        print(
            f"| {name} | {first_week} | {false} in {len(runs) * options.days * len(NETWORKS)} "
            f"key-days | {np.isfinite(waits).sum()} of {len(waits)} | {np.median(waits):.0f} min "
            f"| {waits.max():.0f} min |",
            flush=True,
        )


if __name__ == "__main__":
    main()
