"""The service's own log, which hears of every alert."""

import logging
from collections.abc import Sequence

from ...stream.alerts import Notice
from .receiver import Receiver, SinkContext
from .wording import document, sentence

log = logging.getLogger("daycurve.alerts")


class Log(Receiver):
    def __init__(self, address: str, context: SinkContext) -> None:
        self._links = context.links

    def send(self, notices: Sequence[Notice]) -> None:
        for notice in notices:
            alert = document(notice, self._links)
            level = logging.WARNING if notice.state == "firing" else logging.INFO
            log.log(level, "%s %s", sentence(notice), alert["link"], extra={"alert": alert})

    def probe(self) -> str:
        return "always on"
