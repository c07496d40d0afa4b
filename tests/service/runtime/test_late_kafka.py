"""Late events and changed configurations, on the real broker."""

import logging
import shutil

import numpy as np
import pytest
from chaos import publishing
from cluster import Cluster
from command import attempt, daycurve, exported
from consuming import producer
from kafka import TopicPartition
from payments import CHANNELS, DAY, HOUR, PARTITIONS, Payments, moment

from daycurve.connectors.kafka import metadata
from daycurve.stream.records import DayResult, DeadLetter, MonitorState, Series

pytest_plugins = ["store_fixtures"]
pytestmark = pytest.mark.kafka

WARM, MINUTE = 21, HOUR // 60
PAYMENTS = Payments.over(WARM + 4, (WARM + 4) * 6000, ("ATM", "POS"))
LIVE = PAYMENTS.between(WARM, WARM + 4)
RANDOM = np.random.default_rng(0).random(len(LIVE))


def at(day, hour=0.0):
    """In days, as `Payments` counts them; day 0 is the first that is live."""
    return WARM + day + hour / 24


def as_file(payments, file):
    file.write_text("".join(f"{message}\n" for _, message in payments.messages()))
    return file


@pytest.fixture(scope="module")
def warm_state(tmp_path_factory):
    folder = tmp_path_factory.mktemp("warm")
    history = as_file(PAYMENTS.between(0, WARM), folder / "history.jsonl")
    daycurve("replay", history, "--time=time", "--key=channel", "--state", folder / "state")
    return folder / "state"


@pytest.fixture
def cluster(broker, warm_state, tmp_path):
    shutil.copytree(warm_state, tmp_path / "state")
    with Cluster(tmp_path, broker, tmp_path / "state", "confluent") as made:
        yield made


class Feed:
    """Publishes payments in the order of their arrival, up to a moment at a time."""

    def __init__(self, cluster, payments, arrivals=None):
        order = np.argsort(arrivals := payments.time if arrivals is None else arrivals, stable=True)
        self._cluster, self._payments, self._arrivals = cluster, payments[order], arrivals[order]
        self._sent = 0

    def until(self, *days):
        for day in days:
            since, self._sent = self._sent, np.searchsorted(self._arrivals, moment(day))
            self._cluster.publish(self._payments[since : self._sent])
            self._cluster.drain()
        return self._payments[: self._sent]


def told(cluster):
    cluster.deliver()
    return [(alert["state"], alert["summary"]) for alert in cluster.webhook.alerts()]


def live_bins(cluster):
    return {cell: events for cell, events in cluster.bins().items() if cell[1] >= "2025-03-24"}


