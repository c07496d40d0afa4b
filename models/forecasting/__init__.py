"""Forecasters by name. A new one is a file here and a line in `_REGISTRY`."""

import inspect
from importlib import import_module
from typing import Protocol

from ..curves import Array, CurveSpec, Day

# Modules load on first use: some import parts of scipy that are slow to load.
_REGISTRY = {
    "auto": "auto.Auto",
    "far": "far.SeasonalFAR",
    "median": "naive.Median",
    "weekday-median": "naive.WeekdayMedian",
    "last-week": "naive.LastWeek",
    "mean": "naive.Mean",
    "fully-functional": "fully_functional.FullyFunctional",
    "hyndman-shang-ets": "hyndman_shang.ScoreSmoothing",
    "hyndman-shang-arima": "hyndman_shang.ScoreArima",
    "estimated-kernel": "estimated_kernel.EstimatedKernel",
    "kernel-regression": "kernel_regression.KernelRegression",
    "concurrent": "concurrent.ConcurrentAR",
    "local-linear-far": "local_linear.LocalLinearFAR",
}
NAMES = tuple(_REGISTRY)


class Forecaster(Protocol):
    """Learns one series a day at a time, in bounded memory."""

    def __init__(self, spec: CurveSpec) -> None: ...

    def learn_one(self, day: Day, rate: Array) -> None:
        """`rate` is (bins,) at exposure 1, NaN where missing. Days come in order and may skip."""
        ...

    def forecast(self, day: Day) -> Array | None:
        """(bins,) the rate on any later day, or None when too little is known. Changes nothing."""
        ...


def lookup(name: str) -> type[Forecaster]:
    if name not in _REGISTRY:
        raise ValueError(f"unknown model {name!r}; choose from {', '.join(NAMES)}")
    module, title = _REGISTRY[name].split(".")
    return getattr(import_module(f".{module}", __name__), title)


def create(name: str, spec: CurveSpec, forgetting: float = 0.0) -> Forecaster:
    """`forgetting` reaches the models that take it; the others set their own memory."""
    kind = lookup(name)
    takes_it = forgetting and "forgetting" in inspect.signature(kind).parameters
    return kind(spec, **({"forgetting": forgetting} if takes_it else {}))
