"""Replicas in one group on one PostgreSQL, reading a topic keyed by card, by channel."""

from collections import Counter

import pytest
from chaos import pause_in_transaction, publishing
from payments import CHANNELS, PARTITIONS, Payments, moment

from daycurve.stream.records import KeyStatus

pytest_plugins = ["store_fixtures"]
pytestmark = pytest.mark.kafka


def test_a_consumer_that_joins_and_leaves_again_and_again_changes_no_count(new_cluster, broker):
    cluster, payments = new_cluster(broker), Payments.over(3.5, 12_000)
    cluster.embed()
    for some in payments.split(3):
        with publishing(cluster, some):
            visitor = cluster.embed()
            cluster.balanced()
            cluster.stop(visitor)
    cluster.drain()
    assert cluster.counts == {"used": len(payments)}
    assert cluster.bins() == payments.bins()
    assert cluster.closed_days == [0, 1, 2]


def test_replicas_count_an_id_once_show_all_keys_and_repeat_no_metric(new_cluster, broker):
    cluster, payments = new_cluster(broker, event_id="id"), Payments.over(0.5, 3000)
    for _ in range(3):
        cluster.embed()
    replicas = cluster.balanced()
    for number, some in enumerate(payments.split(PARTITIONS)):
        cluster.publish(some)
        cluster.publish(some, partition=number)
    cluster.drain()
    assert cluster.counts == {"used": len(payments), "duplicate": len(payments)}
    assert cluster.bins() == payments.bins()

    for replica in replicas:
        assert {row["key"] for row in replica.get("/api/v1/keys").json()["items"]} == {*CHANNELS}
    pages = cluster.until(cluster.scrape)
    shown = Counter(series for page in pages for series in page if "_build_info" not in series)
    shared = {
        series: n for series, n in shown.items() if series.startswith("daycurve_") and "{" in series
    }
    assert {series for series, n in shared.items() if n > 1} == {
        'daycurve_keys_omitted{monitor="default"}'  # each replica's own share
    }
    assert sum(series.startswith("daycurve_alert_firing") for series in shared) == len(CHANNELS)
    assert sum(series.startswith("daycurve_partition_lag") for series in shared) == PARTITIONS
    assert sum(page.get('daycurve_events_total{monitor="default"}', 0) for page in pages) == 3000


def test_a_killed_replica_hands_on_its_keys_and_its_firing_alert(new_cluster, broker):
    cluster, payments = new_cluster(broker), Payments.over(16.9, 30_000)
    heir = cluster.embed()
    cluster.balanced()
    victim = cluster.start()
    cluster.publish(payments.between(0, 16.3))
    cluster.balanced()
    cluster.drain()
    channel = min(cluster.until(victim.judged_keys))
    payments = payments.without(channel, 16.3, 16.7)

    def alerts():
        return [one for one in cluster.incidents if one.key == channel and one.day.day == 19]

    cluster.publish(payments.between(16.3, 16.55))
    cluster.drain()
    [alert] = alerts()
    assert alert.end is None and ("firing", alert.id) in cluster.deliver()

    cluster.kill(victim)
    cluster.publish(payments.between(16.55, 16.65))
    cluster.drain()
    assert cluster.until(heir.judged_keys) == {*CHANNELS}
    assert cluster.load(KeyStatus, key=channel)[0].at > moment(16.6) * 1000
    assert [(one.id, one.start, one.end) for one in alerts()] == [(alert.id, alert.start, None)]

    cluster.publish(payments.between(16.65, 17))
    cluster.until(lambda: ("resolved", alert.id) in cluster.deliver())
    assert [state for state, id_ in cluster.deliver() if id_ == alert.id] == ["firing", "resolved"]
    assert [(one.id, one.start) for one in alerts()] == [(alert.id, alert.start)]


def test_a_replica_stopped_past_the_groups_timeout_counts_nothing_twice(
    new_cluster, broker, postgres
):
    cluster, payments = new_cluster(broker), Payments.over(2.5, 9000)
    sleeper, _ = cluster.start(), cluster.embed()
    cluster.balanced()
    first, second = payments.split(2)
    with publishing(cluster, first):
        cluster.until(lambda: cluster.position)
        pause_in_transaction(cluster, postgres, sleeper)
    cluster.drain()
    assert len(cluster.owners) == 1
    assert cluster.bins() == first.bins()

    sleeper.resume()
    cluster.publish(second)
    cluster.balanced()
    cluster.drain()
    assert cluster.counts == {"used": len(payments)}
    assert cluster.bins() == payments.bins()


def test_backlog_written_to_a_quiet_topic_is_not_late(new_cluster, broker):
    cluster, payments = new_cluster(broker, idle="4min"), Payments.over(4, 4000)
    for _ in range(2):
        cluster.embed()
    cluster.balanced()
    cluster.publish(payments.between(0, 1))
    cluster.drain()
    cluster.until(lambda: cluster.let_pass(50) or cluster.watermark > moment(1))
    backlog = payments.between(1.1, 4)
    for partition in (0, 5):
        cluster.publish(backlog[backlog.card % 2 == partition % 2], partition)
        cluster.drain()
        cluster.let_pass(1)
    assert cluster.counts == {"used": cluster.published}
