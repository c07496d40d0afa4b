import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from daycurve.connectors.messages.joined import Joined
from daycurve.connectors.messages.sequences import Texts, chained, packed

seeded = settings(derandomize=True, deadline=None, database=None)
VALUES = st.lists(st.none() | st.binary(max_size=5) | st.just(b"\n"), max_size=8)


@seeded
@given(VALUES, VALUES, st.integers(0, 16), st.integers(0, 16))
def test_joined_values_behave_like_their_list(first, second, start, stop):
    values, joined = first + second, Joined.concatenate([Joined.of(first), Joined.of(second)])
    assert list(joined) == [joined[row] for row in range(len(joined))] == values
    assert list(joined[start:stop]) == values[start:stop]


@seeded
@given(VALUES)
def test_values_are_cut_from_between_other_bytes(values):
    data, starts = b"", []
    for value in values:
        starts.append(len(data) + 1)
        data += b"<" + (value or b"") + b">"
    lengths = [-1 if value is None else len(value) for value in values]
    cut = Joined.cut_from(data, np.array(starts, np.int64), np.array(lengths, np.int64))
    assert list(cut) == values
    assert cut.data.tobytes() == Joined.of(values).data.tobytes()


# Among them, values of other types that MessagePack writes in as many bytes as a short text.
CELLS = st.text("aé\n\ud800", max_size=2) | st.sampled_from([None, 200, 300, 2**70, [1], ["a"]])


@settings(seeded, max_examples=1000)
@given(st.lists(st.lists(CELLS, max_size=3), max_size=3))
def test_packing_changes_no_value_of_a_column(parts):
    column, values = chained([packed(part) for part in parts]), [v for part in parts for v in part]
    assert list(column) == [column[row] for row in range(len(column))] == values


@pytest.mark.parametrize("count", [1, 15, 16, 70_000])
@pytest.mark.parametrize("widths", [[5], [31], [32], [300], [5, 4, 6], [40, 39, 41]])
def test_texts_of_any_widths_are_packed(count, widths):
    values = [f"{row % 1000:0{widths[row % len(widths)]}}" for row in range(count)]
    column = packed(values)
    assert isinstance(column, Texts)
    assert list(column) == values
