"""Save and restore any model, with no code in the model.

A snapshot holds numbers, text and arrays, and is poured into a freshly constructed object.
Loading one imports nothing and runs nothing that it names.

A model may hold arrays, plain values, lists, tuples, deques, sets and dicts of them, dataclasses
of this package, and any other object that its constructor creates. An array that starts with
some size keeps its shape. Attributes named in a class's `transient` are not saved.
"""

import dataclasses
import inspect
import sys
from collections import defaultdict, deque
from collections.abc import Iterable
from functools import cache, cached_property, partial
from itertools import chain, repeat
from typing import Any

import msgspec
import numpy as np

from .curves import CurveSpec

_FORMAT = 1
_PLAIN = frozenset({type(None), bool, int, float, str, bytes})
_SEQUENCES: dict[str, type] = {kind.__name__: kind for kind in (list, tuple, deque, set, frozenset)}
_PACKAGE = f"{__package__}."
_TAGS: dict[type, str] = {}
"""How each class is saved. Finding that out costs more than saving a value."""


class Shared:
    """Marks read-only objects that many models point to. Snapshots leave them out."""


def snapshot(model: object) -> bytes:
    return msgspec.msgpack.encode([_FORMAT, _Writer().dump(model)])


def restore(fresh: object, saved: bytes) -> None:
    """Make `fresh` the model that was saved. On ValueError, discard it: it may be half done."""
    try:
        version, tree = msgspec.msgpack.decode(saved)
        _require(version == _FORMAT, "its format is {}", version)
        loaded = _Reader().load(fresh, tree)
        _require(loaded is fresh, "it does not hold a {}", type(fresh).__name__)
    except (msgspec.DecodeError, AttributeError, LookupError, TypeError, ValueError) as error:
        raise ValueError(f"the snapshot does not fit this model: {error}") from error


class _Writer:
    """Turns a plain value into itself, and anything else into [tag, ...]."""

    def __init__(self) -> None:
        # Each object is held so that its id is not reused.
        self._numbers: dict[int, tuple[int, object]] = {}

    def dump(self, value: Any) -> Any:
        match tag := _TAGS.get(type(value)) or _TAGS.setdefault(type(value), _tag(value)):
            case "plain":
                return value
            case "array" | "scalar":
                if value.dtype.hasobject:
                    raise TypeError("cannot save an array of objects")
                return [tag, value.dtype.str, value.shape, value.ravel().view(np.uint8).data]
            case "shared":
                return [tag]
            case "dict":
                return [tag, [self._all(pair) for pair in value.items()]]
            case "value":
                return [tag, _name(type(value)), self._each(_fields(value))]
            case "object":
                return self._object(value)
        return [tag, self._all(value), getattr(value, "maxlen", None)]

    def _object(self, value: Any) -> list[Any]:
        if id(value) in self._numbers:
            return ["again", self._numbers[id(value)][0]]
        self._numbers[id(value)] = len(self._numbers), value
        if hasattr(value, "__setstate__"):
            return ["native", _name(type(value)), self.dump(value.__getstate__())]
        return ["object", _name(type(value)), self._each(_fields(value))]

    def _all(self, items: Iterable[Any]) -> list[Any]:
        return [item if type(item) in _PLAIN else self.dump(item) for item in items]

    def _each(self, fields: dict[str, Any]) -> dict[str, Any]:
        return {name: x if type(x) in _PLAIN else self.dump(x) for name, x in fields.items()}


