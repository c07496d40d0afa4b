"""A program written against the release keeps working. fixtures/surface.txt is what it may use."""

import pytest
import surface


@pytest.mark.parametrize(
    ("kind", "describe"),
    [
        ("command", surface.commands),
        ("key", surface.configuration),
        ("python", surface.python_names),
    ],
)
def test_no_released_name_is_gone(kind, describe):
    assert_kept(surface.released(kind), describe())


def test_no_released_column_route_metric_or_field_is_gone(tmp_path):
    assert_kept(surface.released("export", "route", "metric", "sent"), surface.service(tmp_path))


def test_additions_pass_and_removals_and_new_demands_fail():
    before = {"f": {"a", "needs:a"}, "g": {"a"}, "h": {"a"}, "i": set()}
    now = {"f": {"a", "b"}, "g": set(), "h": {"a", "b", "needs:b"}, "j": set()}
    assert list(surface.breaks(before, now)) == ["g has lost a", "h now needs:b", "i is gone"]


def assert_kept(released, described):
    assert released
    broken = list(surface.breaks(released, surface.gather(described)))
    assert not broken, "\n".join(broken)
