from decimal import Decimal

import numpy as np
import pyarrow as pa
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from daycurve.connectors.parsing.numbers import parse_numbers


@pytest.mark.parametrize(
    ("text", "decimal", "value"),
    [
        ("1,234.50", "point", 1234.5),
        ("1.234,50", "comma", 1234.5),
        ("1\xa0234,5 zł", "comma", 1234.5),
        ("CHF 1’234.50", "point", 1234.5),
        ("₹1,23,456.75", "point", 123456.75),
        ("R$ 1.234", "comma", 1234),
        ("1.234", "point", 1.234),
        ("-$5.25", "point", -5.25),
        ("$-5.25", "point", -5.25),
        ("($5.25)", "point", -5.25),
        ("$ (5.25)", "point", -5.25),
        ("5,25- EUR", "comma", -5.25),
        ("−5.25", "point", -5.25),
        ("12,- €", "comma", 12),
        (" +.5 ", "point", 0.5),
        ("－３９５．７５", "point", -395.75),
        ("1 250 Kč", "comma", 1250),
        ("TRUE", "point", 1),
        ("1.5E+03", "point", 1500),
    ],
)
def test_each_spelling_gives_its_value(text, decimal, value):
    assert parse_numbers([text], decimal=decimal).value.tolist() == [value]


@pytest.mark.parametrize(
    "text", ["12,5", "1,23.4", "5k", "12%", "1e999", "inf", "5 CR", "--5", "1-2"]
)
def test_what_is_no_sure_number_is_bad_and_not_missing(text):
    numbers = parse_numbers([text])
    assert not np.isfinite(numbers.value[0])
    assert not numbers.missing[0]


def test_markers_are_missing_however_they_are_spelt():
    texts = ["", "NA", "#N/A", "null", "-1", "-1.0", "closed", "-2"]
    numbers = parse_numbers(texts, na_values=["-1", "closed"])
    assert numbers.missing.tolist() == [True] * 7 + [False]
    assert np.isfinite(numbers.value).tolist() == [False] * 7 + [True]


@pytest.mark.parametrize(
    "column", [pa.array([0.1, None], pa.float32()), pa.array([Decimal("0.10"), None])]
)
def test_narrow_and_decimal_types_give_the_value_that_a_csv_would(column):
    numbers = parse_numbers(column)
    assert (numbers.value[0], numbers.missing.tolist()) == (0.1, [False, True])


@settings(derandomize=True, database=None, deadline=None, max_examples=100)
@given(st.lists(st.text() | st.text("0123456789-+.,' eE()$"), max_size=8), st.booleans())
def test_no_text_raises_or_spoils_its_neighbour(texts, comma):
    assert parse_numbers(["12", *texts], decimal="comma" if comma else "point").value[0] == 12
