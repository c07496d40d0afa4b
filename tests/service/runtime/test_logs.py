import logging

from daycurve.connectors.kafka import kafka_python
from daycurve.service.runtime.logs import start_logging


def test_logs_started_after_the_connector_leave_it_the_librarys_warnings(monkeypatch):
    """They are where it finds the reason for refused credentials."""
    monkeypatch.setattr(logging, "basicConfig", lambda **_: None)
    monkeypatch.setattr(logging, "captureWarnings", lambda _: None)
    own = logging.getLogger("daycurve")
    before = own.level
    start_logging("text", "info")
    own.setLevel(before)
    assert kafka_python._library_log.isEnabledFor(logging.WARNING)
