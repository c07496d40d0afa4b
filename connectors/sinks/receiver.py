"""What delivery asks of a sink, beyond `Sink.send`."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass

from ...stream.alerts import Notice
from ..kafka.settings import KafkaSettings
from .wording import Links


@dataclass(frozen=True)
class SinkContext:
    """What any sink may need besides its own address."""

    links: Links
    kafka: KafkaSettings | None = None


class Receiver(ABC):
    """One thread calls it. The notices of one `send` are all firing, or all resolved."""

    place: str = ""
    """What tells it from others of its kind. It is shown and stored, so it holds no secret."""
    spacing_seconds: float = 0.0
    """The least time between two notifications of one state."""
    hold_seconds: float = 0.0
    """The least time between an incident's firing and its resolution."""
    reminder_seconds: float | None = None
    """For a receiver that forgets: how often to send again all that is firing."""

    @abstractmethod
    def __init__(self, address: str, context: SinkContext) -> None:
        """Connects to nothing. An address that can never work is a `ConfigError`."""

    @abstractmethod
    def send(self, notices: Sequence[Notice]) -> None:
        """Deliver the notices as one notification, or raise `SinkError`."""

    @abstractmethod
    def probe(self) -> str:
        """Try the receiver without alerting anyone: what was found, or `SinkError`."""

    def close(self) -> None:
        return
