import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from daycurve.connectors.messages.joined import Joined, chained, packed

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


@seeded
@given(st.lists(st.lists(st.text("aé\n\r\ud800", max_size=3) | st.none(), max_size=3), max_size=3))
def test_packing_changes_no_value_of_a_column(parts):
    column, values = chained([packed(part) for part in parts]), [v for part in parts for v in part]
    assert list(column) == [column[row] for row in range(len(column))] == values
    assert isinstance(column, list) or column.to_arrow().to_pylist() == values
