"""Keys as a leading axis.

In a model of several keys, every array has keys first and every list has one entry a key. Plain
values, and the attributes that a class names in `common`, are the same for all its keys.
"""

from collections.abc import Sequence
from functools import cache
from operator import attrgetter
from typing import Any, Self, TypeVar

import numpy as np

from .curves import CurveSpec, Day, Indices, same_day
from .state import Shared, derived

Model = TypeVar("Model")


class Stacked:
    """A dataclass whose arrays, and those of its stacked fields, all have keys first."""

    def take(self, keys: int | Indices) -> Self:
        """Just some keys. A single one keeps its axis."""
        taken = object.__new__(type(self))
        for name in _stored(self):
            part = getattr(self, name)
            if isinstance(part, np.ndarray):
                part = part[np.atleast_1d(keys)]
            vars(taken)[name] = part.take(keys) if isinstance(part, Stacked) else part
        return taken


def stack(models: Sequence[Model]) -> Model:
    """One model of the keys of several. Arrays are copied; the entries of lists are not.

    Attributes that are `transient` become None. ValueError if what is common differs.
    """
    parts: Sequence[Any] = models
    first = parts[0]
    if isinstance(first, np.ndarray):
        return np.concatenate(parts)  # pyright: ignore[reportReturnType]
    if isinstance(first, list):
        return [entry for part in parts for entry in part]  # pyright: ignore[reportReturnType]
    if not _has_parts(type(first)):
        return _agreed(parts)
    whole, (cleared, common) = object.__new__(type(first)), _roles(type(first))
    for name in _stored(first):
        values = [*map(attrgetter(name), parts)]
        joined = None if name in cleared else _agreed(values) if name in common else stack(values)
        vars(whole)[name] = joined
    return whole


def unstack(model: Model, keys: int) -> list[Model]:
    """The inverse of `stack`: a model of each key, which holds no view of the whole."""
    whole: Any = model
    parts: list[Any]
    if isinstance(whole, np.ndarray):
        parts = [whole[key : key + 1].copy() for key in range(keys)]
    elif isinstance(whole, list):
        parts = [whole[key : key + 1] for key in range(keys)]
    elif not _has_parts(type(whole)):
        parts = [whole] * keys
    else:
        parts = [object.__new__(type(whole)) for _ in range(keys)]
        (cleared, common), set_attribute = _roles(type(whole)), object.__setattr__
        for name in _stored(whole):
            value = None if name in cleared else getattr(whole, name)
            values = [value] * keys if name in common else unstack(value, keys)
            for part, own in zip(parts, values, strict=True):
                set_attribute(part, name, own)
    return parts


def _agreed(values: Sequence[Any]) -> Any:
    first = values[0]
    for other in values:
        if other is not first and not _equal(first, other):
            raise ValueError(f"keys that are stacked must have this in common: {first!r}")
    return first


def _equal(a: Any, b: Any) -> bool:
    if isinstance(a, Day):
        return same_day(a, b)
    if isinstance(a, Shared):
        return type(a) is type(b)
    return bool(np.array_equal(a, b) if isinstance(a, np.ndarray) else a == b)


def _stored(model: object) -> list[str]:
    cached = derived(type(model))
    return [name for name in vars(model) if name not in cached]


@cache
def _has_parts(kind: type) -> bool:
    ours = kind.__module__.startswith(f"{__package__}.") and kind.__dictoffset__ != 0
    return ours and not issubclass(kind, Shared | CurveSpec | Day)


@cache
def _roles(kind: type) -> tuple[frozenset[str], frozenset[str]]:
    return frozenset(getattr(kind, "transient", ())), frozenset(getattr(kind, "common", ()))
