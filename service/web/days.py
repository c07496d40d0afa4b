"""One period of one key in full, and the periods before it in brief."""

from dataclasses import replace
from datetime import date
from functools import partial
from typing import Literal

from ...models.curves import Array, Curve, Forecast
from ...models.forecasting.date_rules import special_kind
from ...models.forecasting.projection import Projection
from ...models.verdicts import Envelope
from ...stream.evaluate.figures import overall, trials_of, where_observed
from ...stream.incidents.tracker import finite
from ...stream.records import DayResult, Evidence, KeyStatus, Override
from .alerts import Alert
from .bands import Scale, Span, issued_envelope, scales_of, spans_of
from .model import ForecastReason, ViewedModels, reasons_of
from .subject import Subject
from .views import Axis, Page, Paging, Values, View, listed, listed_if_any


class Bins(View):
    """By bin, as `daycurve export` has them. Null is missing, which is not zero."""

    exposure: Values
    """1 as a rule; 0 when shut or skipped by a change of clocks, and 2 when repeated."""
    observed: Values
    expected: Values | None
    lower: Values | None
    """With `upper`, the forecast's 90% interval for one bin. Alerts do not use it."""
    upper: Values | None
    median: Values | None
    projected: Values | None
    """What was observed, and a new forecast of the rest."""


class BandView(View):
    """The depth band at one width. Each value is the mean of the `width` bins up to its own."""

    width: int
    shows: list[str]
    """The alerts for which the curve is outside this band, within a window of their firing."""
    observed: Values
    expected: Values | None
    lower: Values
    upper: Values
    median: Values | None
    projected: Values | None


class AlertSpan(View):
    """Positions are bin edges, from 0 to `bins`."""

    alert: Alert
    since: int
    fired: int | None
    """Null if it fired in an earlier period."""
    until: int
    width: int | None
    """Of the band that the curve left."""


class Projected(View):
    """The total at the close, with its 90% interval."""

    total: float | None
    lower: float | None
    upper: float | None


class DayView(View):
    """For `mean` and `volatility`, all totals are means."""

    day: date
    state: Literal["closed", "open", "ahead"]
    previous: date | None
    next: date | None
    holiday: bool
    presumed: bool
    """It is forecast as a holiday or a day between holidays, and judged as an ordinary day."""
    reasons: list[ForecastReason]
    maintenance: list[str]
    """The names of the maintenance windows in it, whose bins are missing."""
    excluded: bool
    score: float | None
    depth: float | None
    total: float | None
    expected_so_far: float | None
    """Over the bins that were observed."""
    expected_total: float | None
    projected: Projected | None
    judged: int
    """The number of bins that are."""
    axis: Axis
    bins: Bins
    bands: list[BandView]
    """The first is the one to draw: it shows the latest alert."""
    alerts: list[AlertSpan]


class ClosedDay(View):
    day: date
    total: float | None
    expected_total: float | None
    """Over the bins that were observed."""
    forecast_error: float | None
    score: float | None
    depth: float | None
    alerted: bool
    excluded: bool


