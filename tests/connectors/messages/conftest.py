import json

import numpy as np
import pytest
from schemas import NUMBERED, SchemaServer

from daycurve.connectors.messages.decoder import Decoder
from daycurve.connectors.messages.records import Records
from daycurve.connectors.messages.settings import MessageSettings, RegistrySettings


@pytest.fixture
def registry():
    with SchemaServer() as server:
        server.add("schemas/ids/1", NUMBERED)
        login = RegistrySettings(url=server.url, username="me", password="hush")
        server.settings = {"format": "avro", "registry": login}
        yield server


@pytest.fixture
def decode():
    """Reads messages (bytes, None, or anything to write as JSON) at offsets from 100."""

    def decode(messages, fields, headers=None, **settings):
        values = [
            m if m is None or isinstance(m, bytes) else json.dumps(m).encode() for m in messages
        ]
        records = Records(
            "topic:3",
            100 + np.arange(len(values)),
            values,
            keys=lambda: [b"record-key"] * len(values),
            timestamps_ms=lambda: [1_600_000_000_000] * len(values),
            headers=lambda row: headers,
        )
        several = isinstance(fields, dict)
        decoder = Decoder(MessageSettings(**settings), fields if several else {"m": fields})
        while (lookup := decoder.readable(records)[1]) is not None:
            assert lookup.wait(30)
        readings = decoder.decode(records)
        return readings if several else readings["m"]

    return decode
