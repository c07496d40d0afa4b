import numpy as np
import pyarrow as pa
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from daycurve.connectors.parsing.stamps import parse_stamps

NEW_YORK = "America/New_York"


def utc(values, zone=NEW_YORK, **options):
    times = parse_stamps(values, zone, **options).time.astype("datetime64[us]")
    return [text.removesuffix(".000000") for text in np.datetime_as_string(times)]


SPELLINGS = [
    "2021-04-01T09:16:00",
    "2021-04-01 09:16",
    " 2021-04-01  9:16:00,000 ",
    "2021-04-01T13:16Z",
    "2021-04-01t13:16:00z",
    "2021-04-01T18:46:00+05:30",
    "2021-04-01 15:16:00+02",
    "2021-04-01 09:16:00.000000000 -0400",
    "2021-04-01 13:16:00 UTC",
    "2021-04-01 13:16:00 +0000 UTC",
    "2021-04-01 06:16:00 PDT",
    "2021-04-01 22:16:00 Asia/Tokyo",
    "2021-04-01T15:16:00+02:00[Europe/Paris]",
    "2021-W13-4T09:16",
    "2021-091T09:16",
    "20210401T131600Z",
    "20210401 0916",
    "202104010916",
    "20210401091600",
    "2021/4/1 9:16",
    "2021年4月1日 9:16",
    "01.04.2021 09:16",
    "1.4.21, 9.16",
    "1 Apr 2021 9:16 AM",
    "01-APR-21 09.16.00",
    "01APR2021:09:16:00",
    "1 avr. 2021 9h16",
    "April 1st, 2021 at 9:16\u202fa.m.",
    "Thu, 01 Apr 2021 13:16:00 GMT",
    "Thu Apr  1 09:16:00 EDT 2021",
    "Thu Apr 01 2021 15:16:00 GMT+0200 (Central European Summer Time)",
    "01/Apr/2021:09:16:00 -0400",
    "1617282960",
    "1617282960.0",
    "1617282960000",
    "1617282960000000",
    "1617282960000000000",
]


@pytest.mark.parametrize("text", SPELLINGS)
def test_each_spelling_gives_the_same_instant(text):
    assert utc([text]) == ["2021-04-01T13:16:00"]


def test_a_stamp_reads_the_same_among_other_spellings_and_junk():
    assert utc([*SPELLINGS, "junk"]) == ["2021-04-01T13:16:00"] * len(SPELLINGS) + ["NaT"]


@pytest.mark.parametrize(
    "text",
    [
        "",
        "0",
        "-1",
        "09:16",
        "2021",
        "2021-02-30 09:16",
        "2021-04-01 25:00",
        "2021-04-01 09:61",
        "2021-04-01 13:00 AM",
        "2021-04-01 09:16 IST",
        "2021-04-01 09:16 +99:00",
        "9999-12-31",
        "3/4/2021 09:16",
        "1.61728E+12",
        "9223372036854775807",
    ],
)
def test_what_is_no_sure_time_is_unreadable(text):
    assert utc([text]) == ["NaT"]


def test_noon_midnight_and_the_ends_of_a_day():
    clocks = ["12:00 AM", "12:00 PM", "24:00", "23:59:60"]
    assert utc([f"2016-12-31 {clock}" for clock in clocks], "UTC") == [
        "2016-12-31T00:00:00",
        "2016-12-31T12:00:00",
        "2017-01-01T00:00:00",
        "2016-12-31T23:59:59",
    ]


def test_a_skipped_time_moves_on_and_a_repeated_one_is_its_first():
    walls = ["2021-03-14 02:30", "2021-11-07 01:30"]
    assert utc(walls) == ["2021-03-14T07:30:00", "2021-11-07T05:30:00"]


def test_an_ambiguous_abbreviation_is_read_in_the_given_zone():
    assert utc(["2021-04-01 18:46 IST"], "Asia/Kolkata") == ["2021-04-01T13:16:00"]


def test_the_date_order_applies_to_every_row():
    dates = ["3/4/2021", "13/4/2021"]
    assert utc(dates, "UTC", date_order="dmy") == ["2021-04-03T00:00:00", "2021-04-13T00:00:00"]
    assert utc(dates, "UTC", date_order="mdy") == ["2021-03-04T00:00:00", "NaT"]


def test_nanoseconds_just_before_midnight_stay_in_their_day():
    texts = ["1617235199999999999", "2021-03-31T23:59:59.999999999Z"]
    assert utc(texts) == ["2021-03-31T23:59:59.999999"] * 2


@pytest.mark.parametrize("serial", ["44287.38611", "44287,386111111111"])
def test_a_serial_is_rounded_to_the_time_that_was_typed(serial):
    assert utc([serial], "UTC") == ["2021-04-01T09:16:00"]


@pytest.mark.parametrize("kind", [pa.int64(), pa.float64(), pa.timestamp("s", "Asia/Tokyo")])
def test_a_null_in_a_typed_column_is_unreadable(kind):
    assert utc(pa.array([1, 1617282960, None], kind)[1:]) == ["2021-04-01T13:16:00", "NaT"]


def test_a_pattern_reads_what_nothing_else_would():
    assert utc(["210401 0916", "x"], time_format="%y%m%d %H%M") == ["2021-04-01T13:16:00", "NaT"]
    assert utc(["90", "x"], time_format="%s") == ["1970-01-01T00:01:30", "NaT"]


@settings(derandomize=True, database=None, deadline=None, max_examples=50)
@given(st.lists(st.text() | st.text("0123456789-+:./ TZWe,APM"), max_size=8))
def test_no_text_raises_or_spoils_its_neighbour(texts):
    assert utc(["2021-04-01T13:16Z", *texts])[0] == "2021-04-01T13:16:00"
