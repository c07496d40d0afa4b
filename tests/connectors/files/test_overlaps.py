from collections import Counter
from random import Random

import pytest
from file_reading import read

from daycurve.stream.errors import InputError
from daycurve.stream.ingest.events import Reason

_random = Random(3)
# Five rides a minute, so that rows which are not the same often look it.
RIDES = [
    f"2021-04-01T{n // 300:02}:{n // 5 % 60:02},{_random.choice('ab')},{_random.randrange(10**6)}"
    for n in range(2000)
]


@pytest.fixture
def files(file):
    def write(*groups, header="time,city,bike"):
        return [file(header, *rows, name=f"{n}.csv") for n, rows in enumerate(groups)]

    return write


@pytest.mark.parametrize(
    ("groups", "repeats"),
    [
        ([RIDES, RIDES], 2000),
        ([RIDES[:1203], RIDES[798:]], 405),
        ([RIDES[502:907], RIDES], 405),
        ([RIDES[:900], RIDES[400:1500], RIDES[700:]], 1300),
        ([RIDES[:1005], RIDES[1000:]], 5),
        ([RIDES[::2], RIDES[1::2]], 0),
        ([RIDES[::2], RIDES[1::2], RIDES[1::2]], 1000),
        ([RIDES[at : at + 101] for at in range(0, 2000, 101)], 0),
        ([[r for r in RIDES if ",a," in r], [r for r in RIDES if ",b," in r]], 0),
    ],
    ids=["copy", "cut", "within", "three", "one-stamp", "shards", "both", "split", "by-key"],
)
def test_every_ride_counts_exactly_once(files, groups, repeats):
    result = read(*files(*groups), key="city")
    assert result.set_aside[Reason.DUPLICATE] == repeats
    assert Counter(result.events) == Counter(read(*files(RIDES), key="city").events)


def test_equal_rows_within_one_file_are_two_events(files):
    assert len(read(*files(RIDES[:9] * 2, RIDES[:9] * 2), key="city").events) == 18


def test_files_that_agree_only_in_part_need_the_flag(files):
    paths = files(RIDES[:700] + RIDES[710:1200], RIDES[500:])
    with pytest.raises(InputError, match=r"0\.csv and .*1\.csv both cover.*--overlap once"):
        read(*paths, key="city")
    assert len(read(*paths, key="city", overlap="once").events) == 2000
    assert len(read(*paths, key="city", overlap="add").events) == 2690


def test_a_second_export_with_other_row_numbers_is_not_taken_for_a_shard(files):
    renumbered = [f"{row}1" for row in RIDES[:700] + RIDES[701:]]
    with pytest.raises(InputError, match="--overlap"):
        read(*files(RIDES, renumbered), key="city")


def test_once_takes_a_revised_count_from_the_later_file(files):
    old, new = ["2021-04-01,5", "2021-04-02,1"], ["2021-04-01,5", "2021-04-02,7"]
    assert read(*files(old, new, header="day,n"), value="n", overlap="once").values == [5, 7]