class _Reader:
    """Turns a node back into its value, reusing the `fresh` one wherever it has identity."""

    def __init__(self) -> None:
        self._objects: list[object] = []

    def load(self, fresh: Any, node: Any) -> Any:
        if type(node) is not list:
            if type(fresh) in _PLAIN or node is None or np.isscalar(fresh):
                return node
            raise ValueError("a number is misplaced")
        if node[0] == "array":  # most nodes are
            return _array(fresh, node[1], node[2], node[3])
        tag, *body = node
        match tag:
            case "shared":
                _require(_is_shared(fresh), "a shared object is absent")
                return fresh
            case "again":
                return self._objects[body[0]]
            case "scalar":
                return _array(None, *body)[()]
            case "dict":
                return self._mapping(fresh, *body)
            case "value":
                return self._value(fresh, *body)
            case "object" | "native":
                return self._object(fresh, tag, *body)
        return self._sequence(fresh, _SEQUENCES[tag], *body)

    def _mapping(self, fresh: Any, pairs: list[list[Any]]) -> Any:
        _require(fresh is None or _is_mapping(fresh), "a dict is misplaced")
        target = {} if fresh is None else fresh
        makes_its_own = isinstance(target, defaultdict) and target.default_factory
        items = {}
        for key_node, node in pairs:
            key = key_node if type(key_node) is str else self.load(None, key_node)
            items[key] = self.load(target[key] if makes_its_own or key in target else None, node)
        target.clear()
        for key, item in items.items():
            target[key] = item
        return target

    def _sequence(self, fresh: Any, kind: type, nodes: list[Any], maxlen: int | None) -> Any:
        _require(fresh is None or isinstance(fresh, kind), "a {} is misplaced", kind.__name__)
        _require(getattr(fresh, "maxlen", maxlen) == maxlen, "a window's length differs")
        items, models = nodes, chain(fresh or (), repeat(None))
        if fresh or list in map(type, nodes):
            items = [self.load(model, node) for model, node in zip(models, nodes, strict=False)]
        if isinstance(fresh, list | deque):
            fresh.clear()
            fresh.extend(items)
            return fresh
        return deque(items, maxlen) if kind is deque else kind(items)

    def _object(self, fresh: Any, tag: str, name: str, state: Any) -> Any:
        own = _name(type(fresh))
        _require(own == name, "it holds a {} in place of a {}", name, own)
        self._objects.append(fresh)
        if tag == "native":
            fresh.__setstate__(self.load(fresh.__getstate__(), state))
        else:
            self._fill(fresh, state)
        return fresh

    def _value(self, fresh: Any, name: str, nodes: dict[str, Any]) -> Any:
        if type(fresh) is CurveSpec and vars(fresh) == nodes:  # most models hold it
            return fresh
        kind: Any = _defined_here(name) if fresh is None else type(fresh)
        _require(dataclasses.is_dataclass(kind), "the fresh model has no place for a {}", name)
        _require(_name(kind) == name, "it holds a {}", name)
        if fresh is not None and not kind.__dataclass_params__.frozen:
            self._fill(fresh, nodes)
            return fresh
        _require(kind.__dataclass_fields__.keys() == nodes.keys(), "{} differs", name)
        value = object.__new__(kind)
        for field, node in nodes.items():
            object.__setattr__(value, field, self.load(getattr(fresh, field, None), node))
        _require(not isinstance(fresh, CurveSpec) or value == fresh, "it is of other curves")
        return value

    def _fill(self, fresh: Any, nodes: dict[str, Any]) -> None:
        fields, name = _fields(fresh), _name(type(fresh))
        # Other libraries add attributes as they learn; ours declare them all at the start.
        fits = fields.keys() <= nodes.keys()
        fits &= len(fields) == len(nodes) or not name.startswith(_PACKAGE)
        _require(fits, "the attributes of {} differ", name)
        for field, node in nodes.items():
            setattr(fresh, field, self.load(fields.get(field), node))


def _array(fresh: Any, dtype: str, shape: list[int], data: bytes) -> np.ndarray:
    array = np.frombuffer(data, dtype).reshape(shape)
    if isinstance(fresh, np.ndarray) and fresh.shape != array.shape and fresh.size:
        raise ValueError(f"an array is {array.shape}, not {fresh.shape}")
    return array.copy()


def _defined_here(name: str) -> Any:
    """The class of that name, if a module of this package that is already loaded has one."""
    module, _, title = name.rpartition(".")
    return getattr(sys.modules.get(module), title, None) if name.startswith(_PACKAGE) else None


def _tag(value: Any) -> str:
    if isinstance(value, np.ndarray | np.generic):
        return "array" if isinstance(value, np.ndarray) else "scalar"
    if isinstance(value, tuple(_PLAIN)):
        return "plain"
    if _is_shared(value):
        return "shared"
    if _is_mapping(value):
        return "dict"
    otherwise = "value" if dataclasses.is_dataclass(value) else "object"
    return next((tag for tag, kind in _SEQUENCES.items() if isinstance(value, kind)), otherwise)


def _fields(value: Any) -> dict[str, Any]:
    slots, unsaved = _layout(type(value))
    if not slots and not hasattr(value, "__dict__"):
        raise TypeError(f"cannot save a {_name(type(value))}")
    fields = dict(getattr(value, "__dict__", ()))
    for name in slots:
        if hasattr(value, name):
            fields[name] = getattr(value, name)
    for name in unsaved:
        fields.pop(name, None)
    return fields


@cache
def _layout(kind: type) -> tuple[list[str], set[str]]:
    """A class's slots, and its attributes that are not saved."""
    slots = [name for base in kind.__mro__ for name in getattr(base, "__slots__", ())]
    slots = [name for name in slots if not name.startswith("__")]
    return slots, {*getattr(kind, "transient", ()), *derived(kind), "__orig_class__"}


@cache
def derived(kind: type) -> frozenset[str]:
    """A class's cached properties."""
    return frozenset(n for n in dir(kind) if isinstance(getattr(kind, n, None), cached_property))


def _is_shared(value: Any) -> bool:
    return isinstance(value, Shared | type | partial | np.ufunc) or inspect.isroutine(value)


def _is_mapping(value: Any) -> bool:
    # river keeps its weights in a compiled mapping that is no dict.
    return type(value) is dict or all(
        hasattr(type(value), verb) for verb in ("items", "clear", "__setitem__")
    )


@cache
def _name(kind: type) -> str:
    return f"{kind.__module__}.{kind.__qualname__}"


def _require(condition: object, otherwise: str, *details: object) -> None:
    """The message is put together only if it is needed."""
    if not condition:
        raise ValueError(otherwise.format(*details))
