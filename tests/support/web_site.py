"""Simulated states with something to see in them, and a client of one served on loopback."""

from contextlib import contextmanager
from dataclasses import replace

import httpx
from prometheus_client.parser import text_string_to_metric_families
from rig import at

from daycurve.connectors.playback import Playback
from daycurve.connectors.simulator import NETWORKS, Disturbance, Simulator
from daycurve.connectors.store import Database
from daycurve.service.config import load_config
from daycurve.service.runtime.replay import replay_into
from daycurve.service.web.server import serving
from daycurve.service.web.settings import HttpSettings
from daycurve.stream.time.units import SECOND

ZONE, TOKEN = "America/New_York", "open-sesame"
FIRST, TODAY, NOW = "2025-02-17", "2025-03-28", "2025-03-28T15:00"
AWKWARD_KEYS = ["../x", "a/b", "<script>alert(1)</script>", '"><img src=x>', "50%_*&=#?+ é\n\\"]
FAULTS = [
    ("ATM", "2025-03-18T12:00", "2025-03-18T12:04", 8.0),
    ("ATM", "2025-03-21T17:00", "2025-03-21T17:20", 0.0),
    ("POS", "2025-03-25T08:00", "2025-03-25T20:00", 0.55),
    ("POS", "2025-03-28T13:00", "2025-03-29T00:00", 0.3),
]


def clock(now=NOW):
    return lambda: at(now, ZONE) / SECOND


def simulate(state, first, now, faults=(), new_keys=(), file=None):
    """Replay ATM and POS into a state, and `new_keys` from the last day on."""
    late = [(key, first, now[:10], 0.0) for key in new_keys]
    changes = [Disturbance(k, at(a, ZONE), at(b, ZONE), by) for k, a, b, by in (*faults, *late)]
    small = [replace(NETWORKS[0], key=key, daily_events=300) for key in new_keys]
    events = Simulator(ZONE, 0, [*NETWORKS, *small], changes).events
    config = load_config(file, {"timezone": ZONE})
    source = Playback(
        "simulator", events, config.fields(), clock(now), at(first, ZONE), at(now, ZONE)
    )
    with Database(state, create=True) as database:
        replay_into(database, source, config, clock=clock(now))
    return state


class Site(httpx.Client):
    def json(self, route, **parameters):
        answer = self.get(f"/api/v1/{route}", params=parameters)
        assert answer.status_code == 200, answer.text
        return answer.json()

    def tell(self, route, **body):
        return self.post(f"/api/v1/{route}", json=body)

    def metrics(self):
        """By name and then the labels' values, in the order of their names."""
        families = text_string_to_metric_families(self.get("/metrics").text)
        return {
            (sample.name, *(value for _, value in sorted(sample.labels.items()))): sample.value
            for family in families
            for sample in family.samples
        }


@contextmanager
def served(database, loop_health=None, now=None, **settings):
    """A client that has the token. Others can read without it."""
    settings = HttpSettings(**{"port": 0, "token": TOKEN, "allow_anonymous": True} | settings)
    with (
        serving(database, settings, now or clock(), loop_health) as url,
        Site(base_url=url, trust_env=False, timeout=60) as site,
    ):
        site.headers["authorization"] = f"Bearer {TOKEN}"
        site.database, site.url = database, url
        yield site
