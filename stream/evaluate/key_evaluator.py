"""Judge one key: look at its open period, and close those that are over."""

import dataclasses
from collections.abc import Iterable
from functools import partial

import numpy as np
from msgspec.structs import replace

from ...models.baseline import Baseline
from ...models.curves import Array, Curve
from ...models.verdicts import Envelope, Episode, Verdict
from ..alerts import Incident
from ..incidents.assessment import Assessor
from ..incidents.delayed import Judged, is_filled_in
from ..incidents.tracker import IncidentTracker, finite
from ..monitor import Monitor
from ..records import (
    DayResult,
    IssuedForecast,
    KeyStatus,
    Override,
    Record,
    RevisedForecast,
    Series,
    Window,
)
from ..store import Between, Transaction, Where
from ..time.localtime import from_datetime
from . import lockstep
from .arrivals import arrived_curve, is_blind
from .checkpoints import has_had_its_turn, is_checkpoint_due, learn, take_checkpoint
from .figures import Figures, Parts, parts_of, where_observed
from .lockstep import Steps
from .slice_scan import SliceScan

_LONGEST_ABSENCE = 90
_SECONDS_TO_TELL = 300
_BLIND = "Not judged: its events usually come so late that next to none of the present are in."
_ALLOWING = " Some of its events usually come late, which is allowed for."


