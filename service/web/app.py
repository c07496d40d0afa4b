"""Every route, put together."""

import asyncio

from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from fastapi.responses import JSONResponse, PlainTextResponse
from starlette.middleware.gzip import GZipMiddleware

from ...stream.engine import Clock
from ...stream.errors import ConfigError, StoreError
from ...stream.store import Store
from ..runtime.loop_health import LoopHealth
from . import actions, assets, causes, events, queries
from .context import RequestContext
from .metrics import CONTENT_TYPE, Metrics
from .probes import Probes
from .settings import HttpSettings
from .status import VERSION
from .throttle import Throttle
from .views import Problem

_SHARE_BESIDE_LOOP = 0.2
_STORE_PATIENCE_SECONDS = 8.0
"""Prometheus gives a scrape ten seconds, and a dead database can take thirty to say so."""


def create_app(
    database: Store,
    settings: HttpSettings,
    clock: Clock,
    loop_health: LoopHealth | None,
    probes: Probes,
) -> FastAPI:
    app = FastAPI(
        title="daycurve",
        version=VERSION,
        # These two pages would fetch their scripts from the internet.
        docs_url=None,
        redoc_url=None,
        generate_unique_id_function=lambda route: route.name,
    )
    app.add_middleware(GZipMiddleware, compresslevel=1)
    app.add_exception_handler(RequestValidationError, _invalid)
    app.add_exception_handler(ConfigError, _refused)
    app.add_exception_handler(StoreError, _unavailable)
    share = 1.0 if loop_health is None else _SHARE_BESIDE_LOOP
    app.state.context = RequestContext(
        database, clock, loop_health is not None, Throttle(2, share), Throttle(1, 1.0)
    )
    for router in (queries.router, causes.router, actions.router, events.router):
        app.include_router(router, prefix="/api/v1", responses={"4XX": {"model": Problem}})
    app.include_router(assets.router)
    _add_operations(app, Metrics(database, settings.metric_keys, clock, loop_health), probes, share)
    return app


def _add_operations(app: FastAPI, metrics: Metrics, probes: Probes, share: float) -> None:
    # Throttles of their own, so that they never queue behind the dashboard or each other.
    scrapes, checks = Throttle(2, share), Throttle(2, share)
    plain = {"response_class": PlainTextResponse, "tags": ["operations"]}

    @app.get("/healthz", **plain)
    async def liveness() -> Response:
        """503 once the run loop has been stuck for two minutes."""
        return _verdict(probes.liveness())

    @app.get("/readyz", **plain)
    async def readiness() -> Response:
        """503 while the source or the store cannot be reached."""
        return _verdict(await checks.run(probes.readiness))

    @app.get("/metrics", **plain)
    async def prometheus_metrics() -> Response:
        """In Prometheus' text format."""
        failing = metrics.loop_health is not None and not metrics.loop_health.store_reachable
        patience = _STORE_PATIENCE_SECONDS / (8 if failing else 1)
        try:
            stored = await asyncio.wait_for(scrapes.run(metrics.stored), patience)
        except (StoreError, TimeoutError):
            stored = None
        own = metrics.own(store_answered=stored is not None)
        return Response(own + (stored or b""), media_type=CONTENT_TYPE)


def _verdict(problem: str | None) -> Response:
    return PlainTextResponse(f"{problem or 'ok'}\n", 503 if problem else 200)


async def _invalid(_: Request, error: Exception) -> Response:
    assert isinstance(error, RequestValidationError)
    problems = (f"{'.'.join(map(str, one['loc']))}: {one['msg']}" for one in error.errors()[:3])
    return JSONResponse({"detail": "; ".join(problems)}, 422)


async def _refused(_: Request, error: Exception) -> Response:
    return JSONResponse({"detail": str(error)}, 400)


async def _unavailable(*_: object) -> Response:
    # The error's own text names the database's host and user.
    return JSONResponse({"detail": "the store is not reachable"}, 503, {"retry-after": "2"})