def test_morning_uploads_count_and_a_long_grace_hides_no_outage(cluster):
    payments = LIVE.without("POS", at(3, 7 + 4 / 60), at(3, 12))
    uploaded = RANDOM[: len(payments)] < 0.2
    arrivals = np.where(uploaded, (payments.time // DAY + 1) * DAY + 6 * HOUR, payments.time)
    cluster.settings["grace"] = "12h"
    cluster.embed()
    feed = Feed(cluster, payments, arrivals)
    feed.until(at(0, 23), at(1, 1), at(1, 7))
    known = len(cluster.incidents)
    assert all(
        incident.ended_by == "delayed" for incident in cluster.incidents if incident.notified
    )
    sent = feed.until(at(1, 23), at(2, 5), at(2, 7), at(2, 23), at(3, 7))
    assert len(cluster.incidents) == known
    assert cluster.counts.keys() == {"used"}
    assert live_bins(cluster) == sent.bins()
    feed.until(at(3, 7.75))
    assert told(cluster)[-1][0] == "firing"
    assert told(cluster)[-1][1].startswith("POS: nothing since 07:0")


def test_events_up_to_an_hour_out_of_order_page_only_for_a_real_outage(cluster):
    payments = LIVE.without("POS", at(2, 12), at(2, 15))
    delays = (10 + 100 * RANDOM[: len(payments)]) * MINUTE
    cluster.embed()
    feed = Feed(cluster, payments, payments.time + np.where(delays < HOUR, delays, 0))
    feed.until(at(0, 23), at(1, 2))
    known = len(cluster.incidents)
    feed.until(at(1, 9.1), at(1, 14.6), at(2, 0.2), at(2, 12))
    assert len(cluster.incidents) == known
    feed.until(at(2, 12.5))
    assert [(one.key, one.end) for one in cluster.incidents[known:]] == [("POS", None)]


def test_a_pause_over_midnight_loses_nothing_and_resolves_as_delayed(cluster):
    paused = (
        (LIVE.channel == "POS")
        & (LIVE.time >= moment(at(0, 23)))
        & (LIVE.time < moment(at(1, 0.5)))
    )
    cluster.embed()
    feed = Feed(cluster, LIVE, np.where(paused, moment(at(1, 0.5)), LIVE.time))
    feed.until(at(0, 23.9), at(1, 0.45))
    [(state, summary)] = told(cluster)
    assert (state, summary[:21]) == ("firing", "POS: nothing since 23")
    sent = feed.until(at(1, 1))
    cluster.until(lambda: len(told(cluster)) == 2)
    assert told(cluster)[1][0] == "resolved"
    assert told(cluster)[1][1].endswith("; delayed, not lost")
    assert live_bins(cluster) == sent.bins()
    assert not cluster.load(DayResult, key="POS")[-1].alerted


def test_event_time_waits_for_an_open_transaction_and_the_alert_names_it(cluster, monkeypatch):
    monkeypatch.setattr(metadata, "_LONG_TRANSACTION_SECONDS", 0.5)
    cluster.settings["idle"] = "15s"
    cluster.clock.set(moment(at(0, 12)))
    cluster.publish(LIVE.between(at(0), at(0, 12)))
    sender = producer(cluster.broker, **{"transactional.id": cluster.topic})
    sender.init_transactions(60)
    sender.begin_transaction()
    sender.produce(cluster.topic, next(LIVE.between(at(0, 12), at(1)).messages())[1], partition=0)
    sender.flush(30)
    replica = cluster.embed()
    cluster.until(lambda: cluster.partitions and cluster.partitions[0].blocked)
    for _ in range(4):
        cluster.let_pass(50)
    [(_, summary)] = cluster.until(lambda: told(cluster))
    assert f"Nothing is read from {cluster.topic}:0, as a transaction is still open" in summary
    assert cluster.watermark <= moment(at(0, 12))
    assert replica.get("/api/v1/key", key="POS").json()["status"] == "not_judged"
    assert replica.metrics()['daycurve_keys_not_judged{monitor="default"}'] == 2
    assert replica.metrics()['daycurve_judged{key="POS",monitor="default"}'] == 0
    sender.commit_transaction(30)


def test_an_incident_that_ended_during_downtime_is_told_in_the_past_tense(cluster):
    cluster.publish(
        LIVE.without("POS", at(0, 10), at(0, 11)).between(at(0), at(0, 13)), partition=0
    )
    cluster.settings["idle"] = "0"
    cluster.embed()
    cluster.until(lambda: told(cluster))
    assert "POS: nothing from 10:0" in told(cluster)[0][1]
    assert " until 11:" in told(cluster)[0][1]


def test_a_monitor_that_is_dropped_and_put_back_hides_no_outage(cluster):
    feed = Feed(cluster, LIVE.without("POS", at(0, 9), at(1)))
    replica = cluster.embed()
    feed.until(at(0, 10))
    assert [state for state, _ in told(cluster)] == ["firing"]
    cluster.stop(replica)

    cluster.settings["monitors"] = {"all": {}}
    refused = attempt("check", "-c", cluster.config())
    assert refused.status == 1
    assert "FAIL drop default" in refused.out
    assert "add the table [monitors.default]" in refused.out
    assert "ok   add all" in daycurve("check", "-c", cluster.config(), "--accept-changes")
    replica = cluster.embed()
    feed.until(at(0, 12))
    cluster.until(lambda: len(told(cluster)) == 2)
    assert told(cluster)[1][0] == "resolved"
    assert "monitor removed" in told(cluster)[1][1]
    assert replica.get("/api/v1/key", monitor="default", key="ATM").json()["status"] == "not_judged"
    cluster.stop(replica)

    cluster.settings["monitors"] = {"all": {}, "default": {}}
    cluster.embed()
    feed.until(at(0, 13))
    cluster.until(lambda: len(told(cluster)) == 3)
    assert told(cluster)[2][0] == "firing"
    assert told(cluster)[2][1].startswith("POS, monitor default: nothing since")
    assert not cluster.load(Series, monitor="default", key="ATM")[0].firing
    day = ("--monitor", "default", "--key", "ATM", "--from", "2025-03-24")
    missed = exported("curves", cluster.state, *day).value[10 * 1024 // 24 + 2 : 12 * 1024 // 24]
    assert missed.isna().all()

    assert "The consumer now learns them" in daycurve("backfill", "-c", cluster.config())
    sent = feed.until(at(0, 14))
    for monitor in ("all", "default"):
        curves = exported("curves", cluster.state, "--monitor", monitor, "--from", "2025-03-24")
        assert curves.value.sum() == len(sent)
        assert curves.value[curves.bin.between(40, 550)].notna().all()


@pytest.mark.parametrize("change", [{"key": "id"}, {"where": ["channel=POS"]}])
def test_check_objects_to_reading_other_fields_into_stored_curves(cluster, change):
    cluster.settings |= change | {"false_alarm_rate": 0.05}
    done = attempt("check", "-c", cluster.config())
    assert done.status == 1
    assert "FAIL mix default: The stored curves of monitor 'default'" in done.out
    assert f"were made with {next(iter(change))}" in done.out
    assert "daycurve backfill --monitor NAME" in done.out
    assert "false_alarm_rate, so its models are rebuilt" in done.out


def test_events_for_a_day_that_was_just_replayed_are_not_called_counted(cluster):
    strangers = Payments.over(WARM, WARM * 832, ("ATM", "POS"), seed=1).between(WARM - 1, WARM)
    before = cluster.counts["used"]
    cluster.publish(strangers)
    cluster.embed()
    cluster.drain()
    assert "already_counted" not in cluster.counts
    assert cluster.counts["used"] - before + len(cluster.load(DeadLetter)) == len(strangers)


@pytest.mark.parametrize("client", ["kafka-python", "confluent"])
@pytest.mark.parametrize("beside_consumer", [False, True])
def test_an_unordered_snapshot_is_counted_whole_by_backfill(
    broker, tmp_path, new_state, caplog, client, beside_consumer
):
    caplog.set_level(logging.INFO, "daycurve")
    rows = Payments.over(30.5, 5200, ("POS",))
    snapshot, changes = rows[np.random.default_rng(0).permutation(5000)], rows[5000:]
    state = new_state("postgresql" if client == "confluent" else "sqlite")
    with Cluster(tmp_path, broker, state, client) as cluster:
        cluster.publish(snapshot)
        if beside_consumer:
            replica = cluster.embed()
            cluster.drain()
            assert cluster.counts["late"] > 3000
        assert "Read 5,000 events" in daycurve("backfill", "-c", cluster.config())
        replica = replica if beside_consumer else cluster.embed()
        cluster.publish(changes)
        cluster.drain()
        assert cluster.bins() == rows.bins()
        assert cluster.counts["used"] == len(rows)
        assert cluster.closed_days == list(range(30))
        totals = [np.nansum(result.observed) for result in cluster.load(DayResult)]
        assert sum(totals[1:]) == len(rows.between(1, 30))
        cluster.stop(replica)
    assert "Caught up" in caplog.text
    assert ("events as late" in caplog.text) == beside_consumer


def test_a_new_monitor_takes_its_history_while_two_replicas_read_on(broker, tmp_path, new_state):
    payments = Payments.over(9.5, 24_000)
    deleted, held, flowing = (
        payments.between(0, 2.5),
        payments.between(2.5, 8),
        payments.between(8, 10),
    )
    with Cluster(tmp_path, broker, new_state("postgresql"), "kafka-python") as cluster:
        cluster.publish(deleted)
        replica = cluster.embed()
        cluster.drain()
        with broker.admin() as admin:
            admin.delete_records({TopicPartition(cluster.topic, n): -1 for n in range(PARTITIONS)})
        cluster.publish(held)
        cluster.drain()
        cluster.settings["monitors"] = {"default": {}, "new": {"event_id": "id"}}
        assert "restart it with them first" in attempt("backfill", "-c", cluster.config()).err
        cluster.stop(replica)
        cluster.embed(), cluster.embed()
        cluster.balanced()
        with publishing(cluster, flowing, seconds=3):
            cluster.until(lambda: cluster.load(Series, monitor="new"))
            daycurve("backfill", "-c", cluster.config(), "--monitor", "new")
        cluster.drain()
        old, new = (exported("curves", cluster.state, "--monitor", m) for m in ("default", "new"))
        assert (old.value.sum(), new.value.sum()) == (len(payments), len(held) + len(flowing))
        both = new[new.day > "2025-03-05"].merge(old, on=["key", "day", "bin"])
        assert both.value_x.equals(both.value_y)
        assert new[(new.day == "2025-03-05") & (new.bin < 500)].value.isna().all()
        assert len(cluster.load(DayResult, monitor="new")) == 7 * len(CHANNELS)
        assert cluster.load(MonitorState, monitor="new")[0].counts == {"used": new.value.sum()}
        cluster.publish(held[-10:])
        cluster.drain()
        assert cluster.load(MonitorState, monitor="new")[0].counts["duplicate"] == 10


def test_a_complete_file_says_that_it_holds_more_and_replaces_beside_a_consumer(cluster, tmp_path):
    complete = LIVE.between(at(0), at(2))
    file, lossy = (
        as_file(complete, tmp_path / "all.jsonl"),
        LIVE[(RANDOM > 0.2) | (LIVE.time >= moment(at(2)))],
    )
    replica, feed = cluster.embed(), Feed(cluster, lossy)
    feed.until(at(2, 6))
    issued = exported("forecasts", cluster.state)
    assert "events added and 0 removed" in daycurve(
        "replay", file, "--replace", "-c", cluster.config()
    )
    feed.until(at(2, 7))
    assert live_bins(cluster) == LIVE.between(at(0), at(2, 7)).bins()
    assert [np.nansum(one.observed) for one in cluster.load(DayResult, key="POS")[-2:]] == [
        np.sum(complete.between(at(day), at(day + 1)).channel == "POS") for day in (0, 1)
    ]
    assert exported("forecasts", cluster.state).equals(issued)
    assert "hold them all already" in daycurve("replay", file, "--replace", "-c", cluster.config())
    cluster.stop(replica)
