from contextlib import closing
from typing import Annotated

import typer
from msgspec.structs import replace

from ....connectors.kafka.settings import KafkaSettings
from ....stream.errors import ConfigError
from ....stream.time.durations import parse_duration
from ...config import Config
from ..options import EVENTS, FILES, TIME, Flags, configured

_EVENTS = Flags(EVENTS.title, EVENTS.settings, only=["time", "key", "measure", "value"])
_ZONE = Flags(EVENTS.title, TIME.settings, only=["timezone"])


@configured(_EVENTS, _ZONE, FILES)
def publish(
    config: Config,
    file: Annotated[str | None, typer.Argument(help="A file of events; - is stdin.")] = None,
    simulate: Annotated[
        bool, typer.Option("--simulate", help="Send simulated ATM and POS events until stopped.")
    ] = False,
    history: Annotated[
        str, typer.Option(help="How much simulated past a new topic gets first.")
    ] = "56d",
    brokers: Annotated[str | None, typer.Option(help="Default: kafka.brokers.")] = None,
    topic: Annotated[str | None, typer.Option(help="Default: the one in kafka.topics.")] = None,
    create: Annotated[bool, typer.Option("--create", help="Create a missing topic.")] = False,
    partitions: Annotated[int, typer.Option(min=1, help="For a topic that is created.")] = 3,
) -> None:
    """Send a file's rows, or simulated events, to a Kafka topic as JSON messages."""
    if simulate == (file is not None):
        raise ConfigError("give either a file or --simulate")
    kafka = _kafka(config, brokers)
    topic = topic or _only_topic(kafka)
    if topic in kafka.topics and (kafka.format != "json" or kafka.debezium):
        raise ConfigError(f"publish sends plain JSON, but {topic} is set to hold something else")
    if file is None:
        _simulated(config, kafka, topic, partitions if create else None, history)
    else:
        _file(config, kafka, topic, partitions if create else None, file)


def _file(config: Config, kafka: KafkaSettings, topic: str, create: int | None, file: str) -> None:
    from ....connectors.kafka.producer import Producer
    from ....connectors.messages.from_file import FileMessages
    from ..publishing import prepare_topic

    messages = FileMessages(file, config.fields(), config.service.files)
    prepare_topic(kafka, topic, create)
    with closing(Producer(kafka)) as producer:
        producer.send(topic, messages)
    print(f"Sent {len(messages):,} messages to {topic}, in time order.")
    if messages.left_out:
        print(f"Rows left out as broken, or for a missing or stray time: {messages.left_out:,}.")


def _simulated(
    config: Config, kafka: KafkaSettings, topic: str, create: int | None, history: str
) -> None:
    from ...runtime.lifecycle import stop_on_signal
    from ..publishing import prepare_topic, publish_simulated

    def on_caught_up(sent: int) -> None:
        print(f"Sent {sent:,} past events to {topic}; live ones follow until Ctrl-C.", flush=True)

    try:
        past = parse_duration(history)
    except ValueError as error:
        raise ConfigError(f"--history: {error}") from None
    monitors = config.fields().values()
    fields = next((each for each in monitors if each.value), next(iter(monitors)))
    # A restart must not send the past again.
    past *= prepare_topic(kafka, topic, create)
    with stop_on_signal() as stop:
        sent = publish_simulated(kafka, topic, fields, past, stop, on_caught_up)
    print(f"Sent {sent:,} simulated events in all.")


def _kafka(config: Config, brokers: str | None) -> KafkaSettings:
    kafka = config.service.kafka
    if brokers is None:
        if kafka is None:
            raise ConfigError("give --brokers, or -c FILE with a [kafka] table")
        return kafka
    try:
        checked = KafkaSettings(brokers=brokers)
    except ValueError as error:
        raise ConfigError(f"--{error}") from None
    return checked if kafka is None else replace(kafka, brokers=brokers)


def _only_topic(kafka: KafkaSettings) -> str:
    if len(kafka.topics) != 1:
        raise ConfigError("name the topic with --topic")
    return kafka.topics[0]
