"""A stand-in for a schema registry on loopback, and messages in its framing."""

import io
import json
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from threading import Thread

import fastavro
import needs

CONFLUENT = needs.ROOT / "tests" / "samples" / "confluent"
NUMBERED = {
    "type": "record",
    "name": "Numbered",
    "fields": [
        {"name": "ts", "type": {"type": "long", "logicalType": "timestamp-millis"}},
        {"name": "n", "type": "long"},
    ],
}


def avro(schema, record, named=None):
    body = io.BytesIO()
    fastavro.schemaless_writer(body, fastavro.parse_schema(schema, named), record)
    return body.getvalue()


def framed(schema_id, body):
    return b"\0" + schema_id.to_bytes(4) + body


class SchemaServer:
    """`entries` is by path, such as schemas/ids/7. While `outage` is a status, it answers that,
    with `page`. The paths in `deleted` are soft-deleted.
    """

    def __init__(self, tls=None):
        self.entries, self.outage, self.requests = {}, None, []
        self.page, self.deleted = b"<html>Sorry</html>", set()
        server = self

        class Handler(BaseHTTPRequestHandler):
            def do_GET(self):
                server.requests.append((self.path, self.headers.get("Authorization")))
                path, _, query = self.path[1:].partition("?")
                is_hidden = path in server.deleted and "deleted=true" not in query
                entry = None if is_hidden else server.entries.get(path)
                unknown = b'{"error_code": 40403}'
                self.send_response(server.outage or (200 if entry else 404))
                self.end_headers()
                self.wfile.write(
                    server.page
                    if server.outage
                    else json.dumps(entry).encode()
                    if entry
                    else unknown
                )

            def log_message(self, *_):
                pass

        self._http = ThreadingHTTPServer(("127.0.0.1", 0), Handler)
        if tls:
            self._http.socket = tls.wrap_socket(self._http.socket, server_side=True)
        self.url = f"http{'s' * bool(tls)}://127.0.0.1:{self._http.server_port}"

    def __enter__(self):
        Thread(target=self._http.serve_forever, args=(0.01,), daemon=True).start()
        return self

    def __exit__(self, *_):
        self._http.shutdown()
        self._http.server_close()

    def add(self, path, schema, **more):
        self.entries[path] = {"schema": json.dumps(schema), **more}


def record(name, **fields):
    listed = [{"name": field, "type": kind} for field, kind in fields.items()]
    return {"type": "record", "name": name, "fields": listed}


def recorded(name):
    """From Confluent's own serializers: the registry's entries, and each value with its headers."""
    samples = json.loads((CONFLUENT / "recorded.json").read_text())
    return samples["registry"], [
        (bytes.fromhex(one["value"]), [(k, bytes.fromhex(v)) for k, v in one["headers"].items()])
        for one in samples["messages"][name]
    ]
