"""What the API's routes work with."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Annotated, TypeVar

from fastapi import Depends, Request

from ...stream.engine import Clock
from ...stream.store import Store, Transaction
from .model import ViewedModels
from .throttle import Throttle

Result = TypeVar("Result")


@dataclass(frozen=True)
class RequestContext:
    database: Store
    clock: Clock
    consuming: bool
    readers: Throttle
    writers: Throttle
    models: ViewedModels = field(default_factory=ViewedModels)

    async def read(
        self, work: Callable[[Transaction], Result], throttle: Throttle | None = None
    ) -> Result:
        def within() -> Result:
            with self.database.read() as store:
                return work(store)

        return await (throttle or self.readers).run(within)

    async def write(self, work: Callable[[Transaction], Result]) -> Result:
        def within() -> Result:
            with self.database.write() as store:
                return work(store)

        return await self.writers.run(within)


async def _context_of(request: Request) -> RequestContext:
    return request.app.state.context


InContext = Annotated[RequestContext, Depends(_context_of)]
