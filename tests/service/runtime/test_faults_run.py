"""Three replicas under every fault make what an undisturbed replay makes.

Two channels' events come late and out of order. Their curves must be the replay's, and so must
everything of the others.

DAYCURVE_FAULT_RUN names another of the FORMS; DAYCURVE_FAULT_SEED changes the order of the faults.
"""

import os
import time
from collections import Counter

import numpy as np
import pytest
from chaos import FAILOVERS, Chaos
from cluster import command
from msgspec import structs
from payments import CHANNELS, DAY, HOUR, Payments, moment
from replicated import PrimaryAndStandby, ThreeBrokers

from daycurve.connectors.store import Database
from daycurve.stream.alerts import Incident
from daycurve.stream.records import DayResult, IssuedForecast, Window

pytest_plugins = ["store_fixtures"]
pytestmark = pytest.mark.kafka

ON_TIME, LATE_CHANNELS = [*CHANNELS[1:5]], [CHANNELS[0], CHANNELS[5]]
OTHER_FAULTS = ("pause", "join", "broker_restart", "database_restart")
FORMS = {
    "quick": (20, 60_000, Counter(("kill", "kill_in_transaction", *OTHER_FAULTS))),
    "failover": (20, 60_000, Counter(("kill_in_transaction", *OTHER_FAULTS, *FAILOVERS * 2))),
    "long": (
        60,
        1_020_000,
        Counter((OTHER_FAULTS + FAILOVERS) * 4, kill=25, kill_in_transaction=25),
    ),
}


FORM = FORMS[os.environ.get("DAYCURVE_FAULT_RUN", "quick")]


@pytest.fixture
def servers(request, tmp_path):
    """Kafka and PostgreSQL, replicated if a fault needs that."""
    if FORM[2].keys().isdisjoint(FAILOVERS):
        yield request.getfixturevalue("mortal_broker"), request.getfixturevalue("postgres")
    else:
        with ThreeBrokers(tmp_path / "kafka") as brokers, PrimaryAndStandby() as postgres:
            yield brokers, postgres


def as_they_arrive(payments, days):
    """Of the late channels, half come within an hour, a fifth next morning, and some in days."""
    random = np.random.default_rng(0)
    lot, time = random.random(len(payments)), payments.time
    arrivals = np.select(
        [lot < 0.5, lot < 0.7, lot < 0.75],
        [
            time + random.integers(HOUR, size=len(time)),
            (time // DAY + 1) * DAY + 6 * HOUR,
            time + random.integers(DAY, 2.9 * DAY, len(time)),
        ],
        time,
    )
    late = np.isin(payments.channel, LATE_CHANNELS) & (arrivals < moment(days - 0.1))
    return payments[np.argsort(np.where(late, arrivals, time), stable=True)]


def test_faults_change_no_curve_forecast_or_incident(servers, new_cluster, tmp_path):
    (days, count, faults), (broker, postgres) = FORM, servers
    payments = Payments.over(days + 0.25, count)
    outages = {(CHANNELS[day % 6], day) for day in range(16, days, 2)}
    for channel, day in outages:
        payments = payments.without(channel, day + 0.4, day + 0.6)
    cluster, began = new_cluster(broker, postgres.create_database()), time.monotonic()
    for _ in range(3):
        cluster.start()
    cluster.balanced()

    chaos = Chaos(cluster, postgres, int(os.environ.get("DAYCURVE_FAULT_SEED", "0")))
    chaos.run(faults, as_they_arrive(payments, days))
    cluster.drain()
    notices, seconds = cluster.deliver(), time.monotonic() - began

    assert cluster.counts == {"used": len(payments)}
    assert cluster.bins() == payments.bins()
    with replayed(payments, tmp_path) as calm, calm.read() as store:
        np.testing.assert_equal(*(rows(x.load(Window, key=[*CHANNELS])) for x in (cluster, store)))
        for kind in (DayResult, IssuedForecast):
            assert_alike(*(each.load(kind, key=ON_TIME) for each in (cluster, store)))
        learned = ([one.observed for one in each.load(DayResult)] for each in (cluster, store))
        np.testing.assert_equal(*learned)
        expected = store.load(Incident, key=ON_TIME)
    incidents = [incident for incident in cluster.load(Incident) if incident.key]
    punctual = [structs.replace(one, notified=False) for one in incidents if one.key in ON_TIME]
    assert_alike(punctual, expected)
    assert len(incidents) >= len(outages)
    fired = [number for state, number in notices if state == "firing"]
    assert {incident.id for incident in punctual} <= set(fired)
    print(
        f"RESULT {len(payments):,} events in {seconds:.0f} s; faults: {dict(chaos.struck)}; "
        f"{len(cluster.load(Window))} curves, {len(incidents)} incidents, "
        f"{len(cluster.incidents) - len(incidents)} health incidents, "
        f"{len(fired) - len(set(fired))} notices repeated"
    )


def replayed(payments, folder):
    file = folder / "payments.jsonl"
    file.write_text("".join(f"{message}\n" for _, message in payments.messages()))
    assert command("replay", file, "--time=time", "--key=channel", "--state", folder / "calm") == 0
    return Database(folder / "calm")


def assert_alike(ours, theirs):
    """Replicas stack other keys together than a replay does, so the models round differently."""
    for one, other in zip(rows(ours), rows(theirs), strict=True):
        for name, value in one.items():
            if isinstance(value, float | np.ndarray):
                np.testing.assert_allclose(value, other[name], 1e-5, 1e-6, err_msg=name)
            else:
                np.testing.assert_equal(value, other[name], err_msg=name)


def rows(records):
    return [structs.asdict(record) for record in records]
