"""Keys as a leading axis."""

from dataclasses import fields, replace
from typing import Any, Self

import numpy as np


class Stacked:
    """A dataclass whose arrays, and those of its stacked fields, all have keys first."""

    def take(self, key: int) -> Self:
        """Just one key, still with its axis."""
        this: Any = self
        parts = {field.name: getattr(self, field.name) for field in fields(this)}
        return replace(
            this,
            **{name: x[key : key + 1] for name, x in parts.items() if isinstance(x, np.ndarray)},
            **{name: x.take(key) for name, x in parts.items() if isinstance(x, Stacked)},
        )
