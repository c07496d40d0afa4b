from collections import deque

import msgspec
import numpy as np
import pytest

from daycurve.models.curves import CurveSpec, Forecast
from daycurve.models.functional.basis import bspline
from daycurve.models.functional.fpca import FPCA
from daycurve.models.functional.moments import Moments
from daycurve.models.predictor import Predictor
from daycurve.models.state import restore, snapshot


class Holder:
    transient = ("cache",)

    def __init__(self):
        self.value = self.cache = None
        self.window = deque(maxlen=2)


def copied(model, fresh):
    restore(fresh, snapshot(model))
    return fresh


def test_values_come_back_with_their_types():
    model = Holder()
    model.value = {(1, "a"): [np.float32(0.1), {2}, float("inf"), b"x", True]}
    model.window.extend([1, 2, 3])
    model.cache = object()
    copy = copied(model, Holder())
    assert repr((copy.value, copy.window, copy.cache)) == repr((model.value, model.window, None))


def test_our_own_values_need_no_place_in_the_fresh_model():
    model = Holder()
    model.value = Forecast(*np.eye(3))
    assert copied(model, Holder()).value.upper.tolist() == [0, 0, 1]


def test_a_river_model_carries_on_where_it_was():
    from river import drift

    model, values = drift.PageHinkley(), np.repeat([0.0, 5.0], 40).tolist()
    for value in values[:42]:
        model.update(value)
    copy, alarms = copied(model, drift.PageHinkley()), []
    for value in values[42:]:
        model.update(value)
        copy.update(value)
        alarms.append((model.drift_detected, copy.drift_detected))
    assert set(alarms) == {(False, False), (True, True)}


def test_two_names_for_one_object_stay_one_object():
    def make():
        holder = Holder()
        holder.value = Moments(1)
        return holder

    model = make()
    model.window.append(model.value)
    copy = copied(model, make())
    assert copy.window[0] is copy.value


def test_the_basis_is_not_saved():
    assert len(snapshot(FPCA(bspline(1024)))) < bspline(1024).functions.nbytes / 10


@pytest.mark.parametrize(
    "other",
    [
        lambda: Predictor(CurveSpec(bins=48)),
        lambda: Predictor(CurveSpec(bins=24, measure="sum")),
        lambda: Predictor(CurveSpec(bins=24), "far"),
        lambda: Moments(3),
    ],
)
def test_a_snapshot_of_another_model_is_refused(other):
    with pytest.raises(ValueError, match="does not fit"):
        copied(Predictor(CurveSpec(bins=24)), other())


def test_a_snapshot_from_before_an_attribute_was_added_is_refused():
    old = Moments(2)
    del old.pairs
    with pytest.raises(ValueError, match="attributes"):
        copied(old, Moments(2))


@pytest.mark.parametrize("saved", [b"", b"\xc1", b"\x01", snapshot(Moments(2))[:-9]])
def test_damaged_bytes_are_refused(saved):
    with pytest.raises(ValueError, match="does not fit"):
        restore(Moments(2), saved)


def test_a_snapshot_cannot_name_a_foreign_class():
    version, tree = msgspec.msgpack.decode(snapshot(Holder()))
    tree[2]["value"] = ["value", "pstats.FunctionProfile", {}]
    with pytest.raises(ValueError, match="no place"):
        restore(Holder(), msgspec.msgpack.encode([version, tree]))
