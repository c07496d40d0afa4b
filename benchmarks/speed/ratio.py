"""A ratio with two dimensions against a plain count, each reading Kafka into a new state."""

import tempfile
from pathlib import Path
from statistics import median

from confluent_kafka import Producer
from msgspec import json

from daycurve.connectors.store import Database

from .processes import ROUNDS, WORKER_CORE, heading, row, running
from .variants import card_payments
from .workload import PARTITIONS, pinned_broker, run_command, stored_rate

_MONITORS = {
    "a count": "",
    "a ratio with two dimensions": "--measure ratio --success status=ok --by issuer --by country",
}


def run(folder: Path, scale: float) -> None:
    rates: dict[str, list[float]] = {name: [] for name in _MONITORS}
    with pinned_broker(folder) as broker:
        topic, total = broker.create_topic(partitions=PARTITIONS), round(2_000_000 * scale)
        producer = Producer({"bootstrap.servers": broker.address, "linger.ms": 50})
        for number, payment in enumerate(card_payments(total)):
            producer.produce(topic, json.encode(payment), payment["channel"])
            if number % 50_000 == 0:
                producer.flush()
        producer.flush()
        for _ in range(ROUNDS):
            for name, flags in _MONITORS.items():
                state = tempfile.mkdtemp(dir=folder)
                command = [*run_command(folder, state, broker, topic), *flags.split()]
                with (
                    Database(state, create=True) as database,
                    running(command, folder / "log", WORKER_CORE),
                ):
                    rates[name].append(stored_rate(database, total - 1))
    heading("monitor", "median events/s", "least", "most")
    for name, own in rates.items():
        row(name, *(f"{rate:,.0f}" for rate in (median(own), min(own), max(own))))
