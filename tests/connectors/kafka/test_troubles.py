"""What the source says when a part of the cluster holds it up."""

import pytest
from broker import Broker, run
from consuming import CLIENTS, Reader, event, fill, is_drained, kafka_settings, producer

from daycurve.connectors.kafka import metadata

pytestmark = pytest.mark.kafka


@pytest.mark.parametrize("client", CLIENTS)
def test_an_open_transaction_is_lag_and_is_named(broker, client, monkeypatch):
    monkeypatch.setattr(metadata, "_LONG_TRANSACTION_SECONDS", 0.5)
    fill(broker, topic := broker.create_topic(), range(3))
    sender = producer(broker, **{"transactional.id": topic})
    sender.init_transactions(60)
    sender.begin_transaction()
    sender.produce(topic, event(3))
    sender.flush(30)
    fill(broker, topic, range(4, 10))
    with Reader(kafka_settings(broker, client, topic)) as reader:
        reader.until(lambda poll: poll.blocked)
        assert reader.last.blocked == {f"{topic}:0": "a transaction is still open at offset 3"}
        assert reader.last.lag == {f"{topic}:0": 7}
        sender.commit_transaction(30)
        assert reader.drain(10) == list(range(10))
        assert not reader.last.blocked


class SecondBroker(Broker):
    """One more node of another's cluster."""

    def __init__(self, folder, first):
        super().__init__(folder)
        self._controller = first.listener("CONTROLLER")
        del self.ports["CONTROLLER"]

    def listener(self, name):
        return self._controller if name == "CONTROLLER" else super().listener(name)

    def _format(self):
        self.folder.mkdir()
        properties = self._properties() | {"process.roles": "broker", "node.id": 2}
        self._config.write_text("".join(f"{name}={value}\n" for name, value in properties.items()))
        tool = self._java("kafka.tools.StorageTool", "format", "-c", self._config)
        run(*tool, "-t", "daycurveTestCluster00A")


def test_the_log_names_the_one_broker_that_is_down(tmp_path, caplog):
    with Broker(tmp_path / "first") as first:
        first.create_topic("__consumer_offsets", configs={"cleanup.policy": "compact"})
        with SecondBroker(tmp_path / "second", first) as second:
            topic = first.create_topic(partitions=4)
            with Reader(kafka_settings(first, "kafka-python", topic)) as reader:
                reader.until(is_drained)
                second.kill()
                reader.until(lambda _: "does not answer" in caplog.text)
    assert f"Kafka broker {second.address} does not answer; the other 1 of 2" in caplog.text
    assert "kafka.tls" not in caplog.text
