"""Logs on standard error, as text or as one JSON object a line."""

import logging
from datetime import UTC, datetime

import msgspec

from ...stream.text import escaped

_STANDARD = {*vars(logging.makeLogRecord({})), "message", "asctime", "color_message"}
_CHATTY = ("apprise", "urllib3", "uvicorn", "alembic", "matplotlib", "psycopg")


class _Text(logging.Formatter):
    def formatMessage(self, record: logging.LogRecord) -> str:
        # A key may hold a line break, which must not start a line of its own.
        message = escaped(record.message)
        return f"{_time(record)} {record.levelname:<7} {message}"


class _Json(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        entry = {"time": _time(record), "level": record.levelname.lower(), "logger": record.name}
        entry["message"] = record.getMessage()
        entry |= {name: value for name, value in vars(record).items() if name not in _STANDARD}
        if record.exc_info:
            entry["exception"] = self.formatException(record.exc_info)
        return msgspec.json.encode(entry, enc_hook=str).decode()


def start_logging(form: str, level: str) -> None:
    handler = logging.StreamHandler()
    handler.setFormatter(_Json() if form == "json" else _Text())
    logging.basicConfig(handlers=[handler], level=logging.WARNING, force=True)
    logging.getLogger("daycurve").setLevel(level.upper())
    # These repeat what daycurve reports, at length, and may quote a URL that holds a secret.
    for name in _CHATTY:
        logging.getLogger(name).setLevel(logging.ERROR if name == "uvicorn" else logging.CRITICAL)
    logging.captureWarnings(True)


def _time(record: logging.LogRecord) -> str:
    return f"{datetime.fromtimestamp(record.created, UTC):%Y-%m-%dT%H:%M:%SZ}"
