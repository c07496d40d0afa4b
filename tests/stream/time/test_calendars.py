"""What the calendar knows of a date."""

from datetime import date

from daycurve.stream.time.calendars import Calendar

CUP_DAY = date(2016, 11, 1)


def test_the_holidays_of_the_zone_are_named_and_only_presumed():
    calendar = Calendar(zone="Australia/Melbourne")
    assert calendar.facts(CUP_DAY).holiday == "Melbourne Cup Day"
    assert calendar.facts(date(2016, 10, 31)).holidays_near == {1}
    assert not calendar.is_holiday(CUP_DAY)
    assert Calendar(zone="UTC").facts(date(2016, 12, 25)).holiday == ""


def test_a_named_country_replaces_that_of_the_zone_whatever_the_locale(monkeypatch):
    monkeypatch.setenv("LANGUAGE", "fr")
    calendar = Calendar(("FR",), "Australia/Melbourne")
    assert calendar.facts(CUP_DAY).holiday == "All Saints' Day"
    assert calendar.is_holiday(CUP_DAY)


def test_a_listed_date_is_a_holiday_and_still_a_business_day():
    facts = Calendar(("2016-11-01",)).facts(CUP_DAY)
    assert (facts.holiday, facts.holidays_near) == ("holiday", set())


def test_the_weekend_is_the_countrys():
    assert Calendar(zone="Asia/Jerusalem").facts(CUP_DAY).weekend == {4, 5}
