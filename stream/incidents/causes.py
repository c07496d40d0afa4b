"""Explain a span of one key's period by its tallies, against the same hours of like periods."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...models.attribution.breakdown import OTHER, Breakdown, stack, totals
from ...models.attribution.causes import attribute
from ...models.attribution.explanation import Explanation
from ...models.curves import Array, Curve
from ..alerts import Incident
from ..ingest.tallies import SLOTS, SLOTS_A_PART, OpenTally
from ..monitor import Monitor
from ..records import Override, Tally
from ..slices import ExplainedSpan
from ..store import Between, Transaction, Where
from ..time.localtime import from_datetime

_REFERENCE_PERIODS = 4
_REFERENCE_EVENTS = 2000
"""Enough to know the ratio of a slice with a tenth of them to within two points."""
_MARGINS = (0, 6, 24, 72)
"""Slots on either side by which a thin reference is widened: for a day, up to six hours."""
_SURE = 3
"""A value is named if it has this many times the events that folding may have taken from it."""
_ENOUGH_TO_SCALE = 20


@dataclass(frozen=True, eq=False)
class _Sample:
    """The cells of some slots, without the slots; and what folding may have taken from them."""

    rows: Breakdown
    tallies: Sequence[OpenTally]

    def doubt(self, dimension: int, texts: Sequence[str]) -> Array:
        doubt = np.zeros(len(texts))
        for tally in self.tallies:
            if missed := tally.missed[dimension]:
                named, floor = set(tally.cells.values[1 + dimension]), missed[OTHER]
                doubt += [missed.get(text, 0 if text in named else floor) for text in texts]
        return doubt


class Explainer:
    """One key's tallies in one transaction. `recent` are incidents that are not stored yet."""

    def __init__(
        self, store: Transaction, monitor: Monitor, key: str, recent: Iterable[Incident] = ()
    ) -> None:
        self._store, self._monitor, self._recent = (
            store,
            monitor.for_key(store, key, lent=False),
            recent,
        )
        self._where: Where = {"monitor": monitor.name, "key": key}
        self._by = monitor.settings.by

    def explain(self, curve: Curve, expected: Array | None, start: int, stop: int) -> ExplainedSpan:
        """Bins `start` up to `stop`. `expected` is the forecast where the curve was observed."""
        period, bins, own = curve.day.index, self._monitor.spec.bins, self._monitor.settings
        slots = self._slots(period, start, stop)
        ends = slots.start, slots.stop
        start, stop = (round(slot * bins / SLOTS) for slot in ends)
        references = self._like_periods(period, start, stop)
        observed = self._sample([period], slots)
        expired = not observed.tallies and np.nansum(curve.events[start:stop]) >= 1
        if expired or not references:
            return ExplainedSpan(period, ends, (), Explanation("unclear"))
        due = self._due(curve, expected, slice(start, stop), observed.rows)
        # Without a forecast, only the very same slots say how many events there should be.
        margins = _MARGINS[:1] if self._monitor.spec.additive and due is None else _MARGINS
        reference, width = self._reference(references, slots, margins)
        scale = len(slots) / width / len(references)
        if due is not None and (usual := float(reference.rows.amount.sum())) > 0:
            scale = due / usual
        past, now = _without_doubtful_values(reference, observed, scale)
        precounted = self._monitor.spec.precounted
        found = attribute(past, now, self._by, own.measure, scale, precounted=precounted)
        return ExplainedSpan(period, ends, tuple(references), _without_repeats(found))

    def _slots(self, period: int, start: int, stop: int) -> range:
        """The nearest whole slots; a stamp that stands for a longer span is in its first."""
        monitor, length = self._monitor, self._monitor.schedule.length(period)
        step = max(monitor.resolution * SLOTS / length, 1)
        first, last = (round(edge * SLOTS / monitor.spec.bins / step) for edge in (start, stop))
        first = min(first, int((stop * SLOTS / monitor.spec.bins - 1e-9) / step))
        return range(int(first * step), min(int(max(last, first + 1) * step), SLOTS))

    def _due(
        self, curve: Curve, expected: Array | None, span: slice, rows: Breakdown
    ) -> float | None:
        """The forecast total. Tallies run a little ahead of the bins that are judged."""
        if expected is None or not self._monitor.spec.additive:
            return None
        due, judged = float(np.nansum(expected[span])), float(np.nansum(curve.events[span]))
        if judged >= _ENOUGH_TO_SCALE and len(rows):
            due *= float(rows.events.sum()) / judged
        return due if due > 0 else None

    def _like_periods(self, period: int, start: int, stop: int) -> list[int]:
        """The likest that have tallies; without any that was unusual then, unless all were."""
        store, where, schedule = self._store, self._where, self._monitor.schedule
        candidates = [period - lag for lag in self._lags(period)]
        tallied = set(store.distinct(Tally, "period", **where, period=candidates))
        candidates = [each for each in candidates if each in tallied]
        if not candidates:
            return []
        excluded = store.distinct(Override, "period", **where, period=candidates, kind="exclude")
        until = Between(stop=self._monitor.local(schedule.end(period)))
        stored = store.load(Incident, **where, start=until, order="-start", limit=200)
        incidents = {incident.id: incident for incident in (*stored, *self._recent)}.values()

        def is_usual(other: int) -> bool:
            low, high = schedule.bin_start(other, start), schedule.bin_start(other, stop)
            return not (
                other in excluded
                or schedule.day(other).holiday != schedule.day(period).holiday
                or self._monitor.events.occasions(other)
                or not self._monitor.watched(other)[start:stop].any()
                or any(
                    from_datetime(each.since) < high
                    and (each.end is None or from_datetime(each.end) > low)
                    for each in incidents
                )
            )

        return sorted((list(filter(is_usual, candidates)) or candidates)[:_REFERENCE_PERIODS])

    def _lags(self, period: int) -> Iterator[int]:
        """The same weekday of three weeks, then the last days: weekend or not, as this one is."""
        if self._monitor.settings.period != "day":
            yield from range(1, 2 * _REFERENCE_PERIODS + 1)
            return
        schedule = self._monitor.schedule
        weekday, weekend = schedule.date(period).weekday(), schedule.day(period).facts.weekend
        alike = [n for n in range(1, 7) if ((weekday - n) % 7 in weekend) == (weekday in weekend)]
        yield from dict.fromkeys([7, 14, 21, *alike, 28, *range(1, 7)])

    def _reference(
        self, periods: list[int], slots: range, margins: Sequence[int]
    ) -> tuple[_Sample, int]:
        """With the least margin that gives enough events; and its width in slots."""
        wider = range(max(slots.start - margins[0], 0), min(slots.stop + margins[0], SLOTS))
        sample = self._sample(periods, wider)
        if sample.rows.events.sum() < _REFERENCE_EVENTS and margins[1:]:
            return self._reference(periods, slots, margins[1:])
        return sample, len(wider)

    def _sample(self, periods: list[int], slots: range) -> _Sample:
        parts = Between(slots.start // SLOTS_A_PART, (slots.stop - 1) // SLOTS_A_PART + 1)
        none = np.zeros((len(self._by), 0), np.int64)
        pieces, tallies = [Breakdown([()] * len(self._by), none, np.zeros(0), np.zeros(0))], []
        for record in self._store.load(Tally, **self._where, period=periods, part=parts):
            tallies.append(tally := OpenTally.of(record, self._by))
            slot = record.part * SLOTS_A_PART + tally.cells.codes[0]
            inside = tally.cells.take((slot >= slots.start) & (slot < slots.stop))
            pieces.append(inside.along(range(1, len(self._by) + 1)))
        return _Sample(stack(pieces), tallies)


def _without_doubtful_values(
    reference: _Sample, observed: _Sample, scale: float
) -> tuple[Breakdown, Breakdown]:
    """A value that is folded in one tally and named in another would seem to come or go."""
    both, cut = stack([reference.rows, observed.rows]), len(reference.rows)
    values = []
    for dimension, (texts, codes) in enumerate(zip(both.values, both.codes, strict=True)):
        past = totals(codes[:cut], reference.rows.events, len(texts))
        now = totals(codes[cut:], observed.rows.events, len(texts))
        doubt = scale * reference.doubt(dimension, texts) + observed.doubt(dimension, texts)
        sure = np.maximum(scale * past, now) >= _SURE * doubt
        values.append([text if named else OTHER for text, named in zip(texts, sure, strict=True)])
    both = stack([replace(both, values=values)])
    return both.take(slice(cut)), both.take(slice(cut, None))


def _without_repeats(found: Explanation) -> Explanation:
    """Of slices that hold the very same events, people need to see only the best."""
    distinct = {(s.events, s.expected_events, s.observed): s for s in reversed(found.slices)}
    best = list(distinct.values())
    return replace(found, slices=tuple(s for s in found.slices if s.cause or s in best))
