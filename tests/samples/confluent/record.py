"""Records what Confluent's own serializers register and write, in recorded.json.

pip install 'confluent-kafka[avro,protobuf,schemaregistry]' grpcio-tools
python tests/samples/confluent/record.py
"""

import json
import sys
import tempfile
import uuid
from datetime import UTC, datetime
from importlib import import_module
from pathlib import Path

import confluent_kafka
import google.type.money_pb2
import grpc_tools.protoc
from confluent_kafka import schema_registry as sr
from confluent_kafka.schema_registry.avro import AvroSerializer
from confluent_kafka.schema_registry.confluent.type import decimal_pb2
from confluent_kafka.schema_registry.protobuf import ProtobufSerializer
from confluent_kafka.serialization import MessageField, SerializationContext
from google.protobuf.descriptor_pb2 import FileDescriptorProto, FileDescriptorSet

HERE = Path(__file__).parent
NOON = datetime(2023, 11, 15, 12, tzinfo=UTC)
FRAMINGS = {"prefix": sr.prefix_schema_id_serializer, "header": sr.header_schema_id_serializer}


class Registry:
    """What the serializers ask of a registry's client. `entries` is by path in its API."""

    def __init__(self):
        self.entries, self._registered = {}, {}

    def register_schema_full_response(self, subject, schema, *_, **__):
        if (subject, schema) not in self._registered:
            number = len(self._registered) + 1
            guid = str(uuid.UUID(int=number))
            paths = f"schemas/ids/{number}", f"schemas/guids/{guid}"
            paths += (f"subjects/{subject.replace('/', '%2F')}/versions/1",)
            self.entries |= dict.fromkeys(paths, schema.to_dict())
            self._registered[subject, schema] = sr.RegisteredSchema(
                schema_id=number, guid=guid, schema=schema, subject=subject, version=1
            )
        return self._registered[subject, schema]

    lookup_schema = register_schema = register_schema_full_response

    def config(self):
        return {}


def compiled():
    folder = Path(tempfile.mkdtemp())
    known = [FileDescriptorProto.FromString(decimal_pb2.DESCRIPTOR.serialized_pb)]
    (folder / "known").write_bytes(FileDescriptorSet(file=known).SerializeToString())
    includes = HERE, Path(grpc_tools.__file__).parent / "_proto"
    includes += (Path(google.type.money_pb2.__file__).parents[2],)
    command = ["protoc", *(f"-I{each}" for each in includes), f"--descriptor_set_in={folder}/known"]
    command += ["shop/card.proto", "shop/sales.proto", f"--python_out={folder}"]
    assert not grpc_tools.protoc.main([*command, "--include_imports", f"-o{HERE}/sales.desc"])
    sys.path.append(str(folder))
    sys.modules["confluent"] = sr.confluent
    sys.modules["confluent.type"] = sr.confluent.type
    return import_module("shop.sales_pb2")


def written(serializer, topic, message):
    context = SerializationContext(topic, MessageField.VALUE, [])
    value = serializer(message, context)
    return {"value": value.hex(), "headers": {name: each.hex() for name, each in context.headers}}


if __name__ == "__main__":
    sales, registry, messages = compiled(), Registry(), {}
    sale = sales.Sale(at=NOON, card={"number": "4111111111111111", "country": "LT"}, items=[4, 5])
    sale.net.value, sale.net.scale, sale.tip.value = b"\x07\x58", 4, 0.5
    sale.gross.currency_code, sale.gross.units, sale.gross.nanos = "EUR", 12, 340_000_000
    sale.others["spare"].country = "PL"
    refunds = sales.Refund(at=NOON, n=2), sales.Refund.Partial(at=NOON, n=3)
    stamp = {"type": "long", "logicalType": "timestamp-millis"}
    fields = [{"name": "at", "type": stamp}, {"name": "n", "type": "long"}]
    schema = json.dumps({"type": "record", "name": "Sale", "fields": fields})
    for name, framing in FRAMINGS.items():
        options = {"schema.id.serializer": framing, "subject.name.strategy.type": "TOPIC"}
        messages[f"protobuf {name}"] = [
            written(ProtobufSerializer(type(each), registry, options), "sales", each)
            for each in (sale, *refunds)
        ]
        serializer = AvroSerializer(registry, schema, conf=options)
        messages[f"avro {name}"] = [written(serializer, "avro-sales", {"at": NOON, "n": 3})]
    recorded = {"version": confluent_kafka.__version__, "registry": registry.entries}
    text = json.dumps(recorded | {"messages": messages}, indent=1)
    (HERE / "recorded.json").write_text(f"{text}\n")
