"""Files with a total for each hour."""

import random
import tomllib
from datetime import datetime, timedelta

from command import daycurve
from file_reading import read

from daycurve.stream.ingest.events import Reason

HOURS = [datetime(2024, 5, 1) + timedelta(hours=n) for n in range(240)]
COUNTS = random.Random(0).choices(range(50, 900), k=len(HOURS))
ROWS = [f"{n},{hour},{COUNTS[n]},{int(n == 99)}" for n, hour in enumerate(HOURS)]
HEADER = "Row,TimeStamp,Value,Label"


def test_counting_rows_of_totals_is_said_aloud_and_inspect_proposes_the_column(file):
    path = file(HEADER, *ROWS)
    assert "--measure sum --value 'Value'" in read(path).notes
    assert "Counting rows" not in read(path, value="Value").notes
    proposed = tomllib.loads(daycurve("inspect", path))
    assert (proposed["measure"], proposed["value"]) == ("sum", "Value")


def test_totals_that_come_twice_are_said_aloud_and_a_flag_counts_them_once(file):
    path = file(HEADER, *ROWS, *ROWS[::8], *ROWS[::16])
    added = read(path, value="Value")
    assert "45 rows" in added.notes
    assert "--repeats once" in added.notes
    assert read(path, value="Value", repeats="add").values == added.values
    once = read(path, value="Value", repeats="once")
    assert (once.values, once.set_aside) == (COUNTS, {Reason.DUPLICATE: 45})
    assert once.name == read(file(HEADER, *ROWS, name="clean.csv"), value="Value").name


def test_sales_that_are_stamped_to_the_hour_are_not_taken_for_totals(file):
    chance = random.Random(1)
    sales = [
        f"{hour},{chance.randint(1, 4)}" for hour in HOURS for _ in range(chance.randint(1, 9))
    ]
    path = file("time,price", *sales)
    assert "totals" not in read(path).notes + read(path, value="price").notes
