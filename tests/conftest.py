import logging
import os

import pytest

# As the command does, but before numpy is loaded. BLAS's other threads would only spin, on the
# other worker's core.
for variable in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"):
    os.environ.setdefault(variable, "1")


def pytest_collection_modifyitems(items):
    """Files that need a broker take longest. They go first, so that the workers end together."""
    slow = {item.path for item in items if item.get_closest_marker("kafka")}
    items.sort(key=lambda item: item.path not in slow)


@pytest.fixture(autouse=True)
def restored_log_level():
    """A command that runs in this process sets it, which would mute later tests' logs."""
    yield
    logging.getLogger("daycurve").setLevel(logging.NOTSET)


@pytest.fixture(scope="session")
def broker(tmp_path_factory):
    """One Apache Kafka broker for the whole run. Tests that stop a broker start their own."""
    from broker import Broker

    with Broker(tmp_path_factory.mktemp("kafka"), secure=True) as running:
        yield running
