"""One key of a stack as bytes, and one stack from those of many keys.

A key's rows of all the arrays lie end to end, so each array of a new stack is filled in one step.
Only the entries of its lists are saved an object at a time, as `state` does it.
"""

from collections.abc import Callable, Sequence
from typing import Any

import msgspec
import numpy as np

from .curves import CurveSpec
from .stacks import Model, attributes
from .state import Shared, restore, snapshot


class _Packed(msgspec.Struct, array_like=True):
    layout: bytes
    """Equal for keys that can be stacked."""
    rows: memoryview
    entries: bytes


class _Contents:
    """A stack's attributes, by how they are saved."""

    def __init__(self, model: object) -> None:
        self.arrays: list[tuple[dict[str, Any], str]] = []
        self.lists: list[list[Any]] = []
        self.common: list[tuple[dict[str, Any], str]] = []
        for owner, name, by_key in attributes(model):
            if by_key and isinstance(owner[name], list):
                self.lists.append(owner[name])
            elif by_key:
                self.arrays.append((owner, name))
            elif not isinstance(owner[name], Shared | CurveSpec):
                self.common.append((owner, name))

    def names(self) -> list[str]:
        return [name for _, name in self.arrays + self.common]


def pack(model: object, key: int) -> bytes:
    own = _Contents(model)
    rows = [owner[name][key, ...] for owner, name in own.arrays]
    formats = [(row.dtype.str, row.shape) for row in rows]
    common = snapshot([owner[name] for owner, name in own.common])
    layout = msgspec.msgpack.encode([own.names(), formats, common])
    data = memoryview(b"".join([row.tobytes() for row in rows]))
    return msgspec.msgpack.encode(_Packed(layout, data, snapshot([x[key] for x in own.lists])))


def unpack(new: Callable[[int], Model], saved: Sequence[bytes]) -> list[tuple[Model, int] | None]:
    """For each packed key a stack and its place in it, or None if it does not fit the model.

    `new` makes a stack of so many keys.
    """
    alike: dict[tuple[bytes, int], dict[int, _Packed]] = {}
    for number, state in enumerate(saved):
        try:
            packed = msgspec.msgpack.decode(state, type=_Packed)
        except msgspec.DecodeError:
            continue
        alike.setdefault((packed.layout, len(packed.rows)), {})[number] = packed
    seats: list[tuple[Model, int] | None] = [None] * len(saved)
    for group in alike.values():
        try:
            _fill(whole := new(len(group)), [*group.values()])
        except (msgspec.DecodeError, TypeError, ValueError):
            continue
        for key, number in enumerate(group):
            seats[number] = whole, key
    return seats


def _fill(model: object, keys: Sequence[_Packed]) -> None:
    own, (names, formats, saved) = _Contents(model), msgspec.msgpack.decode(keys[0].layout)
    shapes = [[*owner[name].shape[1:]] for owner, name in own.arrays]
    if names != own.names() or shapes != [shape for _, shape in formats]:
        raise ValueError("the model is laid out otherwise")
    restore(common := [owner[name] for owner, name in own.common], saved)
    for (owner, name), value in zip(own.common, common, strict=True):
        owner[name] = value
    row = np.dtype([("", dtype, tuple(shape)) for dtype, shape in formats])
    table = np.frombuffer(b"".join([packed.rows for packed in keys]), row).reshape(len(keys))
    for (owner, name), column in zip(own.arrays, row.names or (), strict=True):
        owner[name] = table[column].copy()
    for key, packed in enumerate(keys):
        restore(entries := [each[key] for each in own.lists], packed.entries)
        for each, entry in zip(own.lists, entries, strict=True):
            each[key] = entry
