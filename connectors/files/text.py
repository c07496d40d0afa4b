"""From bytes in any encoding to blocks of UTF-8."""

import codecs
import re
from collections.abc import Iterator

from ...stream.errors import ConfigError, InputError
from .code_pages import likely_code_pages
from .inputs import BLOCK_BYTES, InputFile
from .settings import FileSettings

UNDECODABLE = "\uffff"
"""Stands for bad bytes. U+FFFD would not do, since real data holds it."""
codecs.register_error("daycurve", lambda error: (UNDECODABLE, getattr(error, "end", 0)))

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)


class DecodedText:
    def __init__(self, source: InputFile, settings: FileSettings) -> None:
        self.source = source
        self._max_line_bytes = settings.max_line_bytes
        self._encoding = _known(settings.encoding) or _marked(source.head(4096))
        self._guessed = False

    @property
    def encoding(self) -> str:
        """For a person. Sure only once all is read, since the first accent may come late."""
        if self._guessed:
            return f"{self._encoding} (a guess; --encoding sets it)"
        return (self._encoding or "utf-8").upper()

    def blocks(self, size: int = BLOCK_BYTES) -> Iterator[bytes]:
        """Cut anywhere between two characters, with no byte-order mark."""
        decoder, first = None, True
        for block, last in self._raw_blocks(size):
            plain = block.isascii() and self._encoding in (None, "utf-8")
            if not plain or (decoder and decoder.getstate()[0]):
                self._encoding = self._encoding or self._detect(block)
                decoder = decoder or codecs.getincrementaldecoder(self._encoding)("daycurve")
                try:
                    block = decoder.decode(block, last).encode(errors="replace")
                except UnicodeError as error:
                    problem = f"{self.source.name} is not {self._encoding}: {error}"
                    raise InputError(f"{problem}. Check --encoding.") from error
            yield block.removeprefix(codecs.BOM_UTF8) if first else block
            first = False

    def _raw_blocks(self, size: int) -> Iterator[tuple[bytes, bool]]:
        """Until the encoding is known, no character is cut in two, which would mislead."""
        rest = b""
        for block in self.source.blocks(size):
            block, rest = rest + block, b""
            if self._encoding is None and block[-1] > 127 and (end := block.rfind(b"\n") + 1):
                block, rest = block[:end], block[end:]
            yield block, False
        yield rest, True

    def lines(self, size: int = BLOCK_BYTES) -> Iterator[bytes]:
        """Blocks of whole lines. Only the file's last line may lack its end."""
        rest, limit = b"", self._max_line_bytes
        for block in self.blocks(size):
            block = rest + block
            self._check_lengths(block, limit)
            end = (block.rfind(b"\n") + 1) or (block.rfind(b"\r", 0, -1) + 1)
            rest = block[end:]
            if end:
                yield block[:end]
        if rest:
            yield rest

    def _check_lengths(self, block: bytes, limit: int) -> None:
        start = 0
        while start + limit < len(block):
            stop = start + limit + 1
            end = block.rfind(b"\n", start, stop)
            end = end if end >= 0 else block.rfind(b"\r", start, stop)
            if end < 0:
                raise too_long(self.source.name, block[start:], limit)
            start = end + 1

    def _detect(self, block: bytes) -> str:
        text = block.decode(errors="daycurve")
        bad = text.count(UNDECODABLE)
        if len(text) - len(text.encode("ascii", "ignore")) - bad >= bad:
            return "utf-8"
        self._guessed = True
        fields = re.findall(rb"[^,;\t\r\n\"]+", block[:BLOCK_BYTES])
        accented = [field for field in dict.fromkeys(fields) if not field.isascii()]
        sample = b"\n".join(accented)
        pages = likely_code_pages(sample[: sample.find(b"\n", 20_000) + 1 or None])
        if pages[1:]:
            readings = (f"{accented[0].decode(page, 'replace')[:20]!r} in {page}" for page in pages)
            raise InputError(
                f"{self.source.name} is not UTF-8, and has too little text to tell what it is: "
                f"{' or '.join(readings)}. Choose with --encoding."
            )
        return pages[0]


def too_long(name: str, start: bytes, limit: int) -> InputError:
    return InputError(
        f"{name} has a line or record of more than {limit:,} bytes, which starts "
        f"{start[:30].decode(errors='replace')!r}. If that is right, raise --max-line-bytes."
    )


def _known(encoding: str | None) -> str | None:
    if not encoding:
        return None
    try:
        b"\0\0\0\0".decode(encoding, "replace")
    except (LookupError, UnicodeError) as error:
        raise ConfigError(f"--encoding {encoding} is unknown. Try utf-8 or cp1252.") from error
    return codecs.lookup(encoding).name


def _marked(head: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    even, odd = head[::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 4 > 4 * min(even, odd):
        return "utf-16-be" if even > odd else "utf-16-le"
    return None
