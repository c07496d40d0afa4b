"""Open an incident for one failing slice of a ratio, before the whole ratio leaves its band.

As each slot ends, the commonest values of each dimension are screened against their usual ratios.
A *breach* is one that is far beyond chance, and that is then confirmed as the cause of a departure
from the forecast. It lasts until the slice recovers.
"""

import dataclasses
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from msgspec.structs import replace

from ...models.attribution import screening
from ...models.attribution.breakdown import OTHER, Breakdown, stack, totals
from ...models.attribution.explanation import Explanation
from ...models.curves import Array, Curve
from ...models.verdicts import Ending, Episode
from ..alerts import Incident
from ..incidents.causes import Explainer
from ..ingest.tallies import SLOTS, SLOTS_A_PART, OpenTally
from ..monitor import Monitor
from ..records import SliceWatch, Tally
from ..slices import SliceBreach
from ..store import Between, Transaction, Where

_MOST_VALUES = 64
"""Of one dimension."""
_MEMORY = 0.8
"""The weight that a slice's past keeps at each close."""
_LEAST_TRIALS = 100
_LONGEST = max(screening.WINDOWS)
_RECOVERED = float(np.log(1e5))
"""The odds on recovery that end a breach. Lower ones would end a long fault by chance."""
_NEWS = 3
"""Times the breach's effect, from which a departure of the whole ratio may be another incident."""
_ADOPTED_AFTER = 3
"""Closes, after which a slice's new ratio is its usual one."""

Name = tuple[str, str]


@dataclass(frozen=True, eq=False)
class _Period:
    curve: Curve
    expected: Array
    episodes: Sequence[Episode]
    """Those of the whole ratio."""
    incidents: Sequence[Incident]


