"""From the event that proves an incident to the webhook, at half of full load.

Event time runs twenty times too fast, so that looks come quickly. At each, one more key
is silent. Its proof is the event that carries the last partition past the bin's end and `settle`.
"""

import time
from datetime import datetime
from pathlib import Path

import numpy as np
from broker import Broker
from confluent_kafka import Producer
from needs import eventually
from receiver import Receiver

from daycurve.connectors.store import Database
from daycurve.stream.time.localtime import from_datetime
from daycurve.stream.time.units import SECOND

from .processes import WORKER_CORE, heading, row, running
from .throughput import BINS, EVENTS, KEYS, daycurve
from .workload import BIN, NOON, PARTITIONS, Payments, pinned_broker, run_command, used, warm

_SPEED = 20
_SETTLE = 30 * SECOND
_LOOKS = 4
"""In a turn. Keys that join a departure of five or more are held back, to be told together."""
_TURNS = 5
_TICK_SECONDS = 0.05


def run(folder: Path, scale: float) -> None:
    with pinned_broker(folder) as broker:
        topic, total = broker.create_topic(partitions=PARTITIONS), round(EVENTS * scale)
        Payments.steady(total, KEYS, NOON, BINS * BIN).publish(broker, topic)
        load = daycurve(folder, broker, topic, total, "kafka-python")[0] / 2
        # The keys that fall silent take their share of the load with them.
        offered, delays, sent = load / (1 - (_LOOKS + 1) / 2 / KEYS), [], 0.0
        for turn in range(max(round(_TURNS * scale), 1)):
            (own := folder / f"turn-{turn}").mkdir()
            more, sent = _delays(own, broker, offered, _LOOKS)
            delays += more
    heading("half load, events/s", "sent, events/s", "incidents", "median s", "p99 s", "worst s")
    quantiles = (f"{seconds:.2f}" for seconds in np.quantile(delays, [0.5, 0.99, 1]))
    row(f"{load:,.0f}", f"{sent:,.0f}", len(delays), *quantiles)


def _delays(folder: Path, broker: Broker, load: float, looks: int) -> tuple[list[float], float]:
    topic, state = broker.create_topic(partitions=PARTITIONS), folder / "state"
    warm(state, KEYS, load / _SPEED, NOON)
    with Receiver() as receiver, Database(state) as database:
        alerts = f'[alerts]\nwebhook = "{receiver.url}"\nmax_age = "9999d"'
        with running(
            run_command(folder, state, broker, topic, alerts), folder / "log", WORKER_CORE
        ):
            Payments.steady(round(load * BIN / SECOND / _SPEED), KEYS, NOON, BIN).publish(
                broker, topic
            )
            eventually(lambda: used(database))
            time.sleep(10)
            ticks, sent = _produce(broker, topic, load, looks)
            time.sleep(5)
    reached, walls = np.array(ticks).T
    delays = {}
    for request in receiver.requests:
        for alert in request.json["alerts"]:
            if alert["kind"] == "silence":
                proof = from_datetime(datetime.fromisoformat(alert["start"])) + _SETTLE
                delays.setdefault(alert["id"], request.at - walls[np.searchsorted(reached, proof)])
    assert len(delays) == looks, f"{len(delays)} of {looks} silences were sent"
    return list(delays.values()), sent


def _produce(
    broker: Broker, topic: str, load: float, looks: int
) -> tuple[list[tuple[int, float]], float]:
    """Each tick's event time and when its sending began; and the events a second that went."""
    producer = Producer(
        {
            "bootstrap.servers": broker.address,
            "queue.buffering.max.messages": 0,
            "delivery.report.only.error": True,
        }
    )
    random, step = np.random.default_rng(0), round(_TICK_SECONDS * _SPEED * SECOND)
    ticks, sent, began = [], 0, time.time()
    for number, now in enumerate(range(NOON + BIN, NOON + (looks + 3) * BIN, step)):
        time.sleep(max(began + number * _TICK_SECONDS - time.time(), 0))
        ticks.append((now, time.time()))
        counts = random.poisson(load * _TICK_SECONDS / KEYS, KEYS)
        counts[: min((now - NOON) // BIN - 1, looks)] = 0
        messages = Payments(np.full(KEYS, now), np.arange(KEYS)).messages()
        for key, (message, count) in enumerate(zip(messages, counts.tolist(), strict=True)):
            producer.produce_batch(topic, [{"value": message}] * count, key % PARTITIONS)
        sent += counts.sum()
        producer.poll(0)
    producer.flush()
    return ticks, sent / (time.time() - began)