class DayReport:
    def __init__(self, subject: Subject, period: int, models: ViewedModels) -> None:
        self._subject, self._period = subject, period
        self._whole = partial(overall, additive=subject.monitor.spec.additive)
        self._curve: Curve = subject.curve(period)
        self._trials = trials_of(self._curve, subject.monitor.spec)
        issued = subject.forecast(period)
        self._forecast = issued and Forecast(issued.expected, issued.lower, issued.upper)
        self._median: Array | None = issued and issued.median
        self._envelope: Envelope | None = issued_envelope(issued)
        self._reasons = issued and issued.reasons
        self._projection: Projection | None = None
        if period > subject.series.period:
            with models.lend(subject) as baseline:
                day = subject.as_modelled.day(period)
                self._forecast, self._envelope = baseline.forecast(day), baseline.envelope(day)
                self._reasons = baseline.predictor.reasons(day)
        elif period == subject.series.period and issued is not None:
            with models.lend(subject) as baseline:
                curve = replace(self._curve, day=subject.as_modelled.day(period))
                self._projection = baseline.predictor.project(curve)

    def view(self) -> DayView:
        subject, period, curve = self._subject, self._period, self._curve
        date_of, now = subject.monitor.schedule.date, subject.series.period
        spans, verdict = spans_of(subject, period), self._verdict()
        events = subject.monitor.for_key(subject.store, subject.series.key).events.during(period)
        return DayView(
            day=date_of(period),
            state="closed" if period < now else "open" if period == now else "ahead",
            previous=date_of(period - 1) if period - 1 in subject.periods else None,
            next=date_of(period + 1) if period + 1 in subject.periods else None,
            holiday=curve.day.holiday,
            presumed=self._is_presumed(),
            reasons=reasons_of(self._reasons),
            maintenance=sorted({event.name for event in events if event.silence}),
            excluded=bool(_excluded(subject, [period])),
            score=verdict and verdict.score,
            depth=verdict and verdict.depth,
            total=self._whole(curve.values, trials=self._trials),
            expected_so_far=self._expected_so_far(),
            expected_total=self._whole(self._forecast and self._forecast.expected),
            projected=self._projected(),
            judged=subject.edge(period),
            axis=Axis.of(subject.monitor.schedule, period),
            bins=self._bins(),
            bands=[self._band(s, spans) for s in scales_of(subject, curve, self._envelope, spans)],
            alerts=[self._span(span) for span in spans],
        )

    def _is_presumed(self) -> bool:
        special = None if self._curve.day.holiday else special_kind(self._curve.day)
        return special is not None and special[0] in (self._reasons or {})

    def _verdict(self) -> KeyStatus | DayResult | None:
        store, series = self._subject.store, self._subject.series
        if self._period == series.period and series.looked:
            return store.get(KeyStatus, **self._subject.where)
        return store.get(DayResult, **self._subject.where, period=self._period)

    def _expected_so_far(self) -> float | None:
        if self._forecast is None:
            return None
        curve, additive = self._curve, self._subject.monitor.spec.additive
        expected = where_observed(self._forecast.expected, curve, additive=additive)
        return self._whole(expected, trials=self._trials)

    def _projected(self) -> Projected | None:
        if (made := self._projection) is None:
            return None
        return Projected(
            total=finite(made.total), lower=finite(made.lower), upper=finite(made.upper)
        )

    def _bins(self) -> Bins:
        forecast = self._forecast
        return Bins(
            exposure=listed(self._curve.day.exposure),
            observed=listed(self._curve.values),
            expected=listed_if_any(forecast and forecast.expected),
            lower=listed_if_any(forecast and forecast.lower),
            upper=listed_if_any(forecast and forecast.upper),
            median=listed_if_any(self._median),
            projected=listed_if_any(self._projection and self._projection.expected),
        )

    def _band(self, scale: Scale, spans: list[Span]) -> BandView:
        def smoothed(values: Array | None) -> Values | None:
            return None if values is None else listed(scale.smooth(values))

        return BandView(
            width=scale.envelope.width,
            shows=[span.incident.id for span in spans if scale.shows(span)],
            observed=listed(scale.observed),
            expected=smoothed(self._forecast and self._forecast.expected),
            lower=listed(scale.envelope.lower),
            upper=listed(scale.envelope.upper),
            median=smoothed(self._median),
            projected=smoothed(self._projection and self._projection.expected),
        )

    def _span(self, span: Span) -> AlertSpan:
        left = self._subject.store.get(Evidence, incident=span.incident.id, period=self._period)
        return AlertSpan(
            alert=Alert.of(span.incident),
            since=span.since,
            fired=span.fired,
            until=span.until,
            width=left and left.width,
        )


def closed_days(subject: Subject, paging: Paging) -> Page[ClosedDay]:
    """The latest first."""
    store, where = subject.store, subject.where
    whole = partial(overall, additive=subject.monitor.spec.additive)
    results = store.load(
        DayResult, **where, order="-period", limit=paging.limit, skip=paging.offset
    )
    excluded = _excluded(subject, [result.period for result in results])
    days = [
        ClosedDay(
            day=subject.monitor.schedule.date(result.period),
            total=whole(result.observed, trials=result.trials),
            expected_total=whole(result.expected, trials=result.trials),
            forecast_error=result.error(),
            score=result.score,
            depth=result.depth,
            alerted=result.alerted,
            excluded=result.period in excluded,
        )
        for result in results
    ]
    return Page[ClosedDay].of(days, store.count(DayResult, **where), paging)


def _excluded(subject: Subject, periods: list[int]) -> set[int]:
    return {
        *subject.store.distinct(Override, "period", **subject.where, period=periods, kind="exclude")
    }
