"""The HTTP server, in a thread beside the run loop."""

import errno
import logging
import socket
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from threading import Thread

import uvicorn

from ...stream.engine import Clock
from ...stream.errors import ConfigError
from ...stream.store import Store
from ..runtime.loop_health import LoopHealth
from .access import Access, signed_link
from .app import create_app
from .guard import Guard
from .probes import Probes
from .settings import HttpSettings

log = logging.getLogger(__name__)


@contextmanager
def serving(
    database: Store, settings: HttpSettings, clock: Clock, loop_health: LoopHealth | None = None
) -> Iterator[str]:
    """Serve until the block ends, and yield the base URL. A consumer has `loop_health`."""
    access, probes = Access.of(settings), Probes(database, loop_health)

    async def watch_loop() -> None:
        probes.idle_seconds()

    config = uvicorn.Config(
        Guard(create_app(database, settings, clock, loop_health, probes), access),
        interface="asgi3",
        ws="none",
        lifespan="off",
        log_config=None,
        log_level="error",
        access_log=False,
        proxy_headers=False,
        server_header=False,
        callback_notify=watch_loop,
        timeout_notify=0,
        timeout_graceful_shutdown=2,
    )
    server = uvicorn.Server(config)
    with _listen(settings) as listener:
        url = _url(listener)
        thread = Thread(target=server.run, args=([listener],), name="http", daemon=True)
        thread.start()
        if (link := signed_link(url, settings)) != url:
            _announce(f"To make changes from the dashboard, open it as {link}")
        try:
            yield url
        finally:
            server.should_exit = True
            thread.join(5)


def _announce(text: str) -> None:
    """A person at a terminal has no other way to the token, however little is logged."""
    if log.isEnabledFor(logging.INFO):
        log.info("%s", text)
    elif sys.stderr.isatty():
        print(text, file=sys.stderr)


def _listen(settings: HttpSettings) -> socket.socket:
    host, port = settings.host, settings.port
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    try:
        listener = socket.create_server((host, port), family=family, backlog=512)
    except (OSError, UnicodeError, TypeError) as error:
        if getattr(error, "errno", None) == errno.EADDRINUSE:
            raise ConfigError(
                f"port {port} of {host} is taken; choose another with --port"
            ) from None
        cause = str(getattr(error, "strerror", error)).partition(" (while")[0]
        raise ConfigError(f"cannot listen on {host} at port {port}: {cause}") from None
    # Connections inherit it. Otherwise each body waits 40 ms for its headers to be acknowledged.
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return listener


def _url(listener: socket.socket) -> str:
    host, port = listener.getsockname()[:2]
    host = {"0.0.0.0": "127.0.0.1", "::": "::1"}.get(host) or host
    return f"http://[{host}]:{port}" if ":" in host else f"http://{host}:{port}"
