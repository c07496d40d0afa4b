"""Kafka's four codecs, with a bound on what they unpack to: a kilobyte can stand for a gigabyte."""

import gzip
import io
from collections.abc import Iterator

import cramjam
import lz4.frame
import zstandard

_GZIP, _SNAPPY, _LZ4, _ZSTD = 1, 2, 3, 4
_PIECE_BYTES = 2**20
_XERIAL_MAGIC, _XERIAL_HEADER_BYTES = b"\x82SNAPPY\0", 16


class TooLargeError(ValueError):
    pass


def decompress(codec: int, data: memoryview, limit: int) -> bytes | memoryview:
    """`codec` is a batch's own number for it. Bad data raises whatever the codec's library does."""
    if not codec:
        return data
    pieces, size = [], 0
    for piece in _snappy(data, limit) if codec == _SNAPPY else _streamed(codec, data):
        if (size := size + len(piece)) > limit:
            raise TooLargeError
        pieces.append(piece)
    return b"".join(pieces)


def _streamed(codec: int, data: memoryview) -> Iterator[bytes]:
    source = io.BytesIO(data)
    if codec == _GZIP:
        reader = gzip.GzipFile(fileobj=source)
    elif codec == _LZ4:
        reader = lz4.frame.LZ4FrameFile(source)
    elif codec == _ZSTD:
        reader = zstandard.ZstdDecompressor().stream_reader(source, read_across_frames=True)
    else:
        raise ValueError(f"no codec has the number {codec}")
    with reader:
        while piece := reader.read(_PIECE_BYTES):
            yield piece


def _snappy(data: memoryview, limit: int) -> Iterator[bytes]:
    """librdkafka writes one block. Java writes a header, and then blocks behind their lengths."""
    is_framed = data[: len(_XERIAL_MAGIC)] == _XERIAL_MAGIC
    at = _XERIAL_HEADER_BYTES if is_framed else 0
    while at < len(data):
        start = at + 4 * is_framed
        at = start + int.from_bytes(data[at:start]) if is_framed else len(data)
        if cramjam.snappy.decompress_raw_len(data[start:at]) > limit:
            raise TooLargeError
        yield bytes(cramjam.snappy.decompress_raw(data[start:at]))
