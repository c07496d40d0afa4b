"""The whole service, while the broker, the store or the disk fails it."""

import resource
import time
from threading import Event

import needs
import pytest
import specimens
from broker import PASSWORD as KAFKA_PASSWORD
from broker import USERNAME
from cluster import command
from kafka import TopicPartition
from payments import PARTITIONS, Payments, moment
from postgres import PASSWORD as STORE_PASSWORD
from receiver import incident
from replicas import PATIENCE_SECONDS

from daycurve.connectors.kafka.client import Fetch
from daycurve.connectors.kafka.libraries import library
from daycurve.service.config import load_config
from daycurve.stream.incidents.outbox import Outbox
from daycurve.stream.records import DeliveryState

pytest_plugins = ["store_fixtures"]
pytestmark = pytest.mark.kafka

HISTORY = Payments.over(20.5, 20_000, channels=("POS",))
"""Its one key may alert from day 16 on."""
SHORT = Payments.over(3.5, 6000)


def caught_up(cluster, day, replicas=1):
    """With HISTORY read up to the day, which is what the clock shows."""
    cluster.publish(HISTORY.between(0, day))
    cluster.clock.set(moment(day))
    for _ in range(replicas):
        cluster.embed()
    replicas = cluster.balanced()
    cluster.drain()
    return replicas


def recent_kinds(cluster):
    """Of the incidents from day 16 on."""
    return [one.kind for one in cluster.incidents if one.start.timestamp() * 1000 >= moment(16)]


def notices_of(cluster, kind):
    return [alert["state"] for alert in cluster.webhook.alerts() if alert["kind"] == kind]


def test_two_hours_without_a_broker_are_one_health_alert(new_cluster, mortal_broker):
    cluster, two_hours_on = new_cluster(mortal_broker, idle="15s"), 16.5 + 2 / 24
    replicas = caught_up(cluster, 16.5, replicas=2)
    mortal_broker.kill()
    try:
        cluster.until(lambda: not any(one.metrics()["daycurve_source_up"] for one in replicas))
        cluster.clock.set(moment(two_hours_on))
        cluster.until(lambda: notices_of(cluster, "source_unreachable"))
        assert cluster.watermark < moment(16.51)
    finally:
        mortal_broker.start()
    cluster.publish(HISTORY.between(16.5, two_hours_on))
    cluster.drain()
    cluster.until(lambda: "resolved" in notices_of(cluster, "source_unreachable"))
    assert notices_of(cluster, "source_unreachable") == ["firing", "resolved"]
    assert recent_kinds(cluster) == ["source_unreachable"]
    assert cluster.bins() == HISTORY.between(0, two_hours_on).bins()


def test_a_stall_is_one_health_alert_and_closes_no_day(new_cluster, broker, monkeypatch):
    cluster, stalled = new_cluster(broker, idle="15s"), Event()
    caught_up(cluster, 16.996)

    def fetch_nothing(_, timeout_seconds, values_only):
        stalled.set()
        time.sleep(timeout_seconds / 10)
        return Fetch()

    consumer = library(load_config(cluster.config()).kafka()).consumer
    monkeypatch.setattr(consumer, "fetch", fetch_nothing)
    cluster.until(stalled.is_set)
    cluster.publish(waiting := HISTORY.between(16.996, 17.02))
    cluster.until(lambda: sum(row.lag or 0 for row in cluster.partitions) == len(waiting))
    cluster.let_pass(1)
    watermark = cluster.watermark
    while cluster.clock() * 1000 < moment(17.02):
        cluster.let_pass(30)
    cluster.until(lambda: notices_of(cluster, "consumer_stalled"))
    assert cluster.watermark < watermark + 600_000
    assert cluster.closed_days[-1] == 15

    monkeypatch.undo()
    cluster.drain()
    cluster.until(lambda: cluster.let_pass(30) or cluster.closed_days[-1] == 16)
    cluster.until(lambda: "resolved" in notices_of(cluster, "consumer_stalled"))
    assert recent_kinds(cluster) == ["consumer_stalled"]
    assert cluster.bins() == HISTORY.between(0, 17.02).bins()


def test_a_database_outage_loses_nothing_and_is_not_blamed_on_kafka(new_cluster, broker, postgres):
    cluster = new_cluster(broker, idle="15s")
    [replica] = caught_up(cluster, 16.5)

    def fails_again():
        failures = replica.metrics()["daycurve_store_failures_total"]
        cluster.until(lambda: replica.metrics()["daycurve_store_failures_total"] > failures)

    postgres.kill()
    fails_again()
    cluster.clock.set(moment(16.6))
    cluster.publish(HISTORY.between(16.5, 16.6))
    fails_again()
    assert [replica.get(probe).status_code for probe in ("/healthz", "/readyz")] == [200, 503]
    cluster.clock.skip(10)  # so that a health check is the first thing due
    postgres.start()
    cluster.drain()
    cluster.until(lambda: replica.get("/readyz").is_success)
    assert recent_kinds(cluster) == []
    assert cluster.bins() == HISTORY.between(0, 16.6).bins()


