"""From paths, folders, globs, archives and stdin to streams of bytes that can be read again."""

import glob
import lzma
import os
import re
import shutil
import sys
import tempfile
import zipfile
import zlib
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

import pyarrow as pa

from ...stream.errors import InputError

BLOCK_BYTES = 4 * 2**20
_CODECS = {
    "gzip": rb"\x1f\x8b",
    "zstd": rb"\x28\xb5\x2f\xfd|[\x50-\x5f]\x2a\x4d\x18",
    "bz2": rb"BZh\d1AY",
    "xz": rb"\xfd7zXZ\x00",
    "lz4": rb"\x04\x22\x4d\x18",
}
_DATA_NAME = re.compile(
    r"(?i)(\.(csv|tsv|tab|psv|txt|dat|jsonl?|ndjson|parquet|pq|xls[xmb]?|ods|zip|gz|zstd?|bz2|xz|lz4)"
    r"|(^|/)part-[\d-]+)$"
)
_NOT_DATA = re.compile(r"(?i)(^|/)(\.[^./]|_[^/]*/|_success|~\$|readme|licen[cs]e)")
_WORKBOOK_PARTS = {"xl/workbook.xml", "xl/workbook.bin", "content.xml"}
_DAMAGE = (OSError, EOFError, zlib.error, lzma.LZMAError, zipfile.BadZipFile, pa.ArrowException)


@dataclass(eq=False)
class InputFile:
    """One file, or one member of a zip archive."""

    name: str
    path: Path
    size: int
    """As stored."""
    max_unpacked_bytes: int
    scratch: Path
    member: str | None = None
    on_progress: Callable[[float], None] = field(default=lambda share: None)

    @cached_property
    def codec(self) -> str | None:
        with self._open(None) as (stream, _):
            start = stream.read(16)
        return next((name for name, magic in _CODECS.items() if re.match(magic, start)), None)

    @property
    def packing(self) -> list[str]:
        return [name for name in (self.member and "zip", self.codec) if name]

    def head(self, size: int) -> bytes:
        with self._open(self.codec) as (stream, _):
            return stream.read(size)

    def blocks(self, size: int = BLOCK_BYTES) -> Iterator[bytes]:
        with self._open(self.codec) as (stream, stored):
            unpacked, start = 0, stored.tell() if self.member else 0
            while block := stream.read(size):
                unpacked += len(block)
                if self.packing:
                    check_unpacked(self.name, unpacked, self.max_unpacked_bytes)
                yield block
                self.on_progress(min(1, (stored.tell() - start) / max(self.size, 1)))

    @cached_property
    def plain_path(self) -> Path:
        """For formats that are not read from start to end."""
        if not self.packing:
            return self.path
        with tempfile.NamedTemporaryFile(dir=self.scratch, delete=False) as copy:
            copy.writelines(self.blocks())
        return Path(copy.name)

    @contextmanager
    def _open(self, codec: str | None) -> Iterator[tuple[Any, Any]]:
        with explained(self.name), ExitStack() as stack:
            stream = stored = stack.enter_context(self.path.open("rb"))
            if self.member:
                stream = stack.enter_context(zipfile.ZipFile(stored).open(self.member))
            if codec == "xz":
                stream = stack.enter_context(lzma.open(stream))
            elif codec:
                stream = stack.enter_context(pa.CompressedInputStream(stream, codec))
            yield stream, stored


def check_unpacked(name: str, size: int, limit: int) -> None:
    if size > limit:
        raise InputError(
            f"{name} unpacks to more than {limit:,} bytes. If that is right, raise "
            "--max-unpacked-bytes."
        )


def find_inputs(
    paths: Sequence[str], limit: int, scratch: Path
) -> tuple[list[InputFile], list[str]]:
    """The inputs, each once, and the names of what was passed over in folders and archives."""
    inputs: list[InputFile] = []
    passed: list[str] = []
    names = {Path(name).resolve(): name for path in paths for name in _expand(str(path), passed)}
    for name in names.values():
        with explained(name):
            path = Path(name) if name != "-" and Path(name).is_file() else _copy(name, scratch)
            whole = InputFile(
                "stdin" if name == "-" else name, path, path.stat().st_size, limit, scratch
            )
            inputs += _members(whole, passed) if whole.head(4) == b"PK\x03\x04" else [whole]
    if not inputs:
        raise InputError(f"Found no CSV, JSON, Parquet or Excel file in {', '.join(paths)}.")
    return inputs, passed


def _expand(given: str, passed: list[str]) -> list[str]:
    path = Path(os.path.expanduser(given))  # noqa: PTH111 - Path's own raises for an unknown user
    if given == "-":
        return [given]
    if path.is_dir():
        files = [str(file.relative_to(path)) for file in path.rglob("*") if file.is_file()]
        return [str(path / name) for name in _data_among(files, passed)]
    if path.exists():
        return [str(path)]
    found = sorted(glob.glob(str(path), recursive=True), key=_natural)  # noqa: PTH207
    if not found:
        raise InputError(f"There is no file or folder {given}.")
    return [name for match in found for name in _expand(match, passed)]


def _data_among(names: Sequence[str], passed: list[str]) -> list[str]:
    visible = sorted((name for name in names if not _NOT_DATA.search(name)), key=_natural)
    data = [name for name in visible if _DATA_NAME.search(name)]
    passed += [name for name in visible if not _DATA_NAME.search(name)]
    return data


def _natural(name: str) -> list[str]:
    """Sorts part2 before part10."""
    return [piece.zfill(20) if piece.isdigit() else piece for piece in re.split(r"(\d+)", name)]


def _copy(name: str, scratch: Path) -> Path:
    """A pipe can be read only once, and a date order may call for a second reading."""
    with tempfile.NamedTemporaryFile(dir=scratch, delete=False) as copy, ExitStack() as stack:
        pipe = sys.stdin.buffer if name == "-" else stack.enter_context(Path(name).open("rb"))
        shutil.copyfileobj(pipe, copy, BLOCK_BYTES)
    return Path(copy.name)


def _members(whole: InputFile, passed: list[str]) -> list[InputFile]:
    with zipfile.ZipFile(whole.plain_path) as archive:
        entries = {entry.filename: entry for entry in archive.infolist() if not entry.is_dir()}
    limit = whole.max_unpacked_bytes
    check_unpacked(whole.name, sum(entry.file_size for entry in entries.values()), limit)
    if any(entry.flag_bits & 1 for entry in entries.values()):
        raise InputError(f"{whole.name} needs a password. Unpack it first.")
    if _WORKBOOK_PARTS & entries.keys():
        return [whole]
    names = list(entries) if len(entries) == 1 else _data_among(list(entries), passed)
    path, scratch = whole.plain_path, whole.scratch
    return [
        InputFile(f"{whole.name}:{name}", path, entries[name].compress_size, limit, scratch, name)
        for name in names
    ]


@contextmanager
def explained(name: str) -> Iterator[None]:
    """Turn what a damaged or unreadable file raises into an `InputError`."""
    try:
        yield
    except (*_DAMAGE, NotImplementedError, UnicodeError) as error:
        if isinstance(error, OSError) and error.strerror:
            raise InputError(f"Cannot read {name}: {error.strerror}.") from error
        raise InputError(
            f"Cannot unpack {name}; it may be cut short or damaged: {error}"
        ) from error
