"""The far end of a sink: an HTTP server on loopback, a topic's reader, and made-up notices."""

import json
import time
from contextlib import closing
from dataclasses import dataclass
from datetime import UTC, datetime
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from threading import Event, Thread

from msgspec.structs import replace

from daycurve.stream.alerts import Incident, Notice
from daycurve.stream.incidents.tracker import incident_id


@dataclass(frozen=True)
class Request:
    method: str
    path: str
    headers: dict
    body: bytes
    status: int
    at: float

    @property
    def json(self):
        return json.loads(self.body)


class Receiver:
    """Answers `status`, a number or a function of the body. Clear `awake` to make it hang."""

    def __init__(self, status=200):
        self.status, self.requests, self.awake = status, [], Event()
        self.answer = b"ok"
        self.awake.set()
        self._server = ThreadingHTTPServer(("127.0.0.1", 0), _Handler)
        self._server.receiver = self
        self.host = f"127.0.0.1:{self._server.server_port}"
        self.url = f"http://{self.host}"

    def __enter__(self):
        Thread(target=self._server.serve_forever, args=(0.02,), daemon=True).start()
        return self

    def __exit__(self, *_):
        self.awake.set()
        self._server.shutdown()
        self._server.server_close()

    def taken(self):
        """The JSON of each POST that was answered with success."""
        return [r.json for r in list(self.requests) if r.method == "POST" and r.status < 300]

    def alerts(self):
        """Every alert in them, whether daycurve or Alertmanager sent it."""
        return [alert for body in self.taken() for alert in body["alerts"]]


class _Handler(BaseHTTPRequestHandler):
    def do_POST(self):
        receiver, at = self.server.receiver, time.time()
        body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
        status = receiver.status(body) if callable(receiver.status) else receiver.status
        receiver.requests.append(
            Request(self.command, self.path, dict(self.headers), body, status, at)
        )
        receiver.awake.wait()
        # As real servers do, it repeats the request's path, with any token, when it refuses.
        answer = receiver.answer if status < 300 else self.path.encode()
        self.send_response(status)
        self.send_header("Location", self.path)
        self.send_header("Content-Length", str(len(answer)))
        self.end_headers()
        self.wfile.write(answer)

    do_GET = do_OPTIONS = do_POST

    def log_message(self, *_):
        pass


def incident(key="POS", **changes):
    """An open incident that has just fired; with an empty key, about the monitor's health."""
    now = datetime.now(UTC)
    made = Incident(
        id=incident_id(key),
        monitor="default",
        key=key,
        kind="drop" if key else "consumer_stalled",
        severity="warning" if key else "critical",
        day=now.date(),
        since=now,
        start=now,
        summary=f"{key}: 62% below expected since 14:10 (410 events, expected 950-1,200)"
        if key
        else "Nothing is read from payments:0",
        score=2.5 if key else None,
    )
    return replace(made, **changes)


def firing(one):
    return Notice(state="firing", incident=one, at=time.time())


def resolved(one):
    return Notice(state="resolved", incident=replace(one, end=one.start), at=time.time())


def read_topic(broker, topic):
    """Every (key, value) in a topic of one partition."""
    from kafka import KafkaConsumer, TopicPartition

    partition, found = TopicPartition(topic, 0), []
    with closing(KafkaConsumer(bootstrap_servers=broker.address)) as consumer:
        consumer.assign([partition])
        consumer.seek(partition, 0)
        end = consumer.end_offsets([partition])[partition]
        while len(found) < end:
            found += consumer.poll(timeout_ms=500).get(partition, [])
    return [(record.key, record.value) for record in found]
