"""What other formats and settings cost, against a plain count of JSON: decoding and storing."""

import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import closing
from pathlib import Path
from statistics import median
from typing import Any

import numpy as np
from google.protobuf import descriptor_pb2, message_factory
from msgspec import json
from msgspec.structs import replace
from schemas import SchemaServer, avro, framed, record

from daycurve.connectors.messages.decoder import Decoder
from daycurve.connectors.messages.records import Records
from daycurve.connectors.messages.settings import (
    MessageSettings,
    ProtobufSettings,
    RegistrySettings,
)
from daycurve.connectors.store import Database
from daycurve.stream.engine import Engine
from daycurve.stream.ingest.ingestor import PollBatch
from daycurve.stream.settings import MonitorSettings
from daycurve.stream.source import Assignment, Chunk, Position

from .processes import ROUNDS, heading, row
from .workload import BIN, NOON, SETTINGS, Payments, used

KEYS, EVENTS = 200, 1_000_000
_A_POLL, _A_TRANSACTION = 20_000, 100_000
_TEXTS = ("time", "channel", "card", "issuer", "country", "status")
Variant = tuple[str, list[bytes], MessageSettings, MonitorSettings]


def run(folder: Path, scale: float) -> None:
    with SchemaServer() as registry:
        variants = list(_variants(card_payments(round(EVENTS * scale)), folder, registry))
        turns = np.array([_rates(folder, variants) for _ in range(ROUNDS)])
    heading("variant", "events a CPU second", "against the first")
    for (name, *_), rates, ratios in zip(variants, turns.T, (turns / turns[:, :1]).T, strict=True):
        spread = f"{median(ratios):.2f} ({min(ratios):.2f} to {max(ratios):.2f})"
        row(name, f"{median(rates):,.0f}", spread)


def card_payments(count: int) -> list[dict[str, Any]]:
    """With 20 issuers and 5 countries, and one in ten declined."""
    payments = map(json.decode, Payments.steady(count, KEYS, NOON, 7 * BIN).messages())
    draws = np.random.default_rng(0).integers([20, 5, 10], size=(count, 3)).tolist()
    return [
        one | {"issuer": f"i{issuer}", "country": f"c{country}", "status": "ok" if ok else "no"}
        for one, (issuer, country, ok) in zip(payments, draws, strict=True)
    ]


def _variants(
    payments: list[dict[str, Any]], folder: Path, registry: SchemaServer
) -> Iterator[Variant]:
    plain, texts = MessageSettings(), [json.encode(one) for one in payments]
    ratio = replace(SETTINGS, measure="ratio", success=("status=ok",), by=("issuer", "country"))
    yield "a count of JSON", texts, plain, SETTINGS
    yield "a ratio with two dimensions", texts, plain, ratio
    yield "with event_id", texts, plain, replace(SETTINGS, event_id="card")

    schema = record("Payment", amount="double", **dict.fromkeys(_TEXTS, "string"))
    registry.add("schemas/ids/1", schema)
    registered = MessageSettings(format="avro", registry=RegistrySettings(url=registry.url))
    yield "Avro", [framed(1, avro(schema, one)) for one in payments], registered, SETTINGS

    described = ProtobufSettings(descriptor=str(folder / "payment.desc"))
    kind = _protobuf_type(folder)
    packed = [kind(**one).SerializeToString() for one in payments]
    yield "Protobuf", packed, MessageSettings(format="protobuf", protobuf=described), SETTINGS

    source = {"connector": "postgresql", "table": "payments", "ts_ms": NOON // 1000}
    changes = [{"before": None, "after": one, "source": source, "op": "c"} for one in payments]
    yield "Debezium JSON", [*map(json.encode, changes)], MessageSettings(debezium=True), SETTINGS


def _protobuf_type(folder: Path) -> Any:
    fields = " ".join(f"string {name} = {n};" for n, name in enumerate(_TEXTS, 2))
    source = f'syntax = "proto3"; message Payment {{ double amount = 1; {fields} }}'
    (folder / "payment.proto").write_text(source)
    protoc = [sys.executable, "-m", "grpc_tools.protoc", "-I.", "-opayment.desc", "payment.proto"]
    subprocess.run(protoc, cwd=folder, check=True)
    files = descriptor_pb2.FileDescriptorSet.FromString((folder / "payment.desc").read_bytes())
    return message_factory.GetMessages(files.file)["Payment"]


def _rates(folder: Path, variants: list[Variant]) -> np.ndarray:
    """They take turns by the transaction, since the machine's speed drifts within seconds."""
    seconds = zip(*(_transactions(folder, *one[1:]) for one in variants), strict=True)
    return len(variants[0][1]) / np.sum(list(seconds), axis=0)


def _transactions(
    folder: Path, messages: list[bytes], format: MessageSettings, monitor: MonitorSettings
) -> Iterator[float]:
    """The CPU seconds of each, decoding included."""
    assignment, offsets = Assignment(("p",), ("p",)), np.arange(len(messages))
    with (
        tempfile.TemporaryDirectory(dir=folder) as state,
        Database(state, create=True) as database,
        closing(Decoder(format, {"default": monitor.fields()})) as decoder,
    ):
        engine = Engine(database, {"default": monitor}, "bench", time.time)
        engine.claim(assignment)
        began, chunks = time.process_time(), []
        for low in range(0, len(messages), _A_POLL):
            high = min(low + _A_POLL, len(messages))
            records = Records("p", offsets[low:high], messages[low:high])
            while lookup := decoder.readable(records)[1]:
                lookup.wait(30)
            chunks.append(Chunk("p", Position(high), decoder.decode(records)))
            if high % _A_TRANSACTION == 0 or high == len(messages):
                engine.ingest(PollBatch("bench", assignment, chunks, {"p": 0}, ()))
                yield time.process_time() - began
                began, chunks = time.process_time(), []
        assert used(database) + 1 == len(messages), "some events were not counted"
