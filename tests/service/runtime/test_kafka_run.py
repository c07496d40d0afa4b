"""`publish`, `check` and `run` on the real broker, against `replay` of the same file."""

import gzip
import json
import subprocess
import uuid

import needs
import pandas as pd
import pytest
from command import PROGRAM, attempt, daycurve, exported
from consuming import CLIENTS, Reader, fill, kafka_settings
from replicas import Process

from daycurve.connectors.store import Database
from daycurve.stream.errors import StoreError
from daycurve.stream.ingest.events import Fields
from daycurve.stream.monitor import Monitor
from daycurve.stream.records import PartitionState

pytestmark = pytest.mark.kafka
BIKES = 'key = "key"\ntimezone = "America/Los_Angeles"\nmodel = "last-week"\nbins = 96\n'


def configure(folder, broker, monitor, client="confluent", topic=None, rest=""):
    topic = topic or f"events-{uuid.uuid4().hex[:8]}"
    file = folder / f"{client}.toml"
    file.write_text(
        f'state = "{folder / "live"}"\n{monitor}\n{rest}\n[http]\nport = 0\n[kafka]\n'
        f'brokers = "{broker.address}"\ntopics = ["{topic}"]\ngroup = "{topic}"\n'
        f'client = "{client}"'
    )
    return file, topic


def run_until_read(config, count):
    def is_read():
        assert service.is_running, service.log
        try:
            with Database(config.parent / "live") as database, database.read() as store:
                return (
                    sum(row.offset or 0 for row in store.load(PartitionState, source="kafka"))
                    == count
                )
        except StoreError:
            return False

    service = Process(config)
    try:
        needs.eventually(is_read, 180)
    finally:
        service.stop()


def assert_same_curves(folder, *options):
    """How long the last day stays open depends on the clock, and so do its empty bins."""
    live, replayed = (
        exported("curves", folder / state, *options) for state in ("live", "replayed")
    )
    live, replayed = (table[table.value.fillna(0) != 0] for table in (live, replayed))
    pd.testing.assert_frame_equal(live.reset_index(drop=True), replayed.reset_index(drop=True))
    return live


def counts(folder):
    with Database(folder / "live") as database, database.read() as store:
        return Monitor.load(store).state.counts


def test_a_year_of_bike_trips_gives_the_same_curves_through_kafka_as_by_replay(broker, tmp_path):
    file = needs.real_data("bikeshare14.csv.gz")
    publisher, topic = configure(tmp_path, broker, BIKES)
    assert "326,339 messages" in daycurve("publish", file, "-c", publisher, "--create")
    config, _ = configure(tmp_path, broker, BIKES, "kafka-python", topic)
    run_until_read(config, 326_339)
    daycurve("replay", file, "-c", config, "--state", tmp_path / "replayed")
    totals = assert_same_curves(tmp_path).groupby(["key", "day"]).value.sum()
    trips = pd.read_csv(file)
    expected = trips.groupby(["key", trips.time.str[:10]]).size()
    assert totals.round(6).to_dict() == expected.to_dict()


def test_replay_then_run_starts_warm_and_counts_nothing_twice(broker, tmp_path):
    with gzip.open(needs.real_data("bikeshare14.csv.gz"), "rt") as trips:
        header, *rows = (next(trips) for _ in range(30_001))
    parts = {"all": rows, "history": rows[:25_000], "retained": rows[22_000:]}
    for name, part in parts.items():
        (tmp_path / f"{name}.csv").write_text(header + "".join(part))
    config, _ = configure(tmp_path, broker, BIKES)
    daycurve("replay", tmp_path / "history.csv", "-c", config)
    daycurve("publish", tmp_path / "retained.csv", "-c", config, "--create", "--partitions", 1)
    run_until_read(config, 8000)
    daycurve("replay", tmp_path / "all.csv", "-c", config, "--state", tmp_path / "replayed")
    assert_same_curves(tmp_path)
    assert counts(tmp_path) == {"used": 30_000, "already_counted": 3000}
    day_after = (pd.Timestamp(rows[25_000][:10]) + pd.Timedelta(days=1)).date()
    live, replayed = (
        exported("forecasts", tmp_path / state, "--from", day_after, "--to", day_after)
        for state in ("live", "replayed")
    )
    assert live.expected.sum() > 0
    pd.testing.assert_frame_equal(live, replayed)


