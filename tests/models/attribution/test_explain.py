"""`explain` names the slice that changed, and nothing where none did."""

import numpy as np
import pandas as pd
import pytest
from faults_by_slice import FAULTS, is_explained, payments

from daycurve.models import explain

USUAL = pd.DataFrame(
    {"issuer": list("ABCD"), "ok": [4700, 940, 930, 950], "n": [5000, 1000, 1000, 1000]}
)


def causes(ranked):
    return list(ranked["slice"][ranked["cause"].astype(bool)])


@pytest.mark.parametrize("name", FAULTS)
def test_a_simulated_fault_is_explained(name):
    assert is_explained(FAULTS[name], 2000, seed=1)


def test_events_need_no_spans():
    assert is_explained(FAULTS["count, one terminal floods"], 1000, seed=1, spans=None)


def test_the_figures_are_the_slices_own():
    ranked = explain(USUAL, USUAL.assign(ok=[4700, 310, 930, 950]), "issuer", "ok", of="n")
    best = ranked.iloc[0]
    assert (best["slice"], best.observed, best.expected) == ({"issuer": "B"}, 0.31, 0.94)
    assert best.share == pytest.approx(1, abs=0.01)


def test_an_even_fall_does_not_blame_the_largest_slice():
    ranked = explain(USUAL, USUAL.assign(ok=USUAL.ok * 0.8), "issuer", "ok", of="n")
    assert (causes(ranked), ranked.attrs["finding"]) == ([], "even")


def test_three_events_prove_nothing():
    night = USUAL.assign(ok=[2, 0, 0, 0], n=[2, 1, 0, 0])
    ranked = explain(USUAL, night, "issuer", "ok", of="n")
    assert (causes(ranked), ranked.attrs["finding"]) == ([], "unclear")


@pytest.mark.parametrize("unit", [1, 1e-4, 1e6])
@pytest.mark.parametrize("stamped", [True, False])
def test_a_longer_reference_of_totals_is_not_taken_for_a_fall(unit, stamped):
    random = np.random.default_rng(0)
    *past, now = (USUAL.assign(time=t, n=random.poisson(USUAL.n) * unit) for t in range(5))
    now["n"] = now.n * [0.5, 1, 1, 1]
    reference = pd.concat(past).drop(columns=[] if stamped else "time")
    ranked = explain(reference, now, "issuer", "n")
    assert causes(ranked) == [{"issuer": "A"}]
    assert ranked.expected[0] == pytest.approx(5000 * unit, rel=0.03)


def with_codes(frame, random, odd_code):
    codes = np.where(odd_code, "91", random.choice(["05", "51"], len(frame)))
    return frame.assign(code=np.where(frame.approved == 1, None, codes))


@pytest.mark.parametrize("everyone", [False, True])
def test_a_decline_code_is_the_cause_only_where_no_one_is(everyone):
    random = np.random.default_rng(0)
    past, now = with_codes(payments(random, 8000), random, False), payments(random, 2000)
    hit = random.random(len(now)) < (0.15 if everyone else 0.7 * (now.issuer == 2))
    now = with_codes(now.assign(approved=now.approved * ~hit), random, hit)
    ranked = explain(past, now, ["issuer", "code"], "approved", of="one")
    assert causes(ranked) == [{"code": "91"} if everyone else {"issuer": "2"}]


def test_refunds_do_not_hide_a_change_of_mean():
    random = np.random.default_rng(0)
    past, now = (
        pd.DataFrame(
            {"shop": random.choice(list("abcde"), 2000), "net": random.normal(0, 10, 2000)}
        )
        for _ in range(2)
    )
    now.loc[now.shop == "c", "net"] -= 8
    assert causes(explain(past, now, "shop", "net", mean=True)) == [{"shop": "c"}]


def test_values_stay_text_and_a_missing_one_is_empty():
    usual = USUAL.assign(issuer=[1, 2, None, 4])
    for row, text in ((1, "2"), (2, "")):
        now = usual.assign(ok=usual.ok.where(usual.index != row, 0))
        assert causes(explain(usual, now, "issuer", "ok", of="n")) == [{"issuer": text}]


@pytest.mark.parametrize("measure", [{}, {"value": "n"}, {"value": "ok", "of": "n"}])
def test_no_change_and_no_events_name_nothing(measure):
    assert causes(explain(USUAL, USUAL, "issuer", **measure)) == []
    assert causes(explain(USUAL, USUAL[:0], "issuer", spans=1, **measure)) == []


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"by": "bank"}, "no column 'bank'"),
        ({"by": []}, "at least one"),
        ({"by": "n", "value": "issuer"}, "must hold numbers"),
        ({"by": "issuer", "of": "n"}, "needs a value"),
        ({"by": "issuer", "spans": 0}, "above 0"),
    ],
)
def test_bad_arguments_are_named(arguments, message):
    with pytest.raises(ValueError, match=message):
        explain(USUAL, USUAL, **arguments)


def test_one_card_among_very_many_is_found():
    random = np.random.default_rng(0)
    past, now = (pd.DataFrame(random.integers([10**6, 9], size=(n, 2))) for n in (120_000, 30_000))
    now = pd.concat([now, now.iloc[[0] * 3000]])
    ranked = explain(past.rename(columns=str), now.rename(columns=str), ["0", "1"], spans=4)
    assert causes(ranked)[0]["0"] == str(now.iloc[0, 0])
