"""The default models with one estimator taken out at a time, for `partial_faults.py`."""

from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from dataclasses import replace
from unittest.mock import patch

import numpy as np

from daycurve.models.curves import Array
from daycurve.models.detection import scan
from daycurve.models.detection.depths import ErrorCurves
from daycurve.models.forecasting import profiles, weighting
from daycurve.models.forecasting.errors import ErrorModel
from daycurve.models.forecasting.experts import ErrorAutoregression
from daycurve.models.forecasting.history import DayRing
from daycurve.models.functional.process import Conditioning, SpanMeans
from daycurve.models.measures import Statistic

_push = DayRing.push


def _unweighted(ring: DayRing, statistic: Statistic) -> weighting.Weighting:
    """Every day counts alike."""
    made = weighting.weigh(ring, statistic)
    return replace(made, trust=1.0 * (made.coverage > 0))


def _forgetful(
    ring: DayRing, values: Array, coverage: Array, leaving: Array, weight: Array
) -> None:
    _push(ring, values, coverage, leaving, 0 * weight)


def _knowing_nothing(_: Conditioning, means: SpanMeans) -> tuple[Array, Array]:
    return 0 * means.variance, 0 * means.variance


def _without_the_latest() -> AbstractContextManager[object]:
    return patch.object(scan, "condition_on_latest", lambda *_: None)


@contextmanager
def _unconditioned() -> Iterator[None]:
    with _without_the_latest(), patch.object(Conditioning, "ahead", _knowing_nothing):
        yield


ABLATIONS: dict[str, Callable[[], AbstractContextManager[object]]] = {
    "nothing": nullcontext,
    "depth about the median": lambda: patch.object(profiles, "weigh", _unweighted),
    "online mean": lambda: patch.object(DayRing, "push", _forgetful),
    "FAR(1)": lambda: patch.object(ErrorAutoregression, "learn_one", lambda *_: None),
    "conditioning": _unconditioned,
    "conditioning on the last minutes": _without_the_latest,
    "FPCA": lambda: patch.object(ErrorModel, "_learn_components", lambda *_: None),
    "depth of errors": lambda: patch.object(
        ErrorCurves, "weight", lambda _, depth: np.ones_like(depth)
    ),
}
