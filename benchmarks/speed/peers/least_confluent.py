"""The least that a consumer can do with our libraries: no checks, no store and no models."""

import msgspec
import numpy as np
import pyarrow as pa
from confluent_kafka import Consumer, Message
from stopwatch import CONSUMER, OUTPUT, TOPIC, TOTAL, WINDOW_MS, Stopwatch


class Payment(msgspec.Struct, gc=False):
    time: str
    channel: str


decode = msgspec.json.Decoder(Payment).decode_lines
consumer, watch, parts = Consumer(CONSUMER), Stopwatch(), []
consumer.subscribe([TOPIC])
while watch.count < TOTAL:
    messages = consumer.consume(min(4000, TOTAL - watch.count), 1)
    if rows := decode(b"\n".join(map(Message.value, messages))):
        times = pa.array([row.time for row in rows], pa.string()).cast(pa.timestamp("ms", "UTC"))
        keys = pa.array([row.channel for row in rows], pa.string()).dictionary_encode()
        windows = np.frombuffer(times.buffers()[1], np.int64, len(rows)) // WINDOW_MS
        first, width = windows.min(), len(keys.dictionary)
        parts.append(
            (keys.dictionary, first, np.bincount((windows - first) * width + keys.indices))
        )
    watch.add(len(messages))
    del messages, rows
consumer.close()

counts: dict[str, int] = {}
for dictionary, first, cells in parts:
    names = dictionary.to_pylist()
    for cell in np.flatnonzero(cells).tolist():
        window = f"{names[cell % len(names)]},{(first + cell // len(names)) * WINDOW_MS}"
        counts[window] = counts.get(window, 0) + int(cells[cell])
OUTPUT.write_text("".join(f"{window},{count}\n" for window, count in counts.items()))
