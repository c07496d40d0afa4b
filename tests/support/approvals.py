"""Simulated card payments through the real engine, as a ratio with dimensions."""

from dataclasses import replace

import numpy as np
from rig import Rig, at

from daycurve.connectors.playback import as_read
from daycurve.connectors.simulator import NETWORKS, Declines, Simulator
from daycurve.stream.time.units import DAY, MINUTE

RATIO = {"measure": "ratio", "success": ("status=approved",), "by": ("issuer", "country")}
ONSET = "2025-03-05 14:10"


def iso(instant):
    return str(np.datetime64(instant, "us"))


def declines(issuer, start=ONSET, minutes=60, share=0.7):
    return Declines("POS", at(start), at(start) + minutes * MINUTE, issuer, share)


def simulator(a_day=20_000, seed=0, **faults):
    return Simulator("UTC", seed, [replace(NETWORKS[1], daily_events=a_day)], **faults)


def warm_rig(folder, source, now="2025-03-05 13:00", days=22, **settings):
    """With some days replayed, and the rest of that day's events to play."""
    rig = Rig(folder, now=now, **RATIO | settings)
    fields = rig.settings.fields()
    rig.replay(as_read(source.events(at(now) - days * DAY, at(now)), fields))
    return rig, as_read(source.events(at(now), at(now) + DAY), fields)
