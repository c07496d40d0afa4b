"""Declared events from iCalendar text."""

from datetime import date

import pytest

from daycurve.connectors.files.ical import read_events
from daycurve.stream.errors import ConfigError

DAY = "DTSTART;VALUE=DATE:20250704"


def calendar(*entries):
    body = "".join(f"BEGIN:VEVENT\n{entry}\nEND:VEVENT\n" for entry in entries)
    return f"BEGIN:VCALENDAR\nVERSION:2.0\n{body}END:VCALENDAR\n"


def read(text, **options):
    return read_events(text, "sales.ics", date(2025, 6, 1), **options)


@pytest.mark.parametrize("form", [str, lambda text: "\ufeff" + text.replace("\n", " \r\n")])
def test_whole_days_end_on_their_last_date(form):
    text = calendar(f"UID:1\nSUMMARY:Sale\\, summer\\n\n{DAY}\nDTEND;VALUE=DATE:20250707")
    [event] = read(form(text), size=1.4)
    assert (event.name, event.start, event.end) == ("Sale, summer", "2025-07-04", "2025-07-06")
    assert event.size == 1.4


def test_a_rule_keeps_its_wall_time_and_its_exceptions():
    entry = (
        "UID:1\nSUMMARY:patching\nDTSTART;TZID=Europe/Paris:20250316T040000\nDURATION:PT1H\n"
        "RRULE:FREQ=WEEKLY;COUNT=3\nEXDATE;TZID=Europe/Paris:20250323T040000\n"
        "X-DAYCURVE-SILENCE:TRUE\nX-DAYCURVE-KEYS:ATM-*"
    )
    events = read(calendar(entry, f"UID:2\nSUMMARY:off\n{DAY}\nSTATUS:CANCELLED"), size=2)
    assert [e.start for e in events] == ["2025-03-16T04:00:00+01:00", "2025-03-30T04:00:00+02:00"]
    assert {(e.silence, e.keys, e.size) for e in events} == {(True, "ATM-*", None)}


def test_a_rule_without_an_end_is_followed_for_two_more_years():
    events = read(calendar(f"UID:1\nSUMMARY:fair\n{DAY}\nRRULE:FREQ=YEARLY"))
    assert [event.start[:4] for event in events] == ["2025", "2026", "2027"]


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        ("name,start\nsale,2025-07-04\n", "is not iCalendar"),
        (calendar(f"UID:1\n{DAY}")[:-15], "cut short"),
        (calendar("UID:1\nSUMMARY:sale"), "'sale' has no DTSTART"),
        (calendar("UID:1\nDTSTART:soon"), "cannot be used"),
        (calendar("UID:1\nDTSTART:20250704T100000"), "has no length"),
        (calendar(f"UID:1\n{DAY}\nRRULE:FREQ=SECONDLY"), "more often than hourly"),
        (calendar(f"UID:1\n{DAY}\nX-DAYCURVE-SIZE:-1"), "size is a factor"),
        (
            calendar("UID:1\nDTSTART;TZID=Mars/Olympus:20250704T100000\nDURATION:PT1H"),
            "unknown time zone",
        ),
    ],
)
def test_a_bad_file_is_refused_with_the_reason(text, complaint):
    with pytest.raises(ConfigError, match=f"sales.ics.*{complaint}"):
        read(text)
