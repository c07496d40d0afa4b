"""A keyed tumbling count of 100-byte JSON from Kafka, on one core."""

import subprocess
import sys
import tempfile
from collections import defaultdict
from pathlib import Path

import numpy as np
from broker import COPY_JARS, Broker

from daycurve.connectors.store import Database

from .processes import (
    BROKER_CORE,
    CACHE,
    PEERS,
    WORKER_CORE,
    Command,
    finish,
    heading,
    peak_megabytes,
    peer_python,
    row,
    running,
)
from .released import Version, versions
from .workload import (
    BIN,
    NOON,
    PARTITIONS,
    Payments,
    pinned_broker,
    run_command,
    stored_counts,
    stored_rate,
    warm,
)

KEYS, BINS = 200, 42
EVENTS = 6_000_000
_TURNS = 3
_SLOW = ("bare poll loop, kafka-python", "Bytewax", "Quix Streams")
"""These would take minutes, and so read a tenth as many events, once."""
Turn = tuple[float, float, bool | None]
"""Events a second, peak megabytes, and whether the counts were exact, where they were checked."""


def run(folder: Path, scale: float) -> None:
    peers, results = _peers(), defaultdict[str, list[Turn]](list)
    with pinned_broker(folder) as broker:
        topic, total, expected = _filled(broker, round(EVENTS * scale))
        for _ in range(_TURNS):
            for client in ("kafka-python", "confluent"):
                rate, megabytes, counts = daycurve(folder, broker, topic, total, client)
                exact = np.array_equal(counts, expected)
                results[f"daycurve, {client}"].append((rate, megabytes, exact))
                results[f"released, {client}"].append(
                    (*rate_of(versions()[1], folder, broker, topic, total, client), None)
                )
            for name in (name for name in peers if name not in _SLOW):
                results[name].append(_turn(folder, peers[name], broker, topic, total, expected))
        shorter = _filled(broker, round(EVENTS * scale / 10))
        for name in _SLOW:
            results[name].append(_turn(folder, peers[name], broker, *shorter))
    heading("consumer", "median events/s", "least", "most", "peak MB", "counts")
    for name, turns in results.items():
        rates, megabytes, exact = zip(*turns, strict=True)
        figures = (
            f"{figure:,.0f}" for figure in (*np.quantile(rates, [0.5, 0, 1]), max(megabytes))
        )
        row(name, *figures, "WRONG" if False in exact else "exact" if all(exact) else "")


def _filled(broker: Broker, events: int) -> tuple[str, int, np.ndarray]:
    """A new topic, the number of its messages, and the counts that they should give."""
    topic = broker.create_topic(partitions=PARTITIONS)
    (payments := Payments.steady(events, KEYS, NOON, BINS * BIN)).publish(broker, topic)
    # One later event for each key closes the peers' last windows.
    Payments(np.full(KEYS, NOON + (BINS + 1) * BIN), np.arange(KEYS)).publish(broker, topic)
    return topic, events + KEYS, count(payments)


def _turn(
    folder: Path, peer: Command, broker: Broker, topic: str, total: int, expected: np.ndarray
) -> Turn:
    output = Path(tempfile.mkdtemp(dir=folder)) / "counts.csv"
    done = finish([*peer, broker.address, topic, total, output], WORKER_CORE)
    exact = np.array_equal(_read(output), expected) if output.exists() else None
    return float(done.output.split()[-1]), done.megabytes, exact


def count(payments: Payments, keys: int = KEYS) -> np.ndarray:
    cells = payments.key * BINS + (payments.time - NOON) // BIN
    return np.bincount(cells, minlength=keys * BINS).reshape(keys, BINS)


def daycurve(
    folder: Path, broker: Broker, topic: str, total: int, client: str
) -> tuple[float, float, np.ndarray]:
    state = Path(tempfile.mkdtemp(dir=folder))
    warm(state, KEYS, total / (BINS * BIN / 1e6), NOON)
    command = run_command(folder, state, broker, topic, f'client = "{client}"')
    with Database(state) as database, running(command, folder / "log", WORKER_CORE) as pid:
        rate = stored_rate(database, total)
        return rate, peak_megabytes(pid), stored_counts(database, KEYS, NOON, BINS)


def rate_of(
    version: Version, folder: Path, broker: Broker, topic: str, total: int, client: str
) -> tuple[float, float]:
    """Events a second and peak megabytes, as another version's `daycurve` measures them."""
    code = (
        "import pathlib, types; from benchmarks.speed.throughput import daycurve;"
        f"broker = types.SimpleNamespace(address={broker.address!r});"
        f"folder = pathlib.Path({str(folder)!r});"
        f"print(*daycurve(folder, broker, {topic!r}, {total}, {client!r})[:2])"
    )
    # It starts on both cores, from which it picks the worker's as this process did.
    both = ["taskset", "-c", f"{BROKER_CORE},{WORKER_CORE}"]
    rate, megabytes = map(float, finish([*both, *version.script("-c", code)]).output.split())
    return rate, megabytes


def _peers() -> dict[str, Command]:
    return {
        "bare poll loop, confluent": [sys.executable, PEERS / "bare_confluent.py"],
        "poll, parse and count, confluent": [sys.executable, PEERS / "least_confluent.py"],
        "bare poll loop, kafka-python": [sys.executable, PEERS / "bare_kafka_python.py"],
        "Kafka Streams": _kafka_streams(),
        "Bytewax": [peer_python("bytewax[kafka]==0.21.1"), PEERS / "with_bytewax.py"],
        "Quix Streams": [peer_python("quixstreams==3.28.1"), PEERS / "with_quix.py"],
    }


def _kafka_streams() -> Command:
    project, jars = PEERS / "kafka_streams", CACHE / "kafka-streams"
    maven = ["mvn", "-q", "-B", "-f", project, "compile", COPY_JARS, f"-DoutputDirectory={jars}"]
    subprocess.run(maven, check=True, stdout=sys.stderr)
    return ["java", "-Xmx512m", "-cp", f"{project}/target/classes:{jars}/*", "Count"]


def _read(output: Path) -> np.ndarray:
    """Lines of key, window start in ms, and count; a later line replaces an earlier."""
    counts = np.zeros((KEYS, BINS + 2))
    for key, start, events in (line.split(",") for line in output.read_text().split()):
        counts[int(key.removeprefix("key-")), (int(start) * 1000 - NOON) // BIN] = int(events)
    return counts[:, :BINS]