class SliceScan:
    """One key in one transaction. The caller saves `changed`."""

    def __init__(self, store: Transaction, monitor: Monitor, key: str) -> None:
        self._store, self._monitor, self._key = store, monitor, key
        self._settings = monitor.settings.for_key(key)
        stored = store.get(SliceWatch, monitor=monitor.name, key=key)
        self._state = self._stored = stored or SliceWatch(monitor.name, key)
        self._tallies: dict[tuple[int, int], list[tuple[int, OpenTally]]] = {}

    @property
    def changed(self) -> list[SliceWatch]:
        return [] if self._state is self._stored else [self._state]

    @property
    def is_breached(self) -> bool:
        return self._state.breach is not None

    def episodes(
        self,
        curve: Curve,
        expected: Array,
        edge: int,
        others: Sequence[Episode],
        incidents: Sequence[Incident],
    ) -> list[Episode]:
        """The whole ratio's episodes, with the breaches that go on or have just ended."""
        period, found = _Period(curve, expected, others, incidents), []
        if self._state.period != curve.day.index:
            self._state = replace(self._state, period=curve.day.index, slot=0, floor=0, peak=0.0)
        if (stop := edge * SLOTS // self._monitor.spec.bins) > self._state.slot:
            found += self._scan(period, stop)
            self._state = replace(self._state, slot=stop)
        found += self._give_way(period, 0, edge)
        found += [self._episode(self._state.breach)] if self._state.breach else []
        return _merged(found, others)

    def release(self, *, adopt: bool) -> None:
        """Give up a breach whose incident something else has ended."""
        breach, usual = self._state.breach, dict(self._state.usual)
        assert breach is not None
        if adopt:
            own = {breach.value: (breach.trials, breach.successes)}
            usual[breach.dimension] = usual.get(breach.dimension, {}) | own
        self._state = replace(self._state, usual=usual, breach=None, floor=self._state.slot)

    def learn(self, period: int, *, healthy: bool) -> None:
        """Take a closed period into the usual ratios; if healthy, its scores into the threshold."""
        state, usual, tallies = self._state, {}, self._load(period, 0)
        for at, dimension in enumerate(self._settings.by):
            past = state.usual.get(dimension, {})
            faded = _MEMORY * np.array([*past.values()]).reshape(-1, 2).T
            before = Breakdown([list(past)], np.arange(len(past))[None], *faded)
            both = stack([before, *(tally.cells.along([1 + at]) for _, tally in tallies)])
            trials, successes = (totals(both.codes[0], w) for w in (both.events, both.amount))
            usual[dimension] = {
                text: (float(trials[code]), float(successes[code]))
                for code in np.argsort(-trials, kind="stable")[:_MOST_VALUES].tolist()
                if (text := both.values[0][code]) != OTHER
            }
        # A breach that has ended has left the floor raised.
        if healthy and not state.floor and state.period == period and state.peak:
            names, ratios, _ = self._known()
            trials, successes = self._counts(names, 0)
            wanders = (*state.wanders, screening.wander(trials, successes, ratios))
            kept = slice(-screening.PEAKS_KEPT, None)
            state = replace(state, peaks=(*state.peaks, state.peak)[kept], wanders=wanders[kept])
        self._state = replace(state, usual=usual, peak=0.0)
        self._tallies.clear()

    def _known(self) -> tuple[list[Name], Array, Array]:
        """The slices that are screened, their usual ratios, and the trials behind those."""
        known = {
            (dimension, value): own
            for dimension in self._settings.by
            for value, own in self._state.usual.get(dimension, {}).items()
            if own[0] >= _LEAST_TRIALS
        }
        trials, successes = np.array([*known.values()]).reshape(-1, 2).T
        return list(known), (successes + 0.5) / (trials + 1), trials

    def _scan(self, period: _Period, stop: int) -> list[Episode]:
        """The slots that have ended since the last look."""
        state, found = self._state, []
        names, usual, worth = self._known()
        if state.breach and (state.breach.dimension, state.breach.value) not in names:
            found.append(self._end("faded", state.slot))
        if not names:
            return found
        first = max(state.slot - _LONGEST, 0)
        trials, successes = self._counts(names, first)
        scores = screening.window_scores(
            trials[:, first:stop], successes[:, first:stop], usual, worth, state.wanders
        )
        scores = np.concatenate([np.zeros((*scores.shape[:2], first)), scores], axis=2)
        highest = np.abs(scores).max(axis=(0, 1))
        self._state = replace(self._state, peak=max(state.peak, float(highest[state.slot :].max())))
        limit = np.inf
        if len(state.peaks) >= screening.PEAKS_NEEDED:
            tests = len(names) * len(screening.WINDOWS) * SLOTS
            limit = screening.threshold(state.peaks, tests, self._settings.false_alarm_rate)
        for slot in range(state.slot, stop):
            found += self._give_way(period, self._edge(slot), self._edge(slot + 1))
            if (breach := self._state.breach) is not None:
                row = names.index((breach.dimension, breach.value))
                found += self._follow(
                    breach, slot, trials[row, slot], successes[row, slot], usual[row]
                )
            elif highest[slot] > limit:
                self._open(period, slot, scores[..., slot] / limit, names, trials, successes)
        return found

    def _open(
        self,
        period: _Period,
        slot: int,
        scores: Array,
        names: list[Name],
        trials: Array,
        successes: Array,
    ) -> None:
        """`scores` are (windows, slices), where 1 is the threshold."""
        fired, bins, own = self._edge(slot + 1), self._monitor.spec.bins, self._settings
        ends = [bins if e.ended is None else e.ended for e in period.episodes if e.fired <= fired]
        floor = max([self._state.floor, *(-(-end * SLOTS // bins) for end in ends)])
        starts = np.maximum(slot + 1 - np.array(screening.WINDOWS), 0)
        wanted = {"both": np.abs(scores), "down": -scores, "up": scores}[own.direction]
        wanted = wanted * (starts >= floor)[:, None]
        window, row = map(int, np.unravel_index(wanted.argmax(), wanted.shape))
        since, score = min(self._edge(int(starts[window])), fired - 1), float(scores[window, row])
        curve, span = period.curve, slice(since, fired)
        weights = np.where(np.isnan(curve.values + period.expected), 0, curve.events)[span]
        if wanted[window, row] <= 1 or not weights.any():
            return
        now, due = (
            np.nansum(v[span] * weights) / weights.sum() for v in (curve.values, period.expected)
        )
        if np.sign(score) * (now - due) <= own.min_effect * due:
            return
        found = self._explain(period, since, fired)
        for cause in [each for each in found.causes if names[row] in each.where.items()][:1]:
            effect = (
                abs((cause.observed or 0) - (cause.expected or 0)) * cause.events / found.events
            )
            n, s = (
                float(each[row, starts[window] : slot + 1].sum()) for each in (trials, successes)
            )
            figures = score, float(now), float(due), effect, n, s
            breach = SliceBreach(
                *names[row], curve.day.index, since, fired, *figures, last=slot + 1
            )
            self._state = replace(self._state, breach=breach)

    def _follow(
        self, breach: SliceBreach, slot: int, trials: float, successes: float, usual: float
    ) -> list[Episode]:
        """Page's (1954) cumulative sum, for a return to the usual ratio."""
        state = self._state
        at = (state.period - breach.period) * SLOTS + slot + 1
        faulty = (breach.successes + 0.5) / (breach.trials + 1)
        calm = breach.calm + screening.log_odds_of_recovery(trials, successes, usual, faulty)
        if trials and calm <= 0:
            more = {"trials": breach.trials + trials, "successes": breach.successes + successes}
            breach = replace(
                breach, **{name: float(value) for name, value in more.items()}, last=at
            )
        self._state = replace(state, breach=replace(breach, calm=max(calm, 0.0)))
        if calm >= _RECOVERED or at - breach.last >= 3 * _LONGEST:
            return [
                self._end(
                    "recovered" if calm >= _RECOVERED else "faded", slot + 1 - at + breach.last
                )
            ]
        if state.period - breach.period >= _ADOPTED_AFTER:
            episode = self._episode(breach, "adopted", self._edge(slot + 1))
            self.release(adopt=True)
            return [episode]
        return []

    def _give_way(self, period: _Period, start: int, stop: int) -> list[Episode]:
        """End the breach if the whole ratio has done something that it does not account for."""
        if (breach := self._state.breach) is None:
            return []
        own = self._episode(breach)
        for other in (
            each for each in period.episodes if max(own.fired, start) <= each.fired <= stop
        ):
            if other.kind != own.kind or self._is_news(period, breach, other):
                self._state = replace(self._state, breach=None)
                return [self._episode(breach, "superseded", other.fired)]
        return []

    def _is_news(self, period: _Period, breach: SliceBreach, other: Episode) -> bool:
        if abs(other.observed - other.expected) <= _NEWS * breach.effect:
            return False
        causes = self._explain(period, other.since, other.fired).causes
        return not any(cause.where.get(breach.dimension) == breach.value for cause in causes)

    def _explain(self, period: _Period, start: int, stop: int) -> Explanation:
        explainer = Explainer(self._store, self._monitor, self._key, period.incidents)
        return explainer.explain(period.curve, period.expected, start, stop).explanation

    def _end(self, why: Ending, slot: int) -> Episode:
        assert self._state.breach is not None
        episode = self._episode(self._state.breach, why, self._edge(max(slot, 0)))
        self._state = replace(self._state, breach=None, floor=max(slot, 0) + 1)
        return episode

    def _episode(
        self, breach: SliceBreach, why: Ending | None = None, end: int | None = None
    ) -> Episode:
        continued = breach.period != self._state.period
        return Episode(
            kind="drop" if breach.score < 0 else "surge",
            since=0 if continued else breach.since,
            fired=0 if continued else breach.fired,
            ended=end,
            continued=continued,
            score=abs(breach.score),
            width=breach.fired - breach.since,
            observed=breach.observed,
            expected=breach.expected,
            lower=np.nan,
            upper=np.nan,
            test="slice",
            ended_by=why,
        )

    def _edge(self, slot: int) -> int:
        """The first bin edge by which the slots before this one are over."""
        return -(-slot * self._monitor.spec.bins // SLOTS)

    def _counts(self, names: list[Name], first: int) -> Array:
        """(2, slices, slots) trials and successes, from the part that holds slot `first` on."""
        rows, size = {name: row for row, name in enumerate(names)}, (len(names) + 1) * SLOTS
        counts = np.zeros((2, size))
        for part, tally in self._load(self._state.period, first // SLOTS_A_PART):
            cells = tally.cells
            slots = part * SLOTS_A_PART + cells.codes[0]
            for dimension, texts, codes in zip(
                self._settings.by, cells.values[1:], cells.codes[1:], strict=True
            ):
                row = np.array([rows.get((dimension, text), len(names)) for text in texts])
                for total, weights in zip(counts, (cells.events, cells.amount), strict=True):
                    np.add.at(total, row[codes] * SLOTS + slots, weights)
        return counts.reshape(2, -1, SLOTS)[:, :-1]

    def _load(self, period: int, part: int) -> list[tuple[int, OpenTally]]:
        if (period, part) not in self._tallies:
            where: Where = {"monitor": self._monitor.name, "key": self._key, "period": period}
            found = self._store.load(Tally, **where, part=Between(part))
            self._tallies[period, part] = [
                (t.part, OpenTally.of(t, self._settings.by)) for t in found
            ]
        return self._tallies[period, part]


def _merged(own: Sequence[Episode], others: Sequence[Episode]) -> list[Episode]:
    """A breach stands for the episodes that fire during it; one that outlasts it takes over."""
    breaches, others = [], list(others)
    for breach in own:
        end = np.inf if breach.ended is None else breach.ended
        during = [each for each in others if breach.fired <= each.fired < end]
        heirs = [each for each in during if (np.inf if each.ended is None else each.ended) > end]
        others = [each for each in others if each not in during or each in heirs]
        breaches.append(dataclasses.replace(breach, ended=None, ended_by=None) if heirs else breach)
    return sorted([*breaches, *others], key=lambda episode: episode.fired)
