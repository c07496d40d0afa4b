import time

import pytest
from receiver import Receiver

from daycurve.connectors.store import Database
from daycurve.stream.incidents.outbox import Outbox
from daycurve.stream.time.units import SECOND


@pytest.fixture
def database(tmp_path):
    with Database(tmp_path / "state", create=True) as opened:
        yield opened


@pytest.fixture
def server():
    with Receiver() as running:
        yield running


@pytest.fixture
def file(database):
    """Files incidents for some sinks in one transaction, as the engine does."""

    def file_incidents(sinks, *incidents, now=None):
        instant = round((now or time.time()) * SECOND)
        with database.write() as store:
            Outbox(tuple(sinks)).submit(store, [(one, instant) for one in incidents], instant)

    return file_incidents
