"""What `stream.store` promises, on SQLite and on PostgreSQL."""

from concurrent.futures import ThreadPoolExecutor
from datetime import UTC, date, datetime

import numpy as np
import pytest
import specimens
from msgspec.structs import replace

from daycurve.connectors.store import Database
from daycurve.connectors.store.schema import TABLES
from daycurve.stream.alerts import Incident
from daycurve.stream.records import (
    Amendment,
    DayResult,
    IssuedForecast,
    KeyStatus,
    MonitorState,
    Mute,
    Series,
    Window,
)
from daycurve.stream.store import Between, KeyQuery

pytest_plugins = ["store_fixtures"]

ODD_KEYS = [
    "",
    "a",
    "A",
    "a ",
    "a\0",
    "a\uffff",
    "a\uffff0000",
    "a\ufffd",
    "a\udcff",
    "é",
    "e\u0301",
    "line\nbreak\t\\",
    "'; DROP TABLE windows; --",
    "100% :name %(x)s ?",
    "007",
    "7",
    "".join(map(chr, np.random.default_rng(0).integers(0x20000, 0x2A000, 600))),
]


@pytest.fixture
def database(state):
    with Database(state, create=True) as opened:
        yield opened


def series(key, **fields):
    return replace(Series("m", key, period=1, origin="kafka", shard=0, due=0), **fields)


def test_every_record_comes_back_as_it_was_saved(database):
    assert {type(record) for record in specimens.RECORDS} == TABLES.keys()
    with database.write() as store:
        store.save(specimens.RECORDS)
    np.testing.assert_equal(specimens.contents(database), specimens.plain(specimens.RECORDS))


def test_odd_keys_stay_apart_and_come_back_whole(database):
    with database.write() as store:
        store.save(Window("m", key, 1, np.array([n])) for n, key in enumerate(ODD_KEYS))
    with database.read() as store:
        assert store.distinct(Window, "key", key=ODD_KEYS) == sorted(ODD_KEYS)
        for number, key in enumerate(ODD_KEYS):
            assert [(w.key, w.cells[0]) for w in store.load(Window, key=key)] == [(key, number)]


def test_cells_come_back_exactly_whether_or_not_they_are_small_whole_numbers(database):
    odd = [255, 256, 65_535, 65_536, 2.0**53, -1, 0.5, np.nan, np.inf]
    cells = [np.array([[0, 7, each], [1, 2, 3]], float) for each in odd]
    with database.write() as store:
        store.save(Window("m", "k", period, each) for period, each in enumerate(cells))
        np.testing.assert_equal([window.cells for window in store.load(Window)], cells)


def test_forecasts_keep_single_precision_and_overflow_to_infinity(database):
    curve = np.array([1 / 3, np.nan, 1e300])
    with database.write() as store:
        store.save([IssuedForecast("m", "k", 1, curve, curve, curve)])
        [stored] = store.load(IssuedForecast)
    np.testing.assert_equal(stored.expected, [np.float32(1 / 3), np.nan, np.inf])


def test_conditions_match_values_lists_spans_and_none(database):
    with database.write() as store:
        store.save(series(key, due=due) for key, due in zip("abcd", (3, None, 1, 2), strict=True))

        def keys(**query):
            return "".join(row.key for row in store.load(Series, **query))

        assert keys() == "abcd"
        assert keys(due=None) == "b"
        assert keys(due=Between()) == "acd"
        assert keys(due=Between(1, 3)) == "cd"
        assert keys(due=Between(2), key=["a", "c", "z"]) == "a"
        assert keys(key=[]) == ""
        assert (keys(order="due"), keys(order="-due")) == ("cdab", "adcb")
        assert keys(order="due", limit=2, skip=1, lock=True) == "da"
        assert store.get(Series, key="z") is None
        store.delete(Series, key=[])
        store.delete(Series, due=Between(stop=2))
        assert keys() == "abd"


