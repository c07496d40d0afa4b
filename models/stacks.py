"""Keys as a leading axis.

In a model of several keys, every array has keys first and every list has one entry a key. Plain
values, and the attributes that a class names in `common`, are the same for all its keys.

What a model has worked out for the time being is `transient`, and becomes None when its keys are
regrouped or come to rest. Those of them that it also names in `lasting` stay with their keys.
"""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from functools import cache
from operator import attrgetter
from typing import Any, Self, TypeVar, cast

import numpy as np

from .curves import CurveSpec, Day, Indices, same_day
from .state import Shared, derived

Model = TypeVar("Model")


class Stacked:
    """A dataclass whose arrays, and those of its stacked fields, all have keys first."""

    def take(self, keys: int | Indices) -> Self:
        """Just some keys. A single one keeps its axis."""
        return take(self, np.atleast_1d(keys))


def stack(models: Sequence[Model]) -> Model:
    """One model of the keys of several. Arrays are copied; the entries of lists are not.

    ValueError if what is common differs.
    """
    parts: Sequence[Any] = models
    first = parts[0]
    if not isinstance(first, np.ndarray | list) and not _has_parts(type(first)):
        return _agreed(parts)
    if len({*map(type, parts)}) > 1:
        raise ValueError(f"keys that are stacked must have this in common: {first!r}")
    if isinstance(first, np.ndarray):
        return cast(Model, np.concatenate(parts))
    if isinstance(first, list):
        return cast(Model, [entry for part in parts for entry in part])
    whole, (cleared, lasting, common) = object.__new__(type(first)), _roles(type(first))
    for name in _stored(first):
        values, joined = [*map(attrgetter(name), parts)], None
        if name in lasting:
            with suppress(ValueError):  # some have yet to work it out
                joined = stack(values)
        elif name not in cleared:
            joined = _agreed(values) if name in common else stack(values)
        vars(whole)[name] = joined
    return whole


def take(model: Model, keys: Indices | slice) -> Model:
    """A model of some of its keys. It shares the entries of lists, and by a slice its arrays."""
    whole: Any = model
    if isinstance(whole, np.ndarray | list) and len(whole):  # else it is a part that no key uses
        if isinstance(whole, list) and not isinstance(keys, slice):
            return cast(Model, [whole[key] for key in keys])
        return cast(Any, whole)[keys]
    if not _has_parts(type(whole)):
        return model
    part, (cleared, _, common) = object.__new__(type(whole)), _roles(type(whole))
    for name in _stored(whole):
        value = None if name in cleared else getattr(whole, name)
        vars(part)[name] = value if name in common else take(value, keys)
    return cast(Model, part)


def attributes(model: object) -> Iterator[tuple[dict[str, Any], str, bool]]:
    """All that is not transient, at any depth: where it is, its name, and if it has keys first."""
    fields, (cleared, lasting, common) = vars(model), _roles(type(model))
    for name in _stored(model):
        if name in cleared or name in lasting:
            continue
        if _has_parts(type(value := fields[name])) and name not in common:
            yield from attributes(value)
        else:
            sized = isinstance(value, np.ndarray | list) and len(value) > 0
            yield fields, name, sized and name not in common


def rest(model: object) -> None:
    """Free all that the model can do without until its next step."""
    fields, (cleared, _, _) = vars(model), _roles(type(model))
    for name in derived(type(model)):
        fields.pop(name, None)
    for name, value in fields.items():
        if name in cleared:
            fields[name] = None
        elif isinstance(value, np.ndarray):
            if isinstance(value.base, np.ndarray) and value.base.nbytes > value.nbytes:
                fields[name] = value.copy()
        elif _has_parts(type(value)):
            rest(value)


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
def _roles(kind: type) -> tuple[frozenset[str], frozenset[str], frozenset[str]]:
    """The attributes that are cleared, those that last, and those in common."""
    transient, lasting, common = (
        frozenset(getattr(kind, role, ())) for role in ("transient", "lasting", "common")
    )
    return transient - lasting, lasting, common
