from dataclasses import replace

import numpy as np
import pytest

from daycurve.models import Baseline, Curve, CurveSpec, Day
from daycurve.models.cohort import Cohort
from daycurve.models.detection.scan import Scan
from daycurve.models.measures import statistic_of
from daycurve.models.stacks import stack

BINS, DAYS = 96, 24


def curve_of(index, unit=1.0, seed=0):
    events = np.random.default_rng([index, seed]).poisson(50, BINS).astype(float)
    return Curve(Day(index, np.ones(BINS)), unit * events, np.ones(BINS), events)


def learned(units):
    members = [Baseline(CurveSpec(BINS, "sum", bin_seconds=900)) for _ in units]
    cohort = Cohort(members)
    for index in range(DAYS):
        cohort.learn_one([curve_of(index, unit) for unit in units])
    return members


@pytest.mark.filterwarnings("error")
def test_a_drop_scores_the_same_in_any_unit_and_its_total_is_exact():
    units, scores = (1e-6, 139.12, 1e9), []
    for unit, baseline in zip(units, learned(units), strict=True):
        curve = curve_of(DAYS, unit)
        curve.values[40:60] /= 3
        verdict = baseline.score_one(curve)
        first = verdict.episodes[0]
        total = curve.values[first.since : first.fired].sum()
        assert first.observed == pytest.approx(total, rel=1e-12)
        scores.append(verdict.score)
    assert scores == pytest.approx([scores[0]] * 3, rel=1e-4)


def test_scanning_again_only_the_keys_that_lost_bins_gives_what_a_whole_scan_does():
    whole = stack([member.stack for member in learned([1.0] * 3)])
    whole.settings = Baseline(whole.spec).settings
    scan = whole.assess([curve_of(DAYS, seed=seed) for seed in range(3)]).scan
    kept = np.ones((3, BINS), bool)
    kept[1, 20:50] = False
    patched, afresh = scan.only(kept), Scan(scan.band, scan.readings.only(kept))
    for name in ("distance", "peaks", "roughness", "variance"):
        np.testing.assert_allclose(getattr(patched, name), getattr(afresh, name), 1e-5, 1e-5)
    assert not np.allclose(patched.z[1], scan.z[1])


def test_rounding_does_not_decide_how_a_ratio_that_never_fails_is_judged():
    ratio, trials = statistic_of(replace(CurveSpec(), measure="ratio")), np.full(2, 100.0)
    z = ratio.standardise(trials - 5, np.array([100, 100 + 1e-9]), np.full(2, 0.5), trials)
    assert z[0] == pytest.approx(z[1])