def test_what_only_a_whole_file_can_settle_is_settled_before_it_is_sent(broker, tmp_path):
    file = tmp_path / "export.csv"
    rows = [f"{day:02}/03/2021;09:{day:02};00{day % 2};1.000,5;x" for day in range(20, 1, -1)] * 20
    file.write_text("\n".join(["Date;Clock;Shop;Net;Note", *rows, "01/01/2009;09:00;001;1;stray"]))
    monitor = 'time = "date,clock"\nkey = "shop"\nmeasure = "sum"\nvalue = "net"\nbins = 24'
    config, _ = configure(
        tmp_path, broker, f'{monitor}\ntimezone = "Europe/Warsaw"', "kafka-python"
    )
    assert "--create" in attempt("publish", file, "-c", config).err
    assert "stray time: 1." in daycurve("publish", file, "-c", config, "--create")
    run_until_read(config, 380)
    daycurve("replay", file, "-c", config, "--state", tmp_path / "replayed")
    curves = assert_same_curves(tmp_path)
    assert (curves.value.sum(), set(curves.key)) == (pytest.approx(380 * 1000.5), {"000", "001"})


def test_the_simulator_sends_its_past_only_to_a_new_topic(broker, tmp_path):
    config, topic = configure(
        tmp_path, broker, 'time = "meta.at"\nkey = "net"\nvalue = "n"\nmeasure = "sum"'
    )
    past = []
    for _ in range(2):
        command = [PROGRAM, "publish", "--simulate", "--history", "1d", "--create", "-c", config]
        with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as publisher:
            past.append(int(publisher.stdout.readline().split()[1].replace(",", "")))
            publisher.terminate()
            assert publisher.wait(60) == 0
    assert past[0] > 20_000 > 1000 > past[1]
    fields = Fields(("meta.at",), ("net",), "n")
    with Reader(kafka_settings(broker, "confluent", topic), fields) as reader:
        reader.drain(past[0])
    assert not reader.store.rejects


@pytest.mark.parametrize("client", CLIENTS)
def test_check_shows_how_messages_are_read_and_changes_nothing(broker, tmp_path, client):
    topic = broker.create_topic(partitions=2)
    fill(broker, topic, range(100), 2)
    config, _ = configure(tmp_path, broker, 'measure = "sum"\nvalue = "n"', client, topic)
    out = daycurve("check", "-c", config)
    assert f"{topic}: 2 partitions, 100 offsets" in out
    assert "time assumed: ts" in out
    assert "-> time 2023-11-15T12:00:00.09" in out
    assert not (tmp_path / "live").exists()
    with broker.admin() as admin:
        assert topic not in json.dumps(admin.list_groups())


def test_check_tries_every_part_and_fails_for_each_that_is_wrong(broker, tmp_path):
    topic = broker.create_topic()
    fill(broker, topic, range(5))
    (tmp_path / "old.csv").write_text("ts\n2023-01-01T10:00\n2023-01-01T11:30\n")
    daycurve("replay", tmp_path / "old.csv", "--state", tmp_path / "live", "--bins", 24)
    sinks = '[dead_letters]\ntopic = "no-such-topic"'
    config, _ = configure(tmp_path, broker, 'key = "shop"', topic=topic, rest=sinks)
    done = attempt("check", "-c", config)
    assert done.status == 1
    assert "set aside as no_key: no shop" in done.out
    assert "made with bins = 24" in done.out
    assert "monitor default, store, dead letters to topic:no-such-topic" in done.err
