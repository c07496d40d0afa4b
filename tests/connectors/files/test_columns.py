"""Which column is which, and what the whole file shows about how it is written."""

import pytest
from file_reading import read

from daycurve.stream.errors import InputError
from daycurve.stream.ingest.events import Reason

T = "2021-04-01T09:16:00"


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("id,amount,paid_at", f"1617000000,44287.5,{T}"),
        ("born,seen", f"1980-02-03,{T}"),
        ("settled,timestamp", f"2021-04-02T10:00,{T}"),
        ("order,created", "1500000000,1617268560"),
        ("date,paid_at", f"2021-04-01,{T}"),
        ("sale_date,sale_time,wait_time", "2021-04-01,916,12"),
        ("time,sales 2020-21", f"{T},123456"),
        (",time", f"0,{T}"),
        ("clock,day,n", "09:16,2021-04-01,3"),
        ("<DATE>,<TIME>", "20210401,091600"),
        ("Date,Time", "44287,0.386111"),
        ("Date,Time", "2021-04-01 00:00:00,9:16 AM"),
    ],
)
def test_the_one_clear_time_is_found(file, header, row):
    assert read(file(header, row)).times == [T]


def test_hours_are_read_in_a_column_of_their_own_or_after_the_date(file):
    expected = ["2021-04-01T00:00:00", "2021-04-01T01:00:00", "2021-04-01T23:00:00"]
    assert read(file("date,hour", *(f"2021-04-01,{h}" for h in (0, 1, 23)))).times == expected
    assert read(file("date", *(f"20210401{h:02}" for h in (0, 1, 23)))).times == expected


def test_a_row_without_its_clock_does_not_count_at_midnight(file):
    result = read(file("date,time", "2021-04-01,09:16", "2021-04-01,"))
    assert (result.times, result.set_aside) == ([T], {Reason.NO_TIME: 1})


def test_a_duration_is_not_taken_for_the_clock(file):
    path = file("date,response_time,duration", "2021-04-01,12,00:12:30")
    assert read(path).times == ["2021-04-01T00:00:00"]


def test_dates_alone_are_local_midnights(file):
    assert read(file("day", "2021-04-01"), zone="Asia/Tokyo").times == ["2021-03-31T15:00:00"]


@pytest.mark.parametrize(
    ("lines", "options", "message"),
    [
        (["pickup,dropoff", f"{T},{T}"], {}, "'pickup', 'dropoff'.*--time"),
        (["date,loaded_at", f"2021-03-01,{T}"], {}, "'loaded_at', 'date'.*--time"),
        (["shop,amount", "a,44287"], {}, "no column of times.*--time"),
        (["time,merchant", f"{T},a"], {"key": "merchnat"}, "Did you mean 'merchant'"),
        (["time,n", "soon,1"], {}, "line 2, time is 'soon'.*--time-format"),
        (["time,n", f"{T},many"], {"value": "n"}, "line 2, n is 'many'.*--value"),
        (["time,n", f"{T},1,5"], {}, "line 2, 3 fields.*--delimiter"),
        (["time,n", f"{T},1"], {"where": {"n": ("2",)}}, "--where"),
        (["t", "3/4/2021", "4/4/2021"], {}, "'3/4/2021' on line 2.*--date-order dmy"),
        (["t", "13/4/2021", "4/14/2021"], {}, "line 2 has day first, but .* line 3 has month"),
        (["t", "13/4/2021", "1/4/2021"], {"date_order": "mdy"}, "against --date-order mdy"),
        (["t", "21-04-01", "21-04-02", "21-04-03"], {}, "start with the year.*--time-format"),
        (["t,n", f'{T},"1,234"'], {"value": "n"}, "'1,234' on line 2.*--decimal comma"),
        (["t;n", f"{T};1.234"], {"value": "n"}, "'1.234' on line 2.*--decimal point"),
        (["t;n", f"{T};1.5", f"{T};1,5"], {"value": "n"}, "decimal point, but '1,5'"),
    ],
)
def test_what_is_unclear_is_refused_with_the_flag_that_settles_it(file, lines, options, message):
    with pytest.raises(InputError, match=message):
        read(file(*lines), **options)


def test_the_flags_settle_it(file):
    path = file("t;n", "3/4/2021;1.234")
    result = read(path, value="n", date_order="mdy", decimal="comma")
    assert (result.times, result.values) == (["2021-03-04T00:00:00"], [1234])


def test_the_last_row_of_a_large_file_settles_all_before_it(file):
    early = [f"4/1/2021;5;1.234;Bern;{'x' * 200}"] * 25_000
    text = "\n".join(["date;time;n;shop;note", *early, "4/13/2021;1730;2,5;Zürich;"])
    result = read(file(text.encode("cp1252")), key="shop", value="n")
    assert (result.times[0], result.values[0]) == ("2021-04-01T00:05:00", 1234)
    assert (result.times[-1], result.keys[-1]) == ("2021-04-13T17:30:00", "Zürich")
    assert "month first" in result.notes


def test_one_file_settles_the_date_order_of_another(file):
    paths = file("t", "4/1/2021", name="a.csv"), file("t", "4/13/2021", name="b.csv")
    assert read(*paths).times == ["2021-04-01T00:00:00", "2021-04-13T00:00:00"]


def test_one_typo_does_not_turn_the_date_order(file):
    result = read(file("t", *["4/13/2021"] * 30, "4/1/2021", "14/4/2021"))
    assert (result.times[0], result.set_aside) == ("2021-04-01T00:00:00", {Reason.BAD_TIME: 1})


def test_counts_with_thousands_separators_need_no_flag(file):
    counts = list(range(500, 9000, 100))
    assert read(file("t,n", *(f'{T},"{n:,}"' for n in counts)), value="n").values == counts


def test_a_marked_value_is_missing_and_not_zero(file):
    result = read(file("t,n", f"{T},-1", f"{T},", f"{T},0"), value="n", na_value=("-1",))
    assert (result.values, result.set_aside) == ([0], {Reason.NO_VALUE: 2})


def test_keys_that_look_the_same_are_one_series(file):
    rows = (f"{T},{city}" for city in ("São Paulo", "São\xa0Paulo", "Sa\u0303o Paulo"))
    assert read(file("time,city", *rows), key="city").keys == ["São Paulo"] * 3


def test_keys_stay_as_written_and_several_are_joined(file):
    path = file("t,a,b", f"{T},007,NA", f"{T},1.0,null", f'{T},="01",=1+1', f"{T},x,")
    result = read(path, key="a,b")
    assert result.keys == ["007/NA", "1.0/null", "01/=1+1"]
    assert result.set_aside == {Reason.NO_KEY: 1}
