"""Sending to a topic, for dead letters, alerts and `daycurve publish`."""

from collections.abc import Iterable
from itertools import islice

from ...stream.errors import SinkError
from .client import ClientError, OversizedError, Record, Writer
from .libraries import library
from .settings import KafkaSettings
from .tokens import Token, tokens_for

_RECORDS_IN_FLIGHT = 10_000


class RecordTooLargeError(SinkError):
    """The topic or the client takes no record, or no batch, of that size."""


class Producer:
    """Connects on first use. One thread calls it."""

    def __init__(self, settings: KafkaSettings, timeout_seconds: float = 15.0) -> None:
        self._settings = settings
        self._timeout_seconds = timeout_seconds
        self._writer: Writer | None = None
        self._token: Token | None = None

    def send(self, topic: str, records: Iterable[Record]) -> None:
        """Return once the broker has acknowledged every (key, value), in order within a key.

        After a SinkError some may have arrived all the same.
        """
        unsent = iter(records)
        try:
            while some := list(islice(unsent, _RECORDS_IN_FLIGHT)):
                self._connected().write(topic, some)
        except ClientError as error:
            # Or the client would go on retrying what the caller is about to send again.
            self.close()
            brokers = ",".join(self._settings.addresses)
            cause = self._settings.redact(error)
            kind = RecordTooLargeError if isinstance(error, OversizedError) else SinkError
            raise kind(f"Kafka at {brokers} did not take messages for {topic}: {cause}") from None

    def close(self) -> None:
        writer, self._writer = self._writer, None
        if writer is not None:
            writer.close()

    def _connected(self) -> Writer:
        if (sasl := self._settings.sasl) and sasl.uses_tokens:
            # librdkafka renews its token only while it is polled, which an idle writer is not.
            former, self._token = self._token, tokens_for(sasl).current()
            if self._token != former:
                self.close()
        if self._writer is None:
            self._writer = library(self._settings).writer(self._settings, self._timeout_seconds)
        return self._writer