def test_a_full_disk_is_waited_out(new_cluster, broker, new_state):
    cluster, (first, second) = new_cluster(broker, new_state("sqlite")), SHORT.split(2)
    cluster.publish(first)
    replica = cluster.start()
    cluster.until(lambda: replica.url)
    cluster.drain()
    # The log still fits in this, and no page of the database does.
    room = resource.prlimit(replica.pid, resource.RLIMIT_FSIZE)
    resource.prlimit(replica.pid, resource.RLIMIT_FSIZE, (16_000, room[1]))
    cluster.publish(second)
    cluster.until(lambda: replica.metrics()["daycurve_store_failures_total"] >= 2)
    assert replica.get("/readyz").status_code == 503
    assert "cannot use the store" in replica.log
    assert cluster.bins() == first.bins()

    resource.prlimit(replica.pid, resource.RLIMIT_FSIZE, room)
    cluster.drain()
    assert cluster.bins() == SHORT.bins()
    assert cluster.closed_days == [0, 1, 2]


def test_days_that_retention_took_are_reported_and_not_learned(new_cluster, broker):
    cluster = new_cluster(broker)
    cluster.stop(*caught_up(cluster, 16.5))
    cluster.publish(HISTORY.between(16.5, 19.5))
    with broker.admin() as admin:
        admin.delete_records({TopicPartition(cluster.topic, n): -1 for n in range(PARTITIONS)})
    cluster.publish(HISTORY.between(19.5, 20.5))
    cluster.clock.set(moment(20.5))
    cluster.embed()
    cluster.drain()
    assert cluster.closed_days[-3:] == [15, 16, 19]
    assert recent_kinds(cluster) == ["data_lost"] * PARTITIONS
    cluster.deliver()
    assert notices_of(cluster, "data_lost").count("firing") == PARTITIONS
    assert cluster.bins() == HISTORY.between(0, 16.5).bins() + HISTORY.between(19.5, 20.5).bins()


def test_a_recreated_topic_is_refused_until_positions_are_reset(new_cluster, broker, capsys):
    cluster = new_cluster(broker)
    cluster.publish(SHORT.between(0, 1.5))
    replica = cluster.embed()
    cluster.drain()
    assert command("reset-positions", "-c", cluster.config()) == 1
    assert "another daycurve is writing" in capsys.readouterr().err
    cluster.stop(replica)

    cluster.recreate_topic()
    cluster.publish(SHORT)  # longer than the old log, and with all of its events again
    replica = cluster.embed()
    needs.eventually(lambda: not replica.is_running, PATIENCE_SECONDS)
    cluster.kill(replica)
    assert "`daycurve reset-positions -c FILE`" in replica.log
    assert cluster.bins() == SHORT.between(0, 1.5).bins()

    cluster.settings["kafka"]["start"] = "latest"
    assert command("reset-positions", "-c", cluster.config()) == 0
    assert 'To read all that the topic holds, set start = "earliest"' in capsys.readouterr().out
    cluster.settings["kafka"]["start"] = "earliest"
    cluster.embed()
    cluster.drain()
    assert cluster.bins() == SHORT.bins()
    assert cluster.closed_days == [0, 1, 2]


def test_a_restored_backup_reads_on_from_its_own_positions(new_cluster, broker, new_state):
    cluster, (first, second) = new_cluster(broker, new_state("sqlite")), SHORT.split(2)
    cluster.publish(first)
    replica = cluster.embed()
    cluster.drain()
    assert command("backup", cluster.folder / "backup.db", "-c", cluster.config()) == 0
    cluster.publish(second)
    cluster.drain()
    cluster.stop(replica)

    cluster.move_to(new_state("postgresql"))
    assert command("restore", cluster.folder / "backup.db", "-c", cluster.config()) == 0
    assert cluster.bins() == first.bins()
    cluster.embed()
    cluster.drain()
    assert cluster.bins() == SHORT.bins()


def test_secrets_reach_no_log_metric_page_or_record(new_cluster, broker, postgres):
    cluster = new_cluster(broker, log_level="debug", http={"port": 0, "token": "http-secret"})
    sasl = {"mechanism": "SCRAM-SHA-256", "username": USERNAME, "password": KAFKA_PASSWORD}
    cluster.settings["kafka"] |= {"brokers": broker.listener("SASL"), "sasl": sasl}
    cluster.settings["alerts"]["webhook"] = [
        f"http://user:basic-secret@{cluster.webhook.host}/path-secret?token=query-secret"
    ]
    cluster.webhook.status = 503
    cluster.publish(SHORT)
    replica = cluster.start()
    replica.headers = {"Authorization": "Bearer http-secret"}
    cluster.drain()
    sinks, now = [route.sink for route in cluster.load(DeliveryState)], round(time.time() * 1e6)
    with cluster.database.write() as store:
        Outbox(sinks).submit(store, [(incident(), now)], now)
    cluster.until(lambda: any(route.error for route in cluster.load(DeliveryState)))

    def pages():
        routes = replica.get("/openapi.json").json()["paths"]
        return [replica.get(path, key="POS").text for path in ("/", *routes)]

    shown = [repr(specimens.contents(cluster.database)), *pages()]
    postgres.kill()
    cluster.until(lambda: "cannot use the store" in replica.log)
    shown += pages()
    cluster.stop(replica)
    text = "".join([*shown, replica.log])
    assert "daycurve_delivery_failures" in text and "kept and tried again" in text
    secrets = [KAFKA_PASSWORD, STORE_PASSWORD]
    secrets += [f"{place}-secret" for place in ("http", "basic", "path", "query")]
    assert [secret for secret in secrets if secret in text] == []
