"""Import libraries while the main thread has other work."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from importlib import import_module
from threading import Thread

_SWITCH_SECONDS = 1e-4
"""By default, numpy and Arrow would wait 5 ms after each call to get the interpreter back."""


@contextmanager
def preloading(*libraries: str) -> Iterator[None]:
    """Only for libraries that the block does not import: two threads in one cycle of imports
    can see each other's modules half made.
    """
    loader, usual = Thread(target=_load, args=libraries), sys.getswitchinterval()
    sys.setswitchinterval(_SWITCH_SECONDS)
    loader.start()
    try:
        yield
    finally:
        loader.join()
        sys.setswitchinterval(usual)


def _load(*libraries: str) -> None:
    # Whoever needs a broken one will import it again, and report it.
    with suppress(Exception):
        for library in libraries:
            import_module(library)
