"""An incident's cause, impact and severity, from its first notice on."""

import shutil
from dataclasses import replace

import numpy as np
import pytest
from approvals import ONSET, RATIO, declines, iso, simulator, warm_rig
from rig import Rig, at, batch, poisson

from daycurve.connectors.playback import as_read
from daycurve.connectors.simulator import ISSUERS, Disturbance
from daycurve.service.explanations import explain_alert, explain_span
from daycurve.stream.ingest.events import Labels
from daycurve.stream.records import OutboxEntry, Tally
from daycurve.stream.settings import Rule
from daycurve.stream.time.units import DAY, HOUR, MINUTE

NOON, BUSY = "2025-03-05 13:00", 80_000


@pytest.fixture(scope="module")
def history(tmp_path_factory):
    rig, _ = warm_rig(folder := tmp_path_factory.mktemp("history"), simulator(BUSY))
    rig.database.close()
    return folder


@pytest.fixture
def live(history, tmp_path):
    def start(*faults, **settings):
        shutil.copytree(history, tmp_path / "state")
        rig = Rig(tmp_path / "state", now=NOON, **RATIO | settings)
        events = simulator(BUSY, declines=faults).events(at(NOON), at(NOON) + DAY)
        return rig, as_read(events, rig.settings.fields())

    return start


def delivered(rig):
    notices = rig.notices
    with rig.database.write() as store:
        store.delete(OutboxEntry)
    return notices


def test_the_first_notice_names_the_issuer_and_the_impact_runs_on(live):
    rig, events = live(declines("Nordbank"), unit="payments")
    rig.live(events, "2025-03-05 14:30", step=120)
    [first] = [notice.incident for notice in delivered(rig)]
    assert first.summary.startswith("POS approval rate: ")
    assert first.cause == "issuer=Nordbank"
    assert first.detail.startswith("Cause: issuer=Nordbank (")
    assert first.detail.endswith("payments lost so far.")
    rig.live(events, "2025-03-05 17:00")
    [last] = [notice.incident for notice in delivered(rig)]
    healthy = as_read(simulator(BUSY).events(at(NOON), at(NOON) + DAY), rig.settings.fields())
    assert last.impact == pytest.approx(events.value.sum() - healthy.value.sum(), rel=0.12)
    assert last.detail.endswith("payments lost.")
    with rig.database.write() as store:
        store.delete(Tally)
        best = explain_alert(store, rig.monitor, last.id).explanation.slices[0]
    assert (best.observed, best.expected) == pytest.approx((0.28, 0.94), abs=0.1)


def test_severity_rises_with_the_impact_and_a_small_one_is_not_sent(live):
    rule = Rule(keys="P*", min_impact=400, critical_impact=750)
    rig, events = live(declines("Nordbank", minutes=90), rules=(rule,))
    rig.live(events, "2025-03-05 14:25")
    assert (rig.incidents[-1].end, rig.notices) == (None, [])
    sent = []
    for minute in range(35, 100, 5):
        rig.live(events, f"2025-03-05 {14 + minute // 60}:{minute % 60:02}")
        sent += delivered(rig)
    told = [(n.state, n.update, n.incident.severity) for n in sent]
    assert told == [("firing", False, "warning"), ("firing", True, "critical")]
    assert -750 < sent[0].incident.impact <= -400


def test_a_new_cause_is_told_once(live):
    later = declines("Nordbank", "2025-03-05 14:50", 120, share=1)
    rig, events = live(declines("Meridian", minutes=45, share=1), later)
    rig.live(events, "2025-03-05 14:45")
    assert [notice.incident.cause for notice in delivered(rig)] == ["issuer=Meridian"]
    rig.live(events, "2025-03-05 16:00")
    assert [(n.update, n.incident.cause) for n in delivered(rig)] == [(True, "issuer=Nordbank")]
    rig.live(events, "2025-03-05 16:40")
    assert not any(notice.update for notice in rig.notices)


def test_any_span_can_be_explained_and_a_healthy_one_names_nothing(live):
    rig, events = live(declines("Linden"))
    rig.live(events, "2025-03-05 16:00", step=3600)
    with rig.database.read() as store:
        healthy, faulty = (
            explain_span(store, rig.monitor, "POS", None, *span)
            for span in (("9:00", "12:00"), ("14:10", "15:10"))
        )
    assert healthy.explanation.causes == []
    assert [cause.name for cause in faulty.explanation.causes] == ["issuer=Linden"]
    assert (f"{faulty.since:%H:%M}", f"{faulty.until:%H:%M}") == ("14:10", "15:10")
    assert [day.day for day in faulty.compared_with] == [12, 19, 26, 4]


