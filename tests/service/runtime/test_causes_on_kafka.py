"""From a topic, through two replicas and a crash, to a page that names the issuer."""

import json
from dataclasses import dataclass

import numpy as np
import pytest
from approvals import ONSET, RATIO, declines, simulator
from msgspec import structs
from rig import Rig, at

from daycurve.connectors.playback import as_read
from daycurve.stream.ingest.events import Batch
from daycurve.stream.records import Tally
from daycurve.stream.time.units import DAY, MINUTE

pytest_plugins = ["store_fixtures"]
pytestmark = pytest.mark.kafka


@dataclass
class Messages:
    events: Batch

    def __len__(self):
        return len(self.events)

    def messages(self):
        columns = (np.array(each.texts)[each.codes].tolist() for each in self.events.dimensions)
        for card, row in enumerate(zip(self.events.time.tolist(), *columns, strict=True)):
            named = dict(zip(("time", "issuer", "country", "status"), row, strict=True))
            yield card, json.dumps(named | {"channel": "POS"})


def test_two_replicas_tally_exactly_and_page_with_the_cause(new_cluster, broker, tmp_path):
    source = simulator(8000, declines=[declines("Nordbank", share=1)])
    cuts = [at(ONSET) + shift for shift in (-18 * DAY, -9 * DAY, -10 * MINUTE, 40 * MINUTE)]
    cluster = new_cluster(broker, **RATIO)
    cluster.embed()
    victim = cluster.start()
    cluster.balanced()
    cluster.publish(Messages(source.events(*cuts[:2])))
    cluster.until(lambda: cluster.position)
    cluster.kill(victim)
    cluster.embed()
    cluster.publish(Messages(source.events(*cuts[1:3])))
    cluster.balanced()
    cluster.publish(Messages(source.events(*cuts[2:])))
    cluster.drain()
    cluster.deliver()

    [page, *_] = [a for a in cluster.webhook.alerts() if a["start"] > ONSET.replace(" ", "T")]
    assert page["cause"] == "issuer=Nordbank"
    assert "Cause: issuer=Nordbank (" in page["summary"]
    for replica in cluster.replicas:
        found = replica.get(f"/api/v1/alerts/{page['id']}/explanation").json()
        assert found["slices"][0]["where"] == {"issuer": "Nordbank"}
    alone = Rig(tmp_path / "alone", **RATIO)
    alone.send(as_read(source.events(cuts[0], cuts[-1]), alone.settings.fields()))
    shared, single = ([*map(structs.asdict, one.load(Tally))] for one in (cluster, alone))
    assert shared == single
