"""Simulated payments with a known cause, for `explain`."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from daycurve.models import explain

SIZES = {"issuer": 12, "country": 8, "acquirer": 3, "terminal": 2000}
ARGUMENTS = {
    "count": {},
    "sum": {"value": "amount"},
    "mean": {"value": "amount", "mean": True},
    "ratio": {"value": "approved", "of": "one"},
}
ISSUER, PAIR, ALL = {"issuer": "2"}, {"issuer": "0", "country": "1"}, {}


@dataclass(frozen=True)
class Fault:
    measure: str
    change: str
    slices: tuple
    volume: float = 1.0
    amount: float = 1.0
    declined: float = 0.0


FAULTS = {
    "count, an issuer stops": Fault("count", "volume", (ISSUER,), volume=0),
    "count, an issuer triples": Fault("count", "volume", (ISSUER,), volume=3),
    "count, an issuer in one country quadruples": Fault("count", "volume", (PAIR,), volume=4),
    "count, one terminal floods": Fault("count", "volume", ({"terminal": "40"},), volume=100),
    "count, all fall by 40%": Fault("count", "", (ALL,), volume=0.6),
    "sum, an issuer triples": Fault("sum", "volume", (ISSUER,), volume=3),
    "sum, an issuer's amounts triple": Fault("sum", "rate", (ISSUER,), amount=3),
    "sum, all fall by 40%": Fault("sum", "", (ALL,), volume=0.6),
    "mean, an issuer's amounts triple": Fault("mean", "rate", (ISSUER,), amount=3),
    "mean, a dear country's volume triples": Fault("mean", "mix", ({"country": "3"},), volume=3),
    "mean, all rise by 40%": Fault("mean", "", (ALL,), amount=1.4),
    "ratio, an issuer declines 70%": Fault("ratio", "rate", (ISSUER,), declined=0.7),
    "ratio, the same in one country": Fault("ratio", "rate", (PAIR,), declined=0.7),
    "ratio, two issuers": Fault("ratio", "rate", (ISSUER, {"issuer": "3"}), declined=0.7),
    "ratio, a weak country's volume triples": Fault("ratio", "mix", ({"country": "2"},), volume=3),
    "ratio, all decline 15%": Fault("ratio", "", (ALL,), declined=0.15),
}


def payments(random, events, fault=None):
    """One span. Every value of every dimension has a mood of its own, about 5% in volume."""
    fault = fault or Fault("", "", ())
    most = max(fault.volume, 1)
    rows = random.poisson(events * most)
    frame = pd.DataFrame({"one": np.ones(rows)})
    for name, size in SIZES.items():
        weights = random.lognormal(0, 0.05, size) / np.arange(1, size + 1) ** (1 - (size > 99) / 2)
        frame[name] = random.choice(size, rows, p=weights / weights.sum())
    hit = np.zeros(rows, bool)
    for where in fault.slices:
        hit |= np.all([frame[name] == int(text) for name, text in where.items()], axis=0)
    declines = (
        np.where(frame["country"] == 2, 0.4, 0.04) * random.lognormal(0, 0.1, 12)[frame["issuer"]]
    )
    frame["approved"] = 1.0 * (random.random(rows) < (1 - declines) * (1 - fault.declined * hit))
    frame["amount"] = random.lognormal(3, 0.9, rows) * np.where(frame["country"] == 3, 6, 1)
    frame["amount"] *= np.where(hit, fault.amount, 1)
    return frame[random.random(rows) < np.where(hit, fault.volume, 1) / most]


def is_explained(fault, events, seed, **options):
    """Whether just the fault's slices are named, with its kind of change; none, if it is even."""
    random = np.random.default_rng(seed)
    reference = pd.concat([payments(random, events) for _ in range(4)])
    options = {"spans": 4} | ARGUMENTS[fault.measure] | options
    ranked = explain(reference, payments(random, events, fault), list(SIZES), **options)
    named = ranked[ranked["cause"].astype(bool)]
    wanted = [where for where in fault.slices if where]
    same = len(named) == len(wanted) and all(where in wanted for where in named["slice"])
    return same and set(named["change"]) <= {fault.change}
