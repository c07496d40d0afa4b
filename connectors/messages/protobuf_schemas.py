"""Protobuf descriptors, from a registry's schemas or from a file."""

import base64
import re
import subprocess
import sys
import tempfile
from collections.abc import Iterable, Sequence
from functools import cache
from importlib import import_module
from pathlib import Path
from typing import Any

from google.protobuf.descriptor_pb2 import FileDescriptorProto, FileDescriptorSet
from google.protobuf.descriptor_pool import DescriptorPool
from google.protobuf.message import DecodeError

from .registry import SchemaText

_PROTOC_SECONDS = 60
_IMPORT = re.compile(r"""\bimport\s+(?:public\s+|weak\s+)?["']([^"']+)["']""")
_GOOGLES = re.compile(r"google/(protobuf|type)/\w+\.proto")
# A registry lists no reference for Google's files or for these.
_CONFLUENTS = {
    "confluent/meta.proto": """
        package confluent;
        import "google/protobuf/descriptor.proto";
        message Meta { string doc = 1; map<string, string> params = 2; repeated string tags = 3; }
        extend google.protobuf.FileOptions { Meta file_meta = 1088; }
        extend google.protobuf.MessageOptions { Meta message_meta = 1088; }
        extend google.protobuf.FieldOptions { Meta field_meta = 1088; }
        extend google.protobuf.EnumOptions { Meta enum_meta = 1088; }
        extend google.protobuf.EnumValueOptions { Meta enum_value_meta = 1088; }""",
    "confluent/type/decimal.proto": """
        package confluent.type;
        message Decimal { bytes value = 1; uint32 precision = 2; int32 scale = 3; }""",
    "confluent/types/decimal.proto": 'import public "confluent/type/decimal.proto";',
}


class ProtoFiles:
    """Files that may import each other. Each method raises ValueError for one that is unusable."""

    def __init__(self) -> None:
        self.pool: Any = DescriptorPool()
        self.by_name: dict[str, FileDescriptorProto] = {}

    def add(self, file: FileDescriptorProto) -> None:
        """After the files that it imports, unless they are well known."""
        if file.name in self.by_name:
            return
        self._add_well_known(file.dependency)
        try:
            self.pool.AddSerializedFile(file.SerializeToString())
        except (TypeError, KeyError) as error:
            raise ValueError(f"not a valid Protobuf schema: {error}") from None
        self.by_name[file.name] = file

    def add_source(self, name: str, text: str) -> None:
        self._add_well_known(_IMPORT.findall(text))
        with tempfile.TemporaryDirectory(prefix="daycurve-") as folder:
            # The name is the registry's word, so it is not used as a path.
            source, known, compiled = (Path(folder) / part for part in ("_.proto", "in", "out"))
            source.write_text(text, encoding="utf-8")
            known.write_bytes(FileDescriptorSet(file=self.by_name.values()).SerializeToString())
            command = [sys.executable, "-m", "grpc_tools.protoc", f"-I{folder}", source]
            command += [f"--descriptor_set_in={known}", f"-o{compiled}"]
            done = subprocess.run(command, capture_output=True, timeout=_PROTOC_SECONDS)
            if done.returncode:
                complaint = done.stderr.decode(errors="replace").strip().partition("\n")[0]
                raise ValueError(f"not a valid Protobuf schema: {complaint}")
            [file] = FileDescriptorSet.FromString(compiled.read_bytes()).file
        file.name = name
        self.add(file)

    def _add_well_known(self, names: Iterable[str]) -> None:
        for name in names:
            if name not in self.by_name and (file := _well_known(name)):
                self.add(file)


def build_file(texts: Sequence[SchemaText]) -> Any:
    """The descriptor of the last of a registry's schemas, which imports the others.

    Each is a descriptor in base64, or else source text from a registry that gives nothing else.
    """
    files, name = ProtoFiles(), ""
    for each in texts:
        name = each.name or "_message.proto"
        try:
            file = FileDescriptorProto.FromString(base64.b64decode(each.text, validate=True))
        except (ValueError, DecodeError):
            files.add_source(name, each.text)
        else:
            file.name = name
            files.add(file)
    return files.pool.FindFileByName(name)


def load_message_type(path: Path, name: str | None) -> Any:
    """From a descriptor set. With no name, the last file must define just one message."""
    files = ProtoFiles()
    try:
        listed = FileDescriptorSet.FromString(path.read_bytes()).file
    except DecodeError:
        listed = []
    if not listed:
        raise ValueError("it is not what `protoc --include_imports -o FILE` writes")
    for file in listed:
        files.add(file)
    own = list(files.pool.FindFileByName(listed[-1].name).message_types_by_name.values())
    try:
        return own[0] if name is None and len(own) == 1 else files.pool.FindMessageTypeByName(name)
    except (KeyError, TypeError):
        names = ", ".join(message.full_name for message in own)
        raise ValueError(f"set message to a type that it defines, such as {names}") from None


@cache
def _well_known(name: str) -> FileDescriptorProto | None:
    if name in _CONFLUENTS:
        files = ProtoFiles()
        files.add_source(name, f'syntax = "proto3"; {_CONFLUENTS[name]}')
        return files.by_name[name]
    if not _GOOGLES.fullmatch(name):
        return None
    try:
        module = import_module(f"{name.removesuffix('.proto').replace('/', '.')}_pb2")
    except ModuleNotFoundError:
        return None
    return FileDescriptorProto.FromString(module.DESCRIPTOR.serialized_pb)
