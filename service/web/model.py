"""What a key's models have learned, and what they expect of the periods ahead."""

from collections import OrderedDict
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import date
from threading import Lock

from ...models.baseline import Baseline
from ...stream.evaluate.checkpoints import fingerprint, load_baseline
from ...stream.evaluate.figures import PARTS, overall
from ...stream.incidents.tracker import finite
from ...stream.lending import Lending
from .subject import Subject
from .views import Values, View, listed

_KEYS_KEPT = 32


class ComponentView(View):
    share: float | None
    """Of all variance between periods."""
    curve: Values
    """The eigenfunction by bin, with mean square 1."""


class ScoresView(View):
    day: date
    scores: Values
    """On each component, in the unit of the mean."""


class ForecastErrorView(View):
    day: date
    absolute: float | None
    """The mean absolute error on 24 equal parts."""
    relative: float | None
    """That, over the mean absolute value observed."""


class ModelView(View):
    model: str
    days: int
    """Periods learned."""
    mean: Values
    """By bin."""
    components: list[ComponentView]
    scores: list[ScoresView]
    """Of recent periods, oldest first."""
    weights: dict[str, float | None]
    """Each expert's part in the forecast."""
    errors: list[ForecastErrorView]


class ForecastReason(View):
    """Why a forecast is not an ordinary day's."""

    name: str
    factor: float
    """1.22 is 22% more. For an event within a day, it holds while that lasts."""


def reasons_of(factors: dict[str, float] | None) -> list[ForecastReason]:
    return [ForecastReason(name=name, factor=factor) for name, factor in (factors or {}).items()]


class Ahead(View):
    """A period's forecast in 24 equal parts, with a 90% interval for each part."""

    day: date
    holiday: bool
    reasons: list[ForecastReason]
    total: float | None
    expected: Values
    lower: Values
    upper: Values


class ViewedModels:
    """The models of the keys that were looked at last, which cost tens of milliseconds each."""

    def __init__(self) -> None:
        self._kept: OrderedDict[tuple[object, ...], Baseline] = OrderedDict()
        self._lendings: dict[str, Lending] = {}
        self._lock = Lock()

    @contextmanager
    def lend(self, subject: Subject) -> Iterator[Baseline]:
        """It leaves the cache meanwhile, as even asking a model changes what it memoises."""
        series = subject.series
        subject.monitor.lending = self._lendings.setdefault(series.monitor, Lending())
        built = fingerprint(subject.as_modelled, series.key, series.period)
        stamp = (series.monitor, series.key, series.period, series.revision, built)
        with self._lock:
            baseline = self._kept.pop(stamp, None)
        baseline = baseline or load_baseline(subject.store, subject.monitor, series)
        yield baseline
        with self._lock:
            self._kept[stamp] = baseline
            while len(self._kept) > _KEYS_KEPT:
                self._kept.popitem(last=False)


def describe_model(subject: Subject, baseline: Baseline) -> ModelView:
    predictor, date_of = baseline.predictor, subject.monitor.schedule.date
    if not predictor.days:
        nothing = {"mean": [], "components": [], "scores": [], "weights": {}, "errors": []}
        return ModelView(model=predictor.model, days=0, **nothing)
    learned = predictor.describe()
    return ModelView(
        model=predictor.model,
        days=learned.days,
        mean=listed(learned.mean),
        components=[
            ComponentView(share=finite(share), curve=listed(curve))
            for share, curve in zip(learned.shares, learned.components, strict=True)
        ],
        scores=[
            ScoresView(day=date_of(period), scores=listed(scores))
            for period, scores in zip(learned.score_days, learned.scores, strict=True)
        ],
        weights={name: finite(weight) for name, weight in learned.weights.items()},
        errors=[
            ForecastErrorView(
                day=date_of(one.day), absolute=finite(one.absolute), relative=finite(one.relative)
            )
            for one in learned.errors
        ],
    )


def look_ahead(subject: Subject, baseline: Baseline) -> Iterator[Ahead]:
    """From the period after the open one."""
    schedule, spec = subject.monitor.schedule, subject.monitor.spec
    for period in range(subject.series.period + 1, subject.periods.stop):
        day = subject.as_modelled.day(period)
        if (forecast := baseline.predictor.pooled(day, min(PARTS, spec.bins))) is not None:
            yield Ahead(
                day=schedule.date(period),
                holiday=day.holiday,
                reasons=reasons_of(baseline.predictor.reasons(day)),
                total=overall(forecast.expected, additive=spec.additive),
                expected=listed(forecast.expected),
                lower=listed(forecast.lower),
                upper=listed(forecast.upper),
            )
