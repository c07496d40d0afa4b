"""Keep an import from bringing along what is never used."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from importlib import import_module

import scipy


class _Deferred:
    def __getattr__(self, name: str) -> object:
        return getattr(import_module("scipy.stats"), name)


@contextmanager
def deferring_scipy_stats() -> Iterator[None]:
    """Within this, `from scipy import stats` gives a stand-in that imports it when first used.

    `river.drift` takes it for another of its detectors, which costs 40 MB and half a second.
    """
    scipy.__dict__.setdefault("stats", _Deferred())
    try:
        yield
    finally:
        if "scipy.stats" not in sys.modules:
            scipy.__dict__.pop("stats", None)
