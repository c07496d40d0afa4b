"""Tallies by dimension are exact within their bounds, and bounded whatever comes."""

from collections import Counter
from dataclasses import replace
from string import ascii_letters

import numpy as np
import pytest
from msgspec import structs
from rig import Rig, at, batch, poisson

from daycurve.models.attribution.breakdown import OTHER, Breakdown
from daycurve.stream.ingest.events import Labels
from daycurve.stream.ingest.tallies import MOST_CELLS, MOST_VALUES, OpenTally
from daycurve.stream.records import Tally
from daycurve.stream.retention import Retention
from daycurve.stream.time.units import DAY, HOUR


def labelled(times, *columns, **more):
    found = (np.unique(column, return_inverse=True) for column in columns)
    dimensions = tuple(Labels(codes, list(map(str, texts))) for texts, codes in found)
    return replace(batch(times, **more), dimensions=dimensions)


def events_by(rig, dimension, **where):
    counted = Counter()
    for tally in rig.load(Tally, **where):
        cells = OpenTally.of(tally, [dimension]).cells
        for code, events in zip(cells.codes[1], cells.events, strict=True):
            counted[cells.values[1][code]] += events
    return counted


def test_they_are_the_same_bytes_however_the_events_were_batched(tmp_path):
    times, random = poisson("2025-03-01 20:00", 0.15, 30_000), np.random.default_rng(0)
    issuer, key = random.integers(9, size=len(times)), random.choice([*ascii_letters], len(times))
    events = labelled(times, issuer, random.integers(4, size=len(times)), keys=key)
    whole, pieces = (Rig(tmp_path / name, by=("issuer", "country")) for name in "ab")
    whole.send(events)
    for rows in np.array_split(random.permutation(len(times)), 7):
        pieces.send(events.take(rows))
        pieces.restart()
    assert [*map(structs.asdict, whole.load(Tally))] == [*map(structs.asdict, pieces.load(Tally))]
    for name in ascii_letters:
        assert events_by(whole, "issuer", key=name) == Counter(map(str, issuer[key == name]))


@pytest.mark.parametrize("amount", [0.0, 65_535.0, 65_536.0, -3.0, 0.1, 1e18])
def test_any_amount_and_code_is_stored_exactly(amount):
    codes, names = np.array([[0, 11], [0, 299]]), [f"{number:03}" for number in range(300)]
    cells = Breakdown([(), names], codes, np.array([1.0, 300.0]), np.array([7.0, amount]))
    back = OpenTally.of(OpenTally(cells, [{}]).record("m", "k", 0, 0, ["a"]), ["a"]).cells
    assert back.codes.tolist() == codes.tolist()
    assert (back.events.tolist(), back.amount.tolist()) == ([1, 300], [7, amount])


def test_an_event_that_is_set_aside_is_not_tallied(tmp_path):
    rig = Rig(tmp_path, by=("issuer",), event_id="id")
    times = ["2025-03-01 10:00:01", "2025-03-01 10:00:02", "2099-01-01"]
    rig.send(labelled(times, ["A", "B", "C"], ids=[1, 1, 2]))
    assert events_by(rig, "issuer") == {"A": 1}


def test_endless_values_are_folded_and_a_late_frequent_one_stays_named(tmp_path):
    rig, random, sent = Rig(tmp_path, by=("card", "issuer")), np.random.default_rng(0), Counter()
    for step in range(20):
        card = random.integers(1, 10**6, size=3000) * ((step < 15) | (random.random(3000) > 0.05))
        times = at("2025-03-01 10:00") + random.integers(HOUR, size=3000)
        rig.send(labelled(times, card, issuer := random.integers(9, size=3000)))
        sent.update(map(str, issuer))
        sent["busy"] += int((card == 0).sum())
    [tally] = rig.load(Tally)
    assert len(tally.values[0]) <= MOST_VALUES
    assert len(OpenTally.of(tally, tally.by).cells) <= MOST_CELLS
    cards, busy = events_by(rig, "card"), sent.pop("busy")
    assert (cards.total(), cards["0"], events_by(rig, "issuer")) == (60_000, busy, sent)
    assert tally.missed[0][OTHER] < 100


def test_many_dimensions_of_few_values_are_folded_too(tmp_path):
    rig, random = Rig(tmp_path, by=tuple("abcd")), np.random.default_rng(0)
    times = at("2025-03-01 10:00") + random.integers(HOUR, size=100_000)
    rig.send(labelled(times, *(columns := random.zipf(1.5, (4, 100_000)) % 20)))
    [tally] = rig.load(Tally)
    assert len(OpenTally.of(tally, tally.by).cells) <= MOST_CELLS
    assert events_by(rig, "a")["1"] == (columns[0] == 1).sum()


def test_a_dimension_added_midway_is_other_until_then(tmp_path):
    rig = Rig(tmp_path, by=("issuer",))
    rig.send(labelled(["2025-03-01 10:00:01"], ["A"]))
    rig.settings = structs.replace(rig.settings, by=("country", "issuer"))
    rig.restart()
    rig.send(labelled(["2025-03-01 10:00:02"], ["LT"], ["A"]))
    assert (events_by(rig, "issuer"), events_by(rig, "country")) == ({"A": 2}, {OTHER: 1, "LT": 1})


@pytest.mark.parametrize("shape", [{"period": "month"}, {"hours": "09:30-16:00"}, {"bins": 24}])
def test_every_event_has_a_slot_on_any_axis(tmp_path, shape):
    rig, times = Rig(tmp_path, by=("issuer",), **shape), poisson("2025-02-26", 5, 300)
    rig.replay(labelled(times, ["A"] * len(times)))
    assert events_by(rig, "issuer") == {"A": rig.counts["used"]}
    assert max(tally.part for tally in rig.load(Tally)) == 23


def test_they_have_a_retention_of_their_own(tmp_path):
    rig, times = Rig(tmp_path, by=("issuer",)), poisson("2025-03-01", 10, 100)
    rig.replay(labelled(times, ["A"] * len(times)))
    rig.engine.apply_retention(Retention(slices=3 * DAY))
    assert len({tally.period for tally in rig.load(Tally)}) == 4
    assert rig.table("curves").value.sum() == len(times)
