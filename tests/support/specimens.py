"""One awkward record of each kind, and a way to compare all that two stores hold."""

from datetime import date, datetime

import numpy as np
from msgspec import structs

from daycurve.connectors.store.schema import TABLES
from daycurve.models.attribution.explanation import Explanation, Slice
from daycurve.stream import records
from daycurve.stream.alerts import Incident, Notice
from daycurve.stream.settings import MonitorSettings, Rule
from daycurve.stream.slices import ExplainedSpan
from daycurve.stream.time.declared import DeclaredEvent
from daycurve.stream.time.watermarks import NEVER

_KEY = "Zürich\0 💳"
_CURVE = np.array([0.5, np.nan, -np.inf, -0.0, 2.0**100])
_CELLS = np.array([[1 / 3, np.nan, 5e-324], [1e308, 0, -7]])
_START = datetime.fromisoformat("2025-11-02T01:30:00.000001-03:30")

MONITOR_STATE = records.MonitorState(
    "m",
    MonitorSettings(
        timezone="Asia/Kolkata", key=("a", "b"), rules=(Rule(keys="*", direction="up"),)
    ),
    watermark=-1,
    counts={"used": 2**53 + 1},
    delays={20_000: (5, 0, 1)},
)
INCIDENT = Incident(
    id="i",
    monitor="m",
    key=_KEY,
    kind="drop",
    severity="warning",
    day=date(2025, 11, 2),
    since=_START,
    start=_START,
    summary=f"{_KEY}: 62% below expected",
    score=1 / 3,
    notified=True,
)
RECORDS = [
    records.PartitionState("kafka", "t:0", "me", 2**63 - 1, "log", 0, 1.75e9 + 1e-6, 0.0),
    MONITOR_STATE,
    records.PartitionProgress(
        "m", "kafka", "t:0", recent=(1, 2), ties={_KEY: 2}, losses=((NEVER, 5),)
    ),
    records.Series("m", _KEY, -25_000, "kafka", 839, NEVER, error=0.25, firing=True),
    records.Window("m", _KEY, 1, _CELLS),
    records.IssuedForecast("m", _KEY, 1, _CURVE, _CURVE, _CURVE, width=4, band_upper=_CURVE),
    records.RevisedForecast("m", _KEY, 1, _CURVE, _CURVE, _CURVE),
    records.Amendment("m", _KEY, 1, 2**40),
    records.DelayCounts("m", _KEY, 1, np.eye(2)),
    records.DelayProfile("m", _KEY, None),
    records.DayResult("m", _KEY, 1, np.full(24, np.nan), score=1e-300, alerted=True),
    records.KeyStatus("m", _KEY, 0, "Warming up.", total=-1e18),
    records.Checkpoint("m", _KEY, 1, "[]", np.random.default_rng(0).bytes(300_000)),
    records.Override("m", _KEY, 1, "exclude"),
    records.Declaration("m", "e", DeclaredEvent(name="Säle", start="2025-11-28", size=1.4)),
    records.Mute("m", "ATM-*", float("inf")),
    INCIDENT,
    records.Tally("m", _KEY, 1, 23, ("issuer",), (("", "é"),), ({"(other)": 2.0},), bytes(36)),
    records.IncidentAssessment(
        "i",
        {-1: 0.5},
        ExplainedSpan(
            1, (0, 288), (-6,), Explanation("cause", (Slice({"a": "é"}, "mix", 1, None, 2, 0, 3),))
        ),
        (0, 1024),
    ),
    records.SliceWatch("m", _KEY, peaks=(3.5,), usual={"issuer": {"é": (2.0, 0.5)}}),
    records.Evidence("i", 1, 4, _CURVE, _CURVE),
    records.OutboxEntry(
        "log", "i", "firing", 1.5, Notice(state="firing", incident=INCIDENT, at=1.5)
    ),
    records.DeliveryState("log", error="503"),
    records.DeadLetter("m", "kafka", "t:0", 1, "bad_json", "\0", b"", 1.5),
    records.DeadLetter("m", "kafka", "t:0", 2, "bad_json", "", b"\0\xff\\x00", 1.5, unsent=True),
    records.IdBlock("m", 2, 2**32 - 1, 7, bytes(range(16)), bytes(8)),
    records.IdHorizon("m", -5),
]


def plain(rows):
    """By table, as values that `numpy.testing.assert_equal` compares."""
    return {
        table.name: [structs.asdict(row) for row in rows if type(row) is kind]
        for kind, table in TABLES.items()
    }


def contents(database):
    with database.read() as store:
        return plain([row for kind in TABLES for row in store.load(kind)])
