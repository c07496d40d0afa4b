import time
from typing import Annotated

import typer

from ....stream.errors import ConfigError
from ...config import Config
from ..options import STATE, configured


@configured(STATE)
def reset_positions(
    config: Config,
    topic: Annotated[str | None, typer.Option(help="Only this topic. Default: all.")] = None,
) -> None:
    """Forget where Kafka was read to, as after a topic is recreated. Curves and models stay."""
    from ....connectors.store import Database
    from ....stream.engine import forget_positions

    with (
        Database(config.service.state) as database,
        database.consuming(),
        database.write() as store,
    ):
        forgotten = forget_positions(store, "kafka", f"{topic}:" if topic else "", time.time())
    if not forgotten:
        raise ConfigError(f"the state has no position in {topic or 'Kafka'}")
    start = "earliest" if config.service.kafka is None else config.service.kafka.start
    print(f"Forgot the positions of {', '.join(forgotten)}.")
    if start != "earliest":
        print(
            f"kafka.start is {start}, so `daycurve run` will skip what comes before that. "
            'To read all that the topic holds, set start = "earliest".'
        )
