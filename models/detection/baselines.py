"""The normal of several keys at once: their bands, their verdicts, and what they learn."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from .. import parameters as p
from ..curves import Array, Curve, CurveSpec, Day, Mask, quotient, same_day
from ..forecasting.arrivals import events_of
from ..forecasting.date_rules import special_kind
from ..forecasting.predictors import Predictors
from ..grid import grid_of
from ..measures import Readings, statistic_of
from ..stacks import take
from ..verdicts import Episode, Verdict
from .band import MIDNIGHT, Band, cutting, stakes
from .closing import daily_levels
from .depths import ErrorCurves, error_curve
from .envelopes import envelope_left
from .judgement import Judgement, judge, review
from .key_state import KeyState
from .outlook import Outlook
from .progress import Progress
from .scales import Scales
from .scan import Scan
from .settings import BandSettings
from .status import Status, describe
from .threshold import Thresholds


@dataclass(frozen=True, eq=False)
class Assessment:
    """A day so far, or a closed one, of several keys."""

    scan: Scan
    judgements: list[Judgement]
    depths: Array
    verdicts: list[Verdict | None]
    """None for a key that is warming up."""


class Baselines:
    """Every array has keys first. A look and a close are each one pass over all of them.

    The logic of episodes runs only for the keys that are outside their band, or were lately.
    """

    transient: ClassVar = ("settings", "_issued", "_outlook", "_closing", "_progress", "_statuses")
    lasting: ClassVar = ("settings", "_issued", "_outlook", "_progress", "_statuses")

    def __init__(
        self,
        spec: CurveSpec,
        keys: int,
        settings: BandSettings,
        model: str = "auto",
        forgetting: float = 0.0,
    ) -> None:
        self.spec, self.settings = spec, settings
        self.predictors = Predictors(spec, keys, model, forgetting)
        self.thresholds = Thresholds(spec, keys, settings.direction)
        self._scales = Scales(spec, keys)
        self._error_curves = ErrorCurves(spec, keys, settings.depth)
        self._lull: Array = np.zeros(keys)
        self._keys = [KeyState(spec, settings.false_alarm_rate) for _ in range(keys)]
        self._progress = Progress.none(spec, keys)
        self._issued: Band | None = None
        self._outlook: Outlook | None = None
        self._statuses: list[Status] | None = None
        self._closing: tuple[Sequence[Curve], Assessment] | None = None

    @property
    def armed(self) -> Mask:
        """(keys,)"""
        return self.predictors.errors.days >= p.WARM_UP_ERRORS

    def __len__(self) -> int:
        return len(self._keys)

    def band(self, day: Day) -> Band:
        if self._issued is None or not same_day(self._issued.day, day):
            self._issued, self._outlook = self._issue(day), None
            self._progress = Progress.none(self.spec, len(self))
        return self._issued

    def outlook(self, day: Day) -> Outlook:
        band = self.band(day)
        if self._outlook is None:
            self._outlook = Outlook.of(self.predictors, band, self.armed)
        return self._outlook

    def has_outlook(self, day: Day) -> bool:
        return bool(self._issued and self._outlook and same_day(self._issued.day, day))

    def statuses(self) -> list[Status]:
        if self._statuses is None:
            own, healthy = self.predictors, self.thresholds.days.astype(int)
            columns = (x.tolist() for x in (own.days, own.errors.days, healthy, own.arrivals.daily))
            rows = zip(*columns, strict=True)
            self._statuses = [describe(self.spec, self.settings, *row) for row in rows]
        return self._statuses

    def accepted_within(self, day: Day) -> bool:
        """Whether a level was accepted for some key in the middle of this day."""
        return any(state.first_bin(day) for state in self._keys)

    def assess(self, curves: Sequence[Curve], edge: int | None = None) -> Assessment:
        """Judge the bins before `edge`, or the closed day. The curves are of one day."""
        bins, closed = self.spec.bins, edge is None
        if closed and self._closing and [*map(id, curves)] == [*map(id, self._closing[0])]:
            return self._closing[1]
        edge = bins if edge is None else edge
        scan = Scan(self.band(curves[0].day), self._read(curves, edge))
        scores = scan.worst()
        depths = (
            self._error_curves.depth(error_curve(scan)) if closed else np.full(len(scores), np.nan)
        )
        judgements, verdicts = [], []
        for key, armed in enumerate(self.armed):
            judgements.append(
                self._judge(scan, key, scores[key], edge, closed) if armed else Judgement()
            )
            episodes = self._episodes(scan, key, judgements[key], closed)
            verdicts.append(
                Verdict(float(scores[key]), float(depths[key]), episodes) if armed else None
            )
        assessment = Assessment(scan, judgements, depths, verdicts)
        self._closing = (curves, assessment) if closed else self._closing
        return assessment

    def look(self, curves: Sequence[Curve], edge: int) -> tuple[list[Verdict | None], Scan]:
        """Judge the bins before `edge`. The scan skips those that the last look found the same."""
        band, readings = self.band(curves[0].day), self._read(curves, edge)
        progress, latest = self._progress.advanced(band, readings, edge, self._error_curves)
        self._progress = progress
        armed, scores = self.armed, progress.scores.tolist()
        out = armed & ((progress.scores > 1) | [bool(state.carried) for state in self._keys])
        judged, scans = progress.judged, {}
        if len(keys := np.flatnonzero(out & [one is None for one in judged])):
            scan = Scan(band.take(keys), readings.take(keys))
            scan.worst()  # for them all at once
            scans = {key: scan.take(row) for row, key in enumerate(keys.tolist())}
        for key in np.flatnonzero(out & [not (one and one.is_over) for one in judged]).tolist():
            own = scans.get(key) or Scan(band.take(key), readings.take(key))
            judged[key] = self._judge(own, key, scores[key], edge, False, judged[key])
        verdicts: list[Verdict | None] = []
        for key, depth in enumerate(progress.depths.tolist()):
            episodes = self._episodes(latest, key, one, False) if (one := judged[key]) else ()
            verdicts.append(Verdict(scores[key], depth, episodes) if armed[key] else None)
        return verdicts, latest

    def evidence(self, key: int, curve: Curve, episode: Episode) -> Array:
        """(2, bins) the band that a key's curve left when one of its episodes fired."""
        own = self if len(self) == 1 else take(self, slice(key, key + 1))
        judgement = (
            self._closing[1].judgements[key] if self._closing else self._progress.judged[key]
        )
        # Only by judging the day as it then stood can it be told which precedent was followed.
        if not judgement or judgement.followed or not judgement.holds(episode):
            [judgement] = own.assess([curve], episode.fired).judgements
        so_far = Scan(own.band(curve.day), own._read([curve], episode.fired))
        return envelope_left(own.predictors, so_far, judgement, episode)[:, 0]

    def learn_one(self, curves: Sequence[Curve]) -> None:
        """Learn a closed day of each key, less what was anomalous in it."""
        assessment, day = self.assess(curves), curves[0].day
        scan, states = assessment.scan, list(zip(self._keys, assessment.judgements, strict=True))
        trusted = np.array([state.trusted(one) for state, one in states])
        modelled, armed = self.predictors.errors.days[:, None] > 0, self.armed
        weight = self._error_curves.weight(assessment.depths)
        rose = np.array([one.rose for one in assessment.judgements])
        sound = self.predictors.learn_one(day, scan.readings, trusted, weight, rose=rose)
        self._calibrate(assessment, sound & modelled & (not day.unusual))
        self.thresholds.note_unrest(scan, armed & (not day.unusual))
        self._lull = scan.lulls[0][:, -1] * armed
        levels = daily_levels(scan, ~np.array([state.anomalous(one) for state, one in states]))
        for key, (state, judgement) in enumerate(states):
            state.learn_one(day, judgement, float(levels[key]))
            self._adopt(key, judgement)
        self._issued = self._closing = self._statuses = None

    def accept_level(self, key: int, curve: Curve) -> bool:
        """Take this curve, just learned or still open, as the new normal, and end its episode.

        False if the key has gone: nothing that was learned can be scaled to that.
        """
        state, day, readings = self._keys[key], curve.day, statistic_of(self.spec).read([curve])
        departure, since, last = state.carried, state.departed_at, self.predictors.last_day
        if last is None or day.index > last:
            edge = int(np.flatnonzero(readings.watched[0]).max(initial=-1)) + 1
            found = self.assess([curve], edge).judgements[key].standing
            departure = found[-1] if found and found[-1].episode.ended is None else None
            since = departure.episode.since if departure else 0
            state.accepted = day.index, since
        readings = readings.only(np.arange(self.spec.bins) >= since)
        self.predictors.accept_level(key, day, readings)
        self.thresholds.settle(key)
        state.settle()
        self._lull[key], self._issued, self._closing, self._statuses = 0, None, None, None
        events = events_of(self.spec, readings, self.predictors.errors.quantum[key, None])
        return departure is None or bool((events * readings.watched).any())

    def _read(self, curves: Sequence[Curve], edge: int) -> Readings:
        if not 0 <= edge <= self.spec.bins:
            raise ValueError(f"edge must be from 0 to {self.spec.bins}, got {edge}")
        day, bins = curves[0].day, np.arange(self.spec.bins)
        kept = bins < edge
        if self.accepted_within(day):
            kept = kept & (bins >= [[state.first_bin(day)] for state in self._keys])
        return statistic_of(self.spec).read(curves).only(kept)

    def _issue(self, day: Day) -> Band:
        settings, predictors = self.settings, self.predictors
        expectation = predictors.standard(day)
        events = quotient(np.abs(expectation.rate), expectation.quantum[:, None])
        due = predictors.arrivals.due(day, events if expectation.statistic.counts_events else None)
        if not expectation.statistic.counts_events:
            due = due * predictors.lessening(day)
        if special_kind(day):
            # Hours in which the key was shut on other holidays are no silence on this one.
            due = due * (1 - predictors.dated.shut(day))
        due = due * ~expectation.wandering_bins
        limits, others = self.thresholds.limits(
            settings.false_alarm_rate, stakes(expectation), declared=day.unusual
        )
        # One huge amount among random events is no fault, where one wild reading of a gauge is.
        amounts = predictors.arrivals.randomness * expectation.statistic.heavy_tailed
        ceilings = self.thresholds.ceilings * (1 + amounts).reshape(-1, 1, 1, 1, 1)
        limits = np.minimum(limits, ceilings)
        if settings.band == "boxplot":
            limits[:] = p.LARGEST
            limits[:, :, MIDNIGHT, grid_of(self.spec).hour] = self._error_curves.boxplot()
        limits = np.where(
            cutting(grid_of(self.spec), expectation.wandering)[:, None, None], p.LARGEST, limits
        )
        scales = self._scales.on(day).clip(1.0 if day.unusual else 0.0)
        lull = self._lull * (day.index - 1 == predictors.last_day)
        return Band(
            day,
            expectation,
            scales,
            limits.astype(np.float32),
            others,
            due.astype(np.float32),
            lull,
            settings.min_effect,
            predictors.recalled(day),
        )

    def _judge(
        self,
        scan: Scan,
        key: int,
        score: float,
        edge: int,
        closed: bool,
        before: Judgement | None = None,
    ) -> Judgement:
        state = self._keys[key]
        if not (score > 1 or state.carried or (closed and state.routines.known)):
            return Judgement()
        own = scan if len(scan.readings.rate) == 1 else scan.take(key)
        if score <= 1 and not state.carried:
            return review(own, Judgement(), state.routines)
        one_sided = self.settings.direction != "both"
        return judge(
            own, edge, state.carried, state.routines, before, closed=closed, one_sided=one_sided
        )

    def _episodes(
        self, scan: Scan, key: int, judgement: Judgement, closed: bool
    ) -> tuple[Episode, ...]:
        """Both sides are always followed, so that neither is learned. One may go unreported."""
        found = tuple(filter(self._is_wanted, (one.episode for one in judgement.standing)))
        if found or not closed or scan.band.day.unusual:
            return found
        late = self._keys[key].at_the_close(scan, key, judgement, self.settings)
        least = self.settings.min_effect
        return tuple(
            one
            for one in late
            if self._is_wanted(one)
            and abs(one.observed - one.expected) >= least * abs(one.expected)
        )[:1]

    def _is_wanted(self, episode: Episode) -> bool:
        rises = episode.kind != "silence" and episode.observed > episode.expected
        return self.settings.direction in ("both", "up" if rises else "down")

    def _calibrate(self, assessment: Assessment, healthy: Mask) -> None:
        """Learn the errors of the bins that are `healthy` (keys, bins)."""
        whole, scan = assessment.scan, assessment.scan.only(healthy)
        size = whole.band.expectation.size
        share = quotient(*(np.vecdot(one.readings.weight > 0, size) for one in (scan, whole)))
        self._scales.learn_one(scan)
        self._error_curves.learn_one(error_curve(scan), assessment.depths)
        # The peaks of a part of a day, or of a model's first days, are not those to expect.
        settled = 2 * self.predictors.errors.days > p.WARM_UP_ERRORS
        self.thresholds.learn_one(scan, 1.0 * (settled & (share > 0.9)))

    def _adopt(self, key: int, judgement: Judgement) -> None:
        if judgement.followed is not None and self._keys[key].carried is None:
            self._lull[key] = 0
        if (routine := judgement.adopted) is not None:
            self.predictors.shift(key, routine.values, routine.weekdays)
            self.predictors.arrivals.shut(key, routine.shut, routine.weekdays)
            self._lull[key] = 0
            if not routine.shut.all():
                self.thresholds.settle(key)
        if self._keys[key].troubled == 2 * p.ADOPT_DAYS:
            self.predictors.errors.restart(key)
            self._keys[key].settle()