class KeyEvaluator:
    """One transaction's work on one key. The caller has locked its `Series`."""

    def __init__(
        self,
        store: Transaction,
        monitor: Monitor,
        series: Series,
        baseline: Baseline,
        habit: Array | None,
    ) -> None:
        """`habit` is how late its events usually come; see `arrivals`."""
        self._store, self.baseline = store, baseline
        self._monitor = monitor.for_key(store, series.key)
        self.series, self._habit = series, habit
        self._judged: dict[int, tuple[Curve, Verdict | None]] = {}
        self._where: Where = {"monitor": monitor.name, "key": series.key}
        self._tracker: IncidentTracker | None = None
        self._assessor = Assessor(store, monitor, series.key)
        screened = monitor.settings.measure == "ratio" and monitor.settings.by
        self._slices = SliceScan(store, monitor, series.key) if screened else None
        self._records: list[Record] = []

    @property
    def tracker(self) -> IncidentTracker:
        if self._tracker is None:
            known = self.series.incident
            latest = None if known is None else self._store.get(Incident, lock=True, id=known)
            self._tracker = IncidentTracker(self._monitor, self.series.key, latest)
        return self._tracker

    def close(
        self, backlog: Iterable[tuple[int, Array | None]], overrides: list[Override]
    ) -> Steps[None]:
        """Close some periods, each given with its cells, unless the key is found to have gone."""
        for period, cells in backlog:
            if period == self.series.period and self.series.due is not None:
                yield from self._close_one(period, cells, overrides)

    def look(self, cells: Array | None, edge: int) -> Steps[None]:
        """Judge the open period's bins before `edge`."""
        period = self.series.period
        curve = yield from self._arrived(period, cells, edge)
        verdict, figures = yield from lockstep.look(self.baseline, curve, edge)
        verdict = self._with_slices(verdict, curve, edge) if edge else None
        self._follow(verdict, curve, edge)
        self._records.append(self._status(curve, edge, verdict, figures))
        self.series = replace(self.series, looked=edge)

    def amend(self, rejudged: Judged) -> Steps[None]:
        """Put on record what some closed periods look like now, against the forecasts as issued."""
        stored = self._store.load(IssuedForecast, **self._where, period=list(rejudged))
        issued = {forecast.period: forecast.expected for forecast in stored}
        for period, (curve, verdict) in rejudged.items():
            [parts] = parts_of(self._monitor.spec, [curve], [issued.get(period)])
            self._records.append(result := self._result(curve, verdict, parts))
            series, closed = self.series, self.series.closed or period
            if period == closed:
                self.series = series = replace(series, error=result.error())
            # A key that only ever comes late must not be taken for gone.
            if closed - series.empty < period <= closed and np.nansum(curve.events):
                self.series = replace(series, active=series.active + 1, empty=closed - period)
        self._judged |= rejudged
        yield from self.issue(RevisedForecast)

    def review(self, incidents: Iterable[Incident]) -> None:
        """Of these incidents, mark those that late events have filled in."""
        for incident in incidents:
            changed = self.tracker.changed.get(incident.id)
            if is_filled_in(self._monitor, changed or incident, self._judged):
                locked = changed or self._store.get(Incident, lock=True, id=incident.id)
                self.tracker.mark_delayed(locked or incident)

    def follow_events(self) -> Steps[None]:
        """Revise the open period's forecast, if the key's declared events have changed since."""
        if self.series.events != self._monitor.events.digest_before(self.series.period + 1):
            self.series = replace(self.series, revision=self.series.revision + 1)
            yield from self.issue(RevisedForecast)

    def issue(self, kind: type[IssuedForecast] = IssuedForecast) -> Steps[None]:
        """Put the open period's forecast and band on record."""
        period, spec = self.series.period, self._monitor.spec
        day = self._monitor.day(period)
        self.series = replace(self.series, events=self._monitor.events.digest_before(period + 1))
        if (issue := (yield from lockstep.issue(self.baseline, day))) is None:
            return
        forecast, median, band = issue.forecast, issue.median, issue.chart
        if median is not None:
            median = np.where(
                day.exposure > 0, median * (day.exposure if spec.additive else 1), np.nan
            )
        issued = kind(
            **self._where,
            period=period,
            expected=forecast.expected,
            lower=forecast.lower,
            upper=forecast.upper,
            median=median,
            reasons=issue.reasons or None,
        )
        if band is not None:
            issued = replace(issued, width=band.width, band_lower=band.lower, band_upper=band.upper)
        self._records.append(issued)

    def finish(self) -> tuple[list[Record], list[tuple[Incident, int]]]:
        """The records to save; and the incidents that changed, with how far they are judged."""
        self._records += self._slices.changed if self._slices else []
        if self._tracker is None or self._tracker.latest is None:
            return [*self._records, self.series], []
        tracker = self._tracker
        self.series = replace(self.series, incident=self._tracker.latest.id, firing=tracker.firing)
        seen = self._monitor.instant(self.series.period, self.series.looked)
        changed = tracker.changes(seen)
        about = [*tracker.evidence, *self._assessor.changed.values()]
        return [*self._records, *about, self.series], changed

    def _arrived(self, period: int, cells: Array | None, edge: int | None = None) -> Steps[Curve]:
        """The curve to judge, with the models' outlook ready for its day."""
        curve = yield from arrived_curve(
            self._monitor, self.baseline, self._habit, period, cells, edge
        )
        yield from lockstep.prepare(self.baseline, curve.day)
        return curve

    def _close_one(
        self, period: int, cells: Array | None, overrides: list[Override]
    ) -> Steps[None]:
        curve = yield from self._arrived(period, cells)
        verdict = yield from lockstep.score(self.baseline, curve)
        verdict = self._with_slices(verdict, curve, len(curve.values))
        self._follow(verdict, curve, self._monitor.spec.bins)
        if self._slices is not None:
            self._slices.learn(period, healthy=not (verdict and verdict.episodes))
        parts = yield from lockstep.pool(self.baseline, curve)
        self._records.append(result := self._result(curve, verdict, parts))
        yield from learn(self.baseline, curve, overrides)
        was_live = has_had_its_turn(self._monitor, self.series)
        self.series = series = replace(
            self.series,
            closed=period,
            period=self._monitor.next_watched(period + 1),
            looked=0,
            error=result.error(),
            active=self.series.active + (cells is not None),
            empty=self.series.empty + 1 if cells is None else 0,
        )
        if series.empty >= min(_LONGEST_ABSENCE, 14 * max(series.active, 1)):
            self._skip_absence()
        if self.series.due is not None:
            yield from self.issue()
            # A key that is watched live is saved in its turn, when there is less to do.
            waits = was_live and self.series.period >= self._monitor.present
            if not waits and is_checkpoint_due(self._monitor, self.series, period):
                self._records.append(take_checkpoint(self._monitor, self.series, self.baseline))

    def _skip_absence(self) -> None:
        """Stop judging a key that is gone, until the period in which it comes back."""
        series = self.series
        self.tracker.resolve(self._monitor.schedule.start(series.period), "gone")
        later = self._store.distinct(Window, "period", **self._where, period=Between(series.period))
        self.series = replace(series, period=later[0]) if later else replace(series, due=None)

    def _with_slices(self, verdict: Verdict | None, curve: Curve, edge: int) -> Verdict | None:
        """With the episodes of a ratio's single slices among those of the whole."""
        if (slices := self._slices) is None:
            return verdict
        if slices.is_breached and not self.tracker.firing:
            slices.release(adopt=getattr(self.tracker.latest, "ended_by", "") == "accepted")
        if verdict is None or (expected := self._expected_where_observed(curve)) is None:
            slices.episodes(curve, np.full(len(curve.values), np.nan), edge, (), ())
            return verdict
        recent = list(self._tracker.changed.values()) if self._tracker else []
        episodes = slices.episodes(curve, expected, edge, verdict.episodes, recent)
        score = max([verdict.score, *(each.score for each in episodes if each.test == "slice")])
        return dataclasses.replace(verdict, score=score, episodes=tuple(episodes))

    def _evidence(self, curve: Curve, episode: Episode) -> Envelope:
        issued = episode.test == "slice" and self.baseline.envelope(curve.day, episode.width)
        return issued or self.baseline.evidence(curve, episode)

    def _follow(self, verdict: Verdict | None, curve: Curve, edge: int) -> None:
        self._judged[curve.day.index] = curve, verdict
        if verdict is not None and (verdict.episodes or self.series.firing or self._tracker):
            envelope = partial(self._evidence, curve)
            going = [episode for episode in verdict.episodes if episode.ended is None]
            if going and (cut := self.tracker.interrupted) and self._goes_on(cut, curve, edge):
                self.tracker.reopen(going[-1], curve.day.index, edge, envelope(going[-1]))
            self.tracker.follow(verdict, curve.day.index, edge, envelope)
            self._assess(curve, edge)

    def _goes_on(self, incident: Incident, curve: Curve, edge: int) -> bool:
        """Whether the bins since an incident was cut short show at least half of its departure."""
        ended = from_datetime(incident.end or incident.start)
        since = slice(self._monitor.schedule.edge_at(curve.day.index, ended), edge)
        watched = np.count_nonzero(~np.isnan(curve.events[since])) * self._monitor.spec.bin_seconds
        if watched < _SECONDS_TO_TELL or (expected := self._expected_where_observed(curve)) is None:
            return False
        if not np.nansum(curve.events[since]):
            return incident.direction < 0
        excess = np.nanmean(curve.values[since] - expected[since]) * incident.direction
        effect = abs((incident.observed or 0) / (incident.expected or 1) - 1)
        return bool(excess >= effect / 2 * abs(np.nanmean(expected[since])))

    def _assess(self, curve: Curve, edge: int) -> None:
        """Work out the impact and cause of the incidents that reach into this period."""
        began = self._monitor.local(self._monitor.schedule.start(curve.day.index))
        known = list(self.tracker.changed.values())
        current = [i for i in known if i.ended_by != "delayed" and (i.end is None or i.end > began)]
        if current and (expected := self._expected_where_observed(curve)) is not None:
            for incident in current:
                self.tracker.revise(self._assessor.assess(incident, curve, expected, edge, known))

    def _result(self, curve: Curve, verdict: Verdict | None, parts: Parts) -> DayResult:
        return DayResult(
            **self._where,
            period=curve.day.index,
            observed=parts.observed,
            expected=parts.expected,
            score=None if verdict is None else finite(verdict.score),
            depth=None if verdict is None else finite(verdict.depth),
            alerted=verdict is not None and bool(verdict.episodes),
            trials=parts.trials,
        )

    def _status(
        self, curve: Curve, edge: int, verdict: Verdict | None, figures: Figures
    ) -> KeyStatus:
        learning, late = self.baseline.status(), self._habit is not None
        blind = is_blind(self._monitor, self._habit, curve.day.index, edge)
        verdict = None if blind else verdict
        # The band is of complete bins, so it shrinks with the share that should be in.
        share = figures.share if late and self._monitor.spec.additive else 1.0
        return KeyStatus(
            **self._where,
            at=self._monitor.instant(curve.day.index, edge),
            note=_BLIND if blind else learning.text + _ALLOWING * late,
            unjudged=blind,
            calibrated=learning.calibrated,
            score=None if verdict is None else finite(verdict.score),
            depth=None if verdict is None else finite(verdict.depth),
            observed=figures.observed,
            expected=figures.expected,
            lower=figures.lower and share * figures.lower,
            upper=figures.upper and share * figures.upper,
            total=figures.total,
            expected_so_far=figures.expected_so_far,
            expected_total=figures.expected_total,
            projected_total=figures.projected_total,
        )

    def _expected_where_observed(self, curve: Curve) -> Array | None:
        if (forecast := self.baseline.expected(curve.day)) is None:
            return None
        return where_observed(forecast, curve, additive=self._monitor.spec.additive)
