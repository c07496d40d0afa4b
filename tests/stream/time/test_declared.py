"""Declared events: their spans, and maintenance windows in the engine."""

import pytest
from rig import at, batch, poisson, without

from daycurve.models.facts import Occasion
from daycurve.stream.time.declared import DeclaredEvent
from daycurve.stream.time.key_events import KeyEvents
from daycurve.stream.time.schedule import Schedule
from daycurve.stream.time.units import HOUR

ZONE = "Europe/Paris"


@pytest.mark.parametrize(
    ("start", "end", "spans"),
    [
        ("2025-07-04", None, [(0, 24), None]),
        ("2025-07-04", "2025-07-05", [(0, 24), (0, 24)]),
        ("2025-07-04T22:15", "2025-07-05T01:30", [(22, 24), (0, 2)]),
        ("2025-07-04T18:00", None, [(18, 24), None]),
        ("2025-07-04T22:00Z", "2025-07-04T23:00Z", [None, (0, 1)]),
    ],
)
def test_an_event_covers_the_local_bins_that_it_touches(start, end, spans):
    schedule = Schedule(ZONE, bins=24)
    events = KeyEvents([DeclaredEvent(name="sale", start=start, end=end)], schedule, HOUR)
    first = schedule.period_at(at("2025-07-04T12:00", ZONE))
    expected = [() if span is None else (Occasion("sale", *span),) for span in spans]
    assert [events.occasions(first + n) for n in (-1, 0, 1)] == [(), *expected]


@pytest.mark.parametrize(
    ("fields", "complaint"),
    [
        ({"name": " "}, "needs a name"),
        ({"start": "4 July"}, "is not a time such as"),
        ({"start": "9999-12-31"}, "is not a time such as"),
        ({"end": "2025-07-03"}, "ends before it starts"),
        ({"end": "2025-07-05T10:00Z"}, "both times an offset"),
        ({"size": float("nan")}, "size is a factor"),
        ({"size": 2, "silence": True}, "has no size"),
    ],
)
def test_a_bad_event_is_refused(fields, complaint):
    with pytest.raises(ValueError, match=complaint):
        DeclaredEvent(**{"name": "sale", "start": "2025-07-04"} | fields)


@pytest.mark.parametrize(("until", "late"), [("12:00", []), ("15:00", ["ATM"])])
def test_a_maintenance_window_silences_its_keys_and_only_until_it_ends(rig, until, late):
    window = DeclaredEvent(
        name="upgrade", start="2024-05-06T10:00", end="2024-05-06T12:00", keys="A*", silence=True
    )
    state = rig(bins=96, events=(window,))
    times = without(poisson("2024-04-08", 29.5, 2000), "2024-05-06T10:00", f"2024-05-06T{until}")
    state.replay(batch([*times, *times], ["ATM"] * len(times) + ["POS"] * len(times)))
    found = [one for one in state.incidents if str(one.day) == "2024-05-06"]
    assert [(one.key, one.start.hour) for one in found] == [("POS", 10), *((k, 12) for k in late)]
