"""A URL that gets each notification as one JSON object."""

from collections.abc import Sequence
from http import HTTPStatus

from ...stream.alerts import Notice
from .endpoint import Endpoint
from .receiver import Receiver, SinkContext
from .wording import document, title


class Webhook(Receiver):
    def __init__(self, address: str, context: SinkContext) -> None:
        self._endpoint, self._links = Endpoint(address), context.links
        self.place = self._endpoint.host

    def send(self, notices: Sequence[Notice]) -> None:
        alerts = [document(notice, self._links) for notice in notices]
        body = {"version": 1, "state": notices[0].state, "title": title(notices), "alerts": alerts}
        status = self._endpoint.ask("POST", body)
        if status == HTTPStatus.REQUEST_ENTITY_TOO_LARGE and (half := len(notices) // 2):
            self.send(notices[:half])
            self.send(notices[half:])
        else:
            self._endpoint.expect_success(status)

    def probe(self) -> str:
        self._endpoint.ask("OPTIONS")
        return "answers; `daycurve alerts test` shows whether it takes alerts"
