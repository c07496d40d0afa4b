"""A stand-in for a schema registry on loopback, and messages in its framing."""

import io
import json

import fastavro
import needs
from loopback import LoopbackServer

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


class SchemaServer(LoopbackServer):
    """`entries` is by path, such as schemas/ids/7. While `outage` is a status, it answers that,
    with `page`. The paths in `deleted` are soft-deleted.
    """

    def __init__(self, tls=None):
        self.entries, self.outage, self.requests = {}, None, []
        self.page, self.deleted = b"<html>Sorry</html>", set()
        super().__init__(tls)

    def answer(self, request):
        self.requests.append((request.path, request.headers.get("Authorization")))
        path, _, query = request.path[1:].partition("?")
        if self.outage:
            return self.outage, self.page
        if path not in self.entries or (path in self.deleted and "deleted=true" not in query):
            return 404, b'{"error_code": 40403}'
        return 200, json.dumps(self.entries[path]).encode()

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
