"""Kafka's record batches byte by byte, in the shapes that producers and the log cleaner leave."""

import struct

import crc32c
from kafka import codec

CODECS = {
    "none": (0, bytes),
    "gzip": (1, codec.gzip_encode),
    "snappy of Java": (2, codec.snappy_encode),
    "snappy of librdkafka": (2, lambda data: codec.snappy_encode(data, xerial_compatible=False)),
    "lz4": (3, codec.lz4_encode),
    "zstd": (4, codec.zstd_encode),
}
BROKER_TIME, TRANSACTIONAL, CONTROL = 0x08, 0x10, 0x20
BASE_TIME_MS = 1_700_000_000_000


def varint(number):
    number, encoded = (number << 1) ^ (number >> 63), b""
    while number > 127:
        encoded, number = encoded + bytes([number & 127 | 128]), number >> 7
    return encoded + bytes([number])


def sized(data):
    return varint(-1) if data is None else varint(len(data)) + data


def record(offset_delta, value, key=None, time_delta=0, headers=()):
    body = b"\0" + varint(time_delta) + varint(offset_delta) + sized(key) + sized(value)
    body += varint(len(headers)) + b"".join(sized(k.encode()) + sized(v) for k, v in headers)
    return sized(body)


def batch(base_offset, span, records, compression="none", flags=0, producer=-1, body=None):
    """It takes up `span` offsets, though compaction may have left fewer records."""
    number, compress = CODECS[compression if records else "none"]
    times = BASE_TIME_MS, BASE_TIME_MS + 5000
    header = struct.pack(
        ">hiqqqhii", number | flags, span - 1, *times, producer, 0, 0, len(records)
    )
    checked = header + (body or compress(b"".join(records)))
    rest = struct.pack(">ibI", 0, 2, crc32c.crc32c(checked)) + checked
    return struct.pack(">qi", base_offset, len(rest)) + rest


def marker(offset, producer, *, commits, cleaned=False):
    records = [] if cleaned else [record(0, bytes(6), key=struct.pack(">hh", 0, commits))]
    return batch(offset, 1, records, flags=TRANSACTIONAL | CONTROL, producer=producer)
