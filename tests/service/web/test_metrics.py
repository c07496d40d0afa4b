import re
import subprocess
from collections import Counter
from threading import Event

import pytest
from msgspec.structs import replace
from needs import program
from receiver import firing, incident
from web_site import AWKWARD_KEYS, clock

from daycurve.service.runtime.loop_health import LoopHealth
from daycurve.service.web import app
from daycurve.stream.errors import StoreUnavailableError
from daycurve.stream.ingest.enrolment import SHARDS
from daycurve.stream.records import DeliveryState, MonitorState, OutboxEntry, PartitionState, Series

pytest_plugins = ["web_fixtures"]

NOW = clock()()


def consumer(partitions=("t:0", "t:1"), shards=range(SHARDS)):
    reachable = {"source_reachable": True, "store_reachable": True}
    return LoopHealth(
        checkpoint_at=NOW - 3, source="kafka", partitions=partitions, shards=shards, **reachable
    )


@pytest.fixture
def troubled(serve):
    """A consumer's site, with a backlog, a stall and a receiver that fails."""
    site, stall = serve(loop_health=consumer()), incident("", monitor="", kind="consumer_stalled")
    waits = {"a": NOW - 90, "b": NOW - 5, "not due": NOW + 900}
    with site.database.write() as store:
        store.save(replace(one, delays={0: (80, 20)}) for one in store.load(MonitorState))
        store.delete(PartitionState)
        store.save(
            [PartitionState("kafka", "t:0", lag=7), PartitionState("kafka", "t:1", lag=0), stall]
        )
        store.save(
            OutboxEntry("pager", id, "firing", at, firing(stall)) for id, at in waits.items()
        )
        store.save([DeliveryState("pager", failures=4, error="answered 503")])
    return site


def keys_shown(site):
    return {name[1] for name in site.metrics() if name[0] == "daycurve_alert_firing"}


def test_promtool_finds_nothing_to_say(troubled):
    command = [program("promtool"), "check", "metrics"]
    done = subprocess.run(command, input=troubled.get("/metrics").content, capture_output=True)
    assert (done.returncode, done.stdout, done.stderr) == (0, b"", b"")


def test_the_manual_names_every_metric_and_no_other(troubled, pytestconfig):
    manual = (pytestconfig.rootpath / "docs/metrics.md").read_text()
    exposed = {name for name, *_ in troubled.metrics() if name.startswith("daycurve_")}
    assert exposed == set(re.findall(r"daycurve_\w+", manual))


def test_the_service_s_troubles_are_measured(troubled):
    expected = {
        ("daycurve_partition_lag", "t:0", "kafka"): 7,
        ("daycurve_health_firing", "consumer_stalled"): 1,
        ("daycurve_health_firing", "feed_silent"): 0,
        ("daycurve_outbox_size", "pager"): 2,
        ("daycurve_outbox_age_seconds", "pager"): 90,
        ("daycurve_delivery_failures", "pager"): 4,
        ("daycurve_checkpoint_age_seconds",): 3,
        ("daycurve_rejects_total", "default", "late"): 0,
        ("daycurve_watermark_timestamp_seconds", "default"): pytest.approx(NOW, abs=60),
        ("daycurve_keys_firing", "default"): 1,
    }
    metrics, status = troubled.metrics(), troubled.json("status")
    assert {name: metrics[name] for name in expected} == expected
    assert metrics["daycurve_events_total", "default"] == status["monitors"][0]["events"] > 10**6
    assert status["sinks"] == [
        {"sink": "pager", "waiting": 2, "failures": 4, "error": "answered 503"}
    ]
    assert [alert["kind"] for alert in status["health"]] == ["consumer_stalled"]


def test_awkward_keys_survive_as_labels_and_an_unknown_value_has_no_series(payments):
    assert keys_shown(payments) == {"ATM", "POS", *AWKWARD_KEYS}
    assert ("daycurve_band_lower", "a/b", "default") not in payments.metrics()


def test_the_cap_keeps_firing_keys_and_then_the_largest(serve):
    site = serve(metric_keys=3)
    with site.database.write() as store:
        store.save([replace(store.get(Series, key="a/b"), firing=True)])
    assert keys_shown(site) == {"POS", "a/b", "ATM"}
    assert keys_shown(serve(metric_keys=2)) == {"POS", "a/b"}
    assert site.metrics()["daycurve_keys_omitted", "default"] == 4


def test_replicas_share_the_stored_series_with_none_twice_and_each_lists_all_keys(troubled, serve):
    owners = [(("t:0",), range(0, SHARDS, 2)), (("t:1",), range(1, SHARDS, 2)), ((), ())]
    replicas = [serve(loop_health=consumer(*owned)) for owned in owners]
    own = {*replicas[-1].metrics()}
    shown = Counter(name for replica in replicas for name in replica.metrics().keys() - own)
    assert shown == Counter(serve().metrics().keys() - own)
    assert not {name for name, *_ in own} & {"daycurve_events_total", "daycurve_alert_firing"}
    assert all(keys_shown(replica) for replica in replicas[:2])
    assert [replica.json("keys")["total"] for replica in replicas] == [7, 7, 7]


@pytest.mark.parametrize("hangs", [False, True])
def test_the_process_s_own_metrics_answer_when_the_store_does_not(serve, monkeypatch, hangs):
    site, released = serve(loop_health=consumer()), Event()

    def read():
        released.wait(60 if hangs else 0)
        raise StoreUnavailableError("cannot use the store at postgresql://user@db")

    monkeypatch.setattr(app, "_STORE_PATIENCE_SECONDS", 0.2)
    monkeypatch.setattr(site.database, "read", read)
    metrics = site.metrics()
    released.set()
    assert (metrics["daycurve_store_up",], metrics["daycurve_source_up",]) == (0, 1)
    answer = site.get("/api/v1/keys")
    assert (answer.status_code, answer.json()) == (503, {"detail": "the store is not reachable"})
    assert site.get("/healthz").status_code == 200
