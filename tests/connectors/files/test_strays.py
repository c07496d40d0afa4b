import numpy as np
import pytest
from file_reading import read

from daycurve.connectors.files.strays import honest_days
from daycurve.stream.ingest.events import Reason

START = 18_000


def block(start, days, daily):
    return dict.fromkeys(range(START + start, START + start + days), daily)


@pytest.mark.parametrize(
    ("bulk", "strays"),
    [
        (block(0, 30, 200_000), {14_245: 12, 14_246: 25, 26_000: 1, START + 120: 2}),
        (block(0, 1, 10), {47_000: 1}),
        (block(0, 30, 1), {14_245: 1, 26_000: 1}),
        (block(0, 30, 100), {0: 300}),
        (block(0, 30, 1000), dict.fromkeys(range(9000, 17_000, 160), 1)),
        (block(0, 30, 100) | block(900, 30, 100), {26_000: 1}),
    ],
    ids=["taxi", "tiny", "daily", "placeholder", "scattered", "two-blocks"],
)
def test_few_and_far_days_are_strays(bulk, strays):
    assert honest_days(bulk | strays) == (min(bulk), max(bulk))


@pytest.mark.parametrize(
    "days",
    [
        block(0, 365, 1000) | block(2000, 1, 1000),
        block(0, 300, 1000) | block(3000, 60, 10),
        block(0, 300, 1) | block(400, 2, 1),
        {START + 365 * year: 1 for year in range(12)},
        {START + 91 * n + day: 30 for n in range(8) for day in range(5)} | block(728, 1, 2),
        {START: 1, START + 4000: 1},
    ],
    ids=["dense-day", "pilot", "daily-with-pause", "yearly", "seasonal", "two-rows"],
)
def test_an_honest_series_loses_nothing(days):
    assert honest_days(days) == (min(days), max(days))


def test_sparse_random_series_lose_nothing():
    random = np.random.default_rng(5)
    for _ in range(300):
        gaps = random.exponential(random.choice([2, 20, 200]), random.integers(2, 60))
        days, counts = np.unique(START + gaps.cumsum().astype(int), return_counts=True)
        assert honest_days(dict(zip(days.tolist(), counts, strict=True))) == (days[0], days[-1])


def test_strays_are_reported_with_their_line_unless_kept(file):
    month = [f"2019-01-{day:02} 12:00" for day in range(1, 32)]
    path = file("time", "2041-11-15 02:57", *month, "2009-01-01 00:03")
    result = read(path)
    assert len(result.events) == 31
    assert sorted((r.offset, r.reason) for r in result.rejects) == [
        (2, Reason.STRAY_DATE),
        (34, Reason.STRAY_DATE),
    ]
    assert len(read(path, keep_strays=True).events) == 33