def test_a_list_longer_than_one_statement_takes_is_matched_whole(database):
    periods = list(range(70_000))
    with database.write() as store:
        store.create(Amendment("m", "k", number, 0) for number in periods[::1000])
        assert store.distinct(Amendment, "period", period=periods) == periods[::1000]
        assert store.count(Amendment, period=periods[:10_001]) == 11
        store.delete(Amendment, period=periods[:10_001])
        assert store.count(Amendment) == 59


def test_times_sort_by_instant_whatever_their_offset(database):
    starts = ["2025-11-02T01:30-04:00", "2025-11-02T01:10-05:00", "2025-11-02T11:45+05:30"]
    with database.write() as store:
        store.save(
            replace(specimens.INCIDENT, id=start, start=datetime.fromisoformat(start))
            for start in starts
        )
        found = store.load(Incident, order="start", day=Between(date(2025, 1, 1)))
        assert [one.start.isoformat(timespec="minutes") for one in found] == starts
        assert store.count(Incident, start=Between(datetime(2025, 11, 2, 6, tzinfo=UTC))) == 2


def test_save_replaces_and_create_leaves_alone(database):
    with database.write() as store:
        store.save([Mute("m", "a", 1), Mute("m", "b", 1)])
        store.save([Mute("m", "a", 2), Mute("m", "a", 3)])
        store.create([Mute("m", "b", 2), Mute("m", "c", 2)])
        assert [(mute.keys, mute.until) for mute in store.load(Mute)] == [
            ("a", 3),
            ("b", 1),
            ("c", 2),
        ]


def test_keys_are_ranked_searched_and_counted(database):
    with database.write() as store:
        store.save(series(key, looked=5) for key in ("calm", "odd", "new_%"))
        store.save([series("firing", firing=True, looked=5), series("gone", due=None)])
        store.save(
            [
                series("midnight", closed=0, shard=1),
                DayResult("m", "midnight", 0, np.ones(1), score=0.5),
            ]
        )
        for key, score, total in (("calm", 0.1, 900.0), ("odd", 0.9, 10.0), ("firing", 0.2, 1.0)):
            store.save([KeyStatus("m", key, 0, "", score=score, total=total)])

        def keys(order="key", **query):
            return [row.series.key for row in store.ranked(KeyQuery("m", **query), order, 10)]

        assert keys("worst") == ["firing", "odd", "midnight", "calm", "new_%", "gone"]
        assert keys("volume")[:3] == ["firing", "calm", "odd"]
        assert keys(containing="AL") == ["calm"]
        assert keys(containing="_%") == ["new_%"]
        assert keys(containing="\0") == []
        assert keys(shards=[1]) == ["midnight"]
        assert keys(shards=[]) == []
        assert store.census(KeyQuery("m")) == {"firing": 1, "normal": 3, "warming_up": 1, "gone": 1}


def test_a_failed_transaction_leaves_nothing(database):
    with database.write() as store:
        store.save([series("kept")])
    with pytest.raises(ZeroDivisionError), database.write() as store:
        store.delete(Series)
        store.save(specimens.RECORDS)
        raise ZeroDivisionError
    assert specimens.contents(database) == specimens.plain([series("kept")])


def test_a_reader_sees_one_moment_and_holds_up_no_writer(database):
    with database.read() as reader:
        assert reader.count(Series) == 0
        with database.write() as writer:
            writer.save([series("new")])
        assert reader.count(Series) == 0
    with database.read() as reader:
        assert reader.count(Series) == 1


def test_writers_that_lock_a_row_lose_no_update(database):
    with database.write() as store:
        store.save([replace(specimens.MONITOR_STATE, watermark=0)])

    def add_one(_):
        with database.write() as store:
            [state] = store.load(MonitorState, lock=True)
            store.save([replace(state, watermark=state.watermark + 1)])

    with ThreadPoolExecutor(4) as pool:
        list(pool.map(add_one, range(60)))
    with database.read() as store:
        assert store.get(MonitorState).watermark == 60
