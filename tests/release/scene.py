"""The simulated payments that the released states hold, and the service that reads them.

Four weeks were replayed, and the next morning came through Kafka. Three keys of four fell silent:
POS was paged, WEB was muted, and the receiver refused ATM's page. The service stopped at noon.
"""

import json
import lzma
import math
import random
import re
import subprocess
from contextlib import contextmanager
from datetime import UTC, datetime, timedelta
from pathlib import Path

import confluent_kafka
import httpx
import needs
import sqlalchemy as sql
from command import PROGRAM

FIXTURES = Path(__file__).with_name("fixtures")
TODAY = datetime(2025, 2, 4, tzinfo=UTC)
NOON = 12
SILENT_HOURS = {"POS": (7, 14), "WEB": (7, 14), "ATM": (9.5, 14), "SHOP": (0, 0)}
EXCLUDED = ("SHOP", "2025-01-22")
PARTITIONS = 2
FOR_EVER = "36500d"


def events(start, end):
    """Between two hours, counted from today's midnight. Python keeps `random()` the same."""
    found = []
    for minute in range(round(start * 60), round(end * 60)):
        draw, hour = random.Random(str(minute)).random, minute / 60
        chance = 0.15 + 0.1 * math.sin(math.pi * hour / 24) ** 2
        for key, (since, until) in SILENT_HOURS.items():
            seconds = [int(60 * draw()) for _ in range(10) if draw() < chance]
            if not since <= hour < until:
                found += [(TODAY + timedelta(minutes=minute, seconds=s), key) for s in seconds]
    return [{"time": time.isoformat(), "key": key} for time, key in sorted(found)]


def messages(start, end):
    """As the topic has them, with one before noon that cannot be read."""
    return [b"not json"] * (start == 0) + [json.dumps(one).encode() for one in events(start, end)]


def publish(broker, topic, values):
    sender = confluent_kafka.Producer({"bootstrap.servers": broker.address, "log_level": 0})
    for number, value in enumerate(values):
        sender.produce(topic, value, partition=number % PARTITIONS)
    assert sender.flush(30) == 0


def configure(folder, state, alerts, brokers=None):
    """The wall clock plays no part: nothing is too old to send, and time does not run on."""
    file = folder / "daycurve.toml"
    kafka = f'kafka = {{ brokers = "{brokers}", topics = ["payments"], group = "{folder.name}" }}'
    file.write_text(f"""
        state = "{state}"
        time = "time"
        key = "key"
        bins = 96
        idle = "{FOR_EVER}"
        retention.rejects = "{FOR_EVER}"
        dead_letters.file = "{folder / "dead-letters.jsonl"}"
        http.port = 0
        {kafka if brokers else ""}
        [alerts]
        max_age = "{FOR_EVER}"
        {alerts}
    """)
    return file


@contextmanager
def running(config, *flags):
    """`daycurve run`, as a client of its HTTP server and its standard input."""
    log = config.with_suffix(".log")

    def address():
        assert service.poll() is None, log.read_text()
        return re.search(r"dashboard is at (http://[\d.:]+)", log.read_text())

    command = [PROGRAM, "run", "-c", config, *flags]
    with (
        log.open("w") as errors,
        subprocess.Popen(command, stdin=subprocess.PIPE, stderr=errors) as service,
    ):
        try:
            url = needs.eventually(address, 180)[1]
            with httpx.Client(base_url=url, timeout=60, trust_env=False) as client:
                yield client, service.stdin
            service.terminate()
            assert service.wait(120) == 0, log.read_text()
        finally:
            service.kill()


def query(state, statement, **parameters):
    """Plain SQL, which migrates nothing. Returns any rows."""
    url = str(state).replace("postgresql:", "postgresql+psycopg:")
    url = url if "://" in url else f"sqlite:///{state}/daycurve.db"
    with sql.create_engine(url, poolclass=sql.NullPool).begin() as connection:
        result = connection.execute(sql.text(statement), parameters)
        return [dict(row) for row in result.mappings()] if result.returns_rows else []


def unpacked(name):
    return lzma.decompress((FIXTURES / f"{name}.xz").read_bytes())


def sqlite_state(folder):
    folder.mkdir()
    (folder / "daycurve.db").write_bytes(unpacked("sqlite.db"))
    return folder


def readdress(state, receiver):
    """A sink's name holds its port, which was another when the state was written."""
    for table in ("outbox", "routes"):
        statement = f"UPDATE {table} SET sink = :sink WHERE sink LIKE 'webhook:%'"
        query(state, statement, sink=f"webhook:{receiver.host}")
