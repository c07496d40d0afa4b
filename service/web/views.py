"""What all the API's answers have in common."""

from collections.abc import Sequence
from typing import Annotated, Generic, Self, TypeVar

import numpy as np
from fastapi import HTTPException, Query
from pydantic import BaseModel, ConfigDict

from ...models.curves import Array
from ...stream.time.schedule import Schedule
from ...stream.time.units import SECOND

Item = TypeVar("Item")
Values = list[float | None]


class View(BaseModel):
    model_config = ConfigDict(frozen=True, use_attribute_docstrings=True, extra="forbid")

    @classmethod
    def __pydantic_init_subclass__(cls, **_: object) -> None:
        # A class gives its name to its OpenAPI schema, where `DayView` is just `Day`.
        if cls.__name__.endswith("View"):
            cls.__name__ = cls.__qualname__ = cls.__name__.removesuffix("View")
            cls.model_rebuild(force=True)


class Problem(View):
    detail: str


class Paging:
    def __init__(
        self,
        limit: Annotated[int, Query(ge=1, le=1000)] = 100,
        offset: Annotated[int, Query(ge=0, le=10**9)] = 0,
    ) -> None:
        self.limit, self.offset = limit, offset


class Page(View, Generic[Item]):
    items: list[Item]
    total: int
    next: int | None
    """The `offset` of the next page, or null on the last."""

    @classmethod
    def of(cls, items: Sequence[Item], total: int, paging: Paging) -> Self:
        after = paging.offset + paging.limit
        return cls(items=list(items), total=total, next=after if after < total else None)


class Axis(View):
    """Bins cut the period's daily sessions, laid end to end on the wall clock, into equal parts."""

    bins: int
    days: int
    opens: float
    """Seconds after local midnight."""
    session: float
    """Seconds in each day's session."""

    @classmethod
    def of(cls, schedule: Schedule, period: int) -> Self:
        return cls(
            bins=schedule.bins,
            days=schedule.length(period) // schedule.session,
            opens=schedule.opens / SECOND,
            session=schedule.session / SECOND,
        )


def listed(values: Array) -> Values:
    """To seven figures, which halves the JSON; what is not finite becomes null."""
    known = np.isfinite(values)
    plain = np.where(known, values, 0.0)
    with np.errstate(divide="ignore"):
        scale = 10.0 ** np.clip(6 - np.floor(np.log10(np.abs(plain))), 0, 22)
    rounded = (np.round(plain * scale) / scale).astype(object)
    rounded[~known] = None
    return rounded.tolist()


def listed_if_any(values: Array | None) -> Values | None:
    return None if values is None else listed(values)


def not_found(detail: str) -> HTTPException:
    return HTTPException(404, detail)