@pytest.mark.parametrize("measure", [{"measure": "count"}, {"measure": "sum", "value": "amount"}])
def test_a_total_names_the_issuer_that_stopped_and_none_when_all_fell(tmp_path, measure):
    even = Disturbance("POS", at("2025-03-04 12:00"), at("2025-03-04 13:00"), 0.3)
    rig = Rig(tmp_path, by=("issuer", "country"), **measure)
    events = simulator(BUSY, disturbances=[even]).events(at(ONSET) - 22 * DAY, at(ONSET) + 6 * HOUR)
    during = (events.time >= at(ONSET)) & (events.time < at(ONSET) + 180 * MINUTE)
    issuer = events.dimensions[0]
    gone = during & (np.array(issuer.texts)[issuer.codes] == "Nordbank")
    rig.replay(as_read(events.take(~gone), rig.settings.fields()))
    *_, fell, stopped = rig.incidents
    assert (fell.cause, fell.detail.split(".")[0]) == (
        None,
        "Spread evenly over issuer and country",
    )
    assert stopped.cause == "issuer=Nordbank"
    gone &= events.time >= at(stopped.since.isoformat())
    gone &= events.time < at(stopped.end.isoformat())
    lost = gone.sum() if measure["measure"] == "count" else events.value[gone].sum()
    assert stopped.impact == pytest.approx(-lost, rel=0.25)
    assert list(rig.table("alerts").cause.fillna(""))[-2:] == ["", "issuer=Nordbank"]


def test_folded_cards_are_not_blamed_and_one_that_floods_is(tmp_path):
    random, times = np.random.default_rng(0), poisson("2025-03-03", 2.5, 60_000)
    cards = random.zipf(1.1, len(times)) % 50_000
    flood = at("2025-03-05 09:00") + random.integers(HOUR, size=1000)
    events = batch(np.append(times, flood))
    labels = Labels(np.append(cards, [49_999] * 1000), [str(n) for n in range(50_000)])
    rig = Rig(tmp_path, by=("card",))
    rig.replay(replace(events, dimensions=(labels,)))
    assert any(tally.missed[0] for tally in rig.load(Tally))
    with rig.database.read() as store:
        spans = [(f"{hour}:00", f"{hour + 1}:00") for hour in range(5, 10)]
        found = [explain_span(store, rig.monitor, "all", None, *span) for span in spans]
    assert [[c.name for c in each.explanation.causes] for each in found] == [[]] * 4 + [
        ["card=49999"]
    ]


@pytest.mark.parametrize(
    ("start", "share", "wait"), [(ONSET, 0.35, 50 * MINUTE), ("2025-03-05 22:00", 0.6, 8 * HOUR)]
)
def test_a_small_issuer_pages_by_itself_once_and_ends_when_it_recovers(live, start, share, wait):
    """The second takes the whole ratio out of its band too, and only the morning proves it back."""
    rig, events = live(declines("Atlas", start, minutes=180, share=share))
    rig.live(events, iso(at(start) - HOUR), step=86_400)
    rig.live(events, iso(at(start) + 6 * HOUR + wait), step=600)
    [incident] = [each for each in rig.incidents if each.start.isoformat() > "2025-03-05T13"]
    assert (incident.opened_by, incident.cause) == ("slice", "issuer=Atlas")
    assert at(incident.start.isoformat()) - at(start) <= 40 * MINUTE
    assert abs(at(incident.end.isoformat()) - at(start) - 3 * HOUR) <= wait


def test_a_slices_level_can_be_accepted_and_an_outage_is_news_of_its_own(live):
    everyone = [declines(issuer, "2025-03-05 18:30") for issuer in ISSUERS]
    lasting = declines("Atlas", ONSET, 60, 0.35), declines("Pioneer", "2025-03-05 16:30", 600, 0.3)
    rig, events = live(*lasting, *everyone)
    rig.live(events, "2025-03-05 14:45")
    rig.tell("accept_level", "POS")
    rig.live(events, "2025-03-05 19:00")
    today = [(i.cause, i.ended_by) for i in rig.incidents if i.start.isoformat() > "2025-03-05T13"]
    assert today == [("issuer=Atlas", "accepted"), ("issuer=Pioneer", "superseded"), (None, None)]


def test_an_issuer_that_fails_at_the_same_hour_every_day_is_usual(tmp_path):
    daily = [declines("Linden", iso(at(ONSET) - day * DAY), 30) for day in range(23)]
    rig, events = warm_rig(tmp_path, simulator(declines=daily))
    rig.live(events, "2025-03-05 16:00", step=1800)
    assert [each for each in rig.incidents if each.opened_by == "slice"] == []
